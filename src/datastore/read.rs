//! Reads: configuration, its defaults and the backends' state, merged as they are streamed.

use std::cell::OnceCell;
use std::sync::Arc;

use super::{Access, Backend, Caller, Datastore, State, Target};
use crate::schema::{Kind, SchemaNode};
use crate::tree::sink::{Mark, TreeSink};
use crate::tree::{
    Branch, Conditions, Content, Defaults, Filter, Node, Origin, Path, Result, Sink, Step, Tree,
    View, Writer, XPath,
};

/// What a read is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Stored(Target),
    /// The same as running: nothing in a configuration is inactive or a template.
    Intended,
    /// Applied configuration, defaults in use, and state (RFC 8342 section 5.3).
    Operational,
    /// Running with state, as `get` and RESTCONF's `data` resource show them.
    Combined,
}

impl Source {
    /// The identities of the NMDA datastores.
    pub const IDENTITIES: [(&str, Self); 5] = [
        ("ietf-datastores:running", Self::Stored(Target::Running)),
        ("ietf-datastores:candidate", Self::Stored(Target::Candidate)),
        ("ietf-datastores:startup", Self::Stored(Target::Startup)),
        ("ietf-datastores:intended", Self::Intended),
        ("ietf-datastores:operational", Self::Operational),
    ];

    pub fn from_identity(identity: &str) -> Option<Self> {
        Self::IDENTITIES
            .iter()
            .find(|(name, _)| *name == identity)
            .map(|&(_, source)| source)
    }

    /// `None` for the one that is no NMDA datastore.
    pub fn identity(self) -> Option<&'static str> {
        let mut known = Self::IDENTITIES.into_iter();
        known.find_map(|(name, source)| (source == self).then_some(name))
    }
}

#[derive(Clone, Debug)]
pub enum Selector {
    Filter(Filter),
    XPath(XPath),
}

impl Selector {
    pub fn everything() -> Self {
        Self::Filter(Filter::everything())
    }

    /// All that the selection depends on, and whether that is exactly what is selected.
    pub fn scope(&self) -> (Filter, bool) {
        match self {
            Self::Filter(filter) => (filter.clone(), true),
            Self::XPath(xpath) => xpath.scope(),
        }
    }
}

/// One user's view of one datastore. It holds no lock, and all reads through it see the same
/// configuration and the same snapshot of each backend.
pub struct Reader<'a> {
    datastore: &'a Datastore,
    source: Source,
    tree: Tree,
    access: Access,
    backends: Vec<(Arc<dyn Backend>, LazyState)>,
    implies_defaults: bool,
    is_reported_only: bool,
}

type LazyState = OnceCell<Option<Box<dyn State>>>;

impl Datastore {
    /// Whether the state within `path`, which is not the root, can be had without waiting.
    pub fn is_prompt(&self, path: &[Step]) -> bool {
        let serves = |it: &Arc<dyn Backend>| path.first().is_none_or(|top| it.serves(top.node));
        let mut serving = self.backends().into_iter().filter(serves);
        serving.all(|it| it.is_prompt(path))
    }

    pub fn reader(&self, caller: &Caller, source: Source) -> Reader<'_> {
        let snapshot = self.published.load();
        let has_state = matches!(source, Source::Operational | Source::Combined);
        let backends = if has_state {
            self.backends()
        } else {
            Vec::new()
        };
        Reader {
            datastore: self,
            source,
            tree: snapshot
                .tree(if let Source::Stored(target) = source {
                    target
                } else {
                    Target::Running
                })
                .clone(),
            access: self.access_as_of(&snapshot, caller),
            backends: backends
                .into_iter()
                .map(|backend| (backend, OnceCell::new()))
                .collect(),
            implies_defaults: source == Source::Operational,
            is_reported_only: false,
        }
    }
}

