//! The engine's values as the model spells them.

use std::fmt::{self, Display};

use osiris_engine::sr::Algorithm;
use osiris_engine::wire::Application;
use osiris_engine::{AdjacencyState, Levels, MetricType, Time};

/// As `isis:level`.
pub fn level_name(levels: Levels) -> &'static str {
    match levels {
        Levels::L1 => "level-1",
        Levels::L2 => "level-2",
        Levels::Both => "level-all",
    }
}

/// From `isis:level`, whose default is both.
pub fn levels(name: Option<&str>) -> Levels {
    let named = [Levels::L1, Levels::L2]
        .into_iter()
        .find(|&levels| name == Some(level_name(levels)));
    named.unwrap_or(Levels::Both)
}

/// As `isis:adj-state-type`.
pub fn adjacency_state(state: AdjacencyState) -> &'static str {
    match state {
        AdjacencyState::Down => "down",
        AdjacencyState::Initializing => "init",
        AdjacencyState::Up => "up",
    }
}

/// The identities of `iana-igp-link-attr-apps`.
pub const APPLICATIONS: [(Application, &str); 4] = [
    (Application::RsvpTe, "iana-igp-link-attr-apps:rsvp-te-app"),
    (
        Application::SrPolicy,
        "iana-igp-link-attr-apps:sr-policy-app",
    ),
    (Application::Lfa, "iana-igp-link-attr-apps:lfa-app"),
    (
        Application::FlexAlgo,
        "iana-igp-link-attr-apps:flex-algo-app",
    ),
];

/// The identities of the first metric types, by number.
const METRIC_TYPES: [&str; 4] = [
    "iana-igp-metric-types:igp-metric",
    "iana-igp-metric-types:min-unidirectional-link-delay",
    "iana-igp-metric-types:te-default-metric",
    "iana-igp-metric-types:bandwidth-metric",
];
const USER_METRIC: &str = "osiris-isis:user-metric-";

/// The identity of a metric type, unless IANA has not assigned it.
pub fn metric_type_name(MetricType(number): MetricType) -> Option<String> {
    let standard = METRIC_TYPES.get(usize::from(number));
    standard
        .map(|&name| name.into())
        .or_else(|| (number >= 128).then(|| format!("{USER_METRIC}{number}")))
}

/// From an identity, unless that is only the base of others.
pub fn metric_type(name: &str) -> Option<MetricType> {
    let standard = (0..).zip(METRIC_TYPES).find(|&(_, known)| known == name);
    let number = standard.map(|(number, _)| number);
    number
        .or_else(|| name.strip_prefix(USER_METRIC)?.parse().ok())
        .map(MetricType)
}

const ALGORITHMS: [(Algorithm, &str); 2] = [
    (
        Algorithm::SPF,
        "ietf-segment-routing-common:prefix-sid-algorithm-shortest-path",
    ),
    (
        Algorithm::STRICT_SPF,
        "ietf-segment-routing-common:prefix-sid-algorithm-strict-spf",
    ),
];

/// As an identity of `prefix-sid-algorithm`, if there is one.
pub fn algorithm_name(algorithm: Algorithm) -> Option<&'static str> {
    let mut known = ALGORITHMS.into_iter();
    known.find_map(|(it, name)| (it == algorithm).then_some(name))
}

/// From an identity of `prefix-sid-algorithm`.
pub fn algorithm(identity: &str) -> Option<Algorithm> {
    let mut known = ALGORITHMS.into_iter();
    known.find_map(|(it, name)| (name == identity).then_some(it))
}

/// As `yang:timestamp`: hundredths of a second since the process started, modulo 2^32.
pub fn timestamp(time: Time) -> u32 {
    (time.since(Time::ZERO).as_millis() / 10) as u32
}

/// Prints as `yang:hex-string`.
pub struct Hex<'a>(pub &'a [u8]);

impl Display for Hex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Half of a database's text is raw data, and formatting octet by octet is slow.
        const CHUNK: usize = 64;
        let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble)];
        let mut text = [[0; 3]; CHUNK];
        for (index, chunk) in self.0.chunks(CHUNK).enumerate() {
            for (place, octet) in text.iter_mut().zip(chunk) {
                *place = [b':', digit(octet >> 4), digit(octet & 0xf)];
            }
            let ascii = &text[..chunk.len()].as_flattened()[usize::from(index == 0)..];
            f.write_str(str::from_utf8(ascii).map_err(|_| fmt::Error)?)?;
        }
        Ok(())
    }
}

/// As `rt-types:bandwidth-ieee-float32`, which has no spelling for what is negative or not finite,
/// and none but zero below one.
pub fn bandwidth(value: f32) -> Option<impl Display> {
    (value.is_finite() && value >= 0.0).then_some(fmt::from_fn(move |f| {
        if value < 1.0 {
            return f.write_str("0x0p0");
        }
        let bits = value.to_bits();
        let (exponent, fraction) = ((bits >> 23) - 127, (bits & 0x7f_ffff) << 1);
        write!(f, "0x1.{fraction:06x}p{exponent}")
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hex_has_a_colon_between_all_octets() {
        for length in [0, 1, 63, 64, 65, 200] {
            let octets: Vec<u8> = (0..length).collect();
            let expected: Vec<_> = octets.iter().map(|octet| format!("{octet:02x}")).collect();
            assert_eq!(Hex(&octets).to_string(), expected.join(":"));
        }
    }

    #[test]
    fn bandwidths_are_hexadecimal_floats() {
        let text = |value| bandwidth(value).map(|it| it.to_string());
        assert_eq!(text(125e6).unwrap(), "0x1.dcd650p26");
        assert_eq!(text(1.0).unwrap(), "0x1.000000p0");
        assert_eq!(text(f32::MAX).unwrap(), "0x1.fffffep127");
        assert_eq!(text(0.5).unwrap(), "0x0p0");
        assert_eq!(
            [-1.0, f32::NAN, f32::INFINITY].map(text),
            [None, None, None]
        );
    }
}
