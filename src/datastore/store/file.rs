//! The store as files: whose they are, whether they are whole, and their copies.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{self, Path, PathBuf};
use std::time::Duration;

use jiff::Timestamp;
use rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE;
use rusqlite::{Connection, MAIN_DB, OpenFlags};

use super::{FORMAT, Result, StoreError, rows};
use crate::datastore::Target;

/// SQLite's `application_id`: "OSIR".
const APPLICATION: i64 = 0x4f53_4952;
/// What rusqlite gives every connection.
const BUSY_TIMEOUT: Duration = Duration::from_secs(5);
const WAL: &str = "-wal";
/// In use only while a new or restored store is first put in WAL mode.
const JOURNAL: &str = "-journal";
const WAL_INDEX: &str = "-shm";
const TALLY: &str = "-newest";

/// Opens the store, or creates it. An existing one is not written to before [`adopt`].
pub fn connect(store: &Path) -> Result<Connection> {
    match fs::metadata(store) {
        // SQLite would take it for a new one, and delete its WAL.
        Ok(found) if found.len() == 0 => Tally::check(store, Tally::read(store), 0)?,
        Err(error) if error.kind() == io::ErrorKind::NotFound => remove(&beside(store, TALLY))?,
        _ => {}
    }
    let connection = Connection::open(store)?;
    // SQLite silently settles for reading, and every edit would fail.
    if connection.is_readonly(MAIN_DB)? {
        return Err(StoreError::ReadOnly);
    }
    connection.set_db_config(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    if is_blank(&connection)? {
        Tally::check(store, Tally::read(store), 0)?;
        create(&connection)?;
    }
    Ok(connection)
}

pub fn in_memory() -> Result<Connection> {
    let connection = Connection::open_in_memory()?;
    create(&connection).map(|()| connection)
}

fn create(connection: &Connection) -> Result<()> {
    adopt(connection)?;
    let transaction = connection.unchecked_transaction()?;
    rows::create(&transaction)?;
    transaction.pragma_update(None, "application_id", APPLICATION)?;
    transaction.pragma_update(None, "user_version", FORMAT)?;
    Ok(transaction.commit()?)
}

/// Readies a store that was found sound for writing.
pub fn adopt(connection: &Connection) -> Result<()> {
    connection.set_db_config(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
    Ok(connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")?)
}

/// Moves the WAL into the store, after a write whose loss with the WAL the [`Tally`] would not show.
/// It does not wait for a backup that is reading. The write stands even if this fails.
pub fn checkpoint(connection: &Connection) {
    let moved =
        connection.execute_batch("PRAGMA busy_timeout = 0; PRAGMA wal_checkpoint(TRUNCATE)");
    if let Err(error) = moved.and(connection.busy_timeout(BUSY_TIMEOUT)) {
        tracing::warn!(%error, "the store's WAL was not moved into it");
    }
}

/// Fails unless the database is blank, or a store of this format.
fn is_blank(connection: &Connection) -> Result<bool> {
    let number = |query: &str| connection.query_row(query, [], |row| row.get::<_, i64>(0));
    match (
        number("PRAGMA application_id")?,
        number("PRAGMA user_version")?,
    ) {
        (0, 0) if number("SELECT count(*) FROM sqlite_schema")? == 0 => Ok(true),
        (APPLICATION, FORMAT) => Ok(false),
        (APPLICATION, format) if format > FORMAT => Err(StoreError::Newer(format)),
        _ => Err(StoreError::Foreign),
    }
}

/// The ID of the newest commit, in a file beside the store.
///
/// SQLite takes a damaged or missing WAL for one that a crash cut short, and silently goes back to
/// an older state. The tally shows that. It is written after a commit is durable and is never
/// synchronised, so a power cut can only leave it behind.
#[derive(Default)]
pub struct Tally(Option<File>);

impl Tally {
    pub fn open(store: &Path) -> Self {
        let mut options = OpenOptions::new();
        options.write(true).create(true).mode(0o600);
        Self(options.open(beside(store, TALLY)).ok())
    }

    pub fn write(&self, newest: u64) {
        if let Some(file) = &self.0 {
            // The commit stands all the same.
            let _ = file.write_all_at(format!("{newest:20}\n").as_bytes(), 0);
        }
    }

    pub fn read(store: &Path) -> u64 {
        let text = fs::read_to_string(beside(store, TALLY)).unwrap_or_default();
        text.trim().parse().unwrap_or(0)
    }

    /// Refuses a store whose `newest` commit is older than the one that its tally held.
    pub fn check(store: &Path, made: u64, newest: u64) -> Result<()> {
        if made <= newest {
            return Ok(());
        }
        Err(StoreError::Damaged(format!(
            "it has lost commits {} to {made}; restore a backup, or delete {} to go on without them",
            newest + 1,
            beside(store, TALLY).display()
        )))
    }
}

/// Writes `store` as of one moment to the empty file `copy`, and checks every row of that. It holds
/// up no writer. Returns the ID of the newest commit.
pub fn copy_store(store: &Path, copy: &Path) -> Result<u64> {
    // SQLite would not say why it cannot open a file, and would delete the WAL of an empty one.
    let length = File::open(store)?.metadata()?.len();
    let empty = || Err(StoreError::Damaged("it is empty".into()));
    if length == 0 {
        return empty();
    }
    let made = Tally::read(store);
    // To SQLite a relative name can be a URI.
    let (source, copy) = (path::absolute(store)?, path::absolute(copy)?);
    let source = Connection::open_with_flags(source, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    if is_blank(&source)? {
        return empty();
    }
    source.execute("VACUUM INTO CAST(? AS TEXT)", [copy.as_os_str().as_bytes()])?;

    let copy = Connection::open(copy)?;
    rows::snapshot(&copy, Target::Startup)?;
    let base = rows::snapshot(&copy, Target::Running)?.commit;
    let newest = rows::each_commit(&copy, base, |_| Ok(()))?;
    Tally::check(store, made, newest).map(|()| newest)
}

/// Lets `place` rename another file to `store`, which no server has open. What was there is kept,
/// and its new name is returned.
pub fn replace_store(
    store: &Path,
    place: impl FnOnce() -> io::Result<()>,
) -> io::Result<Option<PathBuf>> {
    let suffix = format!(".replaced-{}", Timestamp::now().as_millisecond());
    let kept = store.exists().then(|| beside(store, &suffix));
    if let Some(kept) = &kept {
        // By a link, so that a crash leaves a store: without one, a server would start empty.
        fs::hard_link(store, kept)?;
    }
    // SQLite would apply these to the new file.
    for log in [WAL, JOURNAL] {
        match &kept {
            Some(kept) => unless_absent(fs::rename(beside(store, log), beside(kept, log)))?,
            None => remove(&beside(store, log))?,
        }
    }
    remove(&beside(store, WAL_INDEX))?;
    place()?;
    remove(&beside(store, TALLY)).map(|()| kept)
}

fn beside(store: &Path, suffix: &str) -> PathBuf {
    let mut name = store.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

fn remove(file: &Path) -> io::Result<()> {
    unless_absent(fs::remove_file(file))
}

fn unless_absent(outcome: io::Result<()>) -> io::Result<()> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}
