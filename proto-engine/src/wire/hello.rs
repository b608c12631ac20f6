//! Hellos (ISO 10589 9.5 to 9.7) and their TLVs.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::flooding_parameters::FloodingParameters;
use super::reader::Reader;
use super::restart::RestartSignal;
use super::{
    BfdEnabled, Envelope, MAX_TLV_VALUE, Pdu, PduType, ReverseMetric, RouterFingerprint, Tlv,
    TopologyEntry, code, put_entries, put_tlv,
};
use crate::{
    AdjacencyState, AreaAddress, CircuitId, Level, Levels, MacAddress, NodeId, SystemId, TopologyId,
};

const MAX_PRIORITY: u8 = 0x7f;

#[derive(Clone, Debug)]
pub(crate) struct Hello {
    pub(crate) levels: Levels,
    pub(crate) source: SystemId,
    pub(crate) holding_time: u16,
    pub(crate) kind: HelloKind,
    pub(crate) restart: Option<RestartSignal>,
    pub(crate) fingerprint: Option<RouterFingerprint>,
    pub(crate) areas: Vec<AreaAddress>,
    pub(crate) protocols: Vec<u8>,
    pub(crate) reverse_metric: Option<ReverseMetric>,
    pub(crate) bfd_enabled: Vec<BfdEnabled>,
    pub(crate) ipv4: Vec<Ipv4Addr>,
    /// Link-local ones are in TLV 232 (RFC 5308), and others in TLV 233 (RFC 6119).
    pub(crate) ipv6: Vec<Ipv6Addr>,
    pub(crate) topologies: Vec<TopologyId>,
    pub(crate) flooding: FloodingParameters,
    /// Whole TLVs that only drafts know. Parsing leaves it empty.
    pub(crate) draft_tlvs: Vec<u8>,
}

#[derive(Clone, Debug)]
pub(crate) enum HelloKind {
    Lan {
        level: Level,
        priority: u8,
        lan_id: NodeId,
        neighbors: Vec<MacAddress>,
    },
    PointToPoint {
        circuit: u8,
        three_way: Option<ThreeWay>,
    },
}

/// TLV 240 (RFC 5303). It may end after any field.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ThreeWay {
    pub(crate) state: AdjacencyState,
    pub(crate) circuit: Option<CircuitId>,
    pub(crate) neighbor: Option<SystemId>,
    pub(crate) neighbor_circuit: Option<CircuitId>,
}

impl ThreeWay {
    /// Whether the hello is meant for some other router or circuit.
    pub(crate) fn names_another_than(&self, system: SystemId, circuit: CircuitId) -> bool {
        self.neighbor.is_some_and(|named| named != system)
            || self.neighbor_circuit.is_some_and(|named| named != circuit)
    }

    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let state = match reader.u8()? {
            0 => AdjacencyState::Up,
            1 => AdjacencyState::Initializing,
            2 => AdjacencyState::Down,
            _ => return None,
        };
        let circuit = reader.u32().map(CircuitId);
        let neighbor = reader.system_id();
        let neighbor_circuit = neighbor.and_then(|_| reader.u32()).map(CircuitId);
        Some(Self {
            state,
            circuit,
            neighbor,
            neighbor_circuit,
        })
    }

    fn encode(&self) -> Vec<u8> {
        let mut value = vec![match self.state {
            AdjacencyState::Up => 0,
            AdjacencyState::Initializing => 1,
            AdjacencyState::Down => 2,
        }];
        value.extend(self.circuit.iter().flat_map(|id| id.0.to_be_bytes()));
        // Some routers refuse a neighbour that comes without its circuit.
        if let Some((neighbor, circuit)) = self.neighbor.zip(self.neighbor_circuit) {
            value.extend(neighbor.0);
            value.extend(circuit.0.to_be_bytes());
        }
        value
    }
}

