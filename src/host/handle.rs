//! What other threads hold of a router and its instances.

use std::collections::{BTreeSet, HashMap};
use std::io;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, mpsc};

use ipnet::IpNet;
use osiris_engine::{Event, Progress, Replica, SavedState, Snapshot};
use parking_lot::Mutex;
use tracing::Span;

use super::command::Command;
use super::latest::Latest;
use super::link::{InterfaceConfig, LinkName, LinkTable, Statistics};
use super::rib::Rib;
use super::statics::StaticRoute;
use super::worker::Mailbox;
use super::{CheckpointFile, Clock, InstanceId, Refusals, RouterId, SharedRefusals};

pub(super) type EventSink = Box<dyn FnMut(Event) + Send>;

/// Orders for one router, which the driver may spread over several turns.
pub(super) type Message = (RouterId, Box<dyn Iterator<Item = Order> + Send>);

pub(super) enum Order {
    AddInstance(
        InstanceId,
        EventSink,
        CheckpointFile,
        Option<Box<SavedState>>,
        Latest,
    ),
    FinishStart,
    RemoveInstance(InstanceId),
    Command(InstanceId, Command),
    /// With the number of messages that came before it.
    Snapshot(InstanceId, u64, mpsc::SyncSender<Snapshot>),
    Replica(InstanceId, mpsc::SyncSender<Replica>),
    ConfigureInterface(LinkName, InterfaceConfig),
    ConfigureStaticRoute(IpNet, Option<StaticRoute>),
    Rib(mpsc::SyncSender<Rib>),
    Progress(mpsc::SyncSender<Progress>),
}

type ReadStatistics = dyn Fn(Option<u32>) -> io::Result<HashMap<u32, Statistics>> + Send + Sync;

type WatchLinks = dyn Fn(&BTreeSet<LinkName>) + Send + Sync;

/// What can be read of a router without its thread.
pub(super) struct Shared {
    hostname: Option<String>,
    span: Span,
    links: Mutex<LinkTable>,
    link_watchers: Mutex<Vec<Box<WatchLinks>>>,
    statistics: Box<ReadStatistics>,
    next_instance: AtomicU32,
    /// How many messages have been sent, not counting requests for snapshots.
    messages: AtomicU64,
    pub(super) refusals: SharedRefusals,
}

impl Shared {
    pub(super) fn new(
        hostname: Option<String>,
        links: LinkTable,
        statistics: impl Fn(Option<u32>) -> io::Result<HashMap<u32, Statistics>> + Send + Sync + 'static,
    ) -> Self {
        Self {
            hostname,
            span: Span::none(),
            links: links.into(),
            link_watchers: Mutex::default(),
            statistics: Box::new(statistics),
            next_instance: 0.into(),
            messages: 0.into(),
            refusals: SharedRefusals::default(),
        }
    }

    /// For one of several routers that write to the same log.
    pub(super) fn named_in_log(self) -> Self {
        // At the level of errors, so that no filter leaves a line without its router.
        let name = self.hostname.as_deref().map(tracing::field::display);
        let span = tracing::error_span!(parent: None, "router", name);
        Self { span, ..self }
    }
}

/// A router, real or virtual. Clones are cheap and stand for the same router.
#[derive(Clone)]
pub struct Router {
    id: RouterId,
    shared: Arc<Shared>,
    mailbox: Mailbox<Message>,
    clock: Clock,
}

impl Router {
    pub(super) fn new(
        id: RouterId,
        shared: Shared,
        mailbox: Mailbox<Message>,
        clock: Clock,
    ) -> Self {
        Self {
            id,
            shared: Arc::new(shared),
            mailbox,
            clock,
        }
    }

    /// The name of the machine, or of the virtual router.
    pub fn hostname(&self) -> Option<&str> {
        self.shared.hostname.as_deref()
    }

    /// Says which router a line of the log is about. Events are delivered within it.
    pub fn span(&self) -> &Span {
        &self.shared.span
    }

    /// The clock of the times in snapshots and events.
    pub fn clock(&self) -> Clock {
        self.clock
    }

    /// The interfaces that exist now.
    pub fn links(&self) -> LinkTable {
        self.shared.links.lock().clone()
    }

    /// Calls `watch` with the names of the interfaces that came, changed or went, once
    /// [`Self::links`] shows it. It runs on the engines' thread, and must be quick.
    pub fn watch_links(&self, watch: impl Fn(&BTreeSet<LinkName>) + Send + Sync + 'static) {
        self.shared.link_watchers.lock().push(Box::new(watch));
    }

    /// Reads the counters of the interface with the index `only`, or of all, by index.
    pub fn statistics(&self, only: Option<u32>) -> io::Result<HashMap<u32, Statistics>> {
        (self.shared.statistics)(only)
    }

