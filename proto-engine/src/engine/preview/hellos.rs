//! Which adjacencies outlast new settings, or come up again.
//!
//! An adjacency tells most of what its neighbour's hellos say. For the rest, such as its keys, the
//! neighbour is taken to be set as this router was.

use std::collections::BTreeMap;

use super::neighbors::Attachment;
use super::{Preview, Unknown};
use crate::engine::{Circuit, Engine, Keyring};
use crate::wire::{Hello, Pdu, PduType, ReverseMetric};
use crate::{
    Adjacency, AdjacencyReason, Authentication, CircuitId, Families, InstanceConfig, Level, Levels,
    PerLevel, TopologyId,
};

/// A point-to-point hello without TLVs.
const BLANK_HELLO: [u8; 20] = [
    0x83, 20, 1, 0, 17, 1, 0, 0, 3, 0, 0, 0, 0, 0, 0, 0, 1, 0, 20, 0,
];

/// What decides whom the router accepts, and who accepts it.
pub(super) struct Terms {
    config: InstanceConfig,
    keyring: Keyring,
    /// Of those that are up.
    circuits: BTreeMap<CircuitId, CircuitTerms>,
    reverse_metrics: BTreeMap<CircuitId, PerLevel<Option<ReverseMetric>>>,
}

#[derive(PartialEq)]
struct CircuitTerms {
    levels: Levels,
    is_lan: bool,
    families: Families,
    topologies: Vec<TopologyId>,
    /// For the hellos that each level is heard by.
    authentication: PerLevel<Authentication>,
}

impl Circuit {
    fn hello_kind(&self, level: Level) -> PduType {
        match self.is_lan() {
            true => PduType::LanHello(level),
            false => PduType::P2pHello,
        }
    }
}

impl Engine {
    pub(super) fn terms(&self) -> Terms {
        let up = || self.circuits.iter().filter(|it| it.is_up());
        let of = |it: &Circuit| CircuitTerms {
            levels: it.levels,
            is_lan: it.is_lan(),
            families: it.families(&self.config),
            topologies: it.topologies(&self.config).collect(),
            authentication: PerLevel::from_fn(|level| {
                it.hello_authentication(it.hello_kind(level)).clone()
            }),
        };
        Terms {
            config: self.config.clone(),
            keyring: self.keyring.clone(),
            circuits: up().map(|it| (it.id, of(it))).collect(),
            reverse_metrics: up()
                .map(|it| (it.id, PerLevel::from_fn(|level| it.reverse_metric(level))))
                .collect(),
        }
    }
}

impl Terms {
    /// What the hellos of two instances must have in common, whatever their circuits.
    fn kind(&self) -> (u8, Option<u16>, bool) {
        let instance = self.config.instance_tag().map(|it| it.instance);
        (
            self.config.area_limit(),
            instance,
            self.config.auto.is_some(),
        )
    }

    /// Whether a PDU that is sealed under these terms passes the checks of `other`.
    fn satisfy(&self, other: &Self, hello: &Hello, [ours, theirs]: [&Authentication; 2]) -> bool {
        self.keyring
            .envelope(&self.config, ours)
            .is_some_and(|envelope| {
                let sealed = hello.encode(envelope, usize::from(u16::MAX), false);
                let accepts = |pdu| other.keyring.check(pdu, theirs).is_ok();
                Pdu::parse(&sealed).is_ok_and(accepts)
            })
    }

    fn agree(&self, other: &Self, hello: &Hello, [ours, theirs]: [&Authentication; 2]) -> bool {
        self.satisfy(other, hello, [ours, theirs]) && other.satisfy(self, hello, [theirs, ours])
    }
}

