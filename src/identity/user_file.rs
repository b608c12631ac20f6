//! `users.json`, which `osiris user` writes and a server reads.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::state_dir::{open_lock, write_atomically};
use super::{Account, StateDir, UserName};
use crate::text;

const FORMAT: u32 = 1;

pub type Accounts = BTreeMap<UserName, Account>;

#[derive(Serialize, Deserialize)]
struct Stored<Users> {
    format: u32,
    users: Users,
}

/// The users of one state directory. Any number of processes may use it at once.
pub struct UserFile(PathBuf);

impl UserFile {
    pub fn of(state_dir: &StateDir) -> Self {
        Self(state_dir.path().join("users.json"))
    }

    pub(super) fn path(&self) -> &Path {
        &self.0
    }

    /// A missing file holds no users.
    pub fn read(&self) -> Result<Accounts> {
        if let Ok(false) = self.0.try_exists() {
            return Ok(Accounts::new());
        }
        parse(&text::read(&self.0)?).with_context(|| format!("cannot use {}", self.0.display()))
    }

    /// Changes the accounts, one process at a time. Nothing is written if `change` fails.
    pub fn update<T>(&self, change: impl FnOnce(&mut Accounts) -> Result<T>) -> Result<T> {
        let lock = open_lock(&self.0.with_extension("lock"))?;
        lock.lock().context("cannot lock the user file")?;
        let mut accounts = self.read()?;
        let before = print(&accounts)?;
        let outcome = change(&mut accounts)?;
        let after = print(&accounts)?;
        if after != before {
            write_atomically(&self.0, after.as_bytes())?;
        }
        Ok(outcome)
    }
}

fn parse(json: &str) -> Result<Accounts> {
    #[derive(Deserialize)]
    struct Header {
        format: u32,
    }
    let Header { format } = serde_json::from_str(json)?;
    ensure!(
        format == FORMAT,
        "it has format {format}, and this osiris reads format {FORMAT}"
    );
    Ok(serde_json::from_str::<Stored<Accounts>>(json)?.users)
}

fn print(users: &Accounts) -> Result<String> {
    let format = FORMAT;
    Ok(serde_json::to_string_pretty(&Stored { format, users })? + "\n")
}
