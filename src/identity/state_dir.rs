//! The directory that holds all that outlives the process.

use std::fs::{self, DirBuilder, File, OpenOptions, Permissions, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt, lchown};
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

    /// The file of the one router's store.
    pub fn store(&self) -> PathBuf {
        self.0.join("store.db")
    }

    /// The path of a subdirectory, which is created if need be.
    pub fn subdirectory(&self, name: &str) -> Result<PathBuf> {
        let path = self.0.join(name);
        if !path.is_dir() {
            private_directory(&path)
                .with_context(|| format!("cannot create {}", path.display()))?;
            hand_over(&path);
        }
        Ok(path)
    }

    /// Keeps other servers out until the returned file is closed or the process dies.
    pub fn claim(&self) -> Result<File> {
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

/// Root may work in the directory of a server that is not root, which must still be able to use
/// what root creates there.
fn hand_over(path: &Path) {
    if let (Ok(new), Ok(home)) = (path.symlink_metadata(), directory_of(path).metadata())
        && new.uid() == 0
        && home.uid() != 0
    {
        // A file system without owners needs none.
        let _ = lchown(path, Some(home.uid()), Some(home.gid()));
    }
}

fn directory_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|it| !it.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

pub(super) fn open_lock(path: &Path) -> Result<File> {
    let created = private_file().create_new(true).open(path);
    let file = created
        .inspect(|_| hand_over(path))
        .or_else(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => private_file().open(path),
            _ => Err(error),
        });
    file.with_context(|| format!("cannot open {}", path.display()))
}

/// A private file that gets its real name only once it is whole, and is removed otherwise.
pub struct NewFile {
    path: PathBuf,
    file: File,
}

impl NewFile {
    /// An empty one in the directory of `path`.
    pub fn beside(path: &Path) -> io::Result<Self> {
        let path = directory_of(path).join(format!(".draft-{:016x}", fastrand::u64(..)));
        let file = private_file().create_new(true).open(&path)?;
        Ok(Self { path, file })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Gives it to the owner of its directory, if root made it.
    pub fn hand_over(&self) {
        hand_over(&self.path);
    }

    /// Replaces `path` durably: a reader, or a restart after a crash, finds all of the old
    /// contents or all of the new. A symbolic link at `path` is replaced, not followed.
    pub fn rename(self, path: &Path) -> io::Result<()> {
        self.publish(|draft| fs::rename(draft, path))
    }

    /// Like [`Self::rename`], but a file that exists wins.
    fn rename_if_absent(self, path: &Path) -> io::Result<()> {
        self.publish(|draft| match fs::hard_link(draft, path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
            linked => linked,
        })
    }

    fn publish(self, place: impl FnOnce(&Path) -> io::Result<()>) -> io::Result<()> {
        self.file.sync_all()?;
        place(&self.path)?;
        File::open(directory_of(&self.path))?.sync_all()
    }
}

impl Drop for NewFile {
    fn drop(&mut self) {
        // After a rename there is nothing left to remove.
        let _ = fs::remove_file(&self.path);
    }
}

/// Replaces a file of the state directory, as [`NewFile::rename`] does.
pub fn write_atomically(path: &Path, contents: &[u8]) -> Result<()> {
    write(path, contents, NewFile::rename)
}

/// Like [`write_atomically`], but a file that exists wins.
pub(super) fn write_if_absent(path: &Path, contents: &[u8]) -> Result<()> {
    write(path, contents, NewFile::rename_if_absent)
}

fn write(path: &Path, contents: &[u8], place: fn(NewFile, &Path) -> io::Result<()>) -> Result<()> {
    let write = || {
        let mut new = NewFile::beside(path)?;
        new.file.write_all(contents)?;
        new.hand_over();
        place(new, path)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
