//! `osiris backup` and `osiris restore`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;

use crate::datastore::{copy_store, replace_store};
use crate::identity::{NewFile, StateDir};

#[derive(Args)]
pub struct Backup {
    /// The file to create. It holds keys, so only its owner can read it.
    file: PathBuf,
    /// The server's state directory.
    #[arg(long, value_name = "DIR")]
    state_dir: PathBuf,
}

#[derive(Args)]
pub struct Restore {
    /// A file that `osiris backup` wrote.
    file: PathBuf,
    /// The server's state directory; created if it is missing.
    #[arg(long, value_name = "DIR")]
    state_dir: PathBuf,
}

impl Backup {
    pub fn run(self) -> Result<()> {
        let (store, name) = (
            StateDir::existing(&self.state_dir)?.store(),
            self.file.display(),
        );
        let is_free = self.file.symlink_metadata().is_err();
        ensure!(is_free, "{name} exists; name a new file");
        let cannot_write = || format!("cannot write {name}");
        let copy = NewFile::beside(&self.file).with_context(cannot_write)?;
        let newest = copy_store(&store, copy.path())
            .with_context(|| format!("cannot back up {} to {name}", store.display()))?;
        copy.rename(&self.file).with_context(cannot_write)?;
        Ok(writeln!(io::stdout(), "Saved commit {newest} in {name}")?)
    }
}

impl Restore {
    pub fn run(self) -> Result<()> {
        let state_dir = StateDir::create(&self.state_dir)?;
        let lab = lab_around(state_dir.path())
            .map(StateDir::existing)
            .transpose()?;
        let _lock = state_dir.claim().context("stop the server first")?;
        let lab_lock = lab.map(|it| it.claim()).transpose();
        let _lab_lock = lab_lock.context("stop the lab first")?;
        let (store, name) = (state_dir.store(), self.file.display());
        let cannot_write = || format!("cannot write {}", store.display());
        let copy = NewFile::beside(&store).with_context(cannot_write)?;
        let newest = copy_store(&self.file, copy.path())
            .with_context(|| format!("cannot restore {name}"))?;
        copy.hand_over();
        let kept = replace_store(&store, || copy.rename(&store)).with_context(cannot_write)?;
        let mut out = io::stdout();
        writeln!(out, "Restored commit {newest} from {name}")?;
        if let Some(kept) = kept {
            writeln!(out, "The store that it replaces is now {}", kept.display())?;
        }
        Ok(())
    }
}

/// The state directory that has `path` as `lab/NAME/ROUTER`. A lab locks only that one.
fn lab_around(path: &Path) -> Option<&Path> {
    let labs = path.ancestors().nth(2).filter(|it| it.ends_with("lab"))?;
    labs.parent().filter(|it| it.join("server.lock").exists())
}
