//! The attributes and shared risks of own links, in the forms that the mode asks for (RFC 9479).

use std::collections::BTreeSet;

use super::links::{OwnLink, own_links};
use super::{Content, Facts};
use crate::wire::{
    Application, ApplicationAttributes, ApplicationSrlg, Applications, MAX_TLV_VALUE, Srlg,
    SubTlvs, code,
};
use crate::{AttributeConfig, AttributeMode, InstanceConfig, MetricStyle};

pub(super) fn link_attributes(facts: &Facts<'_>, link: &OwnLink<'_>, sub_tlvs: &mut SubTlvs) {
    // A flexible algorithm needs the speed of every link.
    let only_speed = (!facts.config.flex_algos.is_empty()).then(AttributeConfig::default);
    let Some(config) = link
        .circuit
        .config
        .attributes
        .as_deref()
        .or(only_speed.as_ref())
    else {
        return;
    };
    let mode = facts.config.attribute_mode;
    let value_for = |application| {
        let mut attributes = config.attributes_for(application, link.circuit.speed);
        let raised = |metric| link.circuit.te_metric(facts.config, facts.level, metric);
        attributes.te_metric = attributes.te_metric.map(raised);
        attributes
    };
    let legacy = value_for(Application::RsvpTe);
    if mode != AttributeMode::ApplicationSpecific {
        for (code, value) in legacy.sub_tlvs().filter_map(|it| it.code_and_value()) {
            sub_tlvs.put(code, &value);
        }
    }
    let legacy = legacy.without_reservations();
    for (applications, attributes) in specific(facts.config, config, &legacy, value_for) {
        let items: Vec<_> = attributes.sub_tlvs().map(|it| it.encode()).collect();
        if items.is_empty() {
            sub_tlvs.put(ApplicationAttributes::CODE, &applications.octets());
        } else {
            sub_tlvs.put_list(ApplicationAttributes::CODE, &applications.octets(), items);
        }
    }
}

pub(super) fn srlgs(facts: &Facts<'_>, content: &mut Content) {
    let mode = facts.config.attribute_mode;
    let mut previous = None;
    for link in own_links(facts) {
        let Some(config) = &link.circuit.config.attributes else {
            continue;
        };
        // These TLVs name no topology, and refer to identifiers that TLV 2 does not have.
        let id = link.circuit.id;
        let style = facts.config.style_in(facts.level, link.topology);
        if style == MetricStyle::Narrow || previous.replace(id) == Some(id) {
            continue;
        }
        let id = id.0.to_be_bytes();
        let legacy = config.srlgs_for(Application::RsvpTe);
        if mode != AttributeMode::ApplicationSpecific && !legacy.is_empty() {
            let head = Srlg::head(link.neighbor, &link.identifiers(facts));
            add_groups(content, code::SRLG, &id, &head, legacy);
        }
        let value_for = |application| config.srlgs_for(application).clone();
        for (applications, groups) in specific(facts.config, config, legacy, value_for) {
            let head = ApplicationSrlg::head(link.neighbor, applications, &link.key(facts));
            let identity = [&id[..], &applications.octets()].concat();
            add_groups(content, code::APPLICATION_SRLG, &identity, &head, &groups);
        }
    }
}

/// The application-specific advertisements of one kind of value. Applications with equal values
/// share one. Where the legacy form is sent and will do, the L flag points to it (section 6.3.1).
fn specific<T: Default + PartialEq>(
    instance: &InstanceConfig,
    config: &AttributeConfig,
    legacy: &T,
    value_for: impl Fn(Application) -> T,
) -> Vec<(Applications, T)> {
    let mut found: Vec<(Applications, T)> = Vec::new();
    let (mode, has_algorithms) = (instance.attribute_mode, !instance.flex_algos.is_empty());
    let has_legacy = mode != AttributeMode::ApplicationSpecific && *legacy != T::default();
    for application in Application::ALL {
        let is_configured = config.applications.contains_key(&application);
        let is_named = match application {
            Application::FlexAlgo => {
                mode != AttributeMode::Legacy || is_configured || has_algorithms
            }
            // The legacy form can hold only one set of values, which is that of RSVP-TE.
            _ if mode == AttributeMode::Legacy => {
                is_configured && application != Application::RsvpTe
            }
            // To name RSVP-TE is to say that it is enabled (section 5).
            Application::RsvpTe => is_configured,
            _ => true,
        };
        // An empty advertisement is needed only to keep an application from the legacy one.
        let value = is_named.then(|| value_for(application));
        let Some(value) = value.filter(|value| has_legacy || *value != T::default()) else {
            continue;
        };
        let points = has_legacy && !is_configured && value == *legacy;
        let value = if points { T::default() } else { value };
        match found
            .iter_mut()
            .find(|(its, known)| its.legacy == points && *known == value)
        {
            Some((applications, _)) => applications.insert(application),
            None => found.push((Applications::only(application, points), value)),
        }
    }
    found
}

/// Adds as many TLVs that start with `head` as the groups need, and at least one.
fn add_groups(
    content: &mut Content,
    code: u8,
    identity: &[u8],
    head: &[u8],
    groups: &BTreeSet<u32>,
) {
    let octets: Vec<_> = groups.iter().flat_map(|it| it.to_be_bytes()).collect();
    let shares = octets.chunks((MAX_TLV_VALUE - head.len()) / 4 * 4);
    let shares = shares.chain(octets.is_empty().then_some(&[][..]));
    content.whole_parts(
        code,
        identity,
        shares.map(|share| [head, share].concat()).collect(),
    );
}
