//! Locks on whole datastores (RFC 6241 section 7.5) and on parts of running (RFC 5717).

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use super::{Caller, Datastore, SessionId, Source, Target, Turn};
use crate::tree::{Change, Delta, Error, Layer, Path, Result, Tag, XPath};

#[derive(Clone, Copy, Debug)]
pub struct Lock {
    pub session: SessionId,
    pub since: Timestamp,
}

#[derive(Clone, Debug)]
pub struct PartialLock {
    pub id: u32,
    pub lock: Lock,
    pub selects: Vec<XPath>,
    /// The nodes that were selected when it was granted, and that still exist.
    pub nodes: BTreeSet<Path>,
}

#[derive(Default)]
pub(super) struct Locks {
    global: BTreeMap<Target, Lock>,
    partial: Vec<PartialLock>,
    last_id: u32,
}

impl Lock {
    fn refusal(self, tag: Tag, what: &str) -> Error {
        Error::new(tag, format!("{what} is locked by session {}", self.session))
            .with_info("session-id", self.session)
    }
}

impl PartialLock {
    /// Whether a locked node is at, above or below `path`.
    fn overlaps(&self, path: &Path) -> bool {
        self.nodes
            .range(path..)
            .next()
            .is_some_and(|below| path.contains(below))
            || (1..path.len()).any(|length| self.nodes.contains(&path[..length].into()))
    }
}

impl Locks {
    pub fn check_global(&self, caller: &Caller, target: Target) -> Result<()> {
        match self.global.get(&target) {
            Some(lock) if Some(lock.session) != caller.session => {
                Err(lock.refusal(Tag::InUse, target.name()))
            }
            _ => Ok(()),
        }
    }

    pub fn check_partial(&self, caller: &Caller, changes: &[Change]) -> Result<()> {
        for partial in self
            .partial
            .iter()
            .filter(|partial| Some(partial.lock.session) != caller.session)
        {
            let is_touched = |change: &Change| match change.delta {
                Delta::Reordered { .. } => change
                    .moves()
                    .iter()
                    .any(|(entry, _)| partial.overlaps(entry)),
                _ => partial.overlaps(&change.path),
            };
            if changes.iter().any(is_touched) {
                return Err(partial
                    .lock
                    .refusal(Tag::InUse, "a part of running that this changes")
                    .with_app_tag("locked"));
            }
        }
        Ok(())
    }

    /// RFC 5717 section 2.4.1: a deleted node leaves the lock's scope.
    pub fn forget_deleted(&mut self, changes: &[Change]) {
        for partial in &mut self.partial {
            for change in changes
                .iter()
                .filter(|change| matches!(change.delta, Delta::Deleted(_)))
            {
                while let Some(node) = partial
                    .nodes
                    .range(&change.path..)
                    .next()
                    .filter(|node| change.path.contains(node))
                    .cloned()
                {
                    partial.nodes.remove(&node);
                }
            }
        }
    }
}

fn new_lock(caller: &Caller) -> Result<Lock> {
    let session = caller.session.ok_or_else(|| {
        Error::new(
            Tag::OperationNotSupported,
            "only a NETCONF session can hold a lock",
        )
    })?;
    Ok(Lock {
        session,
        since: Timestamp::now(),
    })
}

impl Datastore {
    pub fn lock(&self, caller: &Caller, target: Target) -> Result<()> {
        let (turn, mut locks) = (self.turn.lock(), self.locks.lock());
        if let Some(lock) = locks.global.get(&target) {
            return Err(lock.refusal(Tag::LockDenied, target.name()));
        }
        match (target, locks.partial.first(), &turn.pending) {
            (Target::Running, Some(partial), _) => {
                Err(partial.lock.refusal(Tag::LockDenied, "a part of running"))
            }
            (Target::Running, _, Some(pending)) if pending.session != caller.session => {
                Err(pending.refusal(Tag::LockDenied))
            }
            (Target::Candidate, ..) if self.published.load().candidate.is_some() => {
                Err(Error::new(
                    Tag::LockDenied,
                    "the candidate has changes; commit or discard them first",
                )
                .with_info("session-id", 0))
            }
            _ => new_lock(caller).map(|lock| _ = locks.global.insert(target, lock)),
        }
    }

