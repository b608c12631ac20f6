//! The settings of links to other autonomous systems.

use std::net::{Ipv4Addr, Ipv6Addr};

use crate::LinkAttributes;
use crate::wire::Asbr;

/// The settings of a router at the border of its autonomous system. It needs a TE router ID.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct InterAsConfig {
    /// The number of the router's own autonomous system.
    pub local_as: u32,
    /// Whether its links and router IDs are for the whole domain, and not only for its levels.
    pub domain_wide: bool,
}

/// What lies beyond an interface that leads to another autonomous system.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct InterAsLinkConfig {
    pub remote_as: u32,
    /// The router at the far end.
    pub remote: Asbr,
    /// The address of the far end's interface.
    pub remote_ipv4_address: Option<Ipv4Addr>,
    /// The same, which is not a link-local one.
    pub remote_ipv6_address: Option<Ipv6Addr>,
    /// The direction towards this router, if it is to be advertised too.
    pub reverse: Option<ReverseLinkConfig>,
}

/// What a router says of a link on behalf of the foreign router (RFC 9346 section 4).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReverseLinkConfig {
    /// `None` is that of the outgoing direction.
    pub metric: Option<u32>,
    pub attributes: LinkAttributes,
}
