//! What raises the metrics of links: reverse metrics, LDP and `overload-max-metric`.

use std::time::Duration;

use osiris_engine::wire::ReverseMetric;
use osiris_engine::{CircuitConfig, InstanceConfig, PerLevel};

use super::section::Section;

const REVERSE_METRIC: &str = "ietf-isis-reverse-metric:reverse-metric";

pub fn read_instance(isis: &Section<'_>, config: &mut InstanceConfig) {
    isis.section(REVERSE_METRIC)
        .assign("enable-receive", &mut config.accept_reverse_metric);
    let overload = isis.section("overload-max-metric");
    config.max_metric = match overload.text("timeout") {
        Some("infinity") => Some(Duration::MAX),
        _ => overload.get("timeout").map(Duration::from_secs),
    };
}

pub fn read_circuit(interface: &Section<'_>, config: &mut CircuitConfig) {
    let ldp = interface.child("mpls").child("ldp");
    config.ldp_sync = ldp.get("igp-sync") == Some(true);
    let common = interface.section(REVERSE_METRIC);
    config.reverse_metric = PerLevel::from_fn(|level| request(&common, &common.level(level)));
}

/// There is a request only if there is a metric.
fn request(common: &Section<'_>, level: &Section<'_>) -> Option<ReverseMetric> {
    let mut request = ReverseMetric::default();
    request.metric = level.get("metric").or_else(|| common.get("metric"))?;
    let mut excludes_te_metric = false;
    for section in [common, level] {
        let flags = section.section("flags");
        flags.assign("whole-lan", &mut request.whole_lan);
        flags.assign("allow-unreachable", &mut request.allow_unreachable);
        // A level's default must not hide the common setting.
        if section.has("exclude-te-metric") {
            section.assign("exclude-te-metric", &mut excludes_te_metric);
        }
    }
    request.te_metric = (!excludes_te_metric).then_some(request.metric);
    Some(request)
}
