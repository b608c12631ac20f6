//! What is stored comes back, and what cannot be understood is left alone.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use tempfile::TempDir;

use super::*;
use crate::datastore::{Caller, Datastore, EditOptions, Settings};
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
fn a_store_that_cannot_be_understood_is_refused_and_left_as_it_is() {
    for (damage, words) in [
        ("PRAGMA user_version = 2", "format 2"),
        ("PRAGMA application_id = 7", "another program"),
        ("DELETE FROM commits WHERE id = 1", "commit 1 is missing"),
        (
            "UPDATE commits SET changes = replace(changes, 'action', 'reaction')",
            "no node 'reaction'",
        ),
        (
            "UPDATE commits SET changes = replace(changes, '<action>deny</action>', ''); UPDATE validated SET content_id = ''",
            "\"action\"",
        ),
    ] {
        let fixture = Fixture::new(5);
        ["a", "b"]
            .into_iter()
            .for_each(|name| edit_rules(&fixture.open().unwrap(), &rule(name, "", "")));
        fixture.sql(damage);
        let before = fs::read(&fixture.file).unwrap();
        let error = fixture.open().err().unwrap().to_string();
        assert!(error.contains(words), "{damage}: {error}");
        assert!(fs::read(&fixture.file).unwrap() == before, "{damage}");
    }
}
