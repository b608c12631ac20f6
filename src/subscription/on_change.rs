//! The task of an on-change subscription to a datastore (RFC 8641 section 3.3).

use std::pin::pin;
use std::sync::Arc;

use jiff::Timestamp;
use tokio::sync::broadcast::error::{RecvError, TryRecvError};
use tokio::time::Instant;

use super::delivery::{Delivery, centiseconds};
use super::feed::{Follower, Update};
use super::message::{Message, encode_within};
use super::patch::{self, Churn};
use super::terms::{OnChange, Subject};
use crate::tree::{PatchEdit, Tree, Writer};

/// `follower` dates from before the reply to the subscriber, who so misses no later change.
pub async fn run(delivery: Delivery, terms: OnChange, follower: Follower) -> Option<()> {
    let mut task = Task {
        owed: if terms.sync_on_start {
            Owed::Everything
        } else {
            Owed::Nothing
        },
        delivery,
        terms,
        known: follower.latest.clone(),
        follower,
        is_incomplete: false,
        churn: Churn::default(),
        patch_id: 0,
        quiet_until: Instant::now(),
    };
    // Over RESTCONF some time has passed, in which the access rules too may have changed.
    task.skip_ahead();
    loop {
        task.turn().await?;
    }
}

struct Task {
    delivery: Delivery,
    terms: OnChange,
    follower: Follower,
    /// The selection as the subscriber knows it.
    known: Tree,
    owed: Owed,
    churn: Churn,
    /// The feed could not read the selection, so no patch is known to be whole.
    is_incomplete: bool,
    patch_id: u32,
    /// The end of the dampening period.
    quiet_until: Instant,
}

/// What the subscriber has yet to be sent.
enum Owed {
    Nothing,
    /// Exactly one update of the feed, whose text it shares with other subscribers.
    Update(Arc<Update>),
    /// A patch of its own, from what it knows to the latest.
    Difference,
    Everything,
}

impl Task {
    /// Waits for one thing to do, and does it. `None` ends the subscription.
    async fn turn(&mut self) -> Option<()> {
        let subscription = self.delivery.subscription.clone();
        let is_due = match self.owed {
            Owed::Nothing => false,
            Owed::Everything => true,
            Owed::Update(_) | Owed::Difference => self.quiet_until <= Instant::now(),
        };
        if self.delivery.adopt().await {
            return self.follow_new_terms().await;
        }
        if is_due {
            return self.send().await;
        }
        tokio::select! {
            biased;
            () = self.delivery.modified() => {}
            () = subscription.resync.notified() => {
                self.skip_ahead();
                self.owed = Owed::Everything;
            }
            () = tokio::time::sleep_until(self.quiet_until), if !matches!(self.owed, Owed::Nothing) => {}
            update = self.follower.updates.recv() => match update {
                Ok(update) => self.take(update),
                // The gap in the numbers of the updates will show it.
                Err(RecvError::Lagged(_)) => {}
                Err(RecvError::Closed) => return None,
            },
        }
        Some(())
    }

    fn take(&mut self, update: Arc<Update>) {
        let is_next = self.follower.number + 1 == update.number;
        (self.follower.number, self.follower.latest) = (update.number, update.tree.clone());
        self.is_incomplete = update.encoded.is_none() && update.edits.is_empty();
        self.owed = match std::mem::replace(&mut self.owed, Owed::Nothing) {
            Owed::Everything => Owed::Everything,
            Owed::Nothing
                if is_next && !update.edits.iter().any(|edit| excludes(&self.terms, edit)) =>
            {
                Owed::Update(update)
            }
            earlier => {
                if let Owed::Update(earlier) = earlier {
                    self.churn.record(&earlier.edits);
                }
                self.churn.record(&update.edits);
                Owed::Difference
            }
        };
    }

    /// Takes all updates that are waiting.
    fn skip_ahead(&mut self) {
        loop {
            match self.follower.updates.try_recv() {
                Ok(update) => self.take(update),
                Err(TryRecvError::Lagged(_)) => {}
                Err(_) => return,
            }
        }
    }

