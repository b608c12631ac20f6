//! The thread that writes routes to the kernel, so that the engines never wait for it.

mod groups;
mod labels;
mod mpls;
mod offer;
mod resolver;
mod srv6;
mod table;

use std::collections::BTreeMap;
use std::io;
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant};

use ipnet::IpNet;
use mio::unix::SourceFd;
use mio::{Events, Interest, Token};
use osiris_engine::sr::Label;

use self::labels::LabelTable;
pub use self::offer::{LabelOffer, NextHop, Offer};
pub use self::srv6::Srv6Refusal;
use self::table::{Step, Table};
use super::netlink::mpls::{Entry as LabelEntry, dump as dump_labels};
use super::netlink::next_hop::{self, Object, ObjectId, ObjectStep};
use super::netlink::route::{self, Route, Target};
use super::netlink::{Message, Netlink, Refusal};
use crate::host::link::LinkTable;
use crate::host::rib::Owner;
use crate::host::worker::{Inbox, Mailbox, Worker};
use crate::host::{InstanceId, SharedRefusals};

/// Lets a burst of changes end, and the engine react to it, before the table is compared.
const AUDIT_DELAY: Duration = Duration::from_millis(500);
/// Refused routes are tried again, and reported again, at intervals that double between these.
const FIRST_RETRY: Duration = Duration::from_secs(1);
const LAST_RETRY: Duration = Duration::from_secs(64);

pub enum Update {
    Routes(Owner, Vec<(IpNet, Option<Offer>)>),
    Labels(InstanceId, Vec<(Label, Option<LabelOffer>)>),
    Links(LinkTable),
    /// Every instance has given its whole table, so any other route is stale.
    DropInherited,
    /// The routes of this owner are to outlive the process.
    Bequeath(Owner),
}

/// Owns the `proto isis` routes of the main table. When dropped, removes all but those bequeathed.
pub struct Fib {
    /// Whether there were any at its start.
    pub found_routes: bool,
    mailbox: Mailbox<Update>,
    _worker: Worker,
}

impl Fib {
    pub fn start(links: LinkTable, refusals: SharedRefusals) -> io::Result<Self> {
        let mut requests = Netlink::open()?;
        let found_routes = route::dump(&mut requests).is_ok_and(|routes| !routes.is_empty());
        let changes = Netlink::subscribe(&[
            libc::RTNLGRP_IPV4_ROUTE,
            libc::RTNLGRP_IPV6_ROUTE,
            libc::RTNLGRP_MPLS_ROUTE,
        ])?;
        let found_labels = dump_labels(&mut requests).is_ok_and(|labels| !labels.is_empty());
        let objects = next_hop::dump(&mut requests);
        let has_objects = objects.is_ok() && changes.join(next_hop::RTNLGRP_NEXTHOP).is_ok();
        changes.ignore_changes_by(&requests)?;
        let (mailbox, inbox) = Inbox::new()?;
        let socket = changes.as_raw_fd();
        inbox
            .registry()
            .register(&mut SourceFd(&socket), Token(0), Interest::READABLE)?;
        let mut writer = Writer {
            requests,
            changes,
            table: Table::default(),
            labels: LabelTable::default(),
            refusals,
            has_objects,
            has_inherited: found_routes || found_labels || objects.is_ok_and(|it| !it.is_empty()),
            bequeathed: Vec::new(),
            audit_at: None,
            retry: FIRST_RETRY,
            reported: None,
        };
        writer.table.set_links(links);
        let _worker = Worker::spawn("fib", inbox, |inbox| writer.run(inbox))?;
        Ok(Self {
            found_routes,
            mailbox,
            _worker,
        })
    }

    /// Never blocks.
    pub fn send(&self, update: Update) {
        self.mailbox.send(update);
    }
}

struct Writer {
    requests: Netlink,
    /// What others do to the table.
    changes: Netlink,
    table: Table,
    labels: LabelTable,
    refusals: SharedRefusals,
    /// The kernel knows next-hop objects.
    has_objects: bool,
    /// The kernel holds routes, labels or objects of the last process, unknown to the tables.
    has_inherited: bool,
    /// The owners whose routes stay at the end.
    bequeathed: Vec<Owner>,
    audit_at: Option<Instant>,
    retry: Duration,
    /// The last failure that was logged, and when.
    reported: Option<(io::ErrorKind, Instant)>,
}

