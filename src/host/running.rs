//! One instance inside the engines' thread, and where its outputs go.

use std::collections::HashSet;
use std::time::SystemTime;

use osiris_engine::{Engine, Time, bfd};

use super::checkpoint::Checkpoints;
use super::handle::{EventSink, Router};
use super::latest::Latest;
use super::network::Network;
use super::ports::Ports;
use super::rib::{LocalRoute, Owner};
use super::{InstanceId, LinkName};

pub struct Running {
    pub id: InstanceId,
    pub engine: Engine,
    pub on_event: EventSink,
    pub checkpoints: Checkpoints,
    pub latest: Latest,
    /// The circuits that exchange PDUs if their interface exists.
    pub speaks_on: HashSet<LinkName>,
}

impl Running {
    /// Lets the engine do what is due, and passes on its outputs.
    pub fn advance(
        &mut self,
        now: Time,
        router: &Router,
        ports: &Ports,
        network: &mut impl Network,
    ) {
        self.engine.set_date(now, SystemTime::now());
        self.engine.advance(now);
        self.engine.stamp_spf_log(router.clock().now());
        self.checkpoints.take_if_due(now, &mut self.engine);
        self.change_forwarding(network);
        while let Some(transmit) = self.engine.poll_transmit() {
            if let Some(link) = ports.index(&transmit.interface) {
                network.transmit(ports.router, link, transmit.frame);
            }
        }
        self.serve_bfd(ports, network);
        while let Some(event) = self.engine.poll_event() {
            router.span().in_scope(|| (self.on_event)(event));
        }
    }

    /// When to advance it next.
    pub fn deadline(&self) -> Option<Time> {
        let deadlines = [self.engine.next_deadline(), self.checkpoints.due()];
        deadlines.into_iter().flatten().min()
    }

    /// Leaves routes and a last checkpoint for the next process.
    pub fn bequeath(&mut self, now: Time, ports: &Ports, network: &mut impl Network) {
        self.checkpoints.take(now, &mut self.engine);
        if self.engine.bequeaths_routes() {
            self.engine.end_bfd(now);
            self.serve_bfd(ports, network);
            for owner in [Owner::Instance, Owner::Summary, Owner::Sids] {
                network.bequeath_routes(owner(self.id));
            }
            // The instance may advertise them.
            network.bequeath_routes(Owner::Static);
        }
    }

    fn change_forwarding(&mut self, network: &mut impl Network) {
        let routes = self.engine.take_route_changes();
        if !routes.is_empty() {
            network.change_routes(self.id, routes);
        }
        let labels = self.engine.take_label_changes();
        if !labels.is_empty() {
            network.change_labels(self.id, labels);
        }
        let sids = self.engine.take_sid_changes();
        if !sids.is_empty() {
            network.change_sids(self.id, sids);
        }
        let summaries = self.engine.take_summary_changes();
        if !summaries.is_empty() {
            let discard = |(range, is_on): (_, bool)| (range, is_on.then(LocalRoute::discard));
            let changes = summaries.into_iter().map(discard).collect();
            network.change_local_routes(Owner::Summary(self.id), changes);
        }
    }

    fn serve_bfd(&mut self, ports: &Ports, network: &mut impl Network) {
        while let Some(output) = self.engine.poll_bfd() {
            let (bfd::Output::Send(path, _) | bfd::Output::Close(path)) = &output;
            let Some(link) = ports.index(&path.interface) else {
                continue;
            };
            match &output {
                bfd::Output::Send(_, payload) => {
                    let port = network.send_bfd(ports.router, link, path, payload);
                    self.engine.bfd_sent(path, port);
                }
                bfd::Output::Close(_) => network.close_bfd(ports.router, link, path),
            }
        }
    }
}
