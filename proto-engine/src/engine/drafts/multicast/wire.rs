//! The three sub-TLVs (section 4 of the draft). `docs/computed-multicast.md` has their layouts.

use std::net::IpAddr;

use ipnet::IpNet;

use super::{CodePoints, Membership};
use crate::wire::{IpReach, RawTlv, Reader, Tlv, Tlvs, put_tlv};
use crate::{Lsp, TopologyId};

/// The MT-Capability TLV (RFC 6329 section 14).
pub(super) const MT_CAPABILITY: u8 = 144;
/// The SID/Label sub-TLV (RFC 8667 section 2.3).
const SID: u8 = 1;
const TRANSMITS: u8 = 0x80;
const RECEIVES: u8 = 0x40;

/// How trees are computed: an OUI, and a number that its owner gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TreeAlgorithm(pub [u8; 4]);

impl TreeAlgorithm {
    /// The one here. Its OUI has the local bit, so it is no organisation's (RFC 7042 section 2.1).
    pub(super) const OWN: Self = Self([0x02, 0x4f, 0x53, 0x01]);
}

/// A router's place in a pinned tree. All three SIDs are indexes into the SRGB.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pin {
    /// The segment by which packets reach it. The root has none.
    pub upstream: Option<u32>,
    /// Its node SID.
    pub node: u32,
    /// The segment that starts at it. A leaf has none.
    pub downstream: Option<u32>,
}

/// What one LSP says of multicast, less anything that is malformed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Advertised {
    pub capabilities: Vec<(TopologyId, TreeAlgorithm)>,
    /// With the prefix that carries each.
    pub groups: Vec<(IpNet, IpAddr, Membership)>,
    /// With the prefix that carries each.
    pub pins: Vec<(IpNet, Pin)>,
}

impl Advertised {
    /// Adds what an LSP says.
    pub(super) fn read(&mut self, lsp: &Lsp, types: CodePoints) {
        for raw in lsp.tlvs().filter(|_| !lsp.is_purge()) {
            match Tlv::decode(raw) {
                Ok(Tlv::Ipv4Prefixes { entries, .. } | Tlv::Ipv6Prefixes { entries, .. }) => {
                    entries.for_each(|entry| self.read_prefix(entry, types));
                }
                _ if raw.code == MT_CAPABILITY => self.read_capability(raw.value, types),
                _ => {}
            }
        }
    }

    fn read_capability(&mut self, value: &[u8], types: CodePoints) {
        let Some((&head, rest)) = value.split_first_chunk() else {
            return;
        };
        let topology = TopologyId(u16::from_be_bytes(head) & 0x0fff);
        let values = Tlvs::new(rest).values_of(types.capability);
        let algorithms = values.filter_map(|value| value.try_into().ok());
        self.capabilities
            .extend(algorithms.map(|octets| (topology, TreeAlgorithm(octets))));
    }

    fn read_prefix(&mut self, entry: IpReach<'_>, types: CodePoints) {
        for raw in entry.sub_tlvs {
            self.read_sub_tlv(entry.prefix, raw, types);
        }
    }

    pub(super) fn read_sub_tlv(&mut self, prefix: IpNet, raw: RawTlv<'_>, types: CodePoints) {
        if raw.code == types.group_binding {
            let binding = Reader::exactly(raw.value, |it| read_binding(it, prefix));
            self.groups
                .extend(binding.map(|(group, membership)| (prefix, group, membership)));
        } else if raw.code == types.pinned_tree {
            let pins = Reader(raw.value).entries(read_pin).into_iter().flatten();
            self.pins.extend(pins.map(|pin| (prefix, pin)));
        }
    }
}

/// Whether a TLV holds capabilities and nothing else.
pub(super) fn is_capability(raw: RawTlv<'_>, types: CodePoints) -> bool {
    let mut sub_tlvs = Tlvs::new(raw.value.get(2..).unwrap_or_default());
    raw.code == MT_CAPABILITY
        && !sub_tlvs.as_bytes().is_empty()
        && sub_tlvs.is_complete()
        && sub_tlvs.all(|it| (it.code, it.value.len()) == (types.capability, 4))
}

fn read_binding(reader: &mut Reader<'_>, prefix: IpNet) -> Option<(IpAddr, Membership)> {
    let [flags, _reserved] = reader.array()?;
    let group = match prefix {
        IpNet::V4(_) => IpAddr::from(reader.ipv4()?),
        IpNet::V6(_) => IpAddr::from(reader.ipv6()?),
    };
    let sid = match flags & TRANSMITS {
        0 => None,
        _ => Some(read_sid(reader)??),
    };
    let receives = flags & RECEIVES != 0;
    group
        .is_multicast()
        .then_some((group, Membership { sid, receives }))
}

fn read_pin(reader: &mut Reader<'_>) -> Option<Pin> {
    Some(Pin {
        upstream: read_sid(reader)?,
        node: read_sid(reader)??,
        downstream: read_sid(reader)?,
    })
}

/// An index, or the null SID, which is empty. A label would mean something at one router only.
fn read_sid(reader: &mut Reader<'_>) -> Option<Option<u32>> {
    reader.u8().filter(|&code| code == SID)?;
    match reader.counted()? {
        [] => Some(None),
        value => Reader::exactly(value, Reader::u32).map(Some),
    }
}

fn put_sid(out: &mut Vec<u8>, sid: Option<u32>) {
    let index = sid.map(u32::to_be_bytes);
    put_tlv(out, SID, index.as_slice().as_flattened());
}

/// The value of the whole TLV.
pub(super) fn capability(topology: TopologyId, code: u8) -> Vec<u8> {
    let mut value = topology.0.to_be_bytes().to_vec();
    put_tlv(&mut value, code, &TreeAlgorithm::OWN.0);
    value
}

pub(super) fn binding(group: IpAddr, Membership { sid, receives }: Membership) -> Vec<u8> {
    let flags = TRANSMITS * u8::from(sid.is_some()) + RECEIVES * u8::from(receives);
    let mut value = vec![flags, 0];
    match group {
        IpAddr::V4(group) => value.extend(group.octets()),
        IpAddr::V6(group) => value.extend(group.octets()),
    }
    if sid.is_some() {
        put_sid(&mut value, sid);
    }
    value
}

pub(super) fn descriptor(pin: Pin) -> Vec<u8> {
    let mut value = Vec::new();
    for sid in [pin.upstream, Some(pin.node), pin.downstream] {
        put_sid(&mut value, sid);
    }
    value
}
