//! `osiris-isis-geo-coordinates`.

use osiris_engine::drafts::geo::{GeoConfig, Location};

use crate::isis::config::section::Section;
use crate::tree::Result;

pub fn read(section: &Section<'_>) -> Result<GeoConfig> {
    let mut config = GeoConfig::default();
    section.assign("tlv-type", &mut config.tlv_type);
    section.assign("in-lsps", &mut config.in_lsps);
    section.assign("in-hellos", &mut config.in_hellos);
    let parts = ["latitude", "longitude", "altitude", "uncertainty", "radius"];
    let Some(given) = parts.into_iter().find(|name| section.has(name)) else {
        return Ok(config);
    };
    let point = section.get("latitude").zip(section.get("longitude"));
    let mut location = point
        .and_then(|(latitude, longitude)| Location::new(latitude, longitude))
        .ok_or_else(|| section.refuse(given, "a location needs both latitude and longitude"))?;
    let meters: Option<f64> = section.get("altitude");
    location.altitude = meters.map(|it| (it * 100.0).round() as i64);
    location.uncertainty = section.get("uncertainty");
    location.radius = section.get("radius");
    config.location = Some(location);
    Ok(config)
}
