//! A password from standard input.

use std::io::{self, IsTerminal, Read};

use anyhow::{Context, Result, ensure};

use crate::text;

const MOST_BYTES: usize = 4096;

/// One line without its end. Spaces count. A terminal is asked, and does not show it.
pub fn read(user: &str) -> Result<String> {
    let password = match io::stdin().is_terminal() {
        true => rpassword::prompt_password(format!("Password of {user}: ")).map_err(Into::into),
        false => piped(),
    };
    password.context("cannot read the password")
}

fn piped() -> Result<String> {
    let mut bytes = Vec::new();
    (io::stdin().take(MOST_BYTES as u64 + 1)).read_to_end(&mut bytes)?;
    ensure!(
        bytes.len() <= MOST_BYTES,
        "it is longer than {MOST_BYTES} bytes"
    );
    let text = text::decode(&bytes)?;
    let password = text.trim_end_matches(['\r', '\n']);
    ensure!(
        !password.contains(char::is_control),
        "it has more than one line, or a control character"
    );
    Ok(password.to_owned())
}
