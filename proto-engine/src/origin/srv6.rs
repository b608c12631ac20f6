//! What own LSPs say about SRv6 (RFC 9352).

use std::collections::BTreeMap;

use ipnet::IpNet;

use super::links::OwnLink;
use super::reachability::{identity, put_tags};
use super::{Content, Facts};
use crate::route::{Claim, Reachability};
use crate::sr::Algorithm;
use crate::wire::{
    Capability, EndXSid, Locator, PrefixAttribute, Srv6Sid, SubTlvs, Tlvs, TopologyEntry, code,
};

pub(super) fn capabilities(facts: &Facts<'_>, sub_tlvs: &mut SubTlvs) {
    if facts.config.srv6.is_some() {
        sub_tlvs.put(Capability::SRV6, &[0, 0]);
    }
}

pub(super) fn link(facts: &Facts<'_>, link: &OwnLink<'_>, sub_tlvs: &mut SubTlvs) {
    let [_, topology] = facts.config.topologies.ids();
    for own in facts
        .srv6
        .all
        .values()
        .filter(|_| link.topology == topology)
    {
        let Some(hop) = &own.next_hop else { continue };
        if hop.interface == link.circuit.name
            && facts.flex_algos.takes_part(facts.level, own.algorithm)
            && (link.circuit.neighbors(facts.level)).any(|it| it.system_id == hop.neighbor)
        {
            let sid = EndXSid {
                backup: false,
                set: false,
                persistent: own.is_persistent,
                algorithm: own.algorithm,
                weight: 0,
                lan_neighbor: link.neighbor.is_pseudonode().then_some(hop.neighbor),
                sid: own.sid,
            };
            sub_tlvs.put(sid.code(), &sid.encode());
        }
    }
}

/// Adds the own locators of a level to the own prefixes.
pub(super) fn add_own_locators(facts: &Facts<'_>, own: &mut BTreeMap<IpNet, Reachability>) {
    for (&prefix, locator) in facts.config.srv6.iter().flat_map(|it| &it.locators) {
        if facts.srv6.locators.contains_key(&prefix)
            && facts.flex_algos.takes_part(facts.level, locator.algorithm)
        {
            let mut stated = Reachability::default();
            stated.flags.anycast = locator.anycast;
            stated.locator = Claim::For(locator.algorithm);
            own.insert(prefix.into(), stated);
        }
    }
}

/// Adds an own locator, or one of the other level, to TLV 27.
pub(super) fn add_locator(
    facts: &Facts<'_>,
    content: &mut Content,
    prefix: IpNet,
    algorithm: Algorithm,
    stated: &Reachability,
) {
    let (IpNet::V6(locator), true) = (prefix, facts.flex_algos.takes_part(facts.level, algorithm))
    else {
        return;
    };
    let sids = if stated.flags.readvertised {
        facts.leaked_sids.get(&prefix).cloned().unwrap_or_default()
    } else {
        let own = facts
            .srv6
            .all
            .range(locator.network()..=locator.broadcast());
        let ends = own.filter(|(_, it)| it.next_hop.is_none());
        ends.map(|(_, it)| it.sid).collect()
    };
    let mut sub_tlvs = SubTlvs::default();
    sub_tlvs.put(PrefixAttribute::FLAGS, &[stated.flags.octet()]);
    for sid in sids {
        sub_tlvs.put(Srv6Sid::END_CODE, &sid.encode_end());
    }
    put_tags(stated, &mut sub_tlvs);
    let head = TopologyEntry::plain(facts.config.topologies.of(prefix.addr())).octets();
    // Each has a TLV to itself, because some decoders read only the first entry.
    content.divisible(code::LOCATORS, &identity(prefix), &sub_tlvs, |part| {
        let entry = Locator {
            prefix: locator,
            metric: stated.metric,
            down: stated.down,
            algorithm,
            sub_tlvs: Tlvs::new(part),
        };
        [&head[..], &entry.encode()].concat()
    });
}
