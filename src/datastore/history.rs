//! The backend of `osiris-history`.

use std::sync::{Arc, Weak};

use super::{Backend, Call, Caller, Datastore, EditOptions, Protocol, Revision, State, Target};
use crate::logging::audit;
use crate::schema::SchemaNode;
use crate::tree::{Branch, Error, PatchEdit, Result, Tag, Writer};

const MODULE: &str = "osiris-history";
/// The log gets no more of a comment than this many bytes.
const LONGEST_COMMENT: usize = 1000;

/// One change of running. What it changed is in the store.
pub(super) struct Commit {
    pub revision: Revision,
    pub user: Option<String>,
    pub protocol: Protocol,
    pub comment: Option<String>,
}

impl Commit {
    /// Logs who made it, and none of its values.
    pub fn audit(&self, caller: &Caller, changes: usize, revert_to: Option<u64>) {
        let comment = self.comment.as_deref();
        tracing::info!(
            target: audit::TARGET,
            id = self.revision.id,
            user = self.user.as_deref(),
            peer = caller.address.map(tracing::field::display),
            protocol = self.protocol.name(),
            session = caller.session.map(|session| session.0.get()),
            changes,
            unconfirmed = revert_to.map(|_| true),
            comment = comment.map(|it| &it[..it.floor_char_boundary(LONGEST_COMMENT)]),
            "commit"
        );
    }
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
