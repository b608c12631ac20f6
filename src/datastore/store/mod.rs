//! The durable form of running, startup and the history, in SQLite.
//!
//! Running is a snapshot and the commits since. A commit is one row that holds both sides of each
//! change, so writing it costs what changed, and the same rows serve history and rollback. The
//! snapshot is renewed once the commits since outweigh it. Startup is a snapshot too, unless a
//! later commit came by RESTCONF: then it is running as that commit left it.

mod codec;
mod file;
mod rows;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::io;
use std::num::NonZeroUsize;
use std::path::Path;

use jiff::Timestamp;
use rusqlite::{Connection, ErrorCode};

pub use file::{copy_store, replace_store};

use super::history::Commit;
use super::{Caller, Protocol, Revision, Target};
use crate::schema::SchemaNode;
use crate::tree::{self, Change, Tag, Tree, Validator, diff};
use file::Tally;

/// SQLite's `user_version`. Raise it, and migrate, whenever the meaning of the file changes.
const FORMAT: i64 = 1;
/// Commits of less than this many bytes in all are quick to replay whatever the snapshot's size.
const SMALL_JOURNAL: usize = 1 << 20;

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{0}")]
    Sqlite(rusqlite::Error),
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("it cannot be written; check its owner and its mode")]
    ReadOnly,
    #[error("it is a database of another program")]
    Foreign,
    #[error("it has format {0}, and this osiris knows only format {FORMAT}; use a newer osiris")]
    Newer(i64),
    #[error("it is damaged: {0}")]
    Damaged(String),
    #[error("its configuration does not fit the loaded YANG modules")]
    Unfit(#[from] tree::Error),
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            // The statements are fixed, so the tables are not what they were made as.
            None
            | Some(ErrorCode::Unknown | ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => {
                Self::Damaged(error.to_string())
            }
            Some(_) => Self::Sqlite(error),
        }
    }
}

impl From<StoreError> for tree::Error {
    fn from(error: StoreError) -> Self {
        let is_full = matches!(&error, StoreError::Sqlite(error) if error.sqlite_error_code() == Some(ErrorCode::DiskFull));
        // The cause of a decoding error may quote a value that the client must not see.
        let cause = match &error {
            StoreError::Sqlite(error) => error.to_string(),
            _ => "see the server's log".into(),
        };
        tracing::error!("the store failed: {:#}", anyhow::Error::from(error));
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
    tally: Tally,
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
    pub history: VecDeque<Commit>,
}

impl Stored {
    fn record(&mut self, commit: Commit, retention: NonZeroUsize) {
        if self.history.len() == retention.get() {
            self.history.pop_front();
        }
        self.history.push_back(commit);
    }
}

impl Store {
    /// A file that cannot be understood is refused, and left as it is. Without one, nothing is kept.
    pub fn open(
        path: Option<&Path>,
        root: SchemaNode,
        retention: NonZeroUsize,
        validator: &Validator,
    ) -> Result<(Self, Stored)> {
        let mut store = Self {
            connection: path.map_or_else(file::in_memory, file::connect)?,
            tally: Tally::default(),
            root,
            retention,
            newest: 0,
            revert_to: None,
            snapshot_bytes: 0,
            journal_bytes: 0,
            startup_is_in_journal: false,
        };
        let mut stored = store.load()?;
        if let Some(path) = path {
            Tally::check(path, Tally::read(path), store.newest)?;
        }
        let confirmed = store.rewind(
            stored.running.clone(),
            store.revert_to.unwrap_or(store.newest),
        )?;
        // Edits are validated on the premise that running is valid, which other modules may undo.
        let (content_id, query) = (root.schema.content_id(), "SELECT content_id FROM validated");
        let validated_with: String = store.connection.query_row(query, [], |row| row.get(0))?;
        if validated_with != content_id {
            let verdict = validator.judge(&Tree::new(root), &confirmed);
            verdict.into_unchanged()?;
        }

        file::adopt(&store.connection)?;
        store.tally = path.map(Tally::open).unwrap_or_default();
        store.tally.write(store.newest);
        if validated_with != content_id {
            let statement = "UPDATE validated SET content_id = ?";
            store.connection.execute(statement, [content_id])?;
        }
        if let Some(id) = store.revert_to {
            let commit = store.revert(id, &diff(&stored.running, &confirmed))?;
            stored.record(commit, retention);
            stored.running = confirmed;
        }
        Ok((store, stored))
    }