impl Hello {
    /// `None` if the hello is malformed.
    pub(crate) fn parse(pdu: Pdu<'_>) -> Option<Self> {
        let mut fields = pdu.fields();
        let levels = Levels::from_bits(fields.u8()?)?;
        let (source, holding_time, _length) = (fields.system_id()?, fields.u16()?, fields.u16()?);
        if holding_time == 0 || !pdu.tlvs().is_complete() {
            return None;
        }
        let kind = HelloKind::parse(pdu, fields)?;
        let restart = pdu.tlvs().values_of(code::RESTART).next();
        let (mut areas, mut protocols, mut ipv4, mut ipv6) = (vec![], vec![], vec![], vec![]);
        let mut topologies = Vec::new();
        let mut fingerprint = None;
        for tlv in pdu.tlvs().decoded() {
            match tlv {
                Tlv::AreaAddresses(entries) => areas.extend(entries),
                Tlv::Protocols(nlpids) => protocols.extend(nlpids),
                Tlv::Fingerprint(found) => fingerprint = fingerprint.or(Some(found)),
                Tlv::Ipv4Addresses(entries) => ipv4.extend(entries),
                Tlv::Ipv6Addresses(entries) => ipv6.extend(entries),
                Tlv::Topologies(entries) => topologies.extend(entries.map(|entry| entry.id)),
                _ => {}
            }
        }
        let global = pdu.tlvs().values_of(code::IPV6_GLOBAL_ADDRESSES);
        let global = global.filter_map(|value| Reader(value).entries(Reader::ipv6));
        ipv6.extend(global.flatten().filter(|it| !it.is_unicast_link_local()));
        if topologies.is_empty() {
            topologies.push(TopologyId::STANDARD);
        }
        Some(Self {
            levels,
            source,
            holding_time,
            kind,
            restart: restart.and_then(RestartSignal::parse),
            fingerprint,
            areas,
            protocols,
            reverse_metric: ReverseMetric::find(pdu.tlvs()),
            bfd_enabled: BfdEnabled::find(pdu.tlvs()),
            ipv4,
            ipv6,
            topologies,
            flooding: FloodingParameters::find(pdu.tlvs()),
            draft_tlvs: Vec::new(),
        })
    }

    /// Makes a hello with RR ask to be held for `interval`, and say "initializing" so that the
    /// answer brings the adjacency up at once (RFC 8706 3.3.1).
    pub(crate) fn complete_restart_request(&mut self, interval: u16) {
        if let Some(RestartSignal::State { requests: true, .. }) = self.restart {
            self.holding_time = self.holding_time.max(interval);
            if let HelloKind::PointToPoint {
                three_way: Some(three_way),
                ..
            } = &mut self.kind
                && three_way.state == AdjacencyState::Down
            {
                three_way.state = AdjacencyState::Initializing;
            }
        }
    }

