//! The task of a periodic subscription to a datastore (RFC 8641 section 3.1).

use std::time::Duration;

use jiff::Timestamp;
use tokio::time::{Instant, sleep_until};

use super::delivery::{Delivery, centiseconds};
use super::message::{Message, encode_within};
use super::refusal::Reason;
use super::terms::{Subject, Terms};
use crate::datastore::{Caller, Datastore, Selector};
use crate::tree::{Result, View};

/// Updates that a slow read held up are made late, until they are this far behind.
const MOST_LATE: Duration = Duration::from_secs(5);

pub async fn run(mut delivery: Delivery) {
    let subscription = delivery.subscription.clone();
    // Without an anchor time, the first update goes at once and is the anchor.
    let mut first = None;
    // When the last update fell due, unless a notice has come since.
    let mut last_due = None;
    loop {
        if delivery.adopt().await {
            last_due = None;
        }
        let Subject::Periodic(_, terms) = delivery.terms.subject else {
            return;
        };
        let period = centiseconds(terms.centiseconds);
        let (time, now) = (Timestamp::now(), Instant::now());
        let overdue = last_due.take().map(|last| last + period);
        let due = match (overdue.filter(|&due| due <= now), terms.anchor.or(first)) {
            (Some(due), _) if now - due <= MOST_LATE => due,
            // No update may be left out without a suspension (RFC 8641 section 3.11.1).
            (Some(_), _) => {
                subscription.announce_suspension(Reason::InsufficientResources);
                subscription.resume();
                continue;
            }
            (None, Some(anchor)) => now + until_next(anchor, period, time),
            (None, None) => {
                first = Some(time);
                now
            }
        };
        tokio::select! {
            biased;
            () = delivery.modified() => continue,
            () = sleep_until(due) => {}
        }
        let Some(update) = update(&delivery).await else {
            return;
        };
        if subscription.offer(update) {
            last_due = Some(due);
        } else {
            subscription.suspend().await;
            subscription.resume();
        }
    }
}

async fn update(delivery: &Delivery) -> Option<Message> {
    let (datastore, subscription, terms) = (
        delivery.publisher.datastore.clone(),
        delivery.subscription.clone(),
        delivery.terms.clone(),
    );
    let job = move || {
        let time = Timestamp::now();
        let contents = contents(&datastore, &subscription.caller, &terms).unwrap_or_default();
        Message::update(
            terms.format,
            time,
            subscription.id,
            contents.map(Into::into),
        )
    };
    delivery.publisher.reads.run(job).await
}

/// All that a full update would hold now, or `None` if that exceeds the queue limit.
pub fn contents(datastore: &Datastore, caller: &Caller, terms: &Terms) -> Result<Option<String>> {
    let reader = match terms.subject {
        Subject::Stream { .. } => return Ok(Some(String::new())),
        Subject::Periodic(source, _) => datastore.reader(caller, source),
        Subject::OnChange(source, _) => datastore.reader(caller, source).reported_only(),
    };
    let (everything, mut outcome) = (Selector::everything(), Ok(false));
    let text = encode_within(
        datastore.limits().subscriber_queue_bytes,
        terms.format,
        |sink| {
            outcome = reader.write(
                terms.selector().unwrap_or(&everything),
                &View::default(),
                sink,
            );
        },
    );
    outcome.map(|_| text)
}

/// The time from `now` to the next moment that is a whole number of periods from `anchor`.
fn until_next(anchor: Timestamp, period: Duration, now: Timestamp) -> Duration {
    let elapsed = now.duration_since(anchor).as_nanos();
    period
        - Duration::from_nanos_u128(
            elapsed
                .rem_euclid(period.as_nanos().cast_signed())
                .cast_unsigned(),
        )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn updates_keep_step_with_an_anchor_in_the_past_or_the_future() {
        let wait = |anchor: &str| {
            let now = "2030-01-01T12:00:20Z".parse().unwrap();
            until_next(anchor.parse().unwrap(), Duration::from_secs(60), now).as_secs()
        };
        assert_eq!(wait("1999-05-05T00:00:00Z"), 40);
        assert_eq!(wait("2031-01-01T00:00:25Z"), 5);
        assert_eq!(wait("2030-01-01T12:00:20Z"), 60);
    }
}