impl Writer {
    fn run(mut self, mut inbox: Inbox<Update>) {
        let mut events = Events::with_capacity(2);
        while inbox.wait(&mut events, self.audit_at).is_continue() {
            while let Some(update) = inbox.take() {
                self.take_in(update);
            }
            self.watch();
            let is_due = self.audit_at.take_if(|at| *at <= Instant::now()).is_some();
            // An audit takes over inherited routes, and writes none that is right already.
            if is_due || (self.has_inherited && self.has_offers()) {
                self.audit();
            } else {
                self.write();
            }
        }
        while let Some(update) = inbox.take() {
            self.take_in(update);
        }
        self.stop();
    }

    fn stop(&mut self) {
        // A restart that is itself cut short leaves the routes to the next.
        if !self.has_inherited {
            let bequeathed = std::mem::take(&mut self.bequeathed);
            if !bequeathed.is_empty() {
                self.write();
            }
            self.sweep(|owner| bequeathed.contains(&owner));
        }
    }

    fn take_in(&mut self, update: Update) {
        match update {
            Update::Routes(owner, routes) => {
                for (prefix, offer) in routes {
                    self.table.offer(owner, prefix, offer);
                }
            }
            Update::Labels(instance, labels) => {
                for (label, offer) in labels {
                    self.labels.offer(instance, label, offer);
                }
                self.table.set_unlabelled(self.labels.losers());
            }
            Update::Links(links) => {
                self.table.set_links(links);
                // IPv4 drops routes with their link or its last address, and does not say so.
                self.audit_within(AUDIT_DELAY);
            }
            Update::DropInherited if self.has_inherited => {
                self.has_inherited = false;
                self.audit();
                self.sweep(|_| true);
            }
            Update::DropInherited => {}
            Update::Bequeath(owner) => self.bequeathed.push(owner),
        }
    }

    fn watch(&mut self) {
        let mut disturbed = false;
        loop {
            match self.changes.poll() {
                Ok(Some(mut messages)) => {
                    disturbed = disturbed
                        || messages.any(|it| is_disturbing(&it, &self.table, &self.labels));
                }
                Ok(None) => break,
                Err(_lost) => disturbed = true,
            }
        }
        if disturbed {
            self.audit_within(AUDIT_DELAY);
        }
    }

    fn has_offers(&self) -> bool {
        !(self.table.is_empty() && self.labels.is_empty())
    }

    fn audit_within(&mut self, delay: Duration) {
        if self.has_offers() {
            let at = Instant::now() + delay;
            self.audit_at = Some(self.audit_at.map_or(at, |earlier| earlier.min(at)));
        }
    }

    /// Compares the kernel's routes with ours, and repairs them.
    fn audit(&mut self) {
        self.retry = (self.retry * 2).min(LAST_RETRY);
        self.compare();
        self.audit_labels();
        self.forget_tunnel_refusal();
        self.write();
        if self.audit_at.is_none() {
            self.retry = FIRST_RETRY;
        }
    }

    /// Tells the table what the kernel really holds.
    fn compare(&mut self) {
        match self.read() {
            Some((routes, objects)) => self.table.audit(routes, &objects),
            None => self.audit_within(self.retry),
        }
    }

    /// The kernel's `proto isis` routes and objects. A failure is logged.
    fn read(&mut self) -> Option<(Vec<Route>, BTreeMap<ObjectId, Object>)> {
        let found = route::dump(&mut self.requests).and_then(|routes| {
            let objects = self.has_objects.then(|| next_hop::dump(&mut self.requests));
            Ok((routes, objects.transpose()?.unwrap_or_default()))
        });
        let warn = |error: &_| tracing::warn!(%error, "cannot read the kernel's routes");
        found.inspect_err(warn).ok()
    }

    fn write(&mut self) {
        // The kernel drops objects when their link loses its carrier, and does not say so.
        if !self.write_routes(self.has_objects) {
            self.compare();
            self.write_routes(false);
        }
        self.write_labels();
    }