    /// The PDU, padded to `size` if `pad` is set. Addresses that would exceed `size` are left out.
    pub(crate) fn encode(&self, envelope: Envelope<'_>, size: usize, pad: bool) -> Vec<u8> {
        let mut fields = [
            &[self.levels as u8],
            &self.source.0[..],
            &self.holding_time.to_be_bytes(),
            &[0, 0],
        ]
        .concat();
        let mut tlvs = Vec::new();
        put_entries(
            &mut tlvs,
            code::AREA_ADDRESSES,
            self.areas.iter().map(AreaAddress::encode),
        );
        put_entries(&mut tlvs, code::PROTOCOLS, self.protocols.chunks(1));
        let fingerprint = self.fingerprint.iter().map(RouterFingerprint::encode);
        put_entries(&mut tlvs, code::FINGERPRINT, fingerprint);
        // The standard topology alone goes without saying (RFC 5120 section 7.1).
        if self.topologies != [TopologyId::STANDARD] {
            let entries = self
                .topologies
                .iter()
                .map(|&id| TopologyEntry::plain(id).octets());
            put_entries(&mut tlvs, code::TOPOLOGIES, entries);
        }
        put_entries(
            &mut tlvs,
            code::REVERSE_METRIC,
            self.reverse_metric.map(ReverseMetric::encode),
        );
        put_entries(
            &mut tlvs,
            code::BFD_ENABLED,
            self.bfd_enabled.iter().map(BfdEnabled::encode),
        );
        let restart = self.restart.iter().map(RestartSignal::encode);
        put_entries(&mut tlvs, code::RESTART, restart);
        let kind = self.kind.encode(&mut fields, &mut tlvs);
        self.flooding.put(&mut tlvs);
        tlvs.extend(&self.draft_tlvs);
        let room = envelope.room(kind, size);
        let ipv6 = |is_local| {
            let in_scope = move |it: &&Ipv6Addr| it.is_unicast_link_local() == is_local;
            self.ipv6.iter().filter(in_scope).map(Ipv6Addr::octets)
        };
        put_within(&mut tlvs, room, code::IPV6_ADDRESSES, ipv6(true));
        put_within(
            &mut tlvs,
            room,
            code::IPV4_ADDRESSES,
            self.ipv4.iter().map(Ipv4Addr::octets),
        );
        put_within(&mut tlvs, room, code::IPV6_GLOBAL_ADDRESSES, ipv6(false));
        if pad {
            put_padding(&mut tlvs, room);
        }
        envelope.seal(kind, &fields, &tlvs)
    }
}

impl HelloKind {
    fn parse(pdu: Pdu<'_>, mut fields: Reader<'_>) -> Option<Self> {
        let PduType::LanHello(level) = pdu.kind else {
            let three_way = match pdu.tlvs().values_of(code::THREE_WAY).next() {
                Some(value) => Some(Reader::exactly(value, ThreeWay::read)?),
                None => None,
            };
            return Some(Self::PointToPoint {
                circuit: fields.u8()?,
                three_way,
            });
        };
        let neighbors = pdu
            .tlvs()
            .values_of(code::LAN_NEIGHBORS)
            .flat_map(|value| value.as_chunks().0);
        Some(Self::Lan {
            level,
            priority: fields.u8()? & MAX_PRIORITY,
            lan_id: fields.node_id()?,
            neighbors: neighbors.copied().map(MacAddress).collect(),
        })
    }

    fn encode(&self, fields: &mut Vec<u8>, tlvs: &mut Vec<u8>) -> PduType {
        match self {
            Self::Lan {
                level,
                priority,
                lan_id,
                neighbors,
            } => {
                fields.push(MAX_PRIORITY.min(*priority));
                fields.extend(lan_id.octets());
                put_entries(tlvs, code::LAN_NEIGHBORS, neighbors.iter().map(|mac| mac.0));
                PduType::LanHello(*level)
            }
            Self::PointToPoint { circuit, three_way } => {
                fields.push(*circuit);
                put_entries(
                    tlvs,
                    code::THREE_WAY,
                    three_way.iter().map(ThreeWay::encode),
                );
                PduType::P2pHello
            }
        }
    }
}

/// Appends one TLV with as many of `entries` as keep `tlvs` within `room`.
fn put_within<const N: usize>(
    tlvs: &mut Vec<u8>,
    room: usize,
    code: u8,
    entries: impl Iterator<Item = [u8; N]>,
) {
    let space = room.saturating_sub(tlvs.len() + 2).min(MAX_TLV_VALUE);
    put_entries(tlvs, code, entries.take(space / N));
}

fn put_padding(tlvs: &mut Vec<u8>, room: usize) {
    while let Some(missing) = room.checked_sub(tlvs.len() + 2) {
        // No TLV could fill a single octet that was left over.
        let length = if missing == MAX_TLV_VALUE + 1 {
            missing - 2
        } else {
            missing.min(MAX_TLV_VALUE)
        };
        put_tlv(tlvs, code::PADDING, &[0; MAX_TLV_VALUE][..length]);
    }
}
