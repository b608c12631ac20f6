//! Notifications as text, in the envelopes of RFC 5277 section 4 and RFC 8040 section 6.4.

use std::io;
use std::sync::Arc;

use jiff::{RoundMode, Timestamp, TimestampRound, Unit};

use super::SubscriptionId;
use crate::tree::{Format, Sink, Tree, Writer, sink};

const NOTIFICATION_NAMESPACE: &str = "urn:ietf:params:xml:ns:netconf:notification:1.0";
const PUSH_NAMESPACE: &str = "urn:ietf:params:xml:ns:yang:ietf-yang-push";

/// One notification. All subscribers who see the same share its body.
pub struct Message {
    head: String,
    body: Arc<str>,
    tail: &'static str,
}

impl Message {
    /// The whole XML or JSON document.
    pub fn text(&self) -> String {
        [&self.head, &*self.body, self.tail].concat()
    }

    pub(super) fn size(&self) -> usize {
        self.head.len() + self.body.len() + self.tail.len()
    }

    /// `body` is what [`encode`] makes of a notification.
    pub(super) fn new(format: Format, time: Timestamp, body: Arc<str>) -> Self {
        let tail = match format {
            Format::Xml => "</notification>",
            Format::Json => "}}",
        };
        let head = envelope(format, time);
        Self { head, body, tail }
    }

    /// A `push-update`. Without contents it is marked as incomplete.
    pub(super) fn update(
        format: Format,
        time: Timestamp,
        id: SubscriptionId,
        contents: Option<Arc<str>>,
    ) -> Self {
        let (open, tail) = match (format, &contents) {
            (Format::Xml, Some(_)) => (
                "<datastore-contents>",
                "</datastore-contents></push-update></notification>",
            ),
            (Format::Xml, None) => ("<incomplete-update/>", "</push-update></notification>"),
            (Format::Json, Some(_)) => (r#""datastore-contents":{"#, "}}}}"),
            (Format::Json, None) => (r#""incomplete-update":[null]"#, "}}}"),
        };
        Self {
            head: push_envelope(format, time, "push-update", id) + open,
            body: contents.unwrap_or_default(),
            tail,
        }
    }

    /// A `push-change-update`, whose `edits` are the `edit` list of its patch, encoded by itself.
    /// Without them it is marked as incomplete.
    pub(super) fn change_update(
        format: Format,
        time: Timestamp,
        (id, patch_id): (SubscriptionId, u32),
        edits: Option<Arc<str>>,
    ) -> Self {
        let open = match format {
            Format::Xml => {
                format!("<datastore-changes><yang-patch><patch-id>{patch_id}</patch-id>")
            }
            Format::Json => format!(
                r#""datastore-changes":{{"yang-patch":{{"patch-id":"{patch_id}"{}"#,
                if edits.is_some() { "," } else { "" }
            ),
        };
        let tail = match (format, &edits) {
            (Format::Xml, Some(_)) => {
                "</yang-patch></datastore-changes></push-change-update></notification>"
            }
            (Format::Xml, None) => {
                "</yang-patch></datastore-changes><incomplete-update/></push-change-update></notification>"
            }
            (Format::Json, Some(_)) => "}}}}}",
            (Format::Json, None) => r#"}},"incomplete-update":[null]}}}"#,
        };
        Self {
            head: push_envelope(format, time, "push-change-update", id) + &open,
            body: edits.unwrap_or_default(),
            tail,
        }
    }
}

fn envelope(format: Format, time: Timestamp) -> String {
    let time = event_time(time);
    match format {
        Format::Xml => format!(
            r#"<notification xmlns="{NOTIFICATION_NAMESPACE}"><eventTime>{time}</eventTime>"#
        ),
        Format::Json => format!(r#"{{"ietf-restconf:notification":{{"eventTime":"{time}","#),
    }
}

fn push_envelope(format: Format, time: Timestamp, name: &str, id: SubscriptionId) -> String {
    let (envelope, id) = (envelope(format, time), id.0);
    match format {
        Format::Xml => format!(r#"{envelope}<{name} xmlns="{PUSH_NAMESPACE}"><id>{id}</id>"#),
        Format::Json => format!(r#"{envelope}"ietf-yang-push:{name}":{{"id":{id},"#),
    }
}

/// In whole microseconds, which clients' date types can hold and so send back unchanged.
pub fn event_time(time: Timestamp) -> Timestamp {
    let down = TimestampRound::new()
        .smallest(Unit::Microsecond)
        .mode(RoundMode::Trunc);
    time.round(down).unwrap_or(time)
}

/// A tree that holds one notification, as text.
pub fn encode(format: Format, tree: &Tree) -> Arc<str> {
    sink::to_string(format, |sink| Writer::copy(tree, sink)).into()
}

/// The text that `write` produces, or `None` as soon as it is longer than `limit`.
pub fn encode_within(
    limit: usize,
    format: Format,
    write: impl FnOnce(&mut dyn Sink),
) -> Option<String> {
    let mut out = Bounded {
        bytes: Vec::new(),
        limit,
    };
    sink::encode(format, &mut out, write).ok()?;
    String::from_utf8(out.bytes).ok()
}

struct Bounded {
    bytes: Vec<u8>,
    limit: usize,
}

impl io::Write for Bounded {
    fn write(&mut self, piece: &[u8]) -> io::Result<usize> {
        if self.bytes.len() + piece.len() > self.limit {
            return Err(io::ErrorKind::QuotaExceeded.into());
        }
        self.bytes.write(piece)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::limits::Limits;
    use crate::tree::Element;

    fn incomplete_updates(format: Format) -> [String; 2] {
        let (time, id) = (Timestamp::UNIX_EPOCH, SubscriptionId(7));
        [
            Message::update(format, time, id, None).text(),
            Message::change_update(format, time, (id, 3), None).text(),
        ]
    }

    #[test]
    fn an_update_without_content_says_that_it_is_incomplete() {
        let [whole, change] = incomplete_updates(Format::Json).map(|text| {
            serde_json::from_str::<Value>(&text).unwrap()["ietf-restconf:notification"].take()
        });
        assert_eq!(
            whole["ietf-yang-push:push-update"],
            json!({"id": 7, "incomplete-update": [null]})
        );
        assert_eq!(
            change["ietf-yang-push:push-change-update"],
            json!({
                "id": 7,
                "datastore-changes": {"yang-patch": {"patch-id": "3"}},
                "incomplete-update": [null],
            })
        );
        for text in incomplete_updates(Format::Xml) {
            let envelope = Element::from_xml(text.as_bytes(), &Limits::default()).unwrap();
            let flag = envelope.children()[1].children().last().unwrap();
            assert_eq!(flag.name, "incomplete-update");
        }
    }
}