impl Preview {
    /// Holds each adjacency from before a commit against the new settings.
    pub(super) fn hear_again(&mut self, attachments: &[Attachment], old: &Terms) {
        let new = self.engine.terms();
        let mut kept = Vec::new();
        for attachment in attachments {
            let (id, is_lan) = (attachment.id, attachment.is_lan);
            let is_same =
                |a: &Adjacency, b: &Adjacency| !is_lan || (a.snpa, a.usage) == (b.snpa, b.usage);
            let mut changed = Vec::new();
            for adjacency in &attachment.adjacencies {
                let usage = self.usage(id, adjacency, old, &new);
                let circuit = self.engine.circuits.get(id);
                let mut all = circuit.into_iter().flat_map(|it| &it.state.adjacencies);
                if all.find(|it| is_same(it, adjacency)).map(|it| it.usage) != usage {
                    changed.push((adjacency, usage));
                }
                let is_no_wider =
                    usage.is_some_and(|it| it.intersection(adjacency.usage) == Some(it));
                kept.extend((is_no_wider && !is_lan).then_some(id));
            }
            // All at once: a router that was the DIS in between would purge the LAN of the others.
            let is_changed = |it: &Adjacency| changed.iter().any(|(old, _)| is_same(it, old));
            (self.engine).drop_adjacencies(id, AdjacencyReason::Reconfigured, is_changed);
            for (adjacency, usage) in changed {
                if let Some(usage) = usage {
                    let mut heard = adjacency.clone();
                    heard.usage = usage;
                    self.engine.put_adjacency(id, None, heard);
                }
            }
        }
        let instance_differs =
            old.config.area_addresses != new.config.area_addresses || old.kind() != new.kind();
        for circuit in self.engine.circuits.iter().filter(|it| it.is_up()) {
            let (id, name) = (&circuit.id, || circuit.name.clone());
            let (before, after) = (old.circuits.get(id), new.circuits.get(id));
            let gains_topology = before
                .zip(after)
                .is_some_and(|(a, b)| a.topologies != b.topologies);
            if (instance_differs || before != after) && !kept.contains(id) || gains_topology {
                self.unknowns.insert(Unknown::UnheardNeighbor(name()));
            }
            if old.reverse_metrics.get(id) != new.reverse_metrics.get(id)
                && !circuit.state.adjacencies.is_empty()
            {
                self.unknowns.insert(Unknown::ReverseMetric(name()));
            }
        }
    }

    /// The levels at which a neighbour would be adjacent under the `new` terms.
    fn usage(
        &mut self,
        id: CircuitId,
        neighbor: &Adjacency,
        old: &Terms,
        new: &Terms,
    ) -> Option<Levels> {
        let (before, after) = (old.circuits.get(&id)?, new.circuits.get(&id)?);
        let offered = match (before.is_lan, after.is_lan) {
            (true, true) => after.levels.intersection(neighbor.usage)?,
            (false, false) => after.levels,
            _ => return None,
        };
        let level = offered.iter().next()?;
        let mut hello = Hello::parse(Pdu::parse(&BLANK_HELLO).ok()?)?;
        let circuit = self.engine.circuits.get(id)?;
        if old.kind() != new.kind() {
            return None;
        } else if !old.agree(
            new,
            &hello,
            [before, after].map(|it| &it.authentication[level]),
        ) {
            self.unknowns
                .insert(Unknown::HelloAuthentication(circuit.name.clone()));
            return None;
        }
        for level in offered.iter().filter(|&it| neighbor.usage.contains(it)) {
            if !old.agree(
                new,
                &hello,
                [old, new].map(|it| &it.config.authentication[level]),
            ) {
                self.unknowns.insert(Unknown::LspAuthentication(level));
            }
        }
        let (ipv4, ipv6) = (
            !neighbor.ipv4_addresses.is_empty(),
            !neighbor.ipv6_addresses.is_empty(),
        );
        // A neighbour may run a family in which it has no address, but then it is adjacent now.
        let is_known = (ipv4 || ipv6) && before.families != after.families;
        let families = if is_known {
            Families { ipv4, ipv6 }
        } else {
            before.families
        };
        hello.protocols = families.nlpids().collect();
        hello.levels = neighbor.neighbor_levels;
        hello.areas.clone_from(&neighbor.area_addresses);
        hello.topologies.clone_from(&neighbor.topologies);
        self.engine.usage(circuit, offered, &hello).ok()
    }
}
