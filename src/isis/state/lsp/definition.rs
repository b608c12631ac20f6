//! The definitions of flexible algorithms (RFC 9350, RFC 9843), part by part as they were sent.

use std::collections::BTreeSet;
use std::fmt::Display;

use osiris_engine::Bandwidth;
use osiris_engine::wire::{Clause, DefinitionPart};

use super::{write_flags, write_list, write_unknown};
use crate::isis::values::{self, CALCULATIONS, Hex, metric_type_name};
use crate::tree::Writer;

pub fn write<'t, 'a: 't>(
    out: &mut Writer<'_>,
    parts: impl Iterator<Item = &'t DefinitionPart<'a>> + Clone,
) {
    write_list(out, ["fad-tlvs", "fad-tlv"], parts, |out, part| {
        out.leaf("algo-number", part.algorithm.0);
        out.optional_leaf("metric-type", metric_type_name(part.metric_type));
        let calculation = CALCULATIONS.iter().find(|(it, _)| *it == part.calculation);
        out.optional_leaf("calc-type", calculation.map(|(_, name)| name));
        out.leaf("priority", part.priority);
        let (mut seen, mut unknown) = (BTreeSet::new(), Vec::new());
        for raw in part.sub_tlvs.clone() {
            match Clause::decode(raw) {
                Ok(clause) if seen.insert(raw.code) => write_clause(out, &clause),
                _ => unknown.push(raw),
            }
        }
        write_unknown(out, &unknown);
    });
}

fn write_clause(out: &mut Writer<'_>, clause: &Clause) {
    const MASK: &str = "extended-admin-group";
    match clause {
        Clause::ExcludeGroups(groups) => out.container("fa-ex-ag-sub-tlv", |out| {
            let words = groups.words().iter().rev();
            out.leaf(
                MASK,
                Hex(&Vec::from_iter(words.flat_map(|it| it.to_be_bytes()))),
            )
        }),
        Clause::IncludeAnyGroup(groups) => out.container("fa-in-any-ag-sub-tlv", |out| {
            out.leaf_list(MASK, groups.words())
        }),
        Clause::IncludeAllGroups(groups) => out.container("fa-in-all-ag-sub-tlv", |out| {
            out.leaf_list(MASK, groups.words())
        }),
        Clause::Flags { prefix_metric, .. } => out.container("fad-flags-sub-tlv", |out| {
            write_flags(
                out,
                "fad-flags",
                &[(*prefix_metric, "ietf-isis-flex-algo:m-flag")],
            )
        }),
        Clause::ExcludeSrlgs(groups) => {
            out.container("fa-ex-srlg-sub-tlv", |out| out.leaf_list("srlgs", groups))
        }
        Clause::MinBandwidth(least) => out.container("faemb-sub-tlv", |out| {
            out.optional_leaf("min-bandwidth", bandwidth(least))
        }),
        Clause::MaxDelay(most) => {
            out.container("faemd-sub-tlv", |out| out.leaf("max-link-delay", most))
        }
        Clause::Reference {
            grouped,
            reference,
            granularity,
        } => out.container("fadrb-sub-tlv", |out| {
            write_flags(
                out,
                "fadrb-flags",
                &[(*grouped, "ietf-isis-flex-algo-bw-con:g-bit")],
            );
            out.optional_leaf("reference-bandwidth", bandwidth(reference));
            out.optional_leaf("granularity-bandwidth", bandwidth(granularity));
        }),
        Clause::Thresholds { grouped, steps } => out.container("fadbt-sub-tlv", |out| {
            write_flags(
                out,
                "fadbt-flags",
                &[(*grouped, "ietf-isis-flex-algo-bw-con:gp-bit")],
            );
            for (from, metric) in steps {
                out.entry("bandwidth-threshold", &[], |out| {
                    out.optional_leaf("bandwidth-threshold", bandwidth(from));
                    out.leaf("threshold-metric", metric);
                });
            }
        }),
        _ => {}
    }
}

fn bandwidth(value: &Bandwidth) -> Option<impl Display + use<>> {
    values::bandwidth(value.float())
}
