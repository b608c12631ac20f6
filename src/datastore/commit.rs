//! The last steps of every change: write it to disk, publish it, and tell everyone.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use jiff::Timestamp;

use super::access::Policy;
use super::history::Commit;
use super::{
    Caller, Datastore, Protocol, Revision, Snapshot, StoreError, Target, Transition, Turn,
};
use crate::logging::audit;
use crate::tree::Result;

impl Datastore {
    /// Keeps a change that has passed validation.
    pub(super) fn publish(
        &self,
        turn: &mut Turn,
        caller: &Caller,
        target: Target,
        transition: Transition,
        comment: Option<&str>,
    ) -> Result<()> {
        if transition.changes.is_empty() {
            return Ok(());
        }
        match target {
            Target::Running => {
                self.locks
                    .lock()
                    .check_partial(caller, &transition.changes)?;
                let revert_to = turn.pending.as_ref().map(|pending| pending.revert_to);
                return self.publish_running(turn, caller, transition, comment, revert_to);
            }
            Target::Candidate => self.update(|snapshot| {
                snapshot.candidate =
                    Some(transition.new.clone()).filter(|candidate| *candidate != snapshot.running);
            }),
            Target::Startup => {
                self.note_write(turn.store.save_startup(&transition.new))?;
                self.audit(|| {
                    let (user, peer) = (&*caller.user, caller.address.map(tracing::field::display));
                    let (protocol, changes) = (caller.protocol.name(), transition.changes.len());
                    tracing::info!(target: audit::TARGET, user, peer, protocol, changes, "startup changed");
                });
                self.update(|snapshot| snapshot.startup = transition.new.clone());
            }
        }
        self.events.changed(target, &transition, caller);
        Ok(())
    }

    /// Makes a commit. `revert_to` is the commit that a restart must go back to, if any.
    pub(super) fn publish_running(
        &self,
        turn: &mut Turn,
        caller: &Caller,
        transition: Transition,
        comment: Option<&str>,
        revert_to: Option<u64>,
    ) -> Result<()> {
        if transition.changes.is_empty() {
            return Ok(turn.store.set_revert_to(revert_to)?);
        }
        let saves = caller.protocol.saves_to_startup();
        if saves {
            self.locks.lock().check_global(caller, Target::Startup)?;
        }
        let old_startup = saves.then(|| self.published.load().startup.clone());
        let commit = Commit {
            revision: Revision {
                id: self.revision().id + 1,
                time: Timestamp::now(),
            },
            user: (caller.protocol != Protocol::Server).then(|| caller.user.to_string()),
            protocol: caller.protocol,
            comment: comment.map(str::to_owned),
        };
        self.note_write(turn.store.append(&commit, &transition.changes, revert_to))?;
        self.audit(|| commit.audit(caller, transition.changes.len(), revert_to));

        // Backends come first, so that a read of the new tree finds their state to match.
        self.backends()
            .iter()
            .for_each(|backend| backend.apply(&transition));
        self.update(|snapshot| {
            snapshot.running = transition.new.clone();
            snapshot
                .candidate
                .take_if(|candidate| *candidate == transition.new);
            if saves {
                snapshot.startup = transition.new.clone();
            }
            snapshot.revision = commit.revision;
            snapshot.history.push_back(Arc::new(commit));
            if snapshot.history.len() > self.settings.history.get() {
                snapshot.history.pop_front();
            }
            if Policy::is_changed_by(&transition) {
                snapshot.policy = Arc::new(Policy::of(&transition.new));
            }
        });
        self.locks.lock().forget_deleted(&transition.changes);
        self.events.changed(Target::Running, &transition, caller);
        if let Some(old) = old_startup {
            // One edit is one `netconf-config-change`.
            let saved = Transition::new(old, transition.new.clone());
            self.events.tell_listeners(Target::Startup, &saved);
        }
        let startup = self.published.load().startup.clone();
        turn.store.compact_if_due(&transition.new, &startup);
        Ok(())
    }

    /// Lets the candidate follow running again. The caller has the turn.
    pub(super) fn reset_candidate(&self, caller: &Caller) {
        if let Some(candidate) = self.published.load().candidate.clone() {
            self.update(|snapshot| snapshot.candidate = None);
            self.events.changed(
                Target::Candidate,
                &Transition::new(candidate, self.running()),
                caller,
            );
        }
    }

    fn note_write(&self, outcome: Result<(), StoreError>) -> Result<()> {
        self.store_is_failing
            .store(outcome.is_err(), Ordering::Relaxed);
        Ok(outcome?)
    }

    fn audit(&self, log: impl FnOnce()) {
        if let Some(span) = self.audited_in.get() {
            span.in_scope(log);
        }
    }

    /// The caller has the turn.
    fn update(&self, change: impl FnOnce(&mut Snapshot)) {
        let mut snapshot = Snapshot::clone(&self.published.load());
        change(&mut snapshot);
        self.published.store(Arc::new(snapshot));
    }
}
