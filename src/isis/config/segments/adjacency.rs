//! An interface's `adjacency-sid`.

use osiris_engine::sr::{AdjacencyProtection, Label, StaticAdjacencySid};
use osiris_engine::wire::Sid;
use osiris_engine::{CircuitConfig, Level};

use crate::isis::dialect::Dialect;
use crate::tree::Branch;

/// `config` has its fast reroute already. What is wrong with a SID depends on the whole router, and
/// is left to `check`.
pub fn read(interface: &Branch, config: &mut CircuitConfig) {
    config.msd = interface.get("maximum-sid-depth");
    let Some(dialect) = Dialect::used_in(interface) else {
        return;
    };
    let mut levels = Level::ALL.into_iter();
    let is_protected = levels.any(|level| config.fast_reroute[level].protects());
    let (section, config) = (container(interface, dialect), &mut config.adjacency_sids);
    config.protection = match section.text("advertise-protection") {
        Some("single") if is_protected => AdjacencyProtection::Protected,
        Some("dual") if is_protected => AdjacencyProtection::Both,
        _ => AdjacencyProtection::Unprotected,
    };
    let groups = section.entries("advertise-adj-group-sid");
    config.groups = groups
        .filter_map(|(_, group)| group.get("group-id"))
        .collect();
    for (_, entry) in section.entries("adj-sids") {
        let mut settings = StaticAdjacencySid::default();
        settings.protected = entry.get("protected") == Some(true);
        settings.weight = entry.get("weight").unwrap_or_default();
        if dialect == Dialect::SrMpls {
            settings.neighbor = entry.get("neighbor-system-id");
        }
        config.configured.extend(sid(entry).zip(Some(settings)));
    }
}

/// The `adjacency-sid` of an interface.
pub fn container(interface: &Branch, dialect: Dialect) -> Branch {
    let top = interface.child(&dialect.qualify("segment-routing"));
    top.child("adjacency-sid")
}

/// The SID of an entry of `adj-sids`, unless it is a label that no SID can have.
pub fn sid(entry: &Branch) -> Option<Sid> {
    let value = entry.get("value")?;
    match entry.text("value-type") {
        Some("absolute") => Label::new(value)
            .filter(|&label| label >= Label::FIRST_ORDINARY)
            .map(Sid::Label),
        _ => Some(Sid::Index(value)),
    }
}
