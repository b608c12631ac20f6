//! The sub-TLVs of a link: traffic engineering (RFC 5305, 5307, 8570 and 9843).

use std::fmt::Display;
use std::mem::discriminant;

use osiris_engine::wire::{
    ApplicationAttributes, EndXSid, LinkAttribute, Measured, RawTlv, SwitchingCapability, Tlvs,
};
use smallvec::SmallVec;

use super::{application, each, partition, segments, srv6, write_list, write_unknown};
use crate::isis::values::{Hex, bandwidth, metric_type_name};
use crate::tree::Writer;

pub fn write(out: &mut Writer<'_>, sub_tlvs: Tlvs<'_>) {
    let rest = write_attributes(out, sub_tlvs, |_| true);
    // End.X SIDs are shown with the neighbour.
    write_rest(
        out,
        rest.into_iter().filter(|&it| EndXSid::decode(it).is_err()),
    );
}

/// What TLV 141 shares with TLV 22.
pub fn write_inter_as(out: &mut Writer<'_>, sub_tlvs: Vec<RawTlv<'_>>) {
    use LinkAttribute::*;
    let rest = write_attributes(out, sub_tlvs, |it| {
        can_differ_by_application(it) || matches!(it, LinkIds { .. } | LocalIpv4(_) | RemoteIpv4(_))
    });
    write_rest(out, rest);
}

fn write_rest<'a>(out: &mut Writer<'_>, rest: impl IntoIterator<Item = RawTlv<'a>>) {
    let (specific, unknown) = partition(rest.into_iter(), |raw| {
        ApplicationAttributes::decode(raw).ok()
    });
    application::write_attributes(out, &specific);
    write_unknown(out, &unknown);
}

/// What sub-TLV 16 holds.
pub fn write_specific(out: &mut Writer<'_>, sub_tlvs: Tlvs<'_>) {
    let unknown = write_attributes(out, sub_tlvs, can_differ_by_application);
    write_unknown(out, &unknown);
}

fn can_differ_by_application(attribute: &LinkAttribute) -> bool {
    use LinkAttribute::*;
    !matches!(
        attribute,
        LinkIds { .. }
            | LocalIpv4(_)
            | RemoteIpv4(_)
            | Flags(_)
            | Protection(_)
            | Switching(_)
            | Msds(_)
            | AdjSid(_)
    )
}

/// Writes the attributes that have a node and belong here, and returns the other sub-TLVs.
fn write_attributes<'a>(
    out: &mut Writer<'_>,
    sub_tlvs: impl IntoIterator<Item = RawTlv<'a>>,
    belongs: fn(&LinkAttribute) -> bool,
) -> Vec<RawTlv<'a>> {
    use LinkAttribute::*;
    let has_node = |attribute: &_| match attribute {
        LocalIpv6(_) | RemoteIpv6(_) | ExtendedAdminGroup(_) => false,
        Msds(depths) if !segments::has_named_depth(depths.iter().copied()) => false,
        GenericMetric { kind, .. } => metric_type_name(*kind).is_some(),
        other => belongs(other),
    };
    let (attributes, rest) = partition(sub_tlvs.into_iter(), |raw| {
        LinkAttribute::decode(raw).ok().filter(has_node)
    });
    let mut seen = SmallVec::<[_; 24]>::new();
    for attribute in &attributes {
        if !seen.contains(&discriminant(attribute)) {
            seen.push(discriminant(attribute));
            write_attribute(out, attribute, &attributes);
        }
    }
    rest
}

