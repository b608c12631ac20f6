//! The loop of the engines' thread.

use std::collections::BTreeSet;
use std::io;
use std::time::{Duration, Instant};

use mio::Events;
use osiris_engine::Time;

use super::checkpoint::CheckpointWriter;
use super::handle::{Message, Order, Router};
use super::network::Network;
use super::node::Node;
use super::worker::{Inbox, Worker};
use super::{Clock, RouterId, Wires};

/// Orders carried out in one turn, so that loading a huge configuration delays no hello.
const ORDER_BUDGET: usize = 2048;
/// Routers advanced in one turn, so that a large lab answers reads while it converges.
const ROUTER_BUDGET: usize = 16;

/// On a closed network, how far the engines' time may run ahead of the oldest work that waits.
const LONGEST_LEAD: Duration = Duration::from_millis(1);
/// Enough for a router's second LSP, with the default delays of generation.
const WARM_UP: Duration = Duration::from_millis(80);

pub struct Driver<N> {
    network: N,
    nodes: Vec<Node>,
    /// Dropped after the nodes, it waits for their last checkpoints.
    _checkpoints: Worker,
    clock: Clock,
    /// The last that the engines were told.
    time: Time,
    agenda: Agenda,
    /// The message at which the last turn ran out of budget.
    unfinished: Option<Message>,
}

impl<N: Network> Driver<N> {
    pub fn new(network: N, routers: &[Router], clock: Clock) -> io::Result<Self> {
        let (checkpoints, _checkpoints) = CheckpointWriter::start()?;
        Ok(Self {
            network,
            nodes: routers
                .iter()
                .cloned()
                .enumerate()
                .map(|(id, it)| Node::new(id, it, checkpoints.clone()))
                .collect(),
            _checkpoints,
            clock,
            time: clock.now(),
            agenda: Agenda {
                order: BTreeSet::new(),
                due: vec![None; routers.len()],
            },
            unfinished: None,
        })
    }

    pub fn run(mut self, mut inbox: Inbox<Message>) {
        let mut events = Events::with_capacity(1024);
        while inbox.wait(&mut events, self.deadline()).is_continue() {
            self.turn(&inbox, &events);
        }
        self.stop(&mut inbox, &mut events);
    }

    fn turn(&mut self, inbox: &Inbox<Message>, events: &Events) {
        self.take_in(events);
        self.obey(inbox);
        self.advance();
    }

    /// Takes no more orders: those that come now would only undo what the next process inherits.
    fn stop(&mut self, inbox: &mut Inbox<Message>, events: &mut Events) {
        self.unfinished = None;
        let now = self.now();
        for (router, node) in self.nodes.iter_mut().enumerate() {
            node.plan_restart(now);
            self.agenda.wake(router, now);
        }
        while self.nodes.iter().any(Node::is_warning) {
            let _ = inbox.wait(events, self.deadline());
            self.take_in(events);
            self.advance();
        }
        let now = self.now();
        for node in &mut self.nodes {
            node.bequeath(now, &mut self.network);
        }
    }

    /// The time to give the engines. Where no outsider waits for them, it lags while the thread
    /// cannot keep up, and catches up afterwards. So each router of a large lab seems to have a
    /// processor of its own: no adjacency times out, and SPF does not run again and again on
    /// databases that are still filling.
    fn now(&mut self) -> Time {
        let mut now = self.clock.now();
        if N::IS_CLOSED {
            let is_moving = self.unfinished.is_some() || self.network.deadline().is_some();
            let waiting = [self.agenda.next(), is_moving.then_some(self.time)];
            if let Some(oldest) = waiting.into_iter().flatten().min() {
                now = now.min(oldest + LONGEST_LEAD);
            }
        }
        self.time = self.time.max(now);
        self.time
    }

    fn advance(&mut self) {
        let now = self.now();
        for router in self.agenda.due_at(now) {
            let now = self.now();
            let next = self.nodes[router].advance(now, &mut self.network);
            self.agenda.set(router, next);
        }
    }

    fn deadline(&self) -> Option<Instant> {
        let timers = self.agenda.next().map(|time| self.clock.instant(time));
        let orders = self.unfinished.is_some().then(Instant::now);
        [timers, orders, self.network.deadline()]
            .into_iter()
            .flatten()
            .min()
    }

    fn take_in(&mut self, events: &Events) {
        let now = self.now();
        if let Some(update) = self.network.poll(events) {
            self.agenda.wake(update.router, now);
            self.nodes[update.router].update_links(now, update, &mut self.network);
        }
        self.network.receive(|router, interface, frame| {
            self.agenda.wake(router, now);
            self.nodes[router].receive(now, interface, frame);
        });
        self.network
            .receive_bfd(|router, interface, source, payload| {
                self.agenda.wake(router, now);
                self.nodes[router].receive_bfd(now, interface, source, payload);
            });
    }

    fn obey(&mut self, inbox: &Inbox<Message>) {
        let now = self.now();
        self.unfinished = self.unfinished.take().or_else(|| inbox.take());
        for _ in 0..ORDER_BUDGET {
            let Some((router, orders)) = &mut self.unfinished else {
                return;
            };
            match orders.next() {
                Some(order) => {
                    let node = &mut self.nodes[*router];
                    if !matches!(order, Order::Snapshot(..)) {
                        self.agenda.wake(*router, now);
                    } else if self.agenda.is_due(*router, now) {
                        self.agenda
                            .set(*router, node.advance(now, &mut self.network));
                    }
                    node.obey(now, order, &mut self.network);
                }
                None => self.unfinished = inbox.take(),
            }
        }
    }
}

impl Driver<Wires> {
    /// Brings up adjacencies while LSPs wait on their links. A router's first LSP lists no
    /// neighbour, and would otherwise cross the whole network just ahead of its second.
    pub fn warm_up(&mut self, inbox: &mut Inbox<Message>) {
        let (mut events, end) = (Events::with_capacity(1), self.now() + WARM_UP);
        self.network.hold_lsps();
        while self.time < end {
            let latest = self.clock.instant(end);
            let deadline = self.deadline().map_or(latest, |it| it.min(latest));
            if inbox.wait(&mut events, Some(deadline)).is_break() {
                break;
            }
            self.turn(inbox, &events);
        }
        self.network.release_lsps();
    }
}

/// When each router next needs to run. A turn costs nothing for those that are not due.
struct Agenda {
    order: BTreeSet<(Time, RouterId)>,
    due: Vec<Option<Time>>,
}

impl Agenda {
    fn set(&mut self, router: RouterId, due: Option<Time>) {
        let old = std::mem::replace(&mut self.due[router], due);
        if old != due {
            old.map(|time| self.order.remove(&(time, router)));
            self.order.extend(due.map(|time| (time, router)));
        }
    }

    /// Makes a router due, behind those that have waited longer.
    fn wake(&mut self, router: RouterId, now: Time) {
        self.set(
            router,
            Some(self.due[router].map_or(now, |due| due.min(now))),
        );
    }

    fn is_due(&self, router: RouterId, now: Time) -> bool {
        self.due[router].is_some_and(|due| due <= now)
    }

    fn next(&self) -> Option<Time> {
        self.order.first().map(|&(time, _)| time)
    }

    fn due_at(&self, now: Time) -> Vec<RouterId> {
        let due = self.order.range(..=(now, RouterId::MAX));
        due.take(ROUTER_BUDGET).map(|&(_, router)| router).collect()
    }
}