impl Reader<'_> {
    /// Leaves the defaults in use out of the operational datastore, unless a view asks for them.
    pub fn without_implied_defaults(self) -> Self {
        Self {
            implies_defaults: false,
            ..self
        }
    }

    /// Leaves out the state whose changes no listener hears of. Filters cannot see it either.
    pub fn reported_only(self) -> Self {
        Self {
            is_reported_only: self.source == Source::Operational,
            ..self
        }
    }

    /// Reads an earlier configuration of the same datastore, under the present access rules.
    pub fn with_configuration(self, tree: Tree) -> Self {
        Self { tree, ..self }
    }

    /// Streams what is selected, and returns whether there was anything. An error comes before
    /// any output.
    pub fn write(&self, selector: &Selector, view: &View, sink: &mut dyn Sink) -> Result<bool> {
        let filter = match selector {
            Selector::Filter(filter) => return Ok(self.walk(filter, view, sink)),
            Selector::XPath(xpath) => match xpath.scope() {
                (filter, true) => filter,
                _ => self.evaluate(xpath, view.defaults)?.iter().fold(
                    Filter::nothing(),
                    |mut filter, path| {
                        filter.add(path, Filter::everything());
                        filter
                    },
                ),
            },
        };
        Ok(self.walk(&filter, view, sink))
    }

    /// What is selected, as a tree.
    pub fn tree(&self, selector: &Selector, view: &View) -> Result<Tree> {
        let mut sink = TreeSink::new(self.datastore.root);
        self.write(selector, view, &mut sink).map(|_| sink.finish())
    }

    /// The paths of the nodes that an expression selects.
    pub fn select(&self, xpath: &XPath) -> Result<Vec<Path>> {
        self.evaluate(xpath, Defaults::Explicit)
    }

    /// Where the configuration node at `path` came from, if it exists.
    pub fn origin_of(&self, path: &[Step]) -> Option<Origin> {
        let origin = if self.tree.find_at(path).is_some() {
            Origin::Intended
        } else {
            Origin::System
        };
        (self.source == Source::Operational && path.last()?.node.is_config).then_some(origin)
    }

    /// The expression sees only what the reader may, so it cannot test a hidden value.
    fn evaluate(&self, xpath: &XPath, defaults: Defaults) -> Result<Vec<Path>> {
        xpath.select(|scope| {
            let mut sink = TreeSink::new(self.datastore.root);
            self.walk(
                scope,
                &View {
                    defaults,
                    ..View::default()
                },
                &mut sink,
            );
            sink.finish()
        })
    }

    fn walk(&self, filter: &Filter, view: &View, sink: &mut dyn Sink) -> bool {
        let root = self.datastore.root;
        let is_left_out =
            |step: &Step| self.is_reported_only && !self.datastore.reports_changes(step.node);
        let is_shown = |path: &[Step]| {
            !path.last().is_some_and(is_left_out) && self.access.may_read_child(path)
        };
        let is_guarded = self.is_reported_only || !self.access.is_unrestricted();
        let guard = is_guarded.then_some(&is_shown as _);
        let mut out = Writer::new(root, Path::default(), filter, view, guard, sink);

        let is_asked = |backend: &Arc<dyn Backend>| {
            let is_plain_configuration =
                self.source == Source::Combined && view.content == Content::Config;
            !is_plain_configuration
                && root
                    .children()
                    .iter()
                    .any(|&top| top.is_data() && out.wants_node(top) && backend.serves(top))
        };
        let asked = self
            .backends
            .iter()
            .filter(|(backend, _)| is_asked(backend));
        let states: Vec<_> = asked
            .filter_map(|(backend, state)| {
                Some((
                    &**backend,
                    state
                        .get_or_init(|| backend.state_for(&self.access))
                        .as_deref()?,
                ))
            })
            .collect();
        let mut tree = self.tree.clone();
        for system in states.iter().filter_map(|(_, state)| state.system()) {
            tree.complete_with(&system);
        }
        let walk = Walk {
            states,
            conditions: self.datastore.validator.conditions(&self.tree),
            is_operational: self.source == Source::Operational,
            with_defaults: match view.defaults {
                Defaults::Explicit => self.implies_defaults,
                Defaults::Trim => false,
                Defaults::ReportAll | Defaults::ReportAllTagged => true,
            },
        };
        walk.children(&mut out, &tree, Some(&self.tree));
        out.has_written()
    }
}

struct Walk<'a> {
    states: Vec<(&'a dyn Backend, &'a dyn State)>,
    conditions: Conditions<'a>,
    is_operational: bool,
    with_defaults: bool,
}