/// Writes the first attribute of its kind. Those that may repeat are taken from `all`.
fn write_attribute(out: &mut Writer<'_>, attribute: &LinkAttribute, all: &[LinkAttribute]) {
    use LinkAttribute::*;
    match attribute {
        // The two models give this leaf different types.
        AdminGroup(mask)
            if out
                .path()
                .last()
                .is_some_and(|it| it.node.name == "asla-sub-tlv") =>
        {
            out.leaf("admin-group", Hex(&mask.to_be_bytes()))
        }
        AdminGroup(mask) => out.leaf("admin-group", mask),
        GenericMetric { .. } => write_list(
            out,
            ["generic-metric-sub-tlvs", "generic-metric-sub-tlv"],
            each!(all, GenericMetric { kind, value } => (*kind, value)),
            |out, &(kind, value)| {
                out.optional_leaf("metric-type", metric_type_name(kind));
                out.leaf("value", value);
            },
        ),
        LinkIds { local, remote } => {
            out.leaf("link-local-id", local);
            out.leaf("remote-local-id", remote);
        }
        LocalIpv4(_) => out.container("local-if-ipv4-addrs", |out| {
            out.leaf_list(
                "local-if-ipv4-addr",
                each!(all, LocalIpv4(address) => address),
            );
        }),
        RemoteIpv4(_) => out.container("remote-if-ipv4-addrs", |out| {
            out.leaf_list(
                "remote-if-ipv4-addr",
                each!(all, RemoteIpv4(address) => address),
            );
        }),
        MaxBandwidth(value) => out.optional_leaf("max-bandwidth", bandwidth(*value)),
        MaxReservableBandwidth(value) => {
            out.optional_leaf("max-reservable-bandwidth", bandwidth(*value))
        }
        UnreservedBandwidth(values) => write_by_priority(
            out,
            ["unreserved-bandwidths", "unreserved-bandwidth"],
            "unreserved-bandwidth",
            values,
        ),
        Msds(_) => {
            let depths = each!(all, Msds(depths) => depths).flatten();
            segments::write_depths(out, true, depths.clone().copied());
            srv6::write_depths(out, &Vec::from_iter(depths.copied()));
        }
        TeMetric(metric) => out.leaf("te-metric", metric),
        Flags(flags) => out.leaf("link-attributes-flags", flags),
        Protection(capability) => out.leaf("protection-capability", capability),
        Switching(capability) => out.container("interface-switching-capability", |out| {
            write_switching(out, capability)
        }),
        other => write_performance(out, other),
    }
}

/// RFC 8570.
fn write_performance(out: &mut Writer<'_>, attribute: &LinkAttribute) {
    use LinkAttribute::*;
    match *attribute {
        Delay(delay) => write_measured(out, "unidirectional-link-delay", delay, |out| {
            out.leaf("value", delay.value)
        }),
        MinMaxDelay { min, max } => {
            write_measured(out, "min-max-unidirectional-link-delay", min, |out| {
                out.leaf("min-value", min.value);
                out.leaf("max-value", max);
            })
        }
        Loss(loss) => write_measured(out, "unidirectional-link-loss", loss, |out| {
            out.leaf("value", loss.value)
        }),
        DelayVariation(value) => {
            write_value(out, "unidirectional-link-delay-variation", Some(value))
        }
        ResidualBandwidth(value) => write_value(
            out,
            "unidirectional-link-residual-bandwidth",
            bandwidth(value),
        ),
        AvailableBandwidth(value) => write_value(
            out,
            "unidirectional-link-available-bandwidth",
            bandwidth(value),
        ),
        UtilizedBandwidth(value) => write_value(
            out,
            "unidirectional-link-utilized-bandwidth",
            bandwidth(value),
        ),
        _ => {}
    }
}

/// The model names the A flag's leaf-list and identity after the container.
fn write_measured(
    out: &mut Writer<'_>,
    name: &str,
    measured: Measured,
    values: impl Fn(&mut Writer<'_>),
) {
    out.container(name, |out| {
        if measured.anomalous {
            out.container("flags", |out| {
                out.leaf(
                    &format!("{name}-subtlv-flags"),
                    format_args!("ietf-isis:{name}-subtlv-a-flag"),
                )
            });
        }
        values(out);
    });
}

fn write_value(out: &mut Writer<'_>, container: &str, value: Option<impl Display>) {
    out.container(container, |out| out.optional_leaf("value", value.as_ref()));
}

fn write_by_priority(out: &mut Writer<'_>, names: [&str; 2], leaf: &str, values: &[f32; 8]) {
    write_list(
        out,
        names,
        values.iter().enumerate(),
        |out, &(priority, &value)| {
            out.leaf("priority", priority);
            out.optional_leaf(leaf, bandwidth(value));
        },
    );
}

fn write_switching(out: &mut Writer<'_>, switching: &SwitchingCapability) {
    out.leaf("switching-capability", switching.capability);
    out.leaf("encoding", switching.encoding);
    write_by_priority(
        out,
        ["max-lsp-bandwidths", "max-lsp-bandwidth"],
        "bandwidth",
        &switching.max_lsp_bandwidth,
    );
    for (container, leaf, value) in [
        (
            "tdm-specific",
            "indication",
            switching.indication.map(u16::from),
        ),
        ("psc-specific", "mtu", switching.mtu),
    ] {
        let Some(value) = value else { continue };
        out.container(container, |out| {
            out.optional_leaf(
                "minimum-lsp-bandwidth",
                switching.min_lsp_bandwidth.and_then(bandwidth),
            );
            out.leaf(leaf, value);
        });
    }
}
