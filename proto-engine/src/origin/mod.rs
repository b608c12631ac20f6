//! The content of own LSPs: sources yield items, and a layout packs them into fragments.

mod attributes;
mod capability;
mod content;
mod flex_algos;
mod inter_as;
mod layout;
mod links;
mod reachability;
mod recall;
mod segments;
mod sources;
mod srv6;
mod summaries;

pub(crate) use content::{Content, Omission};
pub(crate) use layout::Layout;
pub(crate) use segments::node_msd;
pub(crate) use sources::{Facts, pseudonode_content, router_content, startup_content};
