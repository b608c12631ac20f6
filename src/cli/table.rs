//! Tables as columns or as JSON. In neither can a peer's text steer the terminal.

use std::io::{self, Write};

use serde_json::{Map, Value};

/// Rows of values. A heading is also the member's name in JSON.
pub struct Table {
    pub headings: &'static [&'static str],
    pub rows: Vec<Vec<Value>>,
}

impl Table {
    pub fn write_columns(&self, out: &mut dyn Write) -> io::Result<()> {
        let heading = |name: &&str| name.replace('-', " ").to_uppercase();
        let mut lines = vec![self.headings.iter().map(heading).collect::<Vec<_>>()];
        lines.extend(self.rows.iter().map(|row| row.iter().map(cell).collect()));
        let width = |column: usize| lines.iter().map(|it| it[column].chars().count()).max();
        let widths: Vec<_> = (0..self.headings.len()).filter_map(width).collect();
        for line in &lines {
            let padded = |(cell, width): (&String, &usize)| format!("{cell:width$}  ");
            let text: String = line.iter().zip(&widths).map(padded).collect();
            writeln!(out, "{}", text.trim_end())?;
        }
        Ok(())
    }

    /// An array, with one object on each line.
    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "[")?;
        for (index, row) in self.rows.iter().enumerate() {
            let names = self.headings.iter().map(|&name| name.to_owned());
            let object = Value::from(names.zip(row.iter().cloned()).collect::<Map<_, _>>());
            let comma = if index == 0 { "" } else { "," };
            write!(out, "{comma}\n  {}", plain(&object.to_string()))?;
        }
        writeln!(out, "\n]")
    }
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::Array(items) if items.is_empty() => "-".into(),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(","),
        Value::String(text) => plain(text),
        other => plain(&other.to_string()),
    }
}

/// Spells out, as JSON does, the control characters and those that break or reorder a line.
pub fn plain(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for c in text.chars() {
        let moves_text = matches!(
            c,
            '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
        );
        if c.is_control() || moves_text {
            plain += &format!("\\u{:04x}", u32::from(c));
        } else {
            plain.push(c);
        }
    }
    plain
}
