//! The ports of a lab's routers.

use std::net::SocketAddr;
use std::ops::RangeInclusive;

use anyhow::{Context, Result, ensure};

use crate::cli::serve::{NETCONF, RESTCONF, ServerArgs};

/// Where one router listens.
#[derive(Clone, Copy)]
pub struct Endpoints {
    pub netconf: SocketAddr,
    pub restconf: SocketAddr,
}

/// Those of `count` routers. If the defaults are too close for so many, NETCONF's moves up by
/// thousands.
pub fn assign(flags: &mut ServerArgs, count: usize) -> Result<Vec<Endpoints>> {
    let second = ports("--restconf", flags.restconf, count)?;
    if (flags.netconf, flags.restconf) == (NETCONF, RESTCONF) {
        while flags.netconf.port() <= *second.end() {
            flags.netconf.set_port(flags.netconf.port() + 1000);
        }
    }
    let first = ports("--netconf", flags.netconf, count)?;
    let (a, b) = (flags.netconf.ip(), flags.restconf.ip());
    let share_an_address = a == b || a.is_unspecified() || b.is_unspecified();
    ensure!(
        !share_an_address || first.end() < second.start() || second.end() < first.start(),
        "the NETCONF and RESTCONF ports overlap: set --netconf and --restconf at least {count} apart"
    );
    let endpoints = |(x, y)| Endpoints {
        netconf: (a, x).into(),
        restconf: (b, y).into(),
    };
    Ok(first.zip(second).map(endpoints).collect())
}

/// The `count` ports from that of `first` on.
fn ports(flag: &str, first: SocketAddr, count: usize) -> Result<RangeInclusive<u16>> {
    let last = u16::try_from(usize::from(first.port()) + count - 1)
        .ok()
        .filter(|_| first.port() != 0);
    let last = last.with_context(|| {
        format!("{flag} {first}: {count} routers need as many ports in a row between 1 and 65535")
    })?;
    Ok(first.port()..=last)
}
