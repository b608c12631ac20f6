//! The flags that set limits.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;
use clap::builder::RangedU64ValueParser;

use crate::limits::Limits;

/// Parsers and writers recurse once for each level.
const DEEPEST: u64 = 1024;
/// The longest that Linux takes for a TCP keepalive.
const MOST_SECONDS: u64 = 32_767;

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub struct LimitArgs {
    /// The size of a NETCONF message or a RESTCONF body.
    #[arg(long, value_name = "SIZE")]
    #[arg(default_value_t = Size(Limits::default().message_bytes))]
    max_message_bytes: Size,
    /// The unanswered requests of all clients, past which large ones are refused.
    #[arg(long, value_name = "SIZE")]
    #[arg(default_value_t = Size(Limits::default().pending_bytes))]
    max_pending_bytes: Size,
    /// Levels of nested elements in a message.
    #[arg(long, value_name = "N", value_parser = up_to::<usize>(DEEPEST))]
    #[arg(default_value_t = Limits::default().nesting)]
    max_nesting: usize,
    /// The length of an XPath expression.
    #[arg(long, value_name = "SIZE")]
    #[arg(default_value_t = Size(Limits::default().xpath_bytes))]
    max_xpath_bytes: Size,
    /// Sessions open at once, for each protocol.
    #[arg(long, value_name = "N", value_parser = count())]
    #[arg(default_value_t = Limits::default().sessions)]
    max_sessions: usize,
    /// Subscriptions active at once.
    #[arg(long, value_name = "N", value_parser = count())]
    #[arg(default_value_t = Limits::default().subscriptions)]
    max_subscriptions: usize,
    /// What may wait to be sent to one subscriber.
    #[arg(long, value_name = "SIZE")]
    #[arg(default_value_t = Size(Limits::default().subscriber_queue_bytes))]
    max_queue_bytes: Size,
    /// The memory for past events, which subscribers can have replayed.
    #[arg(long, value_name = "SIZE")]
    #[arg(default_value_t = Size(Limits::default().replay_bytes))]
    max_replay_bytes: Size,
    /// LSPs in the database of one level.
    #[arg(long, value_name = "N", value_parser = count())]
    #[arg(default_value_t = Limits::default().lsps_per_level)]
    max_lsps: usize,
    /// Previews that run at once.
    #[arg(long, value_name = "N", value_parser = count())]
    #[arg(default_value_t = Limits::default().previews)]
    max_previews: usize,
    /// The time to log in.
    #[arg(long, value_name = "SECONDS", value_parser = seconds())]
    #[arg(default_value_t = Limits::default().login.as_secs())]
    login_timeout: u64,
    /// The time between keepalives. A peer that misses three is dropped.
    #[arg(long, value_name = "SECONDS", value_parser = seconds())]
    #[arg(default_value_t = Limits::default().keepalive.as_secs())]
    keepalive: u64,
}

impl From<&LimitArgs> for Limits {
    fn from(flags: &LimitArgs) -> Self {
        Self {
            message_bytes: flags.max_message_bytes.0,
            pending_bytes: flags.max_pending_bytes.0,
            nesting: flags.max_nesting,
            xpath_bytes: flags.max_xpath_bytes.0,
            sessions: flags.max_sessions,
            subscriptions: flags.max_subscriptions,
            subscriber_queue_bytes: flags.max_queue_bytes.0,
            replay_bytes: flags.max_replay_bytes.0,
            lsps_per_level: flags.max_lsps,
            previews: flags.max_previews,
            login: Duration::from_secs(flags.login_timeout),
            keepalive: Duration::from_secs(flags.keepalive),
        }
    }
}

fn up_to<T: TryFrom<u64>>(most: u64) -> RangedU64ValueParser<T> {
    RangedU64ValueParser::new().range(1..=most)
}

fn count() -> RangedU64ValueParser<usize> {
    up_to(u32::MAX.into())
}

fn seconds() -> RangedU64ValueParser<u64> {
    up_to(MOST_SECONDS)
}

/// Bytes, as `4096` or `4KiB`.
#[derive(Clone, Copy)]
pub struct Size(pub usize);

const UNITS: [(&str, usize); 4] = [
    ("GiB", 1 << 30),
    ("MiB", 1 << 20),
    ("KiB", 1 << 10),
    ("", 1),
];

impl FromStr for Size {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let bytes = UNITS.iter().find_map(|&(unit, factor)| {
            let number: u32 = text.strip_suffix(unit)?.trim().parse().ok()?;
            factor.checked_mul(number as usize)
        });
        let bytes = bytes.filter(|&bytes| bytes > 0);
        bytes
            .map(Self)
            .context("expected a size such as 65536, 512KiB, 64MiB or 1GiB")
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let whole = UNITS
            .into_iter()
            .find(|&(_, factor)| self.0.is_multiple_of(factor));
        let (unit, factor) = whole.unwrap_or(("", 1));
        write!(f, "{}{unit}", self.0 / factor)
    }
}
