//! A location as `osiris-isis-geo-coordinates` shows it.

use osiris_engine::drafts::geo::Location;

use crate::tree::Writer;

pub fn write(out: &mut Writer<'_>, location: Option<Location>) {
    let Some(location) = location else { return };
    out.container("geo-coordinates", |out| {
        out.leaf("latitude", decimal(location.latitude()));
        out.leaf("longitude", decimal(location.longitude()));
        let meters = location.altitude.map(|it| it as f64 / 100.0);
        out.optional_leaf("altitude", meters.map(|it| canonical(format!("{it:.2}"))));
        out.optional_leaf("uncertainty", location.uncertainty);
        out.optional_leaf("radius", location.radius);
    });
}

/// Degrees to six places, which the TLV's milliseconds of arc give back as they were configured.
fn decimal(degrees: f64) -> String {
    canonical(format!("{degrees:.6}"))
}

/// RFC 7950 section 9.3.2.
fn canonical(fixed: String) -> String {
    match fixed.trim_end_matches('0') {
        "-0." => "0.0".into(),
        whole if whole.ends_with('.') => format!("{whole}0"),
        short => short.into(),
    }
}
