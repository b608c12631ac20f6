//! Where a router is, in its LSPs and hellos (draft-shen-isis-geo-coordinates).

mod location;

pub use location::Location;

use super::code_point::{CodePoint, Registry};
use super::seam::Draft;
use super::{DraftsConfig, DraftsState};
use crate::engine::{Circuit, Engine};
use crate::origin::Content;
use crate::wire::{Hello, RawTlv, Tlvs, put_tlv};
use crate::{Adjacency, InstanceConfig, Level, Lsp, Snapshot, SystemId};

/// With no location of its own, the router only reads those of others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GeoConfig {
    /// IANA assigned none.
    pub tlv_type: u8,
    pub location: Option<Location>,
    /// Whether LSPs carry the location.
    pub in_lsps: bool,
    /// Whether hellos carry the location.
    pub in_hellos: bool,
}

impl Default for GeoConfig {
    fn default() -> Self {
        Self {
            tlv_type: 245,
            location: None,
            in_lsps: true,
            in_hellos: true,
        }
    }
}

#[derive(Debug)]
pub(super) struct Geo;

impl Draft for Geo {
    fn is_on(&self, config: &DraftsConfig) -> bool {
        config.geo.is_some()
    }

    fn code_points(&self, config: &DraftsConfig) -> Vec<CodePoint> {
        Vec::from_iter(tlv_type(config).map(|value| CodePoint {
            draft: "geo-coordinates",
            setting: "tlv-type",
            registry: Registry::Tlv,
            value,
        }))
    }

    fn hello(&self, engine: &Engine, _: &Circuit, hello: &mut Hello) {
        if let Some(config) = engine.config.drafts.geo.filter(|it| it.in_hellos)
            && let Some(location) = config.location
        {
            put_tlv(&mut hello.draft_tlvs, config.tlv_type, &location.encode());
        }
    }

    fn keeps(&self, config: &DraftsConfig, code: u8) -> bool {
        tlv_type(config) == Some(code)
    }

    fn originate(&self, engine: &Engine, _: Level, content: &mut Content) {
        if let Some(config) = engine.config.drafts.geo.filter(|it| it.in_lsps)
            && let Some(location) = config.location
        {
            content.first(config.tlv_type, &location.encode());
        }
    }

    fn configured(&self, engine: &mut Engine, old: &InstanceConfig) {
        if tlv_type(&old.drafts) != tlv_type(&engine.config.drafts) {
            engine.report_new_reading();
        }
    }

    fn publish(&self, engine: &Engine, state: &mut DraftsState) {
        state.geo_tlv = tlv_type(&engine.config.drafts);
    }
}

fn tlv_type(config: &DraftsConfig) -> Option<u8> {
    config.geo.map(|it| it.tlv_type)
}

/// No location is known while the draft is off, as its TLV then has no type.
impl Snapshot {
    /// Where a router's LSPs, of either level, say that it is.
    pub fn location(&self, system: SystemId) -> Option<Location> {
        self.drafts.geo_tlv?;
        self.levels()
            .flat_map(|level| self.fragments(level, system.node()))
            .find_map(|lsp| self.location_in(lsp))
    }

    /// The first location in one LSP that is well formed.
    pub fn location_in(&self, lsp: &Lsp) -> Option<Location> {
        self.find_location(lsp.tlvs()).filter(|_| !lsp.is_purge())
    }

    /// Where a neighbour's hellos say that it is.
    pub fn neighbor_location(&self, neighbor: &Adjacency) -> Option<Location> {
        self.find_location(Tlvs::new(&neighbor.draft_tlvs))
    }

    pub(super) fn is_location(&self, raw: RawTlv<'_>) -> bool {
        self.drafts.geo_tlv == Some(raw.code) && Location::parse(raw.value).is_some()
    }

    fn find_location(&self, tlvs: Tlvs<'_>) -> Option<Location> {
        tlvs.values_of(self.drafts.geo_tlv?)
            .find_map(Location::parse)
    }
}
