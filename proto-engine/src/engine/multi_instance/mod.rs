//! Several instances on one link (RFC 8202). Each is an engine that hears all frames of the link,
//! and takes its own.

mod config;
mod topologies;

use std::collections::{BTreeMap, BTreeSet};

pub use self::config::MultiInstanceConfig;
use super::receive::{Arrival, Refusal};
use super::{Circuit, Engine};
use crate::time::seconds;
use crate::wire::{
    ALL_L1_MI_ISS, ALL_L2_MI_ISS, Frame, Hello, HelloKind, InstanceTag, Listed, Pdu, PduType,
    Scope, Snp, Tlvs, code,
};
use crate::{CircuitId, Level, Rejection, Time, TopologyId};

#[derive(Debug, Default)]
pub(super) struct MultiInstance {
    /// The update and decision processes of each further topology, by ITID.
    followers: BTreeMap<u16, Engine>,
    /// Whether this engine is one of those, and so leaves hellos to its leader.
    pub(super) is_follower: bool,
}

/// What a neighbour's hellos say of the topologies of its instance.
#[derive(Debug, Default)]
pub(super) struct Membership {
    pub(super) topologies: Vec<u16>,
    /// The adjacency serves only further topologies.
    pub(super) is_aside: bool,
}

impl Engine {
    /// Whether a frame is for this engine. One for a further topology is passed on to it.
    pub(super) fn takes_frame(&mut self, id: CircuitId, frame: &Frame<'_>, bytes: &[u8]) -> bool {
        let is_tagged = [ALL_L1_MI_ISS, ALL_L2_MI_ISS].contains(&frame.destination);
        let pdu = Pdu::parse(frame.payload).or_else(|_| Scope::parse(frame.payload).map(|it| it.1));
        let Some(own) = self.config.instance_tag() else {
            return !is_tagged && !pdu.is_ok_and(is_foreign_to_standard);
        };
        let pdu = match pdu {
            _ if frame.is_multicast() && !is_tagged => return false,
            Ok(pdu) => pdu,
            // There is no telling whose it is, so every instance counts it.
            Err(_) => return true,
        };
        if pdu.kind.is_hello() {
            let is_own = self.is_own_hello(pdu);
            if is_own {
                self.note_capable_neighbor(id, false);
            }
            return is_own;
        }
        let Some(tag) = InstanceTag::of(pdu.tlvs()).filter(|it| it.instance == own.instance) else {
            return false;
        };
        // It may be more than a knock, such as the refusal of a flooding scope.
        if is_knock(pdu) {
            self.note_capable_neighbor(id, true);
        }
        let follower = self.multi_instance.followers.get_mut(&tag.topology);
        if let Some((follower, circuit)) = follower.zip(self.circuits.get(id)) {
            follower.receive(self.now, &circuit.name, bytes);
        }
        tag == own
    }

    /// Whether a hello is one of this instance.
    pub(super) fn is_own_hello(&self, pdu: Pdu<'_>) -> bool {
        let own = self.config.instance_tag().map_or(0, |it| it.instance);
        Listed::find(pdu.tlvs()).is_ok_and(|listed| listed.map_or(0, |it| it.instance) == own)
    }

    /// Checks a hello of this instance (sections 3.4 and 3.6.2), and reads its BFD entries.
    pub(super) fn membership_of(
        &self,
        arrival: Arrival<'_>,
        hello: &mut Hello,
    ) -> Result<Membership, Refusal> {
        let Some(own) = self.config.instance_tag() else {
            return Ok(Membership::default());
        };
        let tlvs = Pdu::parse(arrival.payload)?.tlvs();
        let listed = Listed::find(tlvs.clone());
        let topologies = listed.ok().flatten().ok_or(Refusal::Unwanted)?.topologies;
        let mut is_aside = false;
        if let HelloKind::PointToPoint { three_way, .. } = hello.kind {
            three_way.ok_or(Rejection::NoHandshake)?;
            is_aside = !topologies.contains(&own.topology);
            let further = self.further_topologies_on(arrival.circuit);
            if is_aside && !further.iter().any(|id| topologies.contains(id)) {
                return Err(Rejection::NoCommonTopology.into());
            }
        }
        if own.topology != 0 {
            hello.select_bfd_topology(own.topology, tlvs);
        }
        Ok(Membership {
            topologies,
            is_aside,
        })
    }

