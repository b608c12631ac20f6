//! The directory that holds all that outlives the process.

use std::fs::{self, DirBuilder, File, OpenOptions, Permissions, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

/// A directory that exists and that only its owner can enter.
#[derive(Clone, Debug)]
pub struct StateDir(PathBuf);

impl StateDir {
    /// Opens the directory, creating it if need be, and closes it to other users.
    pub fn create(path: &Path) -> Result<Self> {
        let create = || -> Result<Self> {
            private_directory(path)?;
            let mode = fs::metadata(path)?.permissions().mode();
            // The sticky bit marks a directory such as /tmp, which others rely on.
            ensure!(mode & 0o1000 == 0, "it is shared; name a directory in it");
            if mode & 0o077 != 0 {
                fs::set_permissions(path, Permissions::from_mode(0o700))?;
            }
            Ok(Self(path.canonicalize()?))
        };
        create().with_context(|| format!("cannot use {} as the state directory", path.display()))
    }

    /// Opens a directory that must exist already.
    pub fn existing(path: &Path) -> Result<Self> {
        let found = path.canonicalize();
        found
            .map(Self)
            .with_context(|| format!("cannot open the state directory {}", path.display()))
    }

    /// The absolute path, free of symbolic links.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// The path of a subdirectory, which is created if need be.
    pub fn subdirectory(&self, name: &str) -> Result<PathBuf> {
        let path = self.0.join(name);
        private_directory(&path).with_context(|| format!("cannot create {}", path.display()))?;
        Ok(path)
    }

    /// Keeps other servers out until the returned file is closed or the process dies.
    pub(super) fn claim(&self) -> Result<File> {
        let file = open_lock(&self.0.join("server.lock"))?;
        match file.try_lock() {
            Ok(()) => Ok(file),
            Err(TryLockError::WouldBlock) => bail!(
                "the state directory {} is in use by another osiris process",
                self.0.display()
            ),
            Err(TryLockError::Error(error)) => {
                Err(error).with_context(|| format!("cannot lock {}", self.0.display()))
            }
        }
    }
}

fn private_directory(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

fn private_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.write(true).mode(0o600);
    options
}

pub(super) fn open_lock(path: &Path) -> Result<File> {
    let file = private_file().create(true).open(path);
    file.with_context(|| format!("cannot open {}", path.display()))
}

/// Replaces `path` durably: a reader, or a restart after a crash, finds all of the old
/// contents or all of the new. A symbolic link at `path` is replaced, not followed.
pub fn write_atomically(path: &Path, contents: &[u8]) -> Result<()> {
    publish(path, contents, |draft| fs::rename(draft, path))
}

/// Like [`write_atomically`], but a file that exists wins.
pub(super) fn write_if_absent(path: &Path, contents: &[u8]) -> Result<()> {
    publish(path, contents, |draft| match fs::hard_link(draft, path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        linked => linked,
    })
}

fn publish(path: &Path, contents: &[u8], place: impl Fn(&Path) -> io::Result<()>) -> Result<()> {
    let draft = path.with_file_name(format!(".draft-{:016x}", fastrand::u64(..)));
    let write = || {
        let mut file = private_file().create_new(true).open(&draft)?;
        file.write_all(contents)?;
        file.sync_all()?;
        place(&draft)?;
        File::open(path.parent().unwrap_or(path))?.sync_all()
    };
    let written = write();
    // After a rename there is nothing left to remove.
    let _ = fs::remove_file(&draft);
    written.with_context(|| format!("cannot write {}", path.display()))
}
