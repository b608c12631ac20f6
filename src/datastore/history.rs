//! The backend of `osiris-history`.

use std::sync::{Arc, Weak};

use super::{Backend, Call, Datastore, EditOptions, Protocol, Revision, State, Target};
use crate::schema::SchemaNode;
use crate::tree::{Branch, Error, PatchEdit, Result, Tag, Writer};

const MODULE: &str = "osiris-history";

/// One change of running. What it changed is in the store.
pub(super) struct Commit {
    pub revision: Revision,
    pub user: Option<String>,
    pub protocol: Protocol,
    pub comment: Option<String>,
}

pub(super) struct History(pub Weak<Datastore>);

struct Commits(imbl::Vector<Arc<Commit>>);

impl Backend for History {
    fn serves(&self, top: SchemaNode) -> bool {
        top.module.name == MODULE
    }

    fn state(&self) -> Option<Box<dyn State>> {
        Some(Box::new(Commits(
            self.0.upgrade()?.published.load().history.clone(),
        )))
    }

    fn call(&self, call: &Call<'_>) -> Option<Result<Branch>> {
        if call.is(MODULE, "get-commit") {
            Some(get_commit(call))
        } else {
            call.is(MODULE, "rollback").then(|| rollback(call))
        }
    }
}

impl State for Commits {
    fn write(&self, _: &Branch, out: &mut Writer<'_>) {
        out.container("osiris-history:history", |out| {
            for commit in &self.0 {
                out.entry("commit", &[&commit.revision.id], |out| {
                    out.leaf("time", format_args!("{:.3}", commit.revision.time));
                    out.optional_leaf("user", commit.user.as_ref());
                    out.leaf("protocol", commit.protocol.name());
                    out.optional_leaf("comment", commit.comment.as_ref());
                });
            }
        });
    }
}

fn get_commit(call: &Call<'_>) -> Result<Branch> {
    let id = call.input.get("id").unwrap_or_default();
    let (commit, changes) = {
        let turn = call.datastore.turn.lock();
        let history = &call.datastore.published.load().history;
        let commit = history
            .iter()
            .find(|commit| commit.revision.id == id)
            .cloned();
        (
            commit.ok_or_else(|| not_kept(call.datastore, id))?,
            turn.store.changes_of(id)?,
        )
    };
    let edits = PatchEdit::from_changes(&call.datastore.access(call.caller).visible(&changes));
    Ok(call.output(|out| {
        out.container("yang-patch", |out| {
            out.leaf("patch-id", id);
            out.optional_leaf("comment", commit.comment.as_ref());
            PatchEdit::write_all(&edits, true, out);
        });
    }))
}

fn rollback(call: &Call<'_>) -> Result<Branch> {
    let (datastore, id) = (
        call.datastore,
        call.input.get::<u64>("id").unwrap_or_default(),
    );
    let comment = call
        .input
        .text("comment")
        .map_or_else(|| format!("back to commit {id}"), str::to_owned);
    let options = EditOptions {
        comment: Some(comment),
        ..EditOptions::default()
    };
    let mut turn = datastore.turn.lock();
    let snapshot = datastore.published.load_full();
    if snapshot
        .revision
        .id
        .checked_sub(id)
        .is_none_or(|distance| distance > snapshot.history.len() as u64)
    {
        return Err(not_kept(datastore, id));
    }
    let earlier = turn.store.rewind(snapshot.running.clone(), id)?;
    datastore.edit_in_turn(&mut turn, call.caller, Target::Running, &options, |draft| {
        draft.set(earlier);
        Ok(())
    })?;
    Ok(call.output(|out| out.leaf("id", datastore.revision().id)))
}

fn not_kept(datastore: &Datastore, id: u64) -> Error {
    let history = &datastore.published.load().history;
    let kept = match (history.front(), history.back()) {
        (Some(oldest), Some(newest)) => format!(
            "has commits {} to {}",
            oldest.revision.id, newest.revision.id
        ),
        _ => "is empty".into(),
    };
    Error::new(
        Tag::InvalidValue,
        format!("there is no commit {id}: the history {kept}"),
    )
}
