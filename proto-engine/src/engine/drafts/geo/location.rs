//! A place on Earth, and its TLV (draft-shen-isis-geo-coordinates section 2).

use crate::wire::Reader;

const HAS_UNCERTAINTY: u8 = 0x80;
const NORTH: u8 = 0x40;
const EAST: u8 = 0x20;
const HAS_ALTITUDE: u8 = 0x10;
const ALTITUDE_IN_METERS: u8 = 0x08;
const HAS_RADIUS: u8 = 0x04;
const RADIUS_IN_KILOMETERS: u8 = 0x02;

/// Milliseconds of arc.
const DEGREE: u32 = 3_600_000;
const POLE: u32 = 90 * DEGREE;
const ANTIMERIDIAN: u32 = 180 * DEGREE;

/// A point of WGS 84, or a circle round it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location {
    /// In milliseconds of arc.
    latitude: i32,
    longitude: i32,
    /// In centimetres above sea level.
    pub altitude: Option<i64>,
    /// In centimetres.
    pub uncertainty: Option<u16>,
    /// In metres. Above 65,535 it is sent in kilometres, rounded up.
    pub radius: Option<u32>,
}

impl Location {
    /// From degrees north and east, to the nearest millisecond. `None` if there is no such place.
    pub fn new(latitude: f64, longitude: f64) -> Option<Self> {
        let angle = |degrees: f64, limit: u32| {
            let milliseconds = (degrees * f64::from(DEGREE)).round();
            (milliseconds.abs() <= f64::from(limit)).then_some(milliseconds as i32)
        };
        Some(Self {
            latitude: angle(latitude, POLE)?,
            longitude: angle(longitude, ANTIMERIDIAN)?,
            altitude: None,
            uncertainty: None,
            radius: None,
        })
    }

    /// In degrees north.
    pub fn latitude(&self) -> f64 {
        f64::from(self.latitude) / f64::from(DEGREE)
    }

    /// In degrees east.
    pub fn longitude(&self) -> f64 {
        f64::from(self.longitude) / f64::from(DEGREE)
    }

    /// Only the first 16 octets are mandatory. Sub-TLVs are ignored, as none is defined.
    pub(super) fn parse(value: &[u8]) -> Option<Self> {
        let mut reader = Reader(value);
        let ([flags, _reserved], uncertainty) = (reader.array()?, reader.u16()?);
        let has = |flag: u8| flags & flag != 0;
        let latitude = read_angle(&mut reader, has(NORTH), POLE)?;
        let longitude = read_angle(&mut reader, has(EAST), ANTIMERIDIAN)?;
        let altitude = i64::from(reader.u32()?.cast_signed());
        let altitude = altitude * if has(ALTITUDE_IN_METERS) { 100 } else { 1 };
        let radius = match (has(HAS_RADIUS), has(RADIUS_IN_KILOMETERS)) {
            (false, _) => None,
            (true, false) => Some(reader.u16()?.into()),
            (true, true) => Some(u32::from(reader.u16()?) * 1000),
        };
        Some(Self {
            latitude,
            longitude,
            altitude: has(HAS_ALTITUDE).then_some(altitude),
            uncertainty: has(HAS_UNCERTAINTY).then_some(uncertainty),
            radius,
        })
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let (altitude, radius) = (self.altitude.unwrap_or(0), self.radius.unwrap_or(0));
        let (centimeters, meters) = (i32::try_from(altitude), u16::try_from(radius));
        let flags = [
            (HAS_UNCERTAINTY, self.uncertainty.is_some()),
            (NORTH, self.latitude >= 0),
            (EAST, self.longitude >= 0),
            (HAS_ALTITUDE, self.altitude.is_some()),
            (ALTITUDE_IN_METERS, centimeters.is_err()),
            (HAS_RADIUS, self.radius.is_some()),
            (RADIUS_IN_KILOMETERS, meters.is_err()),
        ];
        let flags = flags.map(|(flag, is_set)| flag * u8::from(is_set));
        let altitude =
            centimeters.unwrap_or((altitude / 100).clamp(i32::MIN.into(), i32::MAX.into()) as i32);
        let radius = meters.unwrap_or(radius.div_ceil(1000).try_into().unwrap_or(u16::MAX));
        [
            &[flags.iter().sum(), 0][..],
            &self.uncertainty.unwrap_or(0).to_be_bytes(),
            &angle_octets(self.latitude),
            &angle_octets(self.longitude),
            &altitude.to_be_bytes(),
            &radius.to_be_bytes(),
            &[0, 0],
        ]
        .concat()
    }
}

fn read_angle(reader: &mut Reader<'_>, is_positive: bool, limit: u32) -> Option<i32> {
    let (degrees, rest) = (reader.u8()?, reader.u24().filter(|&it| it < DEGREE)?);
    let size = u32::from(degrees) * DEGREE + rest;
    (size <= limit).then_some(size.cast_signed() * if is_positive { 1 } else { -1 })
}

fn angle_octets(angle: i32) -> [u8; 4] {
    let size = angle.unsigned_abs();
    (((size / DEGREE) << 24) | (size % DEGREE)).to_be_bytes()
}
