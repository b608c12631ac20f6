//! The RPC `preview`: a commit or failures, tried on a copy of each engine in the caller's thread.

mod failures;
mod output;

use std::collections::BTreeMap;
use std::sync::OnceLock;

use osiris_engine::{Preview, Replica};
use tokio::sync::{Semaphore, SemaphorePermit};

use super::Isis;
use super::config::{self, InstanceChange};
use crate::datastore::{Access, Call, Transition};
use crate::host::{Command, resolve_statics};
use crate::schema::Value;
use crate::tree::{Branch, Error, Path, Result, Tag};
use crate::{interfaces, routing};

/// An answer tells of all that is within these.
const SOURCES: [&str; 2] = ["ietf-routing:routing", "ietf-interfaces:interfaces"];

/// Each preview holds a copy of the routes, and keeps a core busy. The routers of a lab share them.
static TURNS: OnceLock<Semaphore> = OnceLock::new();

/// By the name of the instance.
type Previews = BTreeMap<Value, Preview>;

impl Isis {
    pub(super) fn preview(&self, call: &Call<'_>) -> Result<Branch> {
        let (datastore, input) = (call.datastore, call.input);
        let access = datastore.access(call.caller);
        check_access(call, &access)?;
        if !["candidate", "router", "interface", "link"]
            .iter()
            .any(|it| input.has(it))
        {
            let message = "name the candidate, or a router, interface or link to fail";
            return Err(Error::new(Tag::MissingElement, message).at(call.operation));
        }
        let _turn = take_turn(datastore.limits().previews)?;
        let commit = input
            .has("candidate")
            .then(|| datastore.pending_commit(call.caller));
        let commit = commit.transpose()?;

        let instances = self.instances.lock().clone();
        let copies = instances
            .iter()
            .map(|(name, it)| (name.clone(), it.replica().preview()));
        let mut previews = copies.collect();
        failures::apply(call, &mut previews)?;
        if let Some(transition) = &commit {
            self.rehearse(transition, &mut previews);
        }
        let tree = commit.map_or_else(|| datastore.running(), |it| it.new);
        let statics = routing::static_routes(tree);
        let outcomes = previews.into_iter().map(|(name, mut preview)| {
            resolve_statics(&mut preview, &statics);
            (name, preview.finish())
        });
        let may_hide = input.has("candidate") && !access.is_unrestricted();
        Ok(output::write(call, &outcomes.collect(), may_hide))
    }

    /// As `apply`, for previews.
    fn rehearse(&self, transition: &Transition, previews: &mut Previews) {
        let joined = self.supplied.as_ref().map(|it| it.join(transition, false));
        let transition = joined.as_ref().unwrap_or(transition);
        let mut chains = self.key_chains.lock().clone();
        let changed = chains.apply(transition);
        let mut commands = BTreeMap::new();
        for change in config::changes(transition).filter(InstanceChange::is_isis) {
            let name = change.name();
            previews
                .entry(name.clone())
                .or_insert_with(|| Replica::default().preview());
            let own = match change.is_removal() {
                true => vec![Command::SetConfig(Box::default())],
                false => self.commands(&change),
            };
            commands.insert(name.clone(), own);
        }
        for (name, preview) in previews {
            let mut all = chains.commands(changed.iter().chain(chains.names()));
            all.extend(commands.remove(name).into_iter().flatten());
            let interface = |name: &str| interfaces::settings_in(&transition.new, name);
            self.router.rehearse(preview, interface, all);
        }
    }
}

fn check_access(call: &Call<'_>, access: &Access) -> Result<()> {
    let root = call.datastore.root();
    match SOURCES
        .iter()
        .find(|it| !access.may_read_all(&Path::from(root.expect_child(it))))
    {
        Some(name) => Err(Error::new(
            Tag::AccessDenied,
            format!("a preview needs the right to read all of /{name}"),
        )),
        None => Ok(()),
    }
}

fn take_turn(limit: usize) -> Result<SemaphorePermit<'static>> {
    TURNS
        .get_or_init(|| Semaphore::new(limit))
        .try_acquire()
        .map_err(|_| {
            let message = format!("the limit of {limit} previews at once is reached; try again");
            Error::new(Tag::ResourceDenied, message)
        })
}
