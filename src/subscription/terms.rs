//! What a subscriber asks for: read from an RPC's input, and written back as state.

use jiff::Timestamp;

use super::STREAM;
use super::refusal::Reason;
use super::selection::{FilterNames, SELECTION_FILTER, STREAM_FILTER, Selection};
use crate::datastore::{Access, Datastore, Selector, Source};
use crate::schema::Value;
use crate::tree::{Branch, Error, Format, Layer, Result, Tag, Writer};

const ENCODINGS: [(&str, Format); 2] = [
    ("ietf-subscribed-notifications:encode-xml", Format::Xml),
    ("ietf-subscribed-notifications:encode-json", Format::Json),
];
/// In centiseconds.
const SHORTEST_PERIOD: u32 = 10;

#[derive(Clone)]
pub struct Terms {
    pub subject: Subject,
    /// Without one, everything is selected.
    pub selection: Option<Selection>,
    pub stop: Option<Timestamp>,
    pub format: Format,
}

#[derive(Clone)]
pub enum Subject {
    Stream { replay_from: Option<Timestamp> },
    Periodic(Source, Periodic),
    OnChange(Source, OnChange),
}

#[derive(Clone, Copy)]
pub struct Periodic {
    pub centiseconds: u32,
    pub anchor: Option<Timestamp>,
}

#[derive(Clone)]
pub struct OnChange {
    pub dampening_centiseconds: u32,
    pub sync_on_start: bool,
    /// The names of patch operations.
    pub excluded: Vec<Value>,
}

impl Terms {
    /// From the input of `establish-subscription`. `format` is that of the request.
    pub fn of(
        input: &Branch,
        format: Format,
        datastore: &Datastore,
        access: &Access,
    ) -> Result<Self> {
        let subject = match source(input)? {
            Some(source) => trigger(source, input)?,
            None => stream(input)?,
        };
        let asked = |(name, _): &&(&str, Format)| input.text("encoding") == Some(*name);
        let terms = Self {
            selection: subject.filter_names().read(input, datastore, access)?,
            stop: time(input, "stop-time")?,
            format: ENCODINGS.iter().find(asked).map_or(format, |&(_, it)| it),
            subject,
        };
        let replay_from = match terms.subject {
            Subject::Stream { replay_from } => replay_from,
            _ => None,
        };
        check_stop(terms.stop, replay_from).map(|()| terms)
    }

    /// These terms under the input of `modify-subscription`. What that leaves out stays.
    pub fn modified(&self, input: &Branch, datastore: &Datastore, access: &Access) -> Result<Self> {
        let given = (
            source(input)?,
            input.has("periodic"),
            input.has("on-change"),
        );
        let subject = match (self.subject.clone(), given) {
            (stream @ Subject::Stream { .. }, (None, false, false)) => stream,
            (Subject::Periodic(_, old), (Some(source), false, false)) => {
                Subject::Periodic(source, old)
            }
            (Subject::Periodic(_, old), (Some(source), true, _)) => {
                let new = periodic(&input.child("periodic"))?;
                let anchor = new.anchor.or(old.anchor);
                Subject::Periodic(source, Periodic { anchor, ..new })
            }
            (Subject::OnChange(_, mut terms), (Some(source), false, _)) => {
                let given = input.child("on-change");
                if given.has("dampening-period") {
                    terms.dampening_centiseconds =
                        given.get("dampening-period").unwrap_or_default();
                }
                Subject::OnChange(source, terms)
            }
            _ => {
                return Err(Error::new(
                    Tag::InvalidValue,
                    "a subscription keeps its kind: to a stream, periodic, or on change",
                ));
            }
        };
        let (selection, stop) = (
            subject.filter_names().read(input, datastore, access)?,
            time(input, "stop-time")?,
        );
        check_stop(stop, None)?;
        Ok(Self {
            subject,
            selection: selection.or_else(|| self.selection.clone()),
            stop: stop.or(self.stop),
            format: self.format,
        })
    }

    /// New terms if these name a filter that has changed, and an error if it has gone.
    pub fn with_current_filter(&self, datastore: &Datastore) -> Result<Option<Self>> {
        let Some(selection) = &self.selection else {
            return Ok(None);
        };
        let changed = self
            .subject
            .filter_names()
            .look_again(selection, datastore)?;
        Ok(changed.map(|selection| Self {
            selection: Some(selection),
            ..self.clone()
        }))
    }

    pub fn selector(&self) -> Option<&Selector> {
        self.selection.as_ref().map(|selection| &selection.selector)
    }

