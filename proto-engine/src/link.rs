//! What the engine knows of interfaces, and what it sends on them.

use std::sync::Arc;

use ipnet::IpNet;

use crate::{Families, InterfaceName, MacAddress};

/// The facts about an interface that exists.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// Whether it is enabled and has a carrier.
    pub up: bool,
    /// Whether it is a loopback, on which no PDU is sent.
    pub loopback: bool,
    /// The source address of frames.
    pub mac: MacAddress,
    /// The largest Ethernet payload.
    pub mtu: u32,
    /// The size of the largest PDU to send, where that is less than `mtu` allows.
    pub clns_mtu: Option<u16>,
    /// In Mbit/s, if known.
    pub speed: Option<u32>,
    /// Its addresses with their prefix lengths, link-local ones included, in any order.
    pub addresses: Vec<IpNet>,
    /// The families that are enabled on it.
    pub families: Families,
    /// Why frames cannot be exchanged, such as a lack of privilege. A passive circuit still works.
    pub fault: Option<Arc<str>>,
}

impl Default for Link {
    /// An Ethernet that is up, with an MTU of 1500 and no address.
    fn default() -> Self {
        Self {
            up: true,
            loopback: false,
            mac: MacAddress::default(),
            mtu: 1500,
            clns_mtu: None,
            speed: None,
            addresses: Vec::new(),
            families: Families::BOTH,
            fault: None,
        }
    }
}

/// A frame to send.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transmit {
    /// Where to send it.
    pub interface: InterfaceName,
    /// The Ethernet frame, from the destination address on, without a check sequence.
    pub frame: Vec<u8>,
}
