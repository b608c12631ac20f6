//! What is stored comes back, and what cannot be understood is left alone.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tempfile::TempDir;

use super::*;
use crate::datastore::{Caller, CommitOptions, Confirmation, Datastore, EditOptions, Settings};
use crate::limits::Limits;
use crate::schema::Schema;
use crate::tree::{Branch, Element, Operation};

const NACM: &str = r#"xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-acm""#;

struct Fixture {
    file: PathBuf,
    settings: Settings,
    _directory: TempDir,
}

impl Fixture {
    fn new(history: usize) -> Self {
        let directory = TempDir::new().unwrap();
        let settings = Settings {
            history: history.try_into().unwrap(),
            ..Settings::default()
        };
        Self {
            file: directory.path().join("store"),
            settings,
            _directory: directory,
        }
    }

    fn open(&self) -> Result<Arc<Datastore>> {
        Datastore::open(Schema::embedded(), &self.file, self.settings)
    }

    fn sql(&self, statement: &str) {
        Connection::open(&self.file)
            .unwrap()
            .execute_batch(statement)
            .unwrap();
    }
}

fn element(body: &str) -> Element {
    let prefixes = r#"xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" xmlns:y="urn:ietf:params:xml:ns:yang:1""#;
    Element::from_xml(
        format!("<c {prefixes}>{body}</c>").as_bytes(),
        &Limits::default(),
    )
    .unwrap()
}

fn edit_rules(datastore: &Datastore, rules: &str) {
    let config = element(&format!(
        "<nacm {NACM}><rule-list><name>l</name>{rules}</rule-list></nacm>"
    ));
    datastore
        .edit_config(
            &Caller::server(),
            Target::Running,
            &config,
            Operation::Merge,
            false,
            &EditOptions::default(),
        )
        .unwrap();
}

fn rule(name: &str, attributes: &str, comment: &str) -> String {
    format!(
        "<rule {attributes}><name>{name}</name><action>deny</action><comment>{comment}</comment></rule>"
    )
}

fn roll_back(datastore: &Datastore, id: u64) -> tree::Result<Branch> {
    let operation = tree::Path::from(Schema::embedded().node("osiris-history:rollback"));
    let input = Branch::decode_input(&operation, &element(&format!("<id>{id}</id>")))?;
    datastore.call(&Caller::server(), &operation, &input)
}

#[test]
fn every_kept_commit_comes_back_across_restarts_and_compaction() {
    let (fixture, mut rng) = (Fixture::new(20), fastrand::Rng::with_seed(1));
    let mut datastore = fixture.open().unwrap();
    let mut trees = vec![datastore.running()];
    for step in 0..200 {
        if step % 10 == 9 {
            let id = rng.usize(trees.len().saturating_sub(21)..trees.len());
            roll_back(&datastore, id as u64).unwrap();
            assert_eq!(datastore.running(), trees[id], "step {step}");
        } else {
            let name = rng
                .choice(["a/b", "c,d", " 'e\" ", "%2F", "&lt;f&#13;"])
                .unwrap();
            let attributes = rng
                .choice([
                    "",
                    r#"y:insert="first""#,
                    r#"y:insert="last""#,
                    r#"nc:operation="remove""#,
                ])
                .unwrap();
            edit_rules(
                &datastore,
                &rule(name, attributes, &"x".repeat(rng.usize(..40_000))),
            );
        }
        if datastore.revision().id == trees.len() as u64 {
            trees.push(datastore.running());
        }
        if step % 7 == 0 {
            drop(datastore);
            datastore = fixture.open().unwrap();
        }
        assert_eq!(Some(&datastore.running()), trees.last(), "step {step}");
    }
    let oldest: i64 = Connection::open(&fixture.file)
        .unwrap()
        .query_row("SELECT min(id) FROM commits", [], |row| row.get(0))
        .unwrap();
    assert!(oldest > 50, "old commits are dropped, but {oldest} is kept");
    assert_eq!(
        roll_back(&datastore, trees.len() as u64 - 22)
            .unwrap_err()
            .tag,
        Tag::InvalidValue
    );
}

#[test]
fn an_xpath_comes_back_as_it_was_written() {
    let fixture = Fixture::new(5);
    let config = element(
        r#"<filters xmlns="urn:ietf:params:xml:ns:yang:ietf-subscribed-notifications"><stream-filter>
        <name>f</name><stream-xpath-filter>/rt:routing//isis[level-type]</stream-xpath-filter>
        </stream-filter></filters>"#,
    );
    let (datastore, options) = (fixture.open().unwrap(), EditOptions::default());
    (datastore.replace(&Caller::server(), Target::Running, &config, &options)).unwrap();
    assert_eq!(fixture.open().unwrap().running(), datastore.running());
}

#[test]
fn a_write_that_the_disk_refuses_changes_nothing() {
    let fixture = Fixture::new(5);
    let datastore = fixture.open().unwrap();
    edit_rules(&datastore, &rule("a", "", ""));
    let before = datastore.running();
    let limit_pages = |pages: u32| {
        datastore
            .turn
            .lock()
            .store
            .connection
            .pragma_update(None, "max_page_count", pages)
            .unwrap()
    };

    limit_pages(1);
    let config = element(&format!(
        "<nacm {NACM}><rule-list><name>{}</name></rule-list></nacm>",
        "x".repeat(100_000)
    ));
    let replace = || {
        datastore.replace(
            &Caller::server(),
            Target::Running,
            &config,
            &EditOptions::default(),
        )
    };
    assert_eq!(replace().unwrap_err().tag, Tag::ResourceDenied);
    assert_eq!((datastore.running(), datastore.revision().id), (before, 1));

    limit_pages(10_000);
    replace().unwrap();
    assert_eq!(fixture.open().unwrap().running(), datastore.running());
}

