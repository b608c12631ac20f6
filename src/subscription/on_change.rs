//! The task of an on-change subscription to a datastore (RFC 8641 section 3.3).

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
    let (number, tree) = follower.start.clone();
    let mut task = Task {
        owed: if terms.sync_on_start {
            Owed::Everything
        } else {
            Owed::Nothing
        },
        delivery,
        terms,
        follower,
        number,
        known: tree.clone(),
        latest: tree,
        churn: Churn::default(),
        patch_id: 0,
        quiet_until: Instant::now(),
    };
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
    /// The selection as of the feed's update of this number.
    latest: Tree,
    number: u64,
    owed: Owed,
    churn: Churn,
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
        let is_next = std::mem::replace(&mut self.number, update.number) + 1 == update.number;
        self.latest = update.tree.clone();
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
        (self.number, self.latest) = self.follower.start.clone();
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
            Owed::Difference => self.difference().await?,
            Owed::Everything => Some(self.everything().await?),
        };
        if let Some(message) = message {
            if !subscription.offer(message) {
                // What is owed grows into one complete patch (RFC 8641 section 3.11.1).
                subscription.suspend().await;
                self.skip_ahead();
                return Some(());
            }
            self.patch_id = match self.owed {
                Owed::Everything => 0,
                _ => self.patch_id.wrapping_add(1),
            };
            self.quiet_until = Instant::now() + centiseconds(self.terms.dampening_centiseconds);
        }
        (self.known, self.owed, self.churn) =
            (self.latest.clone(), Owed::Nothing, Churn::default());
        Some(())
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
        let (old, new, terms) = (self.known.clone(), self.latest.clone(), self.terms.clone());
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
        let (time, tree) = (Timestamp::now(), self.latest.clone());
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
