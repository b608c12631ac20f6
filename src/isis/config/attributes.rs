//! An interface's link attributes: `link-attributes`, `isis-asla` and `generic-metrics`.

use std::collections::BTreeMap;

use osiris_engine::wire::Application;
use osiris_engine::{
    AdminGroups, ApplicationConfig, AttributeConfig, AttributeMode, Bandwidth, LinkAttributes,
    MetricType,
};

use super::section::Section;
use crate::isis::values;
use crate::tree::Result;

const COMMON: &str = "osiris-isis:link-attributes";
const MAX_METRIC: u32 = 0xff_ffff;

pub fn read_mode(isis: &Section<'_>) -> AttributeMode {
    let modes = isis.child("isis-link-attr");
    if modes.has("transition") {
        AttributeMode::Transition
    } else if modes.has("app-specific") {
        AttributeMode::ApplicationSpecific
    } else {
        AttributeMode::Legacy
    }
}

pub fn read(interface: &Section<'_>) -> Result<Option<Box<AttributeConfig>>> {
    let applications = read_applications(&interface.section("isis-asla"))?;
    let generic_metrics = read_generic_metrics(&interface.section("generic-metrics"))?;
    if !interface.has(COMMON) && applications.is_empty() && generic_metrics.is_empty() {
        return Ok(None);
    }
    let (common, mut config) = (interface.section(COMMON), AttributeConfig::default());
    config.applications = applications;
    config.srlgs = common.all("srlg").into_iter().collect();
    let attributes = &mut config.common;
    attributes.generic_metrics = generic_metrics;
    attributes.te_metric = common.get("te-metric");
    for group in common.all("admin-group") {
        attributes.admin_groups.insert(group);
    }
    read_bandwidths(&common, attributes);
    read_performance(&common, attributes)?;
    Ok(Some(config.into()))
}

fn read_bandwidths(common: &Section<'_>, attributes: &mut LinkAttributes) {
    let bandwidth = |name| common.get(name).map(Bandwidth::from_bits_per_second);
    attributes.max_bandwidth = bandwidth("max-bandwidth");
    attributes.max_reservable_bandwidth = bandwidth("max-reservable-bandwidth");
    attributes.unreserved_bandwidth = attributes.max_reservable_bandwidth.map(|it| [it; 8]);
    attributes.residual_bandwidth = bandwidth("residual-bandwidth");
    attributes.available_bandwidth = bandwidth("available-bandwidth");
    attributes.utilized_bandwidth = bandwidth("utilized-bandwidth");
}

fn read_performance(common: &Section<'_>, attributes: &mut LinkAttributes) -> Result<()> {
    let delays = ["min-delay", "delay", "max-delay"].map(|name| common.get::<u32>(name));
    let known = || delays.into_iter().flatten();
    if !known().is_sorted() {
        return Err(common.refuse_whole("min-delay, delay and max-delay must not descend"));
    }
    attributes.delay = delays[1];
    if common.get("advertise-min-max-delay") != Some(false) {
        attributes.delay_range = known().min().zip(known().max());
    }
    attributes.delay_variation = common.get("delay-variation");
    let percent = common.get::<f64>("loss");
    attributes.loss = percent.map(|percent| (percent / 0.000_003).round() as u32);
    Ok(())
}

fn read_applications(list: &Section<'_>) -> Result<BTreeMap<Application, ApplicationConfig>> {
    list.read_entries("interface-asla", |entry| {
        let name = entry.text("link-attr-app");
        let (application, _) = values::APPLICATIONS
            .into_iter()
            .find(|&(_, known)| name == Some(known))
            .ok_or_else(|| entry.refuse_whole("this application has no standard bit"))?;
        let mut config = ApplicationConfig::default();
        config.te_metric = read_metric(entry, "te-metric")?;
        if entry.has("admin-group") {
            config.admin_groups = Some(read_groups(entry, "admin-group")?);
        }
        let srlgs = entry.section("srlgs").all("srlg");
        config.srlgs = (!srlgs.is_empty()).then(|| srlgs.into_iter().collect());
        Ok((application, config))
    })
}

fn read_generic_metrics(list: &Section<'_>) -> Result<BTreeMap<MetricType, u32>> {
    list.read_entries("generic-metric", |entry| {
        let kind = read_metric_type(entry)?;
        if !kind.is_generic() {
            let reason = "the IGP metric, the delay and the TE metric have sub-TLVs of their own, \
                and routers ignore a generic metric of their types";
            return Err(entry.refuse("metric-type", reason));
        }
        let value = read_metric(entry, "metric-value")?;
        let value =
            value.ok_or_else(|| entry.refuse_whole("a generic metric needs a metric-value"))?;
        Ok((kind, value))
    })
}

/// The leaf `metric-type`, which is the IGP metric if it is absent.
pub fn read_metric_type(section: &Section<'_>) -> Result<MetricType> {
    let kind = section
        .text("metric-type")
        .map_or(Some(MetricType::IGP), values::metric_type);
    kind.ok_or_else(|| section.refuse("metric-type", "this identity stands for no one metric type"))
}

fn read_metric(section: &Section<'_>, name: &str) -> Result<Option<u32>> {
    match section.get(name) {
        Some(metric) if metric > MAX_METRIC => Err(section.refuse(
            name,
            format_args!("a metric is sent in 24 bits, so it is at most {MAX_METRIC}"),
        )),
        metric => Ok(metric),
    }
}

/// The union of the masks in a leaf or leaf-list. A mask is a number whose bit *n* is group *n*.
pub fn read_groups(section: &Section<'_>, name: &str) -> Result<AdminGroups> {
    let mut groups = AdminGroups::default();
    for mask in section.values(name) {
        let octets = mask
            .as_str()
            .rsplit(':')
            .flat_map(|it| u8::from_str_radix(it, 16));
        let bits = octets.flat_map(|octet| (0..8).map(move |bit| octet >> bit & 1 != 0));
        for (group, _) in bits.enumerate().filter(|&(_, is_set)| is_set) {
            match u16::try_from(group) {
                Ok(group @ ..AdminGroups::LIMIT) => groups.insert(group),
                _ => {
                    let highest = AdminGroups::LIMIT - 1;
                    return Err(section.refuse_whole(format_args!(
                        "{name} has group {group}, and the highest is {highest}"
                    )));
                }
            }
        }
    }
    Ok(groups)
}
