//! The engine's values as the model spells them.

use std::fmt::{self, Display};

use jiff::Timestamp;
use osiris_engine::sr::Algorithm;
use osiris_engine::wire::{Application, Behavior};
use osiris_engine::{AdjacencyState, Levels, MetricType, PruningRule, Time};

use crate::host::Clock;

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

/// As `osiris-isis:pruning-rule`.
pub fn pruning_rule(rule: PruningRule) -> &'static str {
    match rule {
        PruningRule::ExcludeGroups => "exclude-admin-groups",
        PruningRule::ExcludeSrlgs => "exclude-srlgs",
        PruningRule::IncludeAnyGroup => "include-any-admin-groups",
        PruningRule::IncludeAllGroups => "include-all-admin-groups",
        PruningRule::NoMetric => "no-metric",
        PruningRule::MinBandwidth => "exclude-min-bw",
        PruningRule::MaxDelay => "exclude-max-delay",
    }
}

/// As `isis:adj-state-type`.
pub fn adjacency_state(state: AdjacencyState) -> &'static str {
    match state {
        AdjacencyState::Down => "down",
        AdjacencyState::Initializing => "init",
        AdjacencyState::Up => "up",
    }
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

const FLEX_ALGO: &str = "osiris-isis:flex-algo-";

/// As an identity of `prefix-sid-algorithm`, if there is one.
pub fn algorithm_name(algorithm: Algorithm) -> Option<String> {
    let fixed = ALGORITHMS.into_iter().find(|&(it, _)| it == algorithm);
    let flexible = || {
        algorithm
            .is_flexible()
            .then(|| format!("{FLEX_ALGO}{}", algorithm.0))
    };
    fixed.map(|(_, name)| name.into()).or_else(flexible)
}

/// From an identity of `prefix-sid-algorithm`.
pub fn algorithm(identity: &str) -> Option<Algorithm> {
    let fixed = ALGORITHMS.into_iter().find(|&(_, name)| name == identity);
    let flexible = || {
        identity
            .strip_prefix(FLEX_ALGO)?
            .parse()
            .ok()
            .map(Algorithm)
    };
    fixed.map(|(it, _)| it).or_else(flexible)
}

/// The identities of `iana-igp-algo-types`.
pub const CALCULATIONS: [(Algorithm, &str); 2] = [
    (Algorithm::SPF, "iana-igp-algo-types:algo-spf"),
    (Algorithm::STRICT_SPF, "iana-igp-algo-types:algo-strict-spf"),
];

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

/// What own SRv6 SIDs can do, which is what Linux can, as identities of `ietf-srv6-types`.
pub const BEHAVIORS: [(Behavior, &str); 4] = [
    (Behavior::END, "ietf-srv6-types:End"),
    (Behavior::END_PSP, "ietf-srv6-types:End_PSP"),
    (Behavior::END_DT6, "ietf-srv6-types:End.DT6"),
    (Behavior::END_X, "ietf-srv6-types:End.X"),
];

/// As `isis:if-state-type` and `srv6-status-type`.
pub fn up_or_down(is_up: bool) -> &'static str {
    if is_up { "up" } else { "down" }
}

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

/// As `yang:timestamp`: hundredths of a second since the process started, modulo 2^32.
pub fn timestamp(time: Time) -> u32 {
    (time.since(Time::ZERO).as_millis() / 10) as u32
}

/// As `yang:date-and-time`.
pub fn date(clock: Clock, time: Time) -> Option<String> {
    let date = Timestamp::try_from(clock.date(time)).ok()?;
    Some(format!("{date:.3}"))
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

/// From `rt-types:bandwidth-ieee-float32`, or from a `te-bandwidth` that is one finite number.
pub fn parse_bandwidth(text: &str) -> Option<f32> {
    let Some(hex) = text.strip_prefix("0x").or(text.strip_prefix("0X")) else {
        return text.parse().ok().filter(|value: &f32| value.is_finite());
    };
    let (mantissa, exponent) = hex.split_once(['p', 'P']).unwrap_or((hex, ""));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = u32::from_str_radix(&[whole, fraction].concat(), 16).ok()?;
    // The patterns allow an exponent without digits.
    let exponent = exponent.parse().unwrap_or(0) - 4 * fraction.len() as i32;
    Some((f64::from(digits) * 2_f64.powi(exponent)) as f32)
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
    fn every_spelling_of_a_bandwidth_is_read() {
        for text in ["0x1.dcd650p26", "0X1.DCD65P+26", "0x7735940", "125000000"] {
            assert_eq!(parse_bandwidth(text), Some(125e6), "{text}");
        }
        let edges = ["0x0.", "0x1.p", "0x1.fffffep127", "1,2", &"9".repeat(40)];
        assert_eq!(
            edges.map(parse_bandwidth),
            [Some(0.0), Some(1.0), Some(f32::MAX), None, None]
        );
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
