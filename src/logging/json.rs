//! An event as one flat JSON object, in which each enclosing span is an object under its name.

use std::fmt;

use jiff::Timestamp;
use serde_json::Value;
use tracing::field::{Field, Visit};
use tracing::{Event, Subscriber};
use tracing_subscriber::field::RecordFields;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields, FormattedFields};
use tracing_subscriber::registry::LookupSpan;

pub struct Json;

impl<S: Subscriber + for<'a> LookupSpan<'a>> FormatEvent<S, Self> for Json {
    fn format_event(
        &self,
        context: &FmtContext<'_, S, Self>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let (time, about) = (Timestamp::now(), event.metadata());
        let (level, target) = (about.level(), Value::from(about.target()));
        write!(
            out,
            r#"{{"time":"{time:.6}","level":"{level}","target":{target}"#
        )?;
        for span in context.event_scope().into_iter().flatten() {
            if let Some(members) = span.extensions().get::<FormattedFields<Self>>() {
                let (name, members) = (Value::from(span.name()), members.trim_start_matches(','));
                write!(out, ",{name}:{{{members}}}")?;
            }
        }
        self.format_fields(out.by_ref(), event)?;
        writeln!(out, "}}")
    }
}

/// Writes each field as a member with a comma before it.
impl<'w> FormatFields<'w> for Json {
    fn format_fields<R: RecordFields>(&self, out: Writer<'w>, fields: R) -> fmt::Result {
        let mut members = Members(out, Ok(()));
        fields.record(&mut members);
        members.1
    }
}

struct Members<'w>(Writer<'w>, fmt::Result);

impl Members<'_> {
    fn add(&mut self, field: &Field, value: Value) {
        let name = Value::from(field.name());
        self.1 = self.1.and(write!(self.0, ",{name}:{value}"));
    }
}

impl Visit for Members<'_> {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.add(field, format!("{value:?}").into());
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.add(field, value.into());
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.add(field, value.into());
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.add(field, value.into());
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.add(field, value.into());
    }
}