impl Walk<'_> {
    /// `configured` is the user's part of `branch`, and `None` within an entry of the system's.
    fn children(&self, out: &mut Writer<'_>, branch: &Branch, configured: Option<&Branch>) {
        let node = branch.schema_node();
        if !self.with_defaults && !self.is_operational && !self.may_have_state(node) {
            return out.children(branch);
        }
        let mut wants_state = false;
        for &child in node
            .children()
            .iter()
            .filter(|child| child.is_data() && !child.is_key)
        {
            match branch.slot(child) {
                _ if !out.wants_node(child) => {}
                _ if !child.is_config => wants_state = true,
                Some(slot) => out.each_wanted(child, slot, |out, step, instance| {
                    self.present(out, step, instance, configured)
                }),
                None if branch.admits_default(child) => self.absent(out, child, configured),
                None => {}
            }
        }
        if wants_state {
            self.states_at(out.path())
                .into_iter()
                .for_each(|state| state.write(branch, out));
        }
    }

    fn present(&self, out: &mut Writer<'_>, step: Step, instance: &Node, parent: Option<&Branch>) {
        let configured = parent.and_then(|parent| parent.find(&step));
        let origin = self.is_operational.then_some(if configured.is_some() {
            Origin::Intended
        } else {
            Origin::System
        });
        let branch = match instance {
            Node::Branch(branch) => branch,
            // RFC 8527 section 3.2.1: here a value that matches the default counts as one.
            Node::Leaf(value) if self.is_operational => {
                let is_default = step.node.defaults() == std::slice::from_ref(value);
                let mark = Mark { origin, is_default };
                return out.value(step.node, value.as_str(), value.kind(), mark);
            }
            _ => return out.node(step, instance, origin),
        };
        if self.is_operational && step.node.kind == Kind::List {
            let entry = out.path().join(step.clone());
            if !self
                .states_at(&entry)
                .iter()
                .all(|state| state.is_applied(&entry))
            {
                return;
            }
        }
        let implied = Branch::new(step.node);
        let configured = configured
            .and_then(Node::as_branch)
            .or(parent.and((step.node.kind == Kind::Container).then_some(&implied)));
        out.branch(step, origin, &|out| self.children(out, branch, configured));
    }

    fn absent(&self, out: &mut Writer<'_>, node: SchemaNode, parent: Option<&Branch>) {
        // The schema's defaults say nothing about what the system made.
        let has_defaults = self.with_defaults && node.has_defaults() && parent.is_some();
        let has_state = node.kind == Kind::Container && self.may_have_state(node);
        if !(has_defaults || has_state) || !self.conditions.admit(out.path(), node) {
            return;
        }
        let origin = self.is_operational.then_some(Origin::Default);
        if node.kind == Kind::Container {
            let empty = Branch::new(node);
            out.branch(node.into(), origin, &|out| {
                self.children(out, &empty, parent.and(Some(&empty)))
            });
        }
        for value in node.defaults() {
            out.value(
                node,
                value.as_str(),
                value.kind(),
                Mark {
                    origin,
                    is_default: true,
                },
            );
        }
    }

    fn may_have_state(&self, node: SchemaNode) -> bool {
        node.has_state() && !self.states.is_empty()
    }

    fn states_at(&self, path: &[Step]) -> Vec<&dyn State> {
        let serving = self
            .states
            .iter()
            .filter(|(backend, _)| path.first().is_none_or(|top| backend.serves(top.node)));
        serving.map(|&(_, state)| state).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::thread;
    use std::time::Duration;

    use super::*;
    use crate::datastore::{EditOptions, Protocol, Settings};
    use crate::identity::Group;
    use crate::schema::Schema;
    use crate::tree::{Element, Operation};

    const HIDDEN_INTERFACE: &str = r#"<config>
        <interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces">
          <interface><name>secret</name><type>iana-if-type:other</type></interface>
        </interfaces>
        <nacm xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-acm">
          <rule-list>
            <name>all</name><group>*</group><rule><name>all</name><action>deny</action></rule>
          </rule-list>
        </nacm>
      </config>"#;

    #[test]
    fn a_commit_that_removes_a_secret_and_its_rule_shows_a_reader_neither() {
        let datastore = Datastore::in_memory(Schema::embedded(), Settings::default()).unwrap();
        let empty = datastore.published.load_full();
        let config = Element::from_xml(HIDDEN_INTERFACE.as_bytes(), datastore.limits()).unwrap();
        let (server, options) = (Caller::server(), EditOptions::default());
        datastore
            .edit_config(
                &server,
                Target::Running,
                &config,
                Operation::Merge,
                false,
                &options,
            )
            .unwrap();
        let operator = Caller {
            group: Group::Operator,
            protocol: Protocol::Restconf,
            ..Caller::server()
        };
        let sees_it = |caller: &Caller| {
            let reader = datastore.reader(caller, Source::Combined);
            let seen = reader.tree(&Selector::everything(), &View::default());
            !seen.unwrap().child("ietf-interfaces:interfaces").is_empty()
        };
        assert!(sees_it(&server));

        // This holds a reader up just after it has taken its data. One that is late passes too.
        let obstacle = datastore.backends.write();
        thread::scope(|scope| {
            let reading = scope.spawn(|| sees_it(&operator));
            thread::sleep(Duration::from_millis(100));
            datastore.published.store(empty);
            drop(obstacle);
            assert!(!reading.join().unwrap());
        });
    }
}