    /// The next patch leads from the old selection to the new one.
    async fn follow_new_terms(&mut self) -> Option<()> {
        let Delivery {
            publisher,
            subscription,
            terms,
            ..
        } = &self.delivery;
        let Subject::OnChange(source, on_change) = terms.subject.clone() else {
            return None;
        };
        let (owner, caller, terms) = (
            publisher.clone(),
            subscription.caller.clone(),
            terms.clone(),
        );
        let follow = move || owner.feeds.follow(&caller, source, &terms);
        self.follower = publisher.reads.run(follow).await?;
        (self.terms, self.quiet_until) = (on_change, Instant::now());
        if !matches!(self.owed, Owed::Everything) {
            self.owed = Owed::Difference;
        }
        Some(())
    }

    async fn send(&mut self) -> Option<()> {
        let subscription = self.delivery.subscription.clone();
        let (format, ids) = (self.delivery.terms.format, (subscription.id, self.patch_id));
        let message = match &self.owed {
            Owed::Nothing => None,
            Owed::Update(update) => Some(Message::change_update(
                format,
                update.time,
                ids,
                update.encoded.clone(),
            )),
            Owed::Difference if self.is_incomplete => {
                Some(Message::change_update(format, Timestamp::now(), ids, None))
            }
            Owed::Difference => self.difference().await?,
            Owed::Everything => Some(self.everything().await?),
        };
        if let Some(message) = message {
            if !subscription.offer(message) {
                self.pause().await;
                return Some(());
            }
            self.patch_id = match self.owed {
                Owed::Everything => 0,
                _ => self.patch_id.wrapping_add(1),
            };
            self.quiet_until = Instant::now() + centiseconds(self.terms.dampening_centiseconds);
        }
        (self.known, self.owed, self.churn) = (
            self.follower.latest.clone(),
            Owed::Nothing,
            Churn::default(),
        );
        Some(())
    }

    /// What is owed grows into one complete patch meanwhile (RFC 8641 section 3.11.1).
    async fn pause(&mut self) {
        let subscription = self.delivery.subscription.clone();
        let mut caught_up = pin!(subscription.suspend());
        loop {
            // The feed would keep each update that is not taken.
            tokio::select! {
                () = &mut caught_up => break,
                update = self.follower.updates.recv() => update.into_iter().for_each(|it| self.take(it)),
            }
        }
        self.skip_ahead();
        subscription.resume();
    }

    /// The inner `None` means that there is nothing to report.
    async fn difference(&mut self) -> Option<Option<Message>> {
        let Delivery {
            publisher,
            subscription,
            terms,
            ..
        } = &self.delivery;
        let (format, ids, limit) = (
            terms.format,
            (subscription.id, self.patch_id),
            subscription.outbox.limit,
        );
        let (old, new, terms) = (
            self.known.clone(),
            self.follower.latest.clone(),
            self.terms.clone(),
        );
        let churn = std::mem::take(&mut self.churn);
        let job = move || {
            let mut edits = churn.patch(&old, &new);
            edits.retain(|edit| !excludes(&terms, edit));
            let encoded = || patch::encode(new.schema_node(), &edits, format, limit);
            (!edits.is_empty())
                .then(|| Message::change_update(format, Timestamp::now(), ids, encoded()))
        };
        publisher.event_filters.run(job).await
    }

    async fn everything(&self) -> Option<Message> {
        let Delivery {
            publisher,
            subscription,
            terms,
            ..
        } = &self.delivery;
        let (format, id, limit) = (terms.format, subscription.id, subscription.outbox.limit);
        let (time, tree) = (Timestamp::now(), self.follower.latest.clone());
        let job = move || encode_within(limit, format, |sink| Writer::copy(&tree, sink));
        let contents = publisher.reads.run(job).await?;
        Some(Message::update(format, time, id, contents.map(Into::into)))
    }
}

fn excludes(terms: &OnChange, edit: &PatchEdit) -> bool {
    terms
        .excluded
        .iter()
        .any(|kind| kind.as_str() == edit.operation.name())
}
