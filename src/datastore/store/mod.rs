//! The durable form of running, startup and the history, in SQLite.
//!
//! Running is a snapshot and the commits since. A commit is one row that holds both sides of each
//! change, so writing it costs what changed, and the same rows serve history and rollback. The
//! snapshot is renewed once the commits since outweigh it. Startup is a snapshot too, unless a
//! later commit came by RESTCONF: then it is running as that commit left it.

mod codec;
#[cfg(test)]
mod tests;

use std::num::NonZeroUsize;
use std::path::Path;

use jiff::Timestamp;
use rusqlite::{Connection, OptionalExtension, params};

use super::history::Commit;
use super::{Protocol, Revision, Target};
use crate::schema::SchemaNode;
use crate::tree::{self, Change, Tag, Tree, Validator, diff};

/// SQLite's `user_version`. Raise it, and migrate, whenever the meaning of the file changes.
const FORMAT: i64 = 1;
/// SQLite's `application_id`: "OSIR".
const APPLICATION: i64 = 0x4f53_4952;
/// Commits of less than this many bytes in all are quick to replay whatever the snapshot's size.
const SMALL_JOURNAL: usize = 1 << 20;

const TABLES: &str = "
    CREATE TABLE snapshots (datastore TEXT PRIMARY KEY, commit_id INTEGER NOT NULL, xml TEXT NOT NULL) STRICT;
    CREATE TABLE commits (
        id INTEGER PRIMARY KEY, microseconds INTEGER NOT NULL, user TEXT, protocol TEXT NOT NULL, comment TEXT,
        revert_to INTEGER, changes TEXT NOT NULL) STRICT;
    CREATE TABLE validated (content_id TEXT NOT NULL) STRICT;
    INSERT INTO validated VALUES ('');";

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{0}")]
    Sqlite(#[from] rusqlite::Error),
    #[error("it is a database of another program")]
    Foreign,
    #[error("it has format {0}, and this osiris knows only format {FORMAT}; use a newer osiris")]
    Newer(i64),
    #[error("it is damaged: {0}")]
    Damaged(String),
    #[error("its configuration does not fit the loaded YANG modules: {0}")]
    Unfit(#[from] tree::Error),
}

impl From<StoreError> for tree::Error {
    fn from(error: StoreError) -> Self {
        tracing::error!(%error, "the store failed");
        let is_full = matches!(&error, StoreError::Sqlite(error) if error.sqlite_error_code() == Some(rusqlite::ErrorCode::DiskFull));
        // The cause of a decoding error may quote a value that the client must not see.
        let cause = if let StoreError::Sqlite(error) = error {
            error.to_string()
        } else {
            "see the server's log".into()
        };
        Self::new(
            if is_full {
                Tag::ResourceDenied
            } else {
                Tag::OperationFailed
            },
            format!("the store failed, and nothing changed: {cause}"),
        )
    }
}

type Result<T> = std::result::Result<T, StoreError>;

pub(super) struct Store {
    connection: Connection,
    root: SchemaNode,
    retention: NonZeroUsize,
    newest: u64,
    /// What the newest commit says that a restart must go back to.
    revert_to: Option<u64>,
    snapshot_bytes: usize,
    journal_bytes: usize,
    /// Startup is newer than its snapshot, and depends on the commits.
    startup_is_in_journal: bool,
}

pub(super) struct Stored {
    pub running: Tree,
    pub startup: Tree,
    pub history: Vec<Commit>,
}

impl Store {
    /// A file that cannot be understood is refused, and left as it is.
    pub fn open(
        file: &Path,
        root: SchemaNode,
        retention: NonZeroUsize,
        validator: &Validator,
    ) -> Result<(Self, Stored)> {
        let connection = connect(file)?;
        let mut store = Self {
            connection,
            root,
            retention,
            newest: 0,
            revert_to: None,
            snapshot_bytes: 0,
            journal_bytes: 0,
            startup_is_in_journal: false,
        };
        let mut running = store.replay()?;
        if let Some(id) = store.revert_to {
            running = store.revert(running, id)?;
        }
        store.validate_if_schema_changed(&running, validator)?;
        let stored = Stored {
            startup: store.startup(&running)?,
            running,
            history: store.history()?,
        };
        Ok((store, stored))
    }

    pub fn append(
        &mut self,
        commit: &Commit,
        changes: &[Change],
        revert_to: Option<u64>,
    ) -> Result<()> {
        let changes = codec::encode_changes(changes)
            .map_err(|error| StoreError::Damaged(error.to_string()))?;
        let Commit {
            revision: Revision { id, time },
            user,
            protocol,
            comment,
        } = commit;
        self.connection
            .prepare_cached("INSERT INTO commits VALUES (?, ?, ?, ?, ?, ?, ?)")?
            .execute(params![
                id.cast_signed(),
                time.as_microsecond(),
                user,
                protocol.name(),
                comment,
                revert_to.map(u64::cast_signed),
                changes
            ])?;
        (self.newest, self.revert_to) = (*id, revert_to);
        self.journal_bytes += changes.len();
        self.startup_is_in_journal |= protocol.saves_to_startup();
        Ok(())
    }

    /// For a confirmed commit that starts or ends without changing anything.
    pub fn set_revert_to(&mut self, revert_to: Option<u64>) -> Result<()> {
        // Nothing is to be undone until there is a later commit, which will say so itself.
        let revert_to = revert_to.filter(|&id| id < self.newest);
        if self.revert_to != revert_to {
            let values = params![revert_to.map(u64::cast_signed), self.newest.cast_signed()];
            self.connection
                .execute("UPDATE commits SET revert_to = ? WHERE id = ?", values)?;
            self.revert_to = revert_to;
        }
        Ok(())
    }

    pub fn save_startup(&mut self, tree: &Tree) -> Result<()> {
        self.save_snapshot(Target::Startup, tree)?;
        self.startup_is_in_journal = false;
        Ok(())
    }

    pub fn changes_of(&self, id: u64) -> Result<Vec<Change>> {
        let mut query = self
            .connection
            .prepare_cached("SELECT changes FROM commits WHERE id = ?")?;
        let json: Option<String> = query
            .query_row([id.cast_signed()], |row| row.get(0))
            .optional()?;
        Ok(codec::decode_changes(
            self.root,
            &json.ok_or_else(|| missing(id))?,
        )?)
    }

    /// Takes `running` back to what it was after commit `id`.
    pub fn rewind(&self, mut running: Tree, id: u64) -> Result<Tree> {
        for later in (id + 1..=self.newest).rev() {
            self.changes_of(later)?
                .into_iter()
                .for_each(|change| change.inverse().apply_to(&mut running));
        }
        Ok(running)
    }

    /// Renews the snapshot and drops old commits. A failure loses nothing, so it is only logged.
    pub fn compact_if_due(&mut self, running: &Tree, startup: &Tree) {
        if self.journal_bytes <= self.snapshot_bytes.max(SMALL_JOURNAL) {
            return;
        }
        self.journal_bytes = 0;
        if let Err(error) = self.compact(running, startup) {
            tracing::warn!(%error, "the store was not compacted");
        }
    }

    fn compact(&mut self, running: &Tree, startup: &Tree) -> Result<()> {
        if self.startup_is_in_journal {
            self.save_startup(startup)?;
        }
        self.snapshot_bytes = self.save_snapshot(Target::Running, running)?;
        let expired = self
            .newest
            .saturating_sub(self.retention.get() as u64)
            .min(self.revert_to.unwrap_or(u64::MAX));
        self.connection
            .execute("DELETE FROM commits WHERE id <= ?", [expired.cast_signed()])?;
        Ok(())
    }

    fn startup(&mut self, running: &Tree) -> Result<Tree> {
        let (base, snapshot, _) = self.snapshot(Target::Startup)?;
        let saving: Option<i64> = self.connection.query_row(
            "SELECT max(id) FROM commits WHERE id > ? AND protocol = ?",
            params![base.cast_signed(), Protocol::Restconf.name()],
            |row| row.get(0),
        )?;
        self.startup_is_in_journal = saving.is_some();
        saving.map_or(Ok(snapshot), |id| {
            self.rewind(running.clone(), id.cast_unsigned())
        })
    }

    fn save_snapshot(&self, target: Target, tree: &Tree) -> Result<usize> {
        let xml = codec::encode_tree(tree);
        self.connection.execute(
            "INSERT OR REPLACE INTO snapshots VALUES (?, ?, ?)",
            params![target.name(), self.newest.cast_signed(), xml],
        )?;
        Ok(xml.len())
    }

    /// The commit that a snapshot was taken at, its tree, and its size.
    fn snapshot(&self, target: Target) -> Result<(u64, Tree, usize)> {
        let query = "SELECT commit_id, xml FROM snapshots WHERE datastore = ?";
        let row = self.connection.query_row(query, [target.name()], |row| {
            Ok((row.get::<_, i64>(0)?, row.get::<_, String>(1)?))
        });
        let (id, xml) = row.optional()?.unwrap_or_default();
        Ok((
            id.cast_unsigned(),
            codec::decode_tree(self.root, &xml)?,
            xml.len(),
        ))
    }

    fn replay(&mut self) -> Result<Tree> {
        let (base, mut running, bytes) = self.snapshot(Target::Running)?;
        (self.newest, self.snapshot_bytes) = (base, bytes);
        let mut query = self
            .connection
            .prepare("SELECT id, revert_to, changes FROM commits WHERE id >= ? ORDER BY id")?;
        let mut rows = query.query([base.cast_signed()])?;
        while let Some(row) = rows.next()? {
            let id = row.get::<_, i64>(0)?.cast_unsigned();
            self.revert_to = row.get::<_, Option<i64>>(1)?.map(i64::cast_unsigned);
            if id == base {
                continue;
            }
            self.newest += 1;
            if id != self.newest {
                return Err(missing(self.newest));
            }
            let json: String = row.get(2)?;
            self.journal_bytes += json.len();
            codec::decode_changes(self.root, &json)?
                .iter()
                .for_each(|change| change.apply_to(&mut running));
        }
        Ok(running)
    }

    /// RFC 6241 section 8.4.1: a restart undoes a commit that was not confirmed.
    fn revert(&mut self, running: Tree, id: u64) -> Result<Tree> {
        let earlier = self.rewind(running.clone(), id)?;
        let comment = format!("back to commit {id}: a confirmed commit was cut short by a restart");
        tracing::warn!("{comment}");
        let revision = Revision {
            id: self.newest + 1,
            time: Timestamp::now(),
        };
        let commit = Commit {
            revision,
            user: None,
            protocol: Protocol::Server,
            comment: Some(comment),
        };
        self.append(&commit, &diff(&running, &earlier), None)
            .map(|()| earlier)
    }

    /// Edits are validated on the premise that running is valid, which other modules may undo.
    fn validate_if_schema_changed(&self, running: &Tree, validator: &Validator) -> Result<()> {
        let content_id = self.root.schema.content_id();
        if self
            .connection
            .query_row("SELECT content_id FROM validated", [], |row| {
                row.get::<_, String>(0)
            })?
            != content_id
        {
            validator
                .judge(&Tree::new(self.root), running)
                .into_unchanged()?;
            self.connection
                .execute("UPDATE validated SET content_id = ?", [content_id])?;
        }
        Ok(())
    }

    fn history(&self) -> Result<Vec<Commit>> {
        let mut query = self.connection.prepare("SELECT id, microseconds, user, protocol, comment FROM commits WHERE id > ? ORDER BY id")?;
        let expired = self.newest.saturating_sub(self.retention.get() as u64);
        let rows = query.query_and_then([expired.cast_signed()], |row| {
            let damaged =
                |what: &str| StoreError::Damaged(format!("a commit has an impossible {what}"));
            let time = Timestamp::from_microsecond(row.get(1)?).map_err(|_| damaged("time"))?;
            let name: String = row.get(3)?;
            let protocol = Protocol::ALL
                .into_iter()
                .find(|protocol| protocol.name() == name)
                .ok_or_else(|| damaged("protocol"))?;
            let revision = Revision {
                id: row.get::<_, i64>(0)?.cast_unsigned(),
                time,
            };
            Ok(Commit {
                revision,
                user: row.get(2)?,
                protocol,
                comment: row.get(4)?,
            })
        })?;
        rows.collect()
    }
}

fn connect(file: &Path) -> Result<Connection> {
    let connection = Connection::open(file)?;
    let number = |query: &str| connection.query_row(query, [], |row| row.get::<_, i64>(0));
    let is_new = number("SELECT count(*) FROM sqlite_schema")? == 0;
    match (
        number("PRAGMA application_id")?,
        number("PRAGMA user_version")?,
    ) {
        (0, 0) if is_new => {}
        (APPLICATION, FORMAT) => {}
        (APPLICATION, format) if format > FORMAT => return Err(StoreError::Newer(format)),
        _ => return Err(StoreError::Foreign),
    }
    connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")?;
    if is_new {
        connection.execute_batch(&format!("BEGIN; {TABLES} PRAGMA application_id = {APPLICATION}; PRAGMA user_version = {FORMAT}; COMMIT;"))?;
    }
    Ok(connection)
}

fn missing(id: u64) -> StoreError {
    StoreError::Damaged(format!("commit {id} is missing"))
}
