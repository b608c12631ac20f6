//! The tables. SQLite does not notice a changed byte within a value, so each row has a checksum.

use jiff::Timestamp;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, Row, params_from_iter};

use super::{FORMAT, Result, StoreError};
use crate::datastore::history::Commit;
use crate::datastore::{Protocol, Revision, Target};

const TABLES: &str = "
    CREATE TABLE snapshots (
        datastore TEXT PRIMARY KEY, commit_id INTEGER NOT NULL, xml TEXT NOT NULL,
        checksum INTEGER NOT NULL) STRICT;
    CREATE TABLE commits (
        id INTEGER PRIMARY KEY, microseconds INTEGER NOT NULL, user TEXT, protocol TEXT NOT NULL,
        comment TEXT, revert_to INTEGER, changes TEXT NOT NULL, checksum INTEGER NOT NULL) STRICT;
    CREATE TABLE validated (content_id TEXT NOT NULL) STRICT;
    INSERT INTO validated VALUES ('');";

/// A datastore as it was after one commit.
pub struct Snapshot {
    pub commit: u64,
    pub xml: String,
}

/// A commit and what it changed.
pub struct Entry<'a> {
    pub commit: Commit,
    /// The commit that a restart must go back to, while this one waits to be confirmed.
    pub revert_to: Option<u64>,
    pub changes: &'a str,
}

pub fn create(connection: &Connection) -> Result<()> {
    connection.execute_batch(TABLES)?;
    put_snapshot(connection, Target::Running, 0, "")?;
    put_snapshot(connection, Target::Startup, 0, "")
}

pub fn put_snapshot(connection: &Connection, target: Target, commit: u64, xml: &str) -> Result<()> {
    let values = [target.name().into(), integer(commit), xml.into()];
    put(
        connection,
        "REPLACE INTO snapshots VALUES (?, ?, ?, ?)",
        &values,
    )
}

pub fn snapshot(connection: &Connection, target: Target) -> Result<Snapshot> {
    let what = || format!("the snapshot of {}", target.name());
    let mut query = connection.prepare("SELECT * FROM snapshots WHERE datastore = ?")?;
    let mut rows = query.query([target.name()])?;
    let row = rows.next()?.ok_or_else(|| missing(&what()))?;
    verify(row, what)?;
    Ok(Snapshot {
        commit: row.get::<_, i64>(1)?.cast_unsigned(),
        xml: row.get(2)?,
    })
}

pub fn put_commit(
    connection: &Connection,
    commit: &Commit,
    revert_to: Option<u64>,
    changes: &str,
) -> Result<()> {
    let values = [
        integer(commit.revision.id),
        ValueRef::Integer(commit.revision.time.as_microsecond()),
        commit.user.as_deref().map_or(ValueRef::Null, Into::into),
        commit.protocol.name().into(),
        commit.comment.as_deref().map_or(ValueRef::Null, Into::into),
        revert_to.map_or(ValueRef::Null, integer),
        changes.into(),
    ];
    put(
        connection,
        "REPLACE INTO commits VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        &values,
    )
}

pub fn with_commit<T>(
    connection: &Connection,
    id: u64,
    read: impl FnOnce(Entry<'_>) -> Result<T>,
) -> Result<T> {
    let mut query = connection.prepare_cached("SELECT * FROM commits WHERE id = ?")?;
    let mut rows = query.query([id.cast_signed()])?;
    read(entry(rows.next()?.ok_or_else(|| missing_commit(id))?)?)
}

/// Visits every commit, oldest first, and returns the last one's ID. None may be missing from
/// `base` on, which is that of running's snapshot.
pub fn each_commit(
    connection: &Connection,
    base: u64,
    mut visit: impl FnMut(Entry<'_>) -> Result<()>,
) -> Result<u64> {
    let mut query = connection.prepare("SELECT * FROM commits ORDER BY id")?;
    let (mut rows, mut last) = (query.query([])?, None);
    while let Some(row) = rows.next()? {
        let entry = entry(row)?;
        let id = entry.commit.revision.id;
        let expected = last.map_or(id.min(base.max(1)), |last| last + 1);
        if id != expected {
            return Err(missing_commit(expected));
        }
        last = Some(id);
        visit(entry)?;
    }
    match last.unwrap_or(0) {
        last if last < base => Err(missing_commit(base)),
        last => Ok(last),
    }
}

fn entry<'a>(row: &'a Row<'_>) -> Result<Entry<'a>> {
    let id = row.get::<_, i64>(0)?.cast_unsigned();
    verify(row, || format!("commit {id}"))?;
    let impossible = |what| StoreError::Damaged(format!("commit {id} has an impossible {what}"));
    let text = |column| row.get_ref(column).ok().and_then(|it| it.as_str().ok());
    let time = Timestamp::from_microsecond(row.get(1)?).map_err(|_| impossible("time"))?;
    let mut protocols = Protocol::ALL.into_iter();
    let protocol = protocols.find(|protocol| Some(protocol.name()) == text(3));
    Ok(Entry {
        commit: Commit {
            revision: Revision { id, time },
            user: row.get(2)?,
            protocol: protocol.ok_or_else(|| impossible("protocol"))?,
            comment: row.get(4)?,
        },
        revert_to: row.get::<_, Option<i64>>(5)?.map(i64::cast_unsigned),
        changes: text(6).ok_or_else(|| impossible("change"))?,
    })
}

/// The statement's last parameter is the checksum.
fn put(connection: &Connection, statement: &str, values: &[ValueRef<'_>]) -> Result<()> {
    let row = values.iter().copied().chain([checksum(values)]);
    let mut statement = connection.prepare_cached(statement)?;
    let commits = connection.is_autocommit();
    let Err(error) = statement.execute(params_from_iter(row)) else {
        return Ok(());
    };
    // A commit that fails to synchronise stays whole in the WAL, where a restart would find it. The
    // next write takes its place, even one that changes nothing and fails in the same way.
    if commits && error.sqlite_error_code() == Some(ErrorCode::SystemIoFailure) {
        let _ = connection.pragma_update(None, "user_version", FORMAT);
    }
    Err(error.into())
}

fn verify(row: &Row<'_>, what: impl Fn() -> String) -> Result<()> {
    let values = Vec::from_iter((0_usize..).map_while(|column| row.get_ref(column).ok()));
    match values.split_last() {
        Some((stored, values)) if *stored == checksum(values) => Ok(()),
        _ => Err(StoreError::Damaged(format!(
            "{} fails its checksum",
            what()
        ))),
    }
}

/// The CRC-32 of each value's kind and content.
fn checksum(values: &[ValueRef<'_>]) -> ValueRef<'static> {
    let mut crc = crc32fast::Hasher::new();
    for value in values {
        let (kind, number, text) = match *value {
            ValueRef::Null => (b'n', 0, &[][..]),
            ValueRef::Integer(number) => (b'i', number, &[][..]),
            ValueRef::Text(text) => (b't', text.len() as i64, text),
            _ => (b'?', 0, &[][..]),
        };
        for part in [&[kind][..], &number.to_be_bytes(), text] {
            crc.update(part);
        }
    }
    ValueRef::Integer(crc.finalize().into())
}

fn integer(id: u64) -> ValueRef<'static> {
    ValueRef::Integer(id.cast_signed())
}

fn missing_commit(id: u64) -> StoreError {
    missing(&format!("commit {id}"))
}

fn missing(what: &str) -> StoreError {
    StoreError::Damaged(format!("{what} is missing"))
}