    /// Returns false if the kernel's objects were not as the table thought.
    fn write_routes(&mut self, may_group: bool) -> bool {
        let plan = self.table.plan(may_group);
        let is_prepared = self.execute_objects(&plan.before);
        let refused = self.execute(&plan.steps);
        refused
            .iter()
            .for_each(|(step, _)| self.table.refused(step));
        if !is_prepared || refused.iter().any(lacks_group) || !self.execute_objects(&plan.after) {
            return false;
        }
        if self.give_up_tunnels(&refused) || self.give_up_pushing(&refused) {
            self.audit_within(self.retry);
            return self.write_routes(may_group);
        }
        if let Some((step, refusal)) = refused.first() {
            self.report(step, refusal, refused.len());
            self.audit_within(self.retry);
        }
        true
    }

    /// Removes every `proto isis` route, object and label, whoever left it, but those of the owners
    /// that `stay`.
    fn sweep(&mut self, stay: impl Fn(Owner) -> bool) {
        self.sweep_labels(&stay);
        let Some((mut routes, objects)) = self.read() else {
            return;
        };
        let is_doomed = |route: &mut Route| !self.table.owner(route.key).is_some_and(&stay);
        let doomed = routes.extract_if(.., is_doomed);
        let steps = Vec::from_iter(doomed.map(|route| Step::Delete(route.key)));
        let refused = self.execute(&steps);
        match refused.first() {
            // Without the privilege, the routes are not this process's business.
            Some((_, refusal)) if refusal.error.kind() == io::ErrorKind::PermissionDenied => {}
            Some((step, refusal)) => self.report(step, refusal, refused.len()),
            None if steps.is_empty() => {}
            None => tracing::info!(routes = steps.len(), "removed IS-IS routes from the kernel"),
        }
        self.table.audit(routes, &objects);
        let unused = self.table.collect_garbage();
        self.execute_objects(&unused);
    }

    /// Takes `steps` in order, and returns those that failed.
    fn execute<'a>(&mut self, steps: &'a [Step]) -> Vec<(&'a Step, Refusal)> {
        let mut refused = self.requests.take_steps(steps, Step::request);
        refused.retain(|(step, why)| !is_already_gone(step, why));
        refused
    }

    /// Tells whether the objects that routes need are now as planned.
    fn execute_objects(&mut self, steps: &[ObjectStep]) -> bool {
        let mut refused = self.requests.take_steps(steps, ObjectStep::request);
        refused.retain(|(step, _)| !matches!(step, ObjectStep::Delete(_)));
        if let Some((step, refusal)) = refused.first() {
            tracing::debug!(?step, "the kernel refused a next-hop object: {refusal}");
        }
        refused.is_empty()
    }

    /// Logs one line for `count` failures, unless the last line told the same not long ago.
    fn report(&mut self, step: &Step, refusal: &Refusal, count: usize) {
        let kind = refusal.error.kind();
        if self
            .reported
            .is_some_and(|(last, at)| last == kind && at.elapsed() < LAST_RETRY)
        {
            return;
        }
        self.reported = Some((kind, Instant::now()));
        // `EACCES` is of the same kind as `EPERM`, but means that a link has IPv6 disabled.
        let hint = match refusal.error.raw_os_error() {
            Some(libc::EPERM) => "; changing routes needs CAP_NET_ADMIN",
            Some(libc::EEXIST) => "; another route has the same prefix and metric",
            _ => "",
        };
        let key = step.key();
        tracing::warn!(routes = count, first = %key.prefix, "the kernel refused routes: {refusal}{hint}");
    }
}

/// Whether `message`, about a change by someone else, may call for a repair.
fn is_disturbing(message: &Message, table: &Table, labels: &LabelTable) -> bool {
    next_hop::is_isis(message)
        .or_else(|| LabelEntry::parse(message).map(|entry| labels.concerns(entry.label)))
        .or_else(|| Route::parse(message).map(|route| table.concerns(route.key)))
        .unwrap_or(false)
}

fn lacks_group((step, refusal): &(&Step, Refusal)) -> bool {
    matches!(step.target(), Some(Target::Group(_)))
        && refusal.error.kind() != io::ErrorKind::AlreadyExists
}

fn is_already_gone(step: &Step, refusal: &Refusal) -> bool {
    matches!(step, Step::Delete(_)) && refusal.error.raw_os_error() == Some(libc::ESRCH)
}
