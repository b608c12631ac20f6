//! The backend of `osiris-lab`, which fails and restores links and routers. All routers of a lab
//! share one.

use std::sync::Arc;

use parking_lot::Mutex;

use super::{Plan, PlannedLink};
use crate::datastore::{Backend, Call, State};
use crate::host::{Condition, PatchPanel};
use crate::schema::SchemaNode;
use crate::tree::{Branch, Error, Result, Tag, Writer, suggestion};

const MODULE: &str = "osiris-lab";

pub struct Faults {
    layout: Arc<Layout>,
    /// Held until the wires have followed, so that two calls cannot cross.
    conditions: Mutex<Conditions>,
    panel: PatchPanel,
}

struct Layout {
    routers: Vec<String>,
    links: Vec<PlannedLink>,
}

#[derive(Clone)]
struct Conditions {
    routers: Vec<Condition>,
    links: Vec<Condition>,
}

struct Snapshot(Arc<Layout>, Conditions);

impl Faults {
    pub fn new(plan: &Plan, panel: PatchPanel) -> Self {
        let layout = Layout {
            routers: plan.routers.iter().map(|it| it.name.clone()).collect(),
            links: plan.links.clone(),
        };
        let conditions = Conditions {
            routers: vec![Condition::Up; layout.routers.len()],
            links: vec![Condition::Up; layout.links.len()],
        };
        Self {
            layout: layout.into(),
            conditions: conditions.into(),
            panel,
        }
    }

    fn set(&self, call: &Call<'_>, condition: Condition) -> Result<Branch> {
        let Layout { routers, links } = &*self.layout;
        let mut conditions = self.conditions.lock();
        let affected = if call.input.has("link") {
            let link = find(call, "link", links.iter().map(|it| it.name.as_str()))?;
            conditions.links[link] = condition;
            vec![link]
        } else {
            let router = find(call, "router", routers.iter().map(String::as_str))?;
            conditions.routers[router] = condition;
            let is_on = |&link: &usize| links[link].ends.iter().any(|end| end.router == router);
            (0..links.len()).filter(is_on).collect()
        };
        let of_ends = |link| (link, conditions.of_ends(link, &links[link]));
        self.panel.set(affected.into_iter().map(of_ends).collect());
        Ok(call.output(|_| {}))
    }
}

impl Conditions {
    fn of_ends(&self, index: usize, link: &PlannedLink) -> Vec<Condition> {
        let own = (link.ends.iter()).map(|end| self.routers[end.router].max(self.links[index]));
        // A cable is as bad as its worse end, but a LAN's switch keeps the other ports up.
        match own.clone().max().filter(|_| !link.is_lan) {
            Some(worst) => vec![worst; link.ends.len()],
            None => own.collect(),
        }
    }
}

/// The position among `names` of the value of the input's `leaf`.
fn find<'a>(
    call: &Call<'_>,
    leaf: &str,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize> {
    let name = call.input.text(leaf).unwrap_or_default();
    names.clone().position(|it| it == name).ok_or_else(|| {
        let message = format!("the lab has no {leaf} '{name}'{}", suggestion(name, names));
        let node = call.input.schema_node().expect_child(leaf);
        Error::new(Tag::InvalidValue, message).at(&call.operation.join(node))
    })
}

impl Backend for Faults {
    fn serves(&self, top: SchemaNode) -> bool {
        top.module.name == MODULE
    }

    fn state(&self) -> Option<Box<dyn State>> {
        let conditions = self.conditions.lock().clone();
        Some(Box::new(Snapshot(self.layout.clone(), conditions)))
    }

    fn call(&self, call: &Call<'_>) -> Option<Result<Branch>> {
        if call.is(MODULE, "fail") {
            Some(match call.input.get("silently") {
                Some(true) => self.set(call, Condition::Silent),
                _ => self.set(call, Condition::Down),
            })
        } else {
            (call.is(MODULE, "restore")).then(|| self.set(call, Condition::Up))
        }
    }
}

impl State for Snapshot {
    fn write(&self, _: &Branch, out: &mut Writer<'_>) {
        let Self(layout, conditions) = self;
        let write_condition = |out: &mut Writer<'_>, condition: &Condition| match condition {
            Condition::Up => out.leaf("condition", "up"),
            Condition::Silent => out.leaf("condition", "silent"),
            Condition::Down => out.leaf("condition", "down"),
        };
        out.container("osiris-lab:lab", |out| {
            for (name, condition) in layout.routers.iter().zip(&conditions.routers) {
                out.entry("router", &[name], |out| write_condition(out, condition));
            }
            for (link, condition) in layout.links.iter().zip(&conditions.links) {
                out.entry("link", &[&link.name], |out| {
                    write_condition(out, condition);
                    for end in &link.ends {
                        out.entry("end", &[&layout.routers[end.router]], |out| {
                            out.leaf("interface", &end.interface);
                        });
                    }
                });
            }
        });
    }
}
