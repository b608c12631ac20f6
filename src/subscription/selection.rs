//! The filter of a subscription, spelled out or configured by name (RFC 8639 section 2.2).

use super::refusal::bad_filter;
use crate::datastore::{Access, Datastore, Selector};
use crate::limits::Limits;
use crate::tree::{Branch, Error, Filter, Node, Path, Result, Step, Tag, Writer, XPath};

pub const FILTERS: &str = "ietf-subscribed-notifications:filters";

#[derive(Clone)]
pub struct Selection {
    pub selector: Selector,
    /// The `anydata` or the XPath leaf that it was made from, if it was.
    pub spelling: Option<Node>,
    /// The entry of `filters` that holds the spelling.
    entry: Option<Path>,
}

/// The names of the nodes that give a filter, which differ between streams and datastores.
pub struct FilterNames {
    pub list: &'static str,
    reference: &'static str,
    subtree: &'static str,
    xpath: &'static str,
}

pub const STREAM_FILTER: FilterNames = FilterNames {
    list: "stream-filter",
    reference: "stream-filter-name",
    subtree: "stream-subtree-filter",
    xpath: "stream-xpath-filter",
};

pub const SELECTION_FILTER: FilterNames = FilterNames {
    list: "selection-filter",
    reference: "selection-filter-ref",
    subtree: "datastore-subtree-filter",
    xpath: "datastore-xpath-filter",
};

impl From<Selector> for Selection {
    fn from(selector: Selector) -> Self {
        Self {
            selector,
            spelling: None,
            entry: None,
        }
    }
}

impl FilterNames {
    /// The filter that `holder` spells out, if any.
    pub fn parse(&self, holder: &Branch, limits: &Limits) -> Result<Option<Selection>> {
        let node = holder.schema_node();
        let root = node.schema.root();
        let (name, selector) = match (holder.markup(self.subtree), holder.text(self.xpath)) {
            (Some(subtree), _) => (
                self.subtree,
                Selector::Filter(Filter::subtree(root, subtree)?),
            ),
            (_, Some(text)) => (
                self.xpath,
                Selector::XPath(XPath::parse_json(root, text, limits)?),
            ),
            (None, None) => return Ok(None),
        };
        Ok(Some(Selection {
            spelling: holder.find(&node.expect_child(name).into()).cloned(),
            ..selector.into()
        }))
    }

    /// The filter that an RPC's input spells out or names. A hidden one counts as absent.
    pub fn read(
        &self,
        input: &Branch,
        datastore: &Datastore,
        access: &Access,
    ) -> Result<Option<Selection>> {
        let Some(name) = input.value(self.reference) else {
            return self
                .parse(input, datastore.limits())
                .map_err(|cause| bad_filter(&cause));
        };
        let entry =
            Path::from(datastore.root().expect_child(FILTERS)).child(self.list, [name.clone()]);
        if !access.may_read(&entry) {
            return Err(no_such_filter(&entry));
        }
        self.look_up(entry, datastore).map(Some)
    }

    /// What a named filter is now, if it has changed.
    pub fn look_again(&self, old: &Selection, datastore: &Datastore) -> Result<Option<Selection>> {
        let current = old
            .entry
            .clone()
            .map(|entry| self.look_up(entry, datastore));
        Ok(current
            .transpose()?
            .filter(|current| current.spelling != old.spelling))
    }

    fn look_up(&self, entry: Path, datastore: &Datastore) -> Result<Selection> {
        let running = datastore.running();
        let holder = running
            .branch_at(&entry)
            .ok_or_else(|| no_such_filter(&entry))?;
        let parsed = self
            .parse(holder, datastore.limits())
            .map_err(|cause| bad_filter(&cause))?;
        Ok(Selection {
            entry: Some(entry),
            ..parsed.unwrap_or_else(|| Selector::everything().into())
        })
    }

    pub fn write(&self, selection: &Selection, out: &mut Writer<'_>) {
        let parent = out.path().last().map(|step| step.node);
        match (&selection.entry, &selection.spelling, parent) {
            (Some(entry), ..) => out.leaf_list(
                self.reference,
                entry.last().into_iter().flat_map(|step| &step.key),
            ),
            (_, Some(Node::Leaf(text)), _) => out.leaf(self.xpath, text),
            (_, Some(subtree), Some(parent)) => {
                out.node(parent.expect_child(self.subtree).into(), subtree, None)
            }
            _ => {}
        }
    }
}

/// RFC 7950 section 15.5.
fn no_such_filter(entry: &[Step]) -> Error {
    Error::new(Tag::DataMissing, "no filter of this name is configured")
        .with_app_tag("instance-required")
        .at(entry)
}
