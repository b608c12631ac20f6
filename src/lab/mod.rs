//! Plans a network of virtual routers: their names, links, addresses and first configuration.

mod config;
mod shape;

use std::net::Ipv4Addr;

pub use self::shape::Shape;
use crate::host::{LinkName, Wires};

/// Router `i` has this address plus `i + 1`.
const LOOPBACKS: Ipv4Addr = Ipv4Addr::new(10, 255, 0, 0);
/// Each link takes the next /31 from here.
const LINK_SUBNETS: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 0);

/// The routers of a lab, in order, and the links under them.
pub struct Plan {
    pub routers: Vec<PlannedRouter>,
    pub wires: Wires,
}

pub struct PlannedRouter {
    pub name: String,
    pub loopback: Ipv4Addr,
    /// Counts from 1.
    number: usize,
    /// The name and address of each interface that leads to another router.
    interfaces: Vec<(LinkName, Ipv4Addr)>,
}

impl Plan {
    pub fn generate(shape: Shape) -> Self {
        let mut routers: Vec<_> = (0..shape.routers()).map(PlannedRouter::new).collect();
        let mut wires = Wires::default();
        for router in &routers {
            wires.add_router(router.name.clone());
        }
        let mut addresses = LINK_SUBNETS;
        for [a, b] in shape.links() {
            wires.connect([(a, b), (b, a)].map(|(near, far)| {
                let name = LinkName::from(format!("to-{}", routers[far].name));
                routers[near].interfaces.push((name.clone(), addresses));
                addresses = plus(addresses, 1);
                (near, name)
            }));
        }
        Self { routers, wires }
    }
}

impl PlannedRouter {
    fn new(index: usize) -> Self {
        Self {
            name: format!("r{index}"),
            loopback: plus(LOOPBACKS, index + 1),
            number: index + 1,
            interfaces: Vec::new(),
        }
    }

    /// The router's number in decimal digits, which is how operators write system IDs.
    pub fn system_id(&self) -> String {
        format!(
            "0000.{:04}.{:04}",
            self.number / 10_000,
            self.number % 10_000
        )
    }
}

fn plus(address: Ipv4Addr, count: usize) -> Ipv4Addr {
    Ipv4Addr::from_bits(address.to_bits() + count as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loopbacks_count_on_past_255() {
        let routers = Plan::generate(Shape::Ring(300)).routers;
        let loopbacks = [0, 254, 255, 299].map(|i| routers[i].loopback.to_string());
        assert_eq!(
            loopbacks,
            ["10.255.0.1", "10.255.0.255", "10.255.1.0", "10.255.1.44"]
        );
    }
}
