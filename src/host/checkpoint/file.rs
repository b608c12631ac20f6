//! One instance's checkpoint in SQLite: a row for each record, and a transaction for each change.

use std::collections::BTreeMap;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};
use std::{fmt, fs, io};

use osiris_engine::{Checkpoint, SavedState};
use rusqlite::{Connection, OpenFlags, params};
use sha2::{Digest, Sha256};

/// SQLite's `application_id`: "OSCP". Its `user_version` is [`Checkpoint::FORMAT`].
const APPLICATION: i64 = 0x4f53_4350;

/// A commit need not reach the disk: what outlives the process but not the machine is enough.
const SETUP: &str = "
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = OFF;
    CREATE TABLE IF NOT EXISTS records (key BLOB PRIMARY KEY, value BLOB NOT NULL) STRICT;
    CREATE TABLE IF NOT EXISTS seal (microseconds INTEGER NOT NULL, checksum INTEGER NOT NULL) STRICT;";

#[derive(Debug, thiserror::Error)]
pub(super) enum Error {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("{0}")]
    Sqlite(#[from] rusqlite::Error),
    #[error("it is a database of another program")]
    Foreign,
    #[error("it has format {0}, and this osiris knows only format {known}", known = Checkpoint::FORMAT)]
    Format(i64),
    #[error("it is damaged")]
    Damaged,
    #[error("its date is in the future")]
    Postdated,
}

/// Where the checkpoint of one instance is kept.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct CheckpointFile(Arc<Path>);

impl CheckpointFile {
    /// The file is named by a digest, since `instance` may be any text.
    pub fn new(directory: &Path, instance: &str) -> Self {
        let digest = Sha256::digest(instance);
        let name: String = digest[..8].iter().map(|it| format!("{it:02x}")).collect();
        Self(directory.join(name).with_extension("db").into())
    }

    /// What the last process stored, if it can be trusted. Otherwise the log says why not.
    pub fn load(&self) -> Option<SavedState> {
        let saved = self.0.exists().then(|| self.read())?;
        saved
            .inspect_err(|error| tracing::warn!(file = %self, "the checkpoint is ignored: {error}"))
            .ok()
    }

    fn read(&self) -> Result<SavedState, Error> {
        let connection = Connection::open_with_flags(&self.0, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        let pragma = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i64>(0));
        if pragma("application_id")? != APPLICATION {
            return Err(Error::Foreign);
        }
        let format = pragma("user_version")?;
        if format != i64::from(Checkpoint::FORMAT) {
            return Err(Error::Format(format));
        }
        let (microseconds, sealed): (i64, u32) =
            connection.query_row("SELECT microseconds, checksum FROM seal", [], |row| {
                Ok((row.get(0)?, row.get(1)?))
            })?;
        let records: BTreeMap<Vec<u8>, Vec<u8>> = connection
            .prepare("SELECT key, value FROM records")?
            .query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?
            .collect::<Result<_, _>>()?;
        let checksums = records.iter().map(|(key, value)| checksum(key, value));
        if checksums.fold(0, u32::wrapping_add) != sealed {
            return Err(Error::Damaged);
        }
        let date = Duration::from_micros(microseconds.unsigned_abs());
        let age = since_epoch(SystemTime::now()).checked_sub(date);
        SavedState::read(&records, age.ok_or(Error::Postdated)?).ok_or(Error::Damaged)
    }

    pub(super) fn remove(&self) {
        for extension in ["db", "db-wal", "db-shm"] {
            fs::remove_file(self.0.with_extension(extension)).ok();
        }
    }
}

impl fmt::Display for CheckpointFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.display().fmt(f)
    }
}

/// A file that is open for writing.
pub(super) struct Store {
    connection: Connection,
    /// What the file holds, once this process has written it.
    written: Option<Checkpoint>,
    /// The sum of the checksums of all records, which also tells if one is missing.
    checksum: u32,
}

impl Store {
    /// A sound checkpoint stays until the first write replaces it. Anything else goes at once.
    pub(super) fn open(file: &CheckpointFile) -> Result<Self, Error> {
        if let Some(directory) = file.0.parent() {
            let mut builder = fs::DirBuilder::new();
            builder.recursive(true).mode(0o700).create(directory)?;
        }
        if file.read().is_err() {
            file.remove();
        }
        let connection = Connection::open(&file.0)?;
        connection.execute_batch(SETUP)?;
        connection.pragma_update(None, "application_id", APPLICATION)?;
        connection.pragma_update(None, "user_version", Checkpoint::FORMAT)?;
        Ok(Self {
            connection,
            written: None,
            checksum: 0,
        })
    }

    /// After a failure the file is as before, and must be opened again.
    pub(super) fn write(&mut self, checkpoint: Checkpoint, date: SystemTime) -> Result<(), Error> {
        let transaction = self.connection.transaction()?;
        if self.written.is_none() {
            transaction.execute("DELETE FROM records", [])?;
        }
        {
            let mut delete =
                transaction.prepare_cached("DELETE FROM records WHERE key = ? RETURNING value")?;
            let mut insert = transaction.prepare_cached("INSERT INTO records VALUES (?, ?)")?;
            for (key, value) in checkpoint.changes_since(self.written.get_or_insert_default()) {
                for old in delete.query_map([&key], |row| row.get::<_, Vec<u8>>(0))? {
                    self.checksum = self.checksum.wrapping_sub(checksum(&key, &old?));
                }
                if let Some(value) = value {
                    self.checksum = self.checksum.wrapping_add(checksum(&key, &value));
                    insert.execute([key, value])?;
                }
            }
        }
        transaction.execute(
            "REPLACE INTO seal (rowid, microseconds, checksum) VALUES (1, ?, ?)",
            params![since_epoch(date).as_micros() as i64, self.checksum],
        )?;
        transaction.commit()?;
        self.written = Some(checkpoint);
        Ok(())
    }
}

fn checksum(key: &[u8], value: &[u8]) -> u32 {
    let digest = Sha256::new_with_prefix(key).chain_update(value).finalize();
    u32::from_be_bytes([digest[0], digest[1], digest[2], digest[3]])
}

fn since_epoch(date: SystemTime) -> Duration {
    let since = date.duration_since(SystemTime::UNIX_EPOCH);
    since.unwrap_or_default()
}
