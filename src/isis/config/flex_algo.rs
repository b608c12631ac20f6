//! `isis-flex-algo`, with the bandwidth and delay constraints that other modules add to it.

use std::collections::BTreeMap;

use osiris_engine::sr::Algorithm;
use osiris_engine::{AutomaticMetric, Bandwidth, Definition, FlexAlgoConfig, InstanceConfig};

use super::attributes::{read_groups, read_metric_type};
use super::section::Section;
use crate::isis::values::{CALCULATIONS, parse_bandwidth};
use crate::tree::Result;

const MIN_BW: &str = "ietf-isis-flex-algo-bw-con:min-bw";
const OWN_CONSTRAINTS: &str = "osiris-isis:own-constraints";

pub fn read(isis: &Section<'_>, config: &mut InstanceConfig) -> Result<()> {
    let all = isis.section("isis-flex-algo");
    let mut shared = read_constraints(&all)?;
    all.section("bandwidth-constraints")
        .read_entries::<_, ()>("constraint", |bound| {
            config.speed_threshold = bound.get("threshold");
            read_bound(bound, &mut shared.min_bandwidth)
        })?;
    config.flex_algos = all.read_entries("flex-algo", |entry| {
        let mut own = FlexAlgoConfig::default();
        entry.assign("priority", &mut own.priority);
        let definition = read_definition(entry, &shared)?;
        own.definition = (entry.get("advertise-definition") == Some(true)).then_some(definition);
        Ok((Algorithm(entry.get("algo-number").unwrap_or_default()), own))
    })?;
    Ok(())
}

fn read_definition(entry: &Section<'_>, shared: &Definition) -> Result<Definition> {
    let mut definition = match entry.has(OWN_CONSTRAINTS) {
        true => read_constraints(&entry.section(OWN_CONSTRAINTS))?,
        false => shared.clone(),
    };
    definition.metric_type = read_metric_type(entry)?;
    let name = entry.text("calc-type");
    let calculation = CALCULATIONS
        .into_iter()
        .find(|&(_, known)| name == Some(known));
    (definition.calculation, _) = calculation.ok_or_else(|| {
        entry.refuse(
            "calc-type",
            "the only calculations are algo-spf and algo-strict-spf",
        )
    })?;
    let groups = entry.section("admin-groups");
    for (name, setting) in [
        ("exclude-admin-groups", &mut definition.exclude_groups),
        (
            "include-any-admin-groups",
            &mut definition.include_any_group,
        ),
        (
            "include-all-admin-groups",
            &mut definition.include_all_groups,
        ),
    ] {
        *setting = groups
            .has(name)
            .then(|| read_groups(&groups, name))
            .transpose()?;
    }
    definition.exclude_srlgs = entry.all("exclude-srlgs").into_iter().collect();
    definition.prefix_metric = entry.has("prefix-metric");
    definition.interface_groups = entry.get("interface-groups") == Some(true);
    if definition.interface_groups && definition.automatic_metric.is_none() {
        return Err(entry.refuse(
            "interface-groups",
            "this needs a reference-bandwidth or bandwidth-thresholds",
        ));
    }
    Ok(definition)
}

/// The nodes of RFC 9843, as a definition that has nothing else.
fn read_constraints(section: &Section<'_>) -> Result<Definition> {
    let mut definition = Definition::default();
    definition.min_bandwidth = read_bandwidth(section, "exclude-min-bw")?;
    definition.max_delay = section.get("exclude-max-delay");
    let reference = read_reference(&section.section("reference-bandwidth"))?;
    let thresholds = read_thresholds(&section.section("bandwidth-thresholds"))?;
    definition.automatic_metric = reference.or(thresholds);
    Ok(definition)
}

/// `min-bw` is another way to write `exclude-min-bw`.
fn read_bound(bound: &Section<'_>, least: &mut Option<Bandwidth>) -> Result<()> {
    if bound.text("constraint-type") != Some(MIN_BW) {
        let reason = "only min-bw can be advertised: a maximum bandwidth has no encoding, \
            so routers could not agree on it";
        return Err(bound.refuse_whole(reason));
    }
    match read_bandwidth(bound, "bandwidth-value")? {
        Some(value) if *least.get_or_insert(value) != value => {
            Err(bound.refuse("bandwidth-value", "min-bw contradicts exclude-min-bw"))
        }
        _ => Ok(()),
    }
}

fn read_reference(section: &Section<'_>) -> Result<Option<AutomaticMetric>> {
    if section.is_empty() {
        return Ok(None);
    }
    let granularity = read_bytes(section, "granularity-bandwidth")?;
    match read_bytes(section, "reference-bandwidth")? {
        0 => Err(section.refuse_whole("reference-bandwidth must be set, and above zero")),
        reference => Ok(Some(AutomaticMetric::Reference {
            reference,
            granularity,
        })),
    }
}

fn read_thresholds(section: &Section<'_>) -> Result<Option<AutomaticMetric>> {
    let mut steps = BTreeMap::new();
    section.read_entries::<_, ()>("bandwidth-threshold", |step| {
        let Some(metric @ 1..) = step.get("threshold-metric") else {
            return Err(step.refuse_whole("threshold-metric must be set, and above zero"));
        };
        match steps.insert(read_bytes(step, "bandwidth-threshold")?, metric) {
            Some(_) => Err(step.refuse_whole("another threshold has the same bandwidth")),
            None => Ok(()),
        }
    })?;
    let most = AutomaticMetric::MAX_THRESHOLDS;
    if steps.len() > most {
        return Err(
            section.refuse_whole(format_args!("at most {most} thresholds fit a definition"))
        );
    }
    Ok((!steps.is_empty()).then_some(AutomaticMetric::Thresholds(steps)))
}

fn read_bandwidth(section: &Section<'_>, name: &str) -> Result<Option<Bandwidth>> {
    let refusal = || section.refuse(name, "this must be one number that fits a 32-bit float");
    let parse = |text| {
        parse_bandwidth(text)
            .map(Bandwidth::from_float)
            .ok_or_else(refusal)
    };
    section.text(name).map(parse).transpose()
}

/// Zero if the leaf is absent.
fn read_bytes(section: &Section<'_>, name: &str) -> Result<u128> {
    Ok(read_bandwidth(section, name)?
        .and_then(Bandwidth::bytes_per_second)
        .unwrap_or(0))
}
