//! `commit`, and the commit that undoes itself unless it is confirmed (RFC 6241 section 8.4).

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use super::{Caller, Datastore, SessionId, Target, Transition, Turn};
use crate::tree::{Error, Layer, Result, Tag, Tree};

/// How soon an undo that the disk refused is tried again.
const RETRY: Duration = Duration::from_secs(1);

#[derive(Clone, Debug, Default)]
pub struct CommitOptions {
    /// Makes it a confirmed commit.
    pub confirmation: Option<Confirmation>,
    /// The `persist` token of the commit that this one confirms or follows up.
    pub persist_id: Option<String>,
    pub comment: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Confirmation {
    pub timeout: Duration,
    /// With a token the commit outlives its session, and any session that has it can confirm.
    pub persist: Option<String>,
}

/// A commit that waits to be confirmed.
pub(super) struct Pending {
    pub session: Option<SessionId>,
    /// The commit before the first unconfirmed one, and its tree.
    pub revert_to: u64,
    before: Tree,
    persist: Option<String>,
    deadline: Instant,
    /// Wakes the timer; dropping it ends the timer.
    timer: mpsc::Sender<()>,
}

impl Pending {
    pub fn refusal(&self, tag: Tag) -> Error {
        let message = "a confirmed commit is waiting; confirm or cancel it first";
        Error::new(tag, message).with_info(
            "session-id",
            self.session.map_or(0, |session| session.0.get()),
        )
    }

    fn check_owner(&self, caller: &Caller, persist_id: Option<&str>) -> Result<()> {
        match (self.persist.as_deref(), persist_id) {
            (None, None) if self.session == caller.session => Ok(()),
            (Some(token), Some(given)) if token == given => Ok(()),
            (_, Some(_)) => Err(unknown_token()),
            (None, None) => Err(self.refusal(Tag::InUse)),
            (Some(_), None) => Err(Error::new(
                Tag::InUse,
                "a confirmed commit is waiting, and needs its persist-id",
            )),
        }
    }
}

fn unknown_token() -> Error {
    Error::new(Tag::InvalidValue, "no waiting commit has this persist-id").in_layer(Layer::Protocol)
}

impl Datastore {
    /// Makes running equal to the candidate. If it fails, a waiting commit goes on waiting.
    pub fn commit(&self, caller: &Caller, options: &CommitOptions) -> Result<()> {
        let mut turn = self.turn.lock();
        match (&turn.pending, options.persist_id.as_deref()) {
            (Some(pending), persist_id) => pending.check_owner(caller, persist_id)?,
            (None, Some(_)) => return Err(unknown_token()),
            (None, None) => {}
        }
        self.locks.lock().check_global(caller, Target::Running)?;
        self.locks.lock().check_global(caller, Target::Candidate)?;
        let (before, access) = (self.published.load_full(), self.access(caller));
        access.check_changes(&before.running, before.tree(Target::Candidate))?;
        let transition = self
            .check_whole(before.tree(Target::Candidate).clone())
            .map_err(|error| access.conceal(error))?;
        self.locks
            .lock()
            .check_partial(caller, &transition.changes)?;

        // A follow-up keeps the first commit's way back.
        let (revert_to, tree) = match &turn.pending {
            Some(pending) => (pending.revert_to, pending.before.clone()),
            None => (before.revision.id, before.running.clone()),
        };
        let next = options.confirmation.as_ref().map(|confirmation| {
            let (persist, deadline) = (
                confirmation.persist.clone(),
                Instant::now() + confirmation.timeout,
            );
            // A follow-up that names no new token keeps the one that it came with.
            let persist = persist.or_else(|| options.persist_id.clone());
            Ok::<_, Error>(Pending {
                session: caller.session,
                revert_to,
                before: tree,
                persist,
                deadline,
                timer: self.start_timer(deadline)?,
            })
        });
        let next = next.transpose()?;
        self.publish_running(
            &mut turn,
            caller,
            transition,
            options.comment.as_deref(),
            next.as_ref().map(|_| revert_to),
        )?;

        let timeout = options
            .confirmation
            .as_ref()
            .map(|confirmation| confirmation.timeout);
        match (std::mem::replace(&mut turn.pending, next), timeout) {
            (None, None) => {}
            (None, Some(_)) => self.announce("start", Some(caller), timeout),
            (Some(_), Some(_)) => self.announce("extend", Some(caller), timeout),
            (Some(_), None) => self.announce("complete", Some(caller), None),
        }
        Ok(())
    }