    pub fn append(
        &mut self,
        commit: &Commit,
        changes: &[Change],
        revert_to: Option<u64>,
    ) -> Result<()> {
        let changes = codec::encode_changes(changes).map_err(io::Error::from)?;
        rows::put_commit(&self.connection, commit, revert_to, &changes)?;
        (self.newest, self.revert_to) = (commit.revision.id, revert_to);
        self.tally.write(self.newest);
        self.journal_bytes += changes.len();
        self.startup_is_in_journal |= commit.protocol.saves_to_startup();
        Ok(())
    }

    /// For a confirmed commit that starts or ends without changing anything.
    pub fn set_revert_to(&mut self, revert_to: Option<u64>) -> Result<()> {
        // Nothing is to be undone until there is a later commit, which will say so itself.
        let revert_to = revert_to.filter(|&id| id < self.newest);
        if self.revert_to != revert_to {
            // The write must come after the read has ended, or it would not be committed yet.
            let (commit, changes) = rows::with_commit(&self.connection, self.newest, |entry| {
                Ok((entry.commit, entry.changes.to_owned()))
            })?;
            rows::put_commit(&self.connection, &commit, revert_to, &changes)?;
            self.revert_to = revert_to;
            file::checkpoint(&self.connection);
        }
        Ok(())
    }

    pub fn save_startup(&mut self, tree: &Tree) -> Result<()> {
        self.save_snapshot(Target::Startup, tree)?;
        self.startup_is_in_journal = false;
        file::checkpoint(&self.connection);
        Ok(())
    }

    pub fn changes_of(&self, id: u64) -> Result<Vec<Change>> {
        rows::with_commit(&self.connection, id, |entry| {
            Ok(codec::decode_changes(self.root, entry.changes)?)
        })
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
            self.save_snapshot(Target::Startup, startup)?;
            self.startup_is_in_journal = false;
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

    fn save_snapshot(&self, target: Target, tree: &Tree) -> Result<usize> {
        let xml = codec::encode_tree(tree);
        rows::put_snapshot(&self.connection, target, self.newest, &xml).map(|()| xml.len())
    }

    /// Reads and checks each row once.
    fn load(&mut self) -> Result<Stored> {
        let rows::Snapshot { commit: base, xml } =
            rows::snapshot(&self.connection, Target::Running)?;
        self.snapshot_bytes = xml.len();
        let mut stored = Stored {
            running: codec::decode_tree(self.root, &xml)?,
            startup: Tree::new(self.root),
            history: VecDeque::new(),
        };
        drop(xml);
        let startup = rows::snapshot(&self.connection, Target::Startup)?;
        self.newest = rows::each_commit(&self.connection, base, |entry| {
            let id = entry.commit.revision.id;
            if id > base {
                self.journal_bytes += entry.changes.len();
                for change in codec::decode_changes(self.root, entry.changes)? {
                    change.apply_to(&mut stored.running);
                }
            }
            // Compaction saves startup first, so such a commit is never older than `base`.
            if id > startup.commit && entry.commit.protocol.saves_to_startup() {
                stored.startup = stored.running.clone();
                self.startup_is_in_journal = true;
            }
            self.revert_to = entry.revert_to;
            stored.record(entry.commit, self.retention);
            Ok(())
        })?;
        if !self.startup_is_in_journal {
            stored.startup = codec::decode_tree(self.root, &startup.xml)?;
        }
        Ok(stored)
    }

    /// RFC 6241 section 8.4.1: a restart undoes a commit that was not confirmed.
    fn revert(&mut self, id: u64, changes: &[Change]) -> Result<Commit> {
        let comment = format!("back to commit {id}: a confirmed commit was cut short by a restart");
        tracing::warn!("{comment}");
        let commit = Commit {
            revision: Revision {
                id: self.newest + 1,
                time: Timestamp::now(),
            },
            user: None,
            protocol: Protocol::Server,
            comment: Some(comment),
        };
        self.append(&commit, changes, None)?;
        commit.audit(&Caller::server(), changes.len(), None);
        Ok(commit)
    }
}
