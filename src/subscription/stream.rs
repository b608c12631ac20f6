//! The task of a subscription to the event stream.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use jiff::Timestamp;

use super::delivery::{Delivery, Style, Subscription, reached};
use super::log::{Event, Log, Position};
use super::terms::Terms;
use crate::datastore::{Access, Selector};
use crate::tree::Tree;

/// Where a subscription is in the log.
pub struct Cursor {
    next: Position,
    /// The first event that came after the subscription, until the replay has got there.
    replay_end: Option<Position>,
    /// A replay goes at its reader's pace, up to the newest event. Only after that does a full
    /// queue mean that the reader is too slow.
    is_catching_up: bool,
}

impl Cursor {
    pub fn new(log: &Log, replay_from: Option<Timestamp>) -> Self {
        let Range { start, end } = log.since(replay_from.unwrap_or(Timestamp::MAX));
        Self {
            next: start,
            replay_end: replay_from.map(|_| end),
            is_catching_up: replay_from.is_some(),
        }
    }
}

pub async fn run(mut delivery: Delivery, mut cursor: Cursor) {
    let (publisher, subscription) = (delivery.publisher.clone(), delivery.subscription.clone());
    let is_plain = subscription.style == Style::Plain;
    let mut growth = publisher.log.watch();
    loop {
        delivery.adopt().await;
        let stop = delivery.terms.stop;
        let is_over = stop.is_some_and(|stop| stop <= Timestamp::now());
        match advance(&delivery, &mut cursor).await {
            Progress::More => tokio::task::coop::consume_budget().await,
            Progress::Done if cursor.replay_end.take().is_some() => {
                let notice = match subscription.style {
                    Style::Plain => subscription.plain_notice("replayComplete"),
                    Style::Dynamic { .. } => subscription.notice("replay-completed", |_| {}),
                };
                subscription.outbox.force(subscription.id, notice);
            }
            Progress::Done if is_over => break,
            Progress::Done => {
                cursor.is_catching_up = false;
                tokio::select! {
                    _ = growth.changed() => {}
                    () = delivery.modified() => {}
                    () = reached(stop) => {}
                }
            }
            Progress::Full if cursor.is_catching_up => subscription.outbox.drained().await,
            Progress::Full | Progress::Lost if is_plain => {
                tracing::warn!(
                    user = %subscription.caller.user,
                    "a subscription is ended: its reader is behind by the queue limit of {} bytes, or by the whole replay log",
                    subscription.outbox.limit
                );
                break;
            }
            Progress::Full | Progress::Lost => {
                subscription.suspend().await;
                // What happened meanwhile is not sent (RFC 8639 section 2.7.5).
                cursor.next = Cursor::new(&publisher.log, None).next;
                subscription.resume();
            }
        }
    }
    // RFC 8639 section 2.7.3 has no notice for a dynamic subscription that reaches its stop time.
    let notice = is_plain.then(|| subscription.plain_notice("notificationComplete"));
    publisher.remove(&subscription, notice);
}

enum Progress {
    More,
    /// There is no event left, in the replay or at all.
    Done,
    /// The next event does not fit the outbox.
    Full,
    /// The log has let go of the next event.
    Lost,
}

async fn advance(delivery: &Delivery, cursor: &mut Cursor) -> Progress {
    let Delivery {
        publisher,
        subscription,
        terms,
        ..
    } = delivery;
    let events = match publisher
        .log
        .read(cursor.next..cursor.replay_end.unwrap_or(Position::MAX))
    {
        Some(events) if events.is_empty() => return Progress::Done,
        Some(events) => events,
        None => return Progress::Lost,
    };
    let (count, access) = (
        events.len(),
        publisher.datastore.access(&subscription.caller),
    );
    let handled = if access.is_unrestricted() && terms.selection.is_none() {
        Some(deliver(subscription, terms, &access, &events))
    } else {
        let (subscription, terms) = (subscription.clone(), terms.clone());
        let job = move || deliver(&subscription, &terms, &access, &events);
        publisher.event_filters.run(job).await
    };
    cursor.next += handled.unwrap_or_default() as Position;
    match handled {
        Some(handled) if handled == count => Progress::More,
        Some(_) => Progress::Full,
        None => Progress::Lost,
    }
}

/// Returns how many events were queued or left out before one found no room.
fn deliver(
    subscription: &Subscription,
    terms: &Terms,
    access: &Access,
    events: &[Arc<Event>],
) -> usize {
    let is_handled = |event: &&Arc<Event>| {
        if terms.stop.is_some_and(|stop| event.time > stop) {
            return true;
        }
        // The filter sees only what the user may, so it cannot test a hidden value.
        let view = access.notification(&event.notification);
        match view.filter(|view| terms.selector().is_none_or(|filter| passes(view, filter))) {
            Some(view) => subscription.offer(event.message(terms.format, &view)),
            None => {
                subscription.excluded.fetch_add(1, Ordering::Relaxed);
                true
            }
        }
    };
    events.iter().take_while(is_handled).count()
}

/// A filter takes or leaves a whole event (RFC 8639 section 2.2).
fn passes(event: &Tree, filter: &Selector) -> bool {
    match filter {
        Selector::Filter(subtree) => subtree.matches(event),
        // An event that is too costly to test is better sent than lost.
        Selector::XPath(xpath) => xpath.test(event).unwrap_or(true),
    }
}