    /// `cancel-commit`.
    pub fn cancel_commit(&self, caller: &Caller, persist_id: Option<&str>) -> Result<()> {
        let mut turn = self.turn.lock();
        match (&turn.pending, persist_id) {
            (Some(pending), _) => pending.check_owner(caller, persist_id)?,
            (None, Some(_)) => return Err(unknown_token()),
            (None, None) => {
                return Err(
                    Error::new(Tag::OperationFailed, "no confirmed commit is waiting")
                        .in_layer(Layer::Protocol),
                );
            }
        }
        self.locks.lock().check_global(caller, Target::Running)?;
        self.revert(&mut turn, caller, "was cancelled")?;
        self.announce("cancel", Some(caller), None);
        Ok(())
    }

    /// Undoes the waiting commit of a session that has ended, unless it persists.
    pub(super) fn abandon_commit(&self, turn: &mut Turn, caller: &Caller) {
        if !turn
            .pending
            .as_ref()
            .is_some_and(|pending| pending.session == caller.session && pending.persist.is_none())
        {
            return;
        }
        if self
            .revert(turn, &Caller::server(), "lost its session")
            .is_ok()
        {
            self.announce("cancel", Some(caller), None);
        } else if let Some(pending) = &mut turn.pending {
            pending.deadline = Instant::now();
            let _ = pending.timer.send(());
        }
    }

    fn revert(&self, turn: &mut Turn, caller: &Caller, why: &str) -> Result<()> {
        if let Some(pending) = &turn.pending {
            let comment = format!(
                "back to commit {}: a confirmed commit {why}",
                pending.revert_to
            );
            let transition = Transition::new(self.running(), pending.before.clone());
            self.publish_running(turn, caller, transition, Some(&comment), None)?;
            tracing::warn!("{comment}");
            turn.pending = None;
        }
        Ok(())
    }

    fn start_timer(&self, deadline: Instant) -> Result<mpsc::Sender<()>> {
        let ((sender, wakeups), this) = (mpsc::channel(), self.this.clone());
        let run = move || {
            let mut wait = deadline.saturating_duration_since(Instant::now());
            while wakeups.recv_timeout(wait) != Err(RecvTimeoutError::Disconnected) {
                this.upgrade().inspect(|datastore| datastore.expire());
                wait = RETRY;
            }
        };
        match thread::Builder::new().name("confirm".into()).spawn(run) {
            Ok(_) => Ok(sender),
            Err(error) => Err(Error::new(
                Tag::ResourceDenied,
                format!("the commit's timer did not start: {error}"),
            )),
        }
    }

    fn expire(&self) {
        let mut turn = self.turn.lock();
        if turn
            .pending
            .as_ref()
            .is_some_and(|pending| pending.deadline <= Instant::now())
            && self
                .revert(&mut turn, &Caller::server(), "timed out")
                .is_ok()
        {
            self.announce("timeout", None, None);
        }
    }

    fn announce(&self, event: &str, caller: Option<&Caller>, timeout: Option<Duration>) {
        self.events.notify(
            "ietf-netconf-notifications:netconf-confirmed-commit",
            |out| {
                if let Some(caller) = caller {
                    caller.write_identity(out);
                }
                out.leaf("confirm-event", event);
                out.optional_leaf("timeout", timeout.map(|timeout| timeout.as_secs()));
            },
        );
    }
}