    /// Unlocking the candidate discards its changes (RFC 6241 section 8.3.5.2).
    pub fn unlock(&self, caller: &Caller, target: Target) -> Result<()> {
        let _turn = self.turn.lock();
        let held = self.locks.lock().global.get(&target).copied();
        match held {
            Some(lock) if Some(lock.session) == caller.session => {
                self.release(caller, target);
                Ok(())
            }
            Some(lock) => Err(lock
                .refusal(Tag::OperationFailed, target.name())
                .in_layer(Layer::Protocol)),
            None => Err(Error::new(
                Tag::OperationFailed,
                format!("{} is not locked", target.name()),
            )
            .in_layer(Layer::Protocol)),
        }
    }

    /// Locks the nodes of running that the expressions select, all or none.
    pub fn partial_lock(&self, caller: &Caller, selects: Vec<XPath>) -> Result<PartialLock> {
        // Evaluation can be slow, so it does not hold up writers.
        let (reader, mut nodes) = (
            self.reader(caller, Source::Stored(Target::Running)),
            BTreeSet::new(),
        );
        for select in &selects {
            nodes.extend(reader.select(select)?);
        }
        let (turn, mut locks) = (self.turn.lock(), self.locks.lock());
        let running = self.running();
        nodes.retain(|node| running.find_at(node).is_some());
        if let Some(lock) = locks.global.get(&Target::Running) {
            return Err(lock.refusal(Tag::LockDenied, "running"));
        }
        if let Some(pending) = &turn.pending {
            return Err(pending
                .refusal(Tag::InUse)
                .with_app_tag("outstanding-confirmed-commit"));
        }
        if nodes.is_empty() {
            return Err(
                Error::new(Tag::OperationFailed, "the expressions select no node")
                    .with_app_tag("no-matches"),
            );
        }
        let mut others = locks
            .partial
            .iter()
            .filter(|partial| Some(partial.lock.session) != caller.session);
        if let Some(other) = others.find(|other| nodes.iter().any(|node| other.overlaps(node))) {
            return Err(other.lock.refusal(Tag::LockDenied, "a selected node"));
        }
        locks.last_id = locks.last_id.wrapping_add(1);
        let partial = PartialLock {
            id: locks.last_id,
            lock: new_lock(caller)?,
            selects,
            nodes,
        };
        locks.partial.push(partial.clone());
        Ok(partial)
    }

    pub fn partial_unlock(&self, caller: &Caller, id: u32) -> Result<()> {
        let mut locks = self.locks.lock();
        let index = locks
            .partial
            .iter()
            .position(|partial| partial.id == id && Some(partial.lock.session) == caller.session);
        let index = index.ok_or_else(|| {
            Error::new(
                Tag::InvalidValue,
                format!("this session holds no partial lock {id}"),
            )
        })?;
        locks.partial.remove(index);
        Ok(())
    }

    pub fn lock_on(&self, target: Target) -> Option<Lock> {
        self.locks.lock().global.get(&target).copied()
    }

    pub fn partial_locks(&self) -> Vec<PartialLock> {
        self.locks.lock().partial.clone()
    }

    /// Frees all that a session holds, and undoes its unconfirmed commit. It may be called twice.
    pub fn end_session(&self, caller: &Caller) {
        let mut turn = self.turn.lock();
        self.abandon_commit(&mut turn, caller);
        self.locks
            .lock()
            .partial
            .retain(|partial| Some(partial.lock.session) != caller.session);
        for target in Target::ALL {
            if self
                .lock_on(target)
                .is_some_and(|lock| Some(lock.session) == caller.session)
            {
                self.release(caller, target);
            }
        }
    }

    /// Whether `caller` may change `target` now. While a confirmed commit waits, running is its
    /// session's: the undo would take others' changes with it.
    pub(super) fn check_writable(
        &self,
        turn: &Turn,
        caller: &Caller,
        target: Target,
    ) -> Result<()> {
        self.locks.lock().check_global(caller, target)?;
        match &turn.pending {
            Some(pending) if target == Target::Running && pending.session != caller.session => {
                Err(pending.refusal(Tag::InUse))
            }
            _ => Ok(()),
        }
    }

    fn release(&self, caller: &Caller, target: Target) {
        self.locks.lock().global.remove(&target);
        if target == Target::Candidate {
            self.reset_candidate(caller);
        }
    }
}