    /// Why the kernel lacks some of the labels or SIDs of the instances, if it does.
    pub fn refusals(&self) -> Refusals {
        self.shared.refusals.lock().clone()
    }

    /// Starts an idle engine, which learns of the links by itself.
    ///
    /// `on_event` runs on the engines' thread. It must be quick, and must neither ask for a
    /// snapshot nor wait for anyone who might.
    ///
    /// With non-stop routing its checkpoints go to `file`, and it resumes from `saved`. Send it all
    /// its circuits before its first [`Command::SetConfig`].
    pub fn add_instance(
        &self,
        file: CheckpointFile,
        saved: Option<SavedState>,
        on_event: impl FnMut(Event) + Send + 'static,
    ) -> Instance {
        let id = InstanceId(self.shared.next_instance.fetch_add(1, Ordering::Relaxed));
        let (saved, latest) = (saved.map(Box::new), Latest::default());
        let add = Order::AddInstance(id, Box::new(on_event), file, saved, latest.clone());
        self.order([add].into_iter());
        Instance {
            id,
            router: self.clone(),
            latest,
        }
    }

    /// Says that the stored configuration has been sent. Instances that are added from now on have
    /// no last life, and the routes of the last process stay only while a restart needs them.
    pub fn finish_start(&self) {
        self.order([Order::FinishStart].into_iter());
    }

    /// Replaces the settings of interfaces, which need not exist. Never blocks.
    pub fn configure_interfaces(&self, changes: Vec<(LinkName, InterfaceConfig)>) {
        self.order(
            changes
                .into_iter()
                .map(|(name, config)| Order::ConfigureInterface(name, config)),
        );
    }

    /// Sets static routes, or with `None` removes them. Never blocks.
    pub fn configure_static_routes(&self, changes: Vec<(IpNet, Option<StaticRoute>)>) {
        let order = |(prefix, route)| Order::ConfigureStaticRoute(prefix, route);
        self.order(changes.into_iter().map(order));
    }

    /// The routes of all sources. Blocks as [`Instance::snapshot`] does.
    pub fn rib(&self) -> Rib {
        let (reply, answer) = mpsc::sync_channel(1);
        self.order([Order::Rib(reply)].into_iter());
        answer.recv().unwrap_or_default()
    }

    /// Asks how far the instances together are from rest. No answer comes once the host has stopped.
    pub fn progress(&self) -> mpsc::Receiver<Progress> {
        let (reply, answer) = mpsc::sync_channel(1);
        self.order([Order::Progress(reply)].into_iter());
        answer
    }

    pub(super) fn publish_links(&self, links: LinkTable, changed: &BTreeSet<LinkName>) {
        *self.shared.links.lock() = links;
        self.shared
            .link_watchers
            .lock()
            .iter()
            .for_each(|watch| watch(changed));
    }

    fn order(&self, orders: impl Iterator<Item = Order> + Send + 'static) {
        self.mailbox.send((self.id, Box::new(orders)));
        self.shared.messages.fetch_add(1, Ordering::Release);
    }

    fn messages(&self) -> u64 {
        self.shared.messages.load(Ordering::Acquire)
    }
}

/// One engine of a router. Dropping it ends the engine and withdraws its routes.
pub struct Instance {
    id: InstanceId,
    router: Router,
    latest: Latest,
}

impl Instance {
    /// Queues commands, to be carried out in order. Never blocks.
    pub fn send(&self, commands: Vec<Command>) {
        let id = self.id;
        self.router.order(
            commands
                .into_iter()
                .map(move |command| Order::Command(id, command)),
        );
    }

    /// The engine's state after everything sent so far. Unless the last snapshot still holds, it
    /// blocks until the engine's thread answers, which is within one turn unless many commands are
    /// queued. Empty once the host has stopped.
    pub fn snapshot(&self) -> Snapshot {
        let (router, messages) = (&self.router, self.router.messages());
        self.latest.after(messages).unwrap_or_else(|| {
            let (reply, answer) = mpsc::sync_channel(1);
            let request = [Order::Snapshot(self.id, messages, reply)].into_iter();
            router.mailbox.send((router.id, Box::new(request)));
            answer.recv().unwrap_or_default()
        })
    }

    /// What a preview starts from, after everything sent so far. Blocks for one turn.
    pub fn replica(&self) -> Replica {
        let (reply, answer) = mpsc::sync_channel(1);
        self.router
            .order([Order::Replica(self.id, reply)].into_iter());
        answer.recv().unwrap_or_default()
    }

    /// Whether [`Self::snapshot`] would return at once.
    pub fn is_at_rest(&self) -> bool {
        self.latest.is_after(self.router.messages())
    }

    /// Ends the engine now, whoever still holds this. Its snapshots are empty from then on.
    pub fn stop(&self) {
        self.router
            .order([Order::RemoveInstance(self.id)].into_iter());
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        self.stop();
    }
}
