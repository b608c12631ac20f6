//! The Flooding Parameters TLV of hellos and PSNPs (RFC 9681 section 4).

use std::time::Duration;

use super::reader::Reader;
use super::{Tlvs, code, put_tlv};

const BURST_SIZE: u8 = 1;
const TRANSMISSION_INTERVAL: u8 = 2;
const LSPS_PER_PSNP: u8 = 3;
const PSNP_INTERVAL: u8 = 5;
const RECEIVE_WINDOW: u8 = 6;

/// How fast a router can take LSPs. It need not state any of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FloodingParameters {
    /// How many LSPs it takes back to back.
    pub burst_size: Option<u32>,
    /// The least time between LSPs after a burst.
    pub transmission_interval: Option<Duration>,
    /// How many LSPs make it send a PSNP at once.
    pub lsps_per_psnp: Option<u16>,
    /// The longest that it waits to acknowledge an LSP.
    pub psnp_interval: Option<Duration>,
    /// How many unacknowledged LSPs it takes.
    pub receive_window: Option<u16>,
}

impl FloodingParameters {
    /// The TLV may have several parts. The first value of a parameter counts (RFC 9885 section 5).
    pub(crate) fn find(tlvs: Tlvs<'_>) -> Self {
        let parts = tlvs.values_of(code::FLOODING_PARAMETERS);
        let stated = parts.map(|part| Self::read(Tlvs::new(part)));
        stated.fold(Self::default(), Self::or)
    }

    fn read(sub_tlvs: Tlvs<'_>) -> Self {
        let value = |code| sub_tlvs.clone().values_of(code).next();
        let short = |code| Reader::exactly(value(code)?, Reader::u16);
        let long = |code| Reader::exactly(value(code)?, Reader::u32);
        Self {
            burst_size: long(BURST_SIZE),
            transmission_interval: long(TRANSMISSION_INTERVAL)
                .map(|micros| Duration::from_micros(micros.into())),
            lsps_per_psnp: short(LSPS_PER_PSNP),
            psnp_interval: short(PSNP_INTERVAL).map(|millis| Duration::from_millis(millis.into())),
            receive_window: short(RECEIVE_WINDOW),
        }
    }

    /// A parameter holds until the router states another value.
    pub(crate) fn or(self, earlier: Self) -> Self {
        Self {
            burst_size: self.burst_size.or(earlier.burst_size),
            transmission_interval: self.transmission_interval.or(earlier.transmission_interval),
            lsps_per_psnp: self.lsps_per_psnp.or(earlier.lsps_per_psnp),
            psnp_interval: self.psnp_interval.or(earlier.psnp_interval),
            receive_window: self.receive_window.or(earlier.receive_window),
        }
    }

    /// Appends the TLV, unless it would be empty.
    pub(crate) fn put(self, out: &mut Vec<u8>) {
        let micros = self.transmission_interval.map(|it| it.as_micros() as u32);
        let millis = self.psnp_interval.map(|it| it.as_millis() as u16);
        let mut value = Vec::new();
        for (code, long) in [
            (BURST_SIZE, self.burst_size),
            (TRANSMISSION_INTERVAL, micros),
        ] {
            if let Some(long) = long {
                put_tlv(&mut value, code, &long.to_be_bytes());
            }
        }
        for (code, short) in [
            (LSPS_PER_PSNP, self.lsps_per_psnp),
            (PSNP_INTERVAL, millis),
            (RECEIVE_WINDOW, self.receive_window),
        ] {
            if let Some(short) = short {
                put_tlv(&mut value, code, &short.to_be_bytes());
            }
        }
        if !value.is_empty() {
            put_tlv(out, code::FLOODING_PARAMETERS, &value);
        }
    }
}