    /// Writes the children that a `subscription` and a `subscription-modified` have in common.
    pub fn write(&self, out: &mut Writer<'_>) {
        let identity = |source: &Source| {
            Source::IDENTITIES
                .iter()
                .find(|(_, it)| it == source)
                .map(|(name, _)| name)
        };
        match &self.subject {
            Subject::Stream { replay_from } => {
                out.leaf("stream", STREAM);
                out.optional_leaf("replay-start-time", *replay_from);
            }
            Subject::Periodic(source, terms) => {
                out.optional_leaf("datastore", identity(source));
                out.container("periodic", |out| {
                    out.leaf("period", terms.centiseconds);
                    out.optional_leaf("anchor-time", terms.anchor);
                });
            }
            Subject::OnChange(source, terms) => {
                out.optional_leaf("datastore", identity(source));
                out.container("on-change", |out| {
                    out.leaf("dampening-period", terms.dampening_centiseconds);
                    out.leaf("sync-on-start", terms.sync_on_start);
                    out.leaf_list("excluded-change", &terms.excluded);
                });
            }
        }
        if let Some(selection) = &self.selection {
            self.subject.filter_names().write(selection, out);
        }
        out.optional_leaf("stop-time", self.stop);
        let encoding = ENCODINGS.iter().find(|(_, format)| *format == self.format);
        out.optional_leaf("encoding", encoding.map(|(name, _)| name));
    }
}

impl Subject {
    fn filter_names(&self) -> FilterNames {
        match self {
            Self::Stream { .. } => STREAM_FILTER,
            _ => SELECTION_FILTER,
        }
    }
}

fn source(input: &Branch) -> Result<Option<Source>> {
    let known = |name| {
        Source::from_identity(name).ok_or_else(|| {
            Reason::DatastoreNotSubscribable.refuse(format!("this server has no datastore {name}"))
        })
    };
    input.text("datastore").map(known).transpose()
}

fn stream(input: &Branch) -> Result<Subject> {
    check_stream(input.text("stream").unwrap_or_default())?;
    if input.has("periodic") || input.has("on-change") {
        return Err(Error::new(
            Tag::InvalidValue,
            "'periodic' and 'on-change' go with a datastore, not with a stream",
        ));
    }
    let replay_from = time(input, "replay-start-time")?;
    if replay_from.is_some_and(|start| start > Timestamp::now()) {
        return Err(bad_time("replay-start-time", "is in the future"));
    }
    Ok(Subject::Stream { replay_from })
}

pub fn check_stream(name: &str) -> Result<()> {
    if name == STREAM {
        return Ok(());
    }
    let message = format!("there is no stream '{name}'; the only one is '{STREAM}'");
    Err(Error::new(Tag::InvalidValue, message))
}

fn trigger(source: Source, input: &Branch) -> Result<Subject> {
    if input.has("periodic") {
        return Ok(Subject::Periodic(
            source,
            periodic(&input.child("periodic"))?,
        ));
    }
    if !input.has("on-change") {
        let message = "a subscription to a datastore needs 'periodic' or 'on-change'";
        return Err(
            Error::new(Tag::MissingElement, message).with_info("bad-element", "update-trigger")
        );
    }
    let terms = input.child("on-change");
    let terms = OnChange {
        dampening_centiseconds: terms.get("dampening-period").unwrap_or_default(),
        sync_on_start: terms.get("sync-on-start") == Some(true),
        excluded: terms.values("excluded-change").cloned().collect(),
    };
    Ok(Subject::OnChange(source, terms))
}

fn periodic(terms: &Branch) -> Result<Periodic> {
    let centiseconds = terms.get("period").unwrap_or_default();
    if centiseconds < SHORTEST_PERIOD {
        return Err(Reason::PeriodUnsupported
            .refuse(format!(
                "the shortest period is {SHORTEST_PERIOD} centiseconds"
            ))
            .with_info("period-hint", SHORTEST_PERIOD));
    }
    let anchor = time(terms, "anchor-time")?;
    Ok(Periodic {
        centiseconds,
        anchor,
    })
}

fn check_stop(stop: Option<Timestamp>, replay_from: Option<Timestamp>) -> Result<()> {
    match (stop, replay_from) {
        (Some(stop), Some(start)) if stop <= start => Err(bad_time(
            "stop-time",
            "must be later than 'replay-start-time'",
        )),
        (Some(stop), None) if stop <= Timestamp::now() => {
            Err(bad_time("stop-time", "is in the past"))
        }
        _ => Ok(()),
    }
}

fn time(holder: &Branch, name: &'static str) -> Result<Option<Timestamp>> {
    holder
        .text(name)
        .map(|text| parse_time(name, text))
        .transpose()
}

/// The `date-and-time` that is the value of the parameter `name`.
pub fn parse_time(name: &'static str, text: &str) -> Result<Timestamp> {
    match text.parse() {
        Ok(time) => Ok(time),
        // Clients say "never" with the last day that can be written, which `Timestamp` lacks.
        Err(_) if text.starts_with("9999-12-3") => Ok(Timestamp::MAX),
        Err(_) => Err(bad_time(
            name,
            &format!("must be a time such as 2030-01-31T12:00:00Z, not '{text}'"),
        )),
    }
}

/// RFC 5277 section 2.1.1.
pub fn bad_time(name: &'static str, fault: &str) -> Error {
    Error::new(Tag::BadElement, format!("'{name}' {fault}"))
        .in_layer(Layer::Protocol)
        .with_info("bad-element", name)
}
