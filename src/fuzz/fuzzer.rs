//! The entry of libFuzzer, for the target that `OSIRIS_FUZZ` names.

use std::collections::BTreeSet;
use std::{env, fs, io};

use super::{Target, target};
use crate::schema::Schema;

/// Syntax that the seeds have little of.
const WORDS: &[&str] = &[
    "]]>]]>",
    "<![CDATA[",
    "]]>",
    "<!--",
    "-->",
    "<?xml ",
    "?>",
    "&amp;",
    "&#x",
    "[null]",
    "\\u",
    "\"@\":{",
    "%2F",
    "%00",
    "${number+",
    "&a ",
    "*a",
    "<<: ",
    "4294967295",
    "65535",
    "16777215",
];

thread_local! {
    static TARGET: Box<dyn Target> = {
        let name = env::var("OSIRIS_FUZZ").unwrap_or_default();
        target(&name).expect("OSIRIS_FUZZ must name a target")
    };
}

libfuzzer_sys::fuzz_target!(init: prepare().expect("cannot write here"), |input: &[u8]| {
    TARGET.with(|target| target.run(input));
});

/// Writes `seeds/` and `dictionary` in the current directory, before libFuzzer reads them.
fn prepare() -> io::Result<()> {
    fs::create_dir_all("seeds")?;
    for (number, seed) in TARGET.with(|target| target.seeds()).iter().enumerate() {
        fs::write(format!("seeds/{number}"), seed)?;
    }
    let mut words = BTreeSet::from_iter(WORDS.iter().copied());
    let mut nodes = Schema::embedded().root().children().to_vec();
    while let Some(node) = nodes.pop() {
        words.extend([node.name, node.module.name]);
        nodes.extend(node.children());
    }
    let lines = words.iter().map(|word| format!("{word:?}\n"));
    fs::write("dictionary", String::from_iter(lines))
}