    /// Whether a hello may go out. If the neighbour may know only the standard instance, it knocks
    /// instead.
    ///
    /// Such a neighbour takes any hello that reaches it for its own, and on a virtual interface the
    /// destination address does not keep one from reaching it. So on a point-to-point circuit the
    /// instance waits until it has heard its like (section 3.6.2). That two routers do not wait for
    /// each other, it sends a PSNP without entries, which means nothing to any other.
    pub(super) fn may_send_hello(&mut self, id: CircuitId, kind: PduType) -> bool {
        if self.multi_instance.is_follower {
            return false;
        }
        if self.config.multi_instance.is_none() || kind != PduType::P2pHello || self.is_recovering()
        {
            return true;
        }
        let Some(circuit) = self.circuits.get_mut(id) else {
            return false;
        };
        if circuit.faces_its_like(self.now) {
            return true;
        }
        let level = circuit.levels.iter().next().unwrap_or(Level::L1);
        if let Some(envelope) = self.keyring.level_envelope(&self.config, level) {
            let knock = Snp {
                source: self.system_id,
                range: None,
                entries: Vec::new(),
            };
            let pdu = knock.encode(envelope, level);
            self.out.send(circuit, PduType::Psnp(level), &pdu);
        }
        false
    }

    /// Notes whether a point-to-point hello of the standard instance names it.
    pub(super) fn note_standard_tag(&mut self, arrival: Arrival<'_>, expires: Time) {
        let circuit = self.circuits.get_mut(arrival.circuit);
        if let Some(circuit) = circuit.filter(|_| self.config.multi_instance.is_none()) {
            let is_tagged = Pdu::parse(arrival.payload)
                .is_ok_and(|pdu| pdu.tlvs().any(|raw| raw.code == code::INSTANCE));
            circuit.capable_until = if is_tagged { expires } else { Time::ZERO };
        }
    }

    fn note_capable_neighbor(&mut self, id: CircuitId, is_waiting: bool) {
        let Some(circuit) = self.circuits.get_mut(id).filter(|it| !it.is_lan()) else {
            return;
        };
        let was_known = circuit.faces_its_like(self.now);
        circuit.capable_until = self.now + seconds(circuit.hello_times(PduType::P2pHello).1);
        if is_waiting || !was_known {
            self.trigger_hellos(id);
        }
    }
}

impl Hello {
    /// Makes the BFD entries of an own hello name the topology of its instance (section 5).
    pub(super) fn name_bfd_topology(&mut self, tag: Option<InstanceTag>) {
        if let Some(topology @ 1..) = tag.map(|it| it.topology) {
            (self.bfd_enabled.iter_mut()).for_each(|it| it.topology = TopologyId(topology));
        }
    }

    /// The reverse, for a hello with these TLVs. An ITID has four bits more than the parser keeps.
    fn select_bfd_topology(&mut self, topology: u16, tlvs: Tlvs<'_>) {
        let [high, low] = topology.to_be_bytes();
        let values = tlvs.values_of(code::BFD_ENABLED);
        let entries = values.flat_map(|value| value.as_chunks::<3>().0);
        let named: BTreeSet<_> = entries.filter(|it| it.starts_with(&[high, low])).collect();
        self.bfd_enabled.retain_mut(|it| {
            it.topology = TopologyId::STANDARD;
            named.contains(&[high, low, it.nlpid])
        });
    }
}

impl Circuit {
    /// The standard instance names itself to a neighbour that does, which would otherwise keep all
    /// other instances off the link (section 3.6.2).
    pub(super) fn standard_tag(&self, now: Time) -> Option<InstanceTag> {
        (!self.is_lan() && now < self.capable_until).then_some(InstanceTag::STANDARD)
    }

    fn faces_its_like(&self, now: Time) -> bool {
        now < self.capable_until || !self.state.adjacencies.is_empty()
    }
}

fn is_knock(pdu: Pdu<'_>) -> bool {
    matches!(pdu.kind, PduType::Psnp(_)) && !pdu.tlvs().any(|raw| raw.code == code::LSP_ENTRIES)
}

/// Whether a PDU to a standard address names an instance (section 3.6.1), other than the standard
/// one in a point-to-point hello (section 3.6.2).
fn is_foreign_to_standard(pdu: Pdu<'_>) -> bool {
    pdu.tlvs().any(|raw| {
        raw.code == code::INSTANCE && !(pdu.kind == PduType::P2pHello && raw.value == [0, 0])
    })
}
