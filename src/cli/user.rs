//! `osiris user`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};
use russh::keys::HashAlg;

use super::password;
use crate::identity::{
    Account, Group, HostKeys, PasswordHash, StateDir, UserFile, UserName, parse_public_keys,
};
use crate::text;

#[derive(Subcommand)]
pub enum Command {
    /// Add a user.
    Add(Add),
    /// Show each user's name, group and ways to log in.
    List {
        /// The server's state directory.
        #[arg(long, value_name = "DIR")]
        state_dir: PathBuf,
    },
    /// Remove a user and end their sessions.
    Remove {
        /// As `osiris user list` shows it.
        name: UserName,
        /// The server's state directory.
        #[arg(long, value_name = "DIR")]
        state_dir: PathBuf,
    },
}

#[derive(Args)]
pub struct Add {
    /// Letters, digits and ._-@+
    name: UserName,
    /// The server's state directory; created if it is missing.
    #[arg(long, value_name = "DIR")]
    state_dir: PathBuf,
    /// What the user may do, unless access control is configured otherwise.
    #[arg(long)]
    group: Group,
    /// A file of SSH public keys; may be repeated.
    #[arg(long, value_name = "FILE")]
    ssh_key: Vec<PathBuf>,
    /// Read a password from standard input, or at a terminal ask for it.
    #[arg(long)]
    password_stdin: bool,
    /// Replace a user of that name and end their sessions.
    #[arg(long)]
    replace: bool,
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Add(add) => add.run(),
            Self::List { state_dir } => list(&state_dir),
            Self::Remove { name, state_dir } => remove(&name, &state_dir),
        }
    }
}

impl Add {
    fn run(self) -> Result<()> {
        let account = self.account()?;
        let has_credentials = account.password.is_some() || !account.ssh_keys.is_empty();
        let name = &self.name;
        let state_dir = StateDir::create(&self.state_dir)?;
        // Done here, it spares the first start its slowest step.
        HostKeys::create(&state_dir)?;
        UserFile::of(&state_dir).update(|accounts| {
            let is_new = accounts.insert(name.clone(), account).is_none();
            ensure!(
                is_new || self.replace,
                "the user {name} exists; pass --replace to replace them"
            );
            Ok(())
        })?;
        if !has_credentials {
            eprintln!("{name} has no password or SSH key, so only a client certificate logs in");
        }
        Ok(())
    }

    fn account(&self) -> Result<Account> {
        let mut ssh_keys = Vec::new();
        for path in &self.ssh_key {
            let keys = parse_public_keys(&text::read(path)?);
            ssh_keys.extend(keys.with_context(|| format!("cannot use {}", path.display()))?);
        }
        let hash = || {
            let password = password::read(&self.name.to_string())?;
            PasswordHash::new(&password).context("cannot use the password")
        };
        Ok(Account {
            group: self.group,
            password: self.password_stdin.then(hash).transpose()?,
            ssh_keys,
        })
    }
}

fn list(state_dir: &Path) -> Result<()> {
    let accounts = UserFile::of(&StateDir::existing(state_dir)?).read()?;
    let mut out = io::stdout().lock();
    for (name, account) in accounts {
        let password = account.password.map(|_| "password".to_owned());
        let keys = account.ssh_keys.iter();
        let keys = keys.map(|key| key.fingerprint(HashAlg::Sha256).to_string());
        let logins: Vec<_> = password.into_iter().chain(keys).collect();
        writeln!(
            out,
            "{name}\t{}\t{}",
            account.group.name(),
            logins.join(" ")
        )?;
    }
    Ok(())
}

fn remove(name: &UserName, state_dir: &Path) -> Result<()> {
    UserFile::of(&StateDir::existing(state_dir)?).update(|accounts| {
        ensure!(accounts.remove(name).is_some(), "there is no user {name}");
        Ok(())
    })
}
