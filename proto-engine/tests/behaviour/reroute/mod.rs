//! Fast reroute.

mod failures;
mod labels;
mod lfa;
mod takeover;
mod ti_lfa;
mod world;

use osiris_engine::{RerouteConfig, TiLfaConfig};

/// TI-LFA that avoids the neighbour where it can.
fn node_protection() -> RerouteConfig {
    let (mut role, mut wishes) = (RerouteConfig::default(), TiLfaConfig::default());
    wishes.node = Some(1);
    role.ti_lfa = Some(wishes);
    role
}

/// LFA, and remote LFA over node segments.
fn remote_protection() -> RerouteConfig {
    let mut role = RerouteConfig::default();
    (role.remote_lfa, role.segment_tunnels) = (true, true);
    role
}
