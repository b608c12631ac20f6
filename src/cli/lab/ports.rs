//! The ports of a lab's routers.

use std::net::SocketAddr;
use std::ops::RangeInclusive;

use anyhow::{Context, Result, ensure};

use crate::cli::serve::{NETCONF, RESTCONF};

/// Where one router listens.
#[derive(Clone, Copy)]
pub struct Endpoints {
    pub netconf: SocketAddr,
    pub restconf: SocketAddr,
}

/// Those of `count` routers. If the defaults are too close for so many, NETCONF's moves up by
/// thousands.
pub fn assign(
    netconf: &mut SocketAddr,
    restconf: SocketAddr,
    count: usize,
) -> Result<Vec<Endpoints>> {
    let second = ports("--restconf", restconf, count)?;
    if (*netconf, restconf) == (NETCONF, RESTCONF) {
        while netconf.port() <= *second.end() {
            netconf.set_port(netconf.port() + 1000);
        }
    }
    let first = ports("--netconf", *netconf, count)?;
    let (a, b) = (netconf.ip(), restconf.ip());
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_ports_make_room() {
        for (count, expected) in [(387, 8830), (388, 9830), (1388, 10830)] {
            let mut netconf = NETCONF;
            let first = assign(&mut netconf, RESTCONF, count).unwrap()[0];
            let ports = [first.netconf, first.restconf].map(|it| it.port());
            assert_eq!(ports, [expected, 8443]);
        }
    }
}