#[test]
fn a_lost_wal_takes_no_saved_startup_and_no_confirmation_with_it() {
    let (fixture, server) = (Fixture::new(5), Caller::server());
    let datastore = fixture.open().unwrap();
    let without_wal = || {
        let copy = Fixture::new(5);
        fs::copy(&fixture.file, &copy.file).unwrap();
        let datastore = copy.open().unwrap();
        [Target::Running, Target::Startup].map(|it| datastore.configuration(it))
    };
    let options = EditOptions::default();
    edit_rules(&datastore, &rule("a", "", ""));
    let saved = datastore.running();
    (datastore.copy(&server, Target::Running, Target::Startup, &options)).unwrap();
    assert_eq!(without_wal(), [saved.clone(), saved.clone()]);

    let empty = Tree::new(datastore.root());
    (datastore.set(&server, Target::Candidate, empty.clone(), &options)).unwrap();
    let waiting = Confirmation {
        timeout: Duration::from_secs(600),
        persist: None,
    };
    for confirmation in [Some(waiting), None] {
        let options = CommitOptions {
            confirmation,
            ..CommitOptions::default()
        };
        datastore.commit(&server, &options).unwrap();
    }
    assert_eq!(without_wal(), [empty, saved]);
}

/// Commits the rules `a` and `b`.
fn with_two_commits() -> Fixture {
    let fixture = Fixture::new(5);
    for name in ["a", "b"] {
        edit_rules(&fixture.open().unwrap(), &rule(name, "", ""));
    }
    fixture
}

/// The error, given that the file is left as it is.
fn refusal(fixture: &Fixture) -> String {
    let before = fs::read(&fixture.file).unwrap();
    let error = anyhow::Error::from(fixture.open().err().unwrap());
    assert!(fs::read(&fixture.file).unwrap() == before, "{error:#}");
    format!("{error:#}")
}

#[test]
fn a_store_that_cannot_be_understood_is_refused_and_left_as_it_is() {
    for (damage, words) in [
        ("PRAGMA user_version = 2", "format 2"),
        ("PRAGMA application_id = 7", "another program"),
        ("DELETE FROM commits WHERE id = 1", "commit 1 is missing"),
        ("DELETE FROM commits WHERE id = 2", "lost commits 2 to 2"),
        (
            "DELETE FROM snapshots WHERE datastore = 'startup'",
            "startup is missing",
        ),
        ("DROP TABLE commits", "damaged: no such table"),
        (
            "UPDATE snapshots SET commit_id = 1",
            "running fails its checksum",
        ),
        (
            "UPDATE commits SET revert_to = 0 WHERE id = 2",
            "commit 2 fails its checksum",
        ),
        (
            "UPDATE commits SET changes = replace(changes, 'deny', 'permit')",
            "commit 1 fails its checksum",
        ),
    ] {
        let fixture = with_two_commits();
        fixture.sql(damage);
        let error = refusal(&fixture);
        assert!(error.contains(words), "{damage}: {error}");
    }
}

#[test]
fn a_store_of_other_modules_is_refused_and_left_as_it_is() {
    for (old, new, words) in [
        ("action", "reaction", "no node 'reaction'"),
        ("<action>deny</action>", "", "\"action\""),
    ] {
        let fixture = with_two_commits();
        fixture.sql("UPDATE validated SET content_id = ''");
        let connection = Connection::open(&fixture.file).unwrap();
        let rewrite = |it: rows::Entry<'_>| Ok((it.commit, it.changes.replace(old, new)));
        let (mut commit, changes) = rows::with_commit(&connection, 2, rewrite).unwrap();
        rows::put_commit(&connection, &commit, None, &changes).unwrap();
        // Not even the undoing of an unconfirmed commit may be written.
        commit.revision.id = 3;
        rows::put_commit(&connection, &commit, Some(2), "[]").unwrap();
        drop(connection);
        let error = refusal(&fixture);
        assert!(
            error.contains("does not fit") && error.contains(words),
            "{error}"
        );
    }
}

#[test]
fn a_changed_bit_is_refused_or_changes_nothing() {
    let (fixture, mut rng) = (with_two_commits(), fastrand::Rng::with_seed(1));
    let content = |connection: &Connection| {
        let mut rows = Vec::new();
        for target in [Target::Running, Target::Startup] {
            let rows::Snapshot { commit, xml } = rows::snapshot(connection, target)?;
            rows.push(format!("{commit} {xml}"));
        }
        let newest = rows::each_commit(connection, 0, |it| {
            let Commit {
                revision,
                user,
                protocol,
                comment,
            } = it.commit;
            let facts = (revision, user, protocol, comment, it.revert_to);
            rows.push(format!("{facts:?} {}", it.changes));
            Ok(())
        })?;
        Tally::check(&fixture.file, Tally::read(&fixture.file), newest).map(|()| rows)
    };
    let read = || content(&file::connect(&fixture.file)?);
    let (sound, expected) = (fs::read(&fixture.file).unwrap(), read().unwrap());
    let mut refused = 0;
    // Most of so small a file is free space, which is zero.
    for at in (0..sound.len()).filter(|&at| sound[at] != 0) {
        let mut damaged = sound.clone();
        damaged[at] ^= 1 << rng.u8(..8);
        fs::write(&fixture.file, damaged).unwrap();
        match read() {
            Ok(rows) => assert_eq!(rows, expected, "byte {at}"),
            Err(_) => refused += 1,
        }
    }
    assert!(refused > 500, "{refused}");
}
