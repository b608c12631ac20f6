//! Identifiers. They print and parse in the dotted hexadecimal forms of RFC 9130.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

/// The name of an interface, which also names the circuit on it.
pub type InterfaceName = Arc<str>;

/// Text that is not the identifier it should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected {0}")]
pub struct ParseIdError(&'static str);

/// A router: `0000.0000.0001`.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SystemId(pub [u8; 6]);

impl SystemId {
    /// The router itself as a node of the graph.
    pub fn node(self) -> NodeId {
        NodeId {
            system: self,
            pseudonode: 0,
        }
    }
}

/// A router, or the pseudonode of a LAN for which it is the DIS: `0000.0000.0001.02`.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId {
    /// The router.
    pub system: SystemId,
    /// Zero for the router itself.
    pub pseudonode: u8,
}

impl NodeId {
    /// The ID of one fragment of this node's LSP.
    pub fn lsp(self, fragment: u8) -> LspId {
        LspId {
            node: self,
            fragment,
        }
    }

    /// Whether this stands for a LAN.
    pub fn is_pseudonode(self) -> bool {
        self.pseudonode != 0
    }

    pub(crate) fn octets(self) -> [u8; 7] {
        let [a, b, c, d, e, f] = self.system.0;
        [a, b, c, d, e, f, self.pseudonode]
    }

    pub(crate) fn from_octets([system @ .., pseudonode]: [u8; 7]) -> Self {
        Self {
            system: SystemId(system),
            pseudonode,
        }
    }
}

/// One fragment of a node's LSP: `0000.0000.0001.00-00`. Ordered as in a CSNP.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LspId {
    /// The node that the LSP describes.
    pub node: NodeId,
    /// The LSP number.
    pub fragment: u8,
}

impl LspId {
    pub(crate) const FIRST: Self = Self::from_octets([0; 8]);
    pub(crate) const LAST: Self = Self::from_octets([0xff; 8]);

    pub(crate) fn octets(self) -> [u8; 8] {
        let [a, b, c, d, e, f, g] = self.node.octets();
        [a, b, c, d, e, f, g, self.fragment]
    }

    pub(crate) const fn from_octets([system @ .., pseudonode, fragment]: [u8; 8]) -> Self {
        Self {
            node: NodeId {
                system: SystemId(system),
                pseudonode,
            },
            fragment,
        }
    }

    pub(crate) fn successor(self) -> Option<Self> {
        let next = u64::from_be_bytes(self.octets()).checked_add(1)?;
        Some(Self::from_octets(next.to_be_bytes()))
    }
}

/// An area: `49.0001`, from 1 to 13 octets.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AreaAddress {
    // Padded with zeros and compared before the length, which is the order of ISO 10589 7.1.5.
    octets: [u8; 13],
    length: u8,
}

impl AreaAddress {
    /// `None` unless there are 1 to 13 octets.
    pub fn new(address: &[u8]) -> Option<Self> {
        let mut octets = [0; 13];
        octets.get_mut(..address.len())?.copy_from_slice(address);
        (!address.is_empty()).then_some(Self {
            octets,
            length: address.len() as u8,
        })
    }

    /// The address as it is sent.
    pub fn octets(&self) -> &[u8] {
        &self.octets[..usize::from(self.length)]
    }

    /// As an entry of TLV 1.
    pub(crate) fn encode(&self) -> Vec<u8> {
        [&[self.length], self.octets()].concat()
    }
}

/// An Ethernet address, which IS-IS calls an SNPA. Prints as `02:00:00:00:00:01`.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MacAddress(pub [u8; 6]);

/// The extended local circuit ID (RFC 5303), unique among the circuits of one engine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CircuitId(pub u32);

/// A multi-topology ID (RFC 5120).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TopologyId(pub u16);

impl TopologyId {
    /// The topology of the TLVs that name none.
    pub const STANDARD: Self = Self(0);
    /// The topology that RFC 5120 reserves for IPv6 unicast.
    pub const IPV6_UNICAST: Self = Self(2);

    /// What the TLVs of its links and prefixes name. One that names the standard topology is
    /// ignored (RFC 5120 section 7).
    pub(crate) fn named(self) -> Option<Self> {
        (self != Self::STANDARD).then_some(self)
    }
}

impl fmt::Display for SystemId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b, c, d, e, f] = self.0;
        let [high, middle, low] = [[a, b], [c, d], [e, f]].map(u16::from_be_bytes);
        write!(out, "{high:04x}.{middle:04x}.{low:04x}")
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:02x}", self.system, self.pseudonode)
    }
}

impl fmt::Display for LspId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{:02x}", self.node, self.fragment)
    }
}

impl fmt::Display for AreaAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.octets()
            .iter()
            .enumerate()
            .try_for_each(|(index, octet)| {
                let dot = if index % 2 == 1 { "." } else { "" };
                write!(f, "{dot}{octet:02x}")
            })
    }
}

impl fmt::Display for MacAddress {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b, c, d, e, f] = self.0;
        write!(out, "{a:02x}:{b:02x}:{c:02x}:{d:02x}:{e:02x}:{f:02x}")
    }
}

macro_rules! debug_as_display {
    ($($id:ty),*) => {$(
        impl fmt::Debug for $id {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }
    )*};
}
debug_as_display!(SystemId, NodeId, LspId, AreaAddress, MacAddress);

/// The octets of `text`, if it is laid out like `shape`, where `x` is a hexadecimal digit.
fn parse_octets(text: &str, shape: &str) -> Option<Vec<u8>> {
    if text.len() != shape.len() {
        return None;
    }
    let mut digits = Vec::new();
    for (found, expected) in text.chars().zip(shape.chars()) {
        if expected == 'x' {
            digits.push(found.to_digit(16)? as u8);
        } else if found != expected {
            return None;
        }
    }
    let (pairs, odd) = digits.as_chunks();
    odd.is_empty()
        .then(|| pairs.iter().map(|[high, low]| high << 4 | low).collect())
}

fn parse_array<const N: usize>(text: &str, shape: &'static str) -> Result<[u8; N], ParseIdError> {
    parse_octets(text, shape)
        .and_then(|octets| octets.try_into().ok())
        .ok_or(ParseIdError(shape))
}

impl FromStr for SystemId {
    type Err = ParseIdError;

    fn from_str(text: &str) -> Result<Self, ParseIdError> {
        parse_array(text, "xxxx.xxxx.xxxx").map(Self)
    }
}

impl FromStr for NodeId {
    type Err = ParseIdError;

    fn from_str(text: &str) -> Result<Self, ParseIdError> {
        parse_array(text, "xxxx.xxxx.xxxx.xx").map(Self::from_octets)
    }
}

impl FromStr for LspId {
    type Err = ParseIdError;

    fn from_str(text: &str) -> Result<Self, ParseIdError> {
        parse_array(text, "xxxx.xxxx.xxxx.xx-xx").map(Self::from_octets)
    }
}

impl FromStr for AreaAddress {
    type Err = ParseIdError;

    fn from_str(text: &str) -> Result<Self, ParseIdError> {
        "xx.xxxx.xxxx.xxxx.xxxx.xxxx.xxxx"
            .get(..text.len())
            .filter(|shape| !shape.ends_with('.'))
            .and_then(|shape| Self::new(&parse_octets(text, shape)?))
            .ok_or(ParseIdError("an area address such as 49.0001"))
    }
}
