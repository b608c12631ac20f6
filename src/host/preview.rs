//! What the host would tell an engine after a commit, told to a preview of it instead.

use std::collections::BTreeSet;
use std::time::SystemTime;

use ipnet::IpNet;
use osiris_engine::Preview;

use super::statics::Statics;
use super::{Command, InterfaceConfig, Router, StaticRoute};

impl Router {
    /// Commits to a preview the settings of the router's interfaces, and then `commands`.
    pub fn rehearse(
        &self,
        preview: &mut Preview,
        interface: impl Fn(&str) -> InterfaceConfig,
        commands: Vec<Command>,
    ) {
        let known = preview.links();
        preview.commit(|engine, now| {
            engine.set_date(now, SystemTime::now());
            for link in self.links().iter() {
                let mut view = link.view(interface(&link.name));
                view.fault = known.get(&*link.name).and_then(|it| it.fault.clone());
                engine.set_link(now, &link.name, Some(view));
            }
            for command in commands {
                command.give_to(engine, now);
            }
        });
    }
}

/// Gives a preview those of the static routes that its links leave usable.
pub fn resolve_statics(preview: &mut Preview, routes: &[(IpNet, Option<StaticRoute>)]) {
    let mut statics = Statics::default();
    for (name, link) in preview.links() {
        statics.set_link(&name, Some(&link));
    }
    for (prefix, route) in routes {
        statics.configure(*prefix, route.clone());
    }
    statics.take_changes();
    preview.set_static_routes(&BTreeSet::from_iter(statics.usable().keys().copied()));
}
