//! The `compare` operation (RFC 9144).

use super::{Backend, Call, Selector, Source};
use crate::tree::{Branch, Content, Error, Filter, PatchEdit, Result, Tag, View, XPath, diff};

pub(super) struct Compare;

impl Backend for Compare {
    fn call(&self, call: &Call<'_>) -> Option<Result<Branch>> {
        call.is("ietf-nmda-compare", "compare")
            .then(|| compare(call))
    }
}

fn compare(call: &Call<'_>) -> Result<Branch> {
    let (datastore, input) = (call.datastore, call.input);
    let side = |name| {
        let identity = input.text(name).unwrap_or_default();
        let unknown = || {
            Error::new(
                Tag::InvalidValue,
                format!("the {name} '{identity}' is not a datastore of this server"),
            )
        };
        Source::from_identity(identity).ok_or_else(unknown)
    };
    let (source, target) = (side("source")?, side("target")?);
    let selector = match (input.markup("subtree-filter"), input.text("xpath-filter")) {
        (Some(subtree), _) => Selector::Filter(Filter::subtree(datastore.root(), subtree)?),
        (_, Some(xpath)) => Selector::XPath(XPath::parse_json(
            datastore.root(),
            xpath,
            datastore.limits(),
        )?),
        _ => Selector::everything(),
    };
    // State is left out where only one side can have it. A default in use is no difference.
    let content = if input.has("all") || source == target {
        Content::All
    } else {
        Content::Config
    };
    let view = View {
        content,
        ..View::default()
    };
    let [from, to] = [source, target].map(|side| {
        datastore
            .reader(call.caller, side)
            .without_implied_defaults()
    });
    let (old, new) = (from.tree(&selector, &view)?, to.tree(&selector, &view)?);
    if old.is_empty() && new.is_empty() {
        return Ok(call.output(|out| out.leaf("no-matches", "")));
    }

    let mut edits = PatchEdit::from_changes(&diff(&old, &new));
    for edit in edits.iter_mut().filter(|_| input.has("report-origin")) {
        (edit.old_value_origin, edit.value_origin) =
            (from.origin_of(&edit.target), to.origin_of(&edit.target));
    }
    Ok(call.output(|out| {
        out.container("differences", |out| {
            out.container("yang-patch", |out| {
                out.leaf("patch-id", "compare");
                PatchEdit::write_all(&edits, true, out);
            });
        });
    }))
}
