//! The settings of one circuit.

use std::time::Duration;

use super::{Authentication, ConfigError, Families};
use crate::sr::AdjacencySidConfig;
use crate::wire::ReverseMetric;
use crate::{
    AttributeConfig, CircuitTopology, InterAsLinkConfig, Level, Levels, PerFamily, PerLevel,
    RerouteConfig,
};

/// The settings of IS-IS on one interface.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CircuitConfig {
    /// When false the circuit is down, and its prefixes are not advertised.
    pub enabled: bool,
    /// The circuit runs those of these levels that the instance runs.
    pub levels: Levels,
    /// Changing it restarts the circuit.
    pub kind: CircuitKind,
    /// Advertise the prefixes, but exchange no PDUs. A loopback interface is always passive.
    pub passive: bool,
    /// Where it leads, if to another autonomous system. It is then passive.
    pub inter_as: Option<Box<InterAsLinkConfig>>,
    /// Those of the instance's [further topologies](MultiInstanceConfig::further) that it is not in.
    pub excluded_topologies: Vec<u16>,
    /// The least time between two LSPs, for a neighbour that states no rate of its own.
    pub lsp_pacing_interval: Duration,
    /// State how fast this router takes LSPs, and send as fast as the neighbours state (RFC 9681).
    pub fast_flooding: bool,
    /// How many LSPs a neighbour may send at once, and leave unacknowledged.
    pub receive_window: u16,
    /// Seconds until an unacknowledged LSP is sent again on a point-to-point circuit.
    pub lsp_retransmit_interval: u16,
    /// Seconds between complete sets of CSNPs.
    pub csnp_interval: u16,
    /// Pad hellos to the MTU.
    pub hello_padding: bool,
    /// Limits flooding in a full mesh.
    pub mesh_group: MeshGroup,
    /// Tags for the circuit's prefixes (RFC 5130).
    pub tags: Vec<u32>,
    /// 64-bit tags for the circuit's prefixes (RFC 5130).
    pub tags64: Vec<u64>,
    /// Marks the circuit's host prefixes as identifying the router (RFC 7794).
    pub node_flag: bool,
    /// They count while the instance has segment routing.
    pub adjacency_sids: AdjacencySidConfig,
    /// The most labels that the router can impose on this circuit (RFC 8491).
    pub msd: Option<u8>,
    /// A point-to-point circuit has one hello for both levels, and uses its lowest level's key.
    pub hello_authentication: PerLevel<Authentication>,
    /// Seconds between hellos. A point-to-point circuit uses the level with the shorter interval.
    pub hello_interval: PerLevel<u16>,
    /// The holding time is this many hello intervals.
    pub hello_multiplier: PerLevel<u16>,
    /// Whether its routes have alternates, and whether it may be one.
    pub fast_reroute: PerLevel<RerouteConfig>,
    /// For the election of the DIS, up to 127.
    pub priority: PerLevel<u8>,
    /// `None` leaves it to the instance's reference bandwidth or default metric.
    pub metric: PerLevel<Option<u32>>,
    /// What to advertise for traffic engineering, if anything.
    pub attributes: Option<Box<AttributeConfig>>,
    /// For the topology of each family, if the instance has one.
    pub topologies: PerFamily<CircuitTopology>,
    /// What to ask of neighbours. A point-to-point circuit sends that of its lowest level with one.
    pub reverse_metric: PerLevel<Option<ReverseMetric>>,
    /// Makes the link one of last resort while LDP is not operational on it (RFC 5443).
    pub ldp_sync: bool,
    /// Watches each neighbour with BFD.
    pub bfd: Option<crate::bfd::Config>,
    /// The circuit carries those of these families that the instance has.
    pub families: Families,
}

impl Default for CircuitConfig {
    fn default() -> Self {
        Self {
            enabled: true,
            levels: Levels::Both,
            kind: CircuitKind::Broadcast,
            passive: false,
            inter_as: None,
            excluded_topologies: Vec::new(),
            lsp_pacing_interval: Duration::from_millis(33),
            fast_flooding: true,
            receive_window: 256,
            lsp_retransmit_interval: 5,
            csnp_interval: 10,
            hello_padding: true,
            mesh_group: MeshGroup::Inactive,
            tags: Vec::new(),
            tags64: Vec::new(),
            node_flag: false,
            adjacency_sids: AdjacencySidConfig::default(),
            msd: None,
            hello_authentication: PerLevel::default(),
            hello_interval: PerLevel::both(10),
            hello_multiplier: PerLevel::both(3),
            fast_reroute: PerLevel::default(),
            priority: PerLevel::both(64),
            reverse_metric: PerLevel::default(),
            ldp_sync: false,
            bfd: None,
            metric: PerLevel::default(),
            attributes: None,
            topologies: PerFamily::default(),
            families: Families::BOTH,
        }
    }
}

impl CircuitConfig {
    /// Finds settings that cannot work. The engine takes them all the same, and uses the nearest
    /// values that can.
    pub fn validate(&self) -> Result<(), ConfigError> {
        for level in Level::ALL {
            if self.hello_interval[level] == 0 {
                return Err(ConfigError::Zero("hello-interval"));
            }
            if self.hello_multiplier[level] < 2 {
                return Err(ConfigError::HelloMultiplierTooSmall);
            }
            self.hello_authentication[level].validate()?;
        }
        if self.csnp_interval == 0 {
            return Err(ConfigError::Zero("csnp-interval"));
        }
        if self.lsp_retransmit_interval == 0 {
            return Err(ConfigError::Zero("lsp-retransmit-interval"));
        }
        Ok(())
    }
}

/// How routers share a link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CircuitKind {
    /// A LAN with a DIS and a pseudonode.
    #[default]
    Broadcast,
    /// Exactly two routers (RFC 5309).
    PointToPoint,
}

/// A circuit's part in a mesh group (RFC 2973).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MeshGroup {
    /// Flood as usual.
    #[default]
    Inactive,
    /// Do not flood LSPs that came from a circuit of the same group.
    Set(u8),
    /// Send LSPs only when sequence number PDUs show that the neighbour lacks them.
    Blocked,
}
