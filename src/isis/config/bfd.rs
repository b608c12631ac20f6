//! The `bfd` container of an interface.

use osiris_engine::bfd::{Config, MIN_INTERVAL};

use super::section::Section;
use crate::tree::Result;

pub fn read(bfd: &Section<'_>) -> Result<Option<Config>> {
    let mut config = Config::default();
    bfd.assign("local-multiplier", &mut config.multiplier);
    for (name, setting) in [
        (
            "desired-min-tx-interval",
            &mut config.desired_min_tx_interval,
        ),
        (
            "required-min-rx-interval",
            &mut config.required_min_rx_interval,
        ),
    ] {
        let name = if bfd.has("min-interval") {
            "min-interval"
        } else {
            name
        };
        bfd.assign(name, setting);
        if *setting < MIN_INTERVAL {
            let reason = format!("the interval must be at least {MIN_INTERVAL} microseconds");
            return Err(bfd.refuse(name, reason));
        }
    }
    Ok((bfd.get("enabled") == Some(true)).then_some(config))
}
