//! Settings, named as in RFC 9130 and with its defaults.
//!
//! Start from `default()` and assign fields. Per-level values are already resolved: the caller
//! applies the model's rule that a level's value overrides the common one.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::Arc;
use std::time::Duration;

use crate::drafts::DraftsConfig;
use crate::sr::{AdjacencySidConfig, Algorithm, SrConfig};
use crate::srv6::Srv6Config;
use crate::time::seconds;
use crate::wire::ReverseMetric;
use crate::{
    AreaAddress, AttributeConfig, AttributeMode, AutoConfig, CircuitTopology, FlexAlgoConfig,
    InterAsConfig, InterAsLinkConfig, Level, Levels, MultiInstanceConfig, PerFamily, PerLevel,
    Policy, RerouteConfig, RestartConfig, SystemId, TopologyConfig,
};

/// The smallest buffer for LSPs that ISO 10589 allows, and the smallest PDU a link must carry.
pub const MIN_PDU_SIZE: u16 = 512;

/// The settings of one instance. It is idle without a system ID and an area address.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct InstanceConfig {
    /// When false the instance is idle.
    pub enabled: bool,
    /// The levels at which the router takes part.
    pub levels: Levels,
    /// Changing it restarts the instance.
    pub system_id: Option<SystemId>,
    /// `None` is the standard instance (RFC 8202).
    pub multi_instance: Option<MultiInstanceConfig>,
    /// Lets the router configure itself (RFC 8196). Switching it restarts the instance.
    pub auto: Option<AutoConfig>,
    /// Lets circuits lead to other autonomous systems (RFC 9346).
    pub inter_as: Option<InterAsConfig>,
    /// The manual area addresses, in any order.
    pub area_addresses: Vec<AreaAddress>,
    /// Must be the same on all routers of an area.
    pub maximum_area_addresses: u8,
    /// The name to advertise (RFC 5301).
    pub hostname: Option<String>,
    /// The size of the largest LSP to originate.
    pub lsp_mtu: u16,
    /// The lifetime of own LSPs, in seconds.
    pub lsp_lifetime: u16,
    /// Seconds between refreshes of own LSPs. `None` is three quarters of the lifetime.
    pub lsp_refresh: Option<u16>,
    /// When to advertise a change.
    pub lsp_generation: LspGenerationConfig,
    /// Whether purges name the router that made them (RFC 6232).
    pub purge_originator: bool,
    /// The types of TLV in which no object is sent in several parts (RFC 9885 section 8.1). Parts
    /// that are received are joined all the same.
    pub single_part_tlvs: BTreeSet<u8>,
    /// The form in which circuits advertise their attributes. All forms are always understood.
    pub attribute_mode: AttributeMode,
    /// The percentage by which the speed of a link must change before it is advertised again.
    pub speed_threshold: Option<u8>,
    /// The flexible algorithms to take part in, from 128 to 255. That needs segment routing,
    /// over MPLS or IPv6.
    pub flex_algos: BTreeMap<Algorithm, FlexAlgoConfig>,
    /// Which reachability TLVs to originate. Both kinds are always understood.
    pub metric_style: PerLevel<MetricStyle>,
    /// The metric of circuits that have none of their own.
    pub default_metric: PerLevel<u32>,
    /// In Mbit/s. If set, a circuit of known speed with no metric of its own costs this divided
    /// by its speed.
    pub reference_bandwidth: Option<u32>,
    /// Whether to grant the reverse metrics that neighbours ask for (RFC 8500).
    pub accept_reverse_metric: bool,
    /// For how long all links have the highest usable metric, from when the instance starts or
    /// this changes. `Duration::MAX` is for ever.
    pub max_metric: Option<Duration>,
    /// For LSPs and SNPs.
    pub authentication: PerLevel<Authentication>,
    /// The address families to advertise and route.
    pub families: Families,
    /// The topology of each family (RFC 5120). A family without one is in the standard topology.
    pub topologies: PerFamily<TopologyConfig>,
    /// Advertised in TLV 134 (RFC 5305).
    pub ipv4_router_id: Option<Ipv4Addr>,
    /// Advertised in TLV 140 (RFC 6119).
    pub ipv6_router_id: Option<Ipv6Addr>,
    /// Administrative tags of the router (RFC 7917).
    pub node_tags: Vec<u32>,
    /// The most next hops that a route may have. `None` is no limit.
    pub max_paths: Option<u16>,
    /// Segment routing over MPLS, if it is on.
    pub segment_routing: Option<SrConfig>,
    /// Segment routing over IPv6, if it is on.
    pub srv6: Option<Srv6Config>,
    /// The most labels that the router can impose on a circuit without a limit of its own
    /// (RFC 8491). `None` is no limit.
    pub msd: Option<u8>,
    /// When to run SPF after a change.
    pub spf_delay: SpfDelayConfig,
    /// The administrative distance of routes.
    pub preference: Preference,
    /// Graceful restart and non-stop routing.
    pub restart: RestartConfig,
    /// Asks other routers not to send transit traffic through this one.
    pub overload: bool,
    /// For this many seconds after the instance starts, it is as if `overload` were set.
    pub overload_on_startup: u16,
    /// Default routes, redistribution, summaries and leaking.
    pub policy: Policy,
    /// Extensions that never became RFCs.
    pub drafts: DraftsConfig,
    /// The most LSPs to hold at one level. Further ones are refused, and the router is overloaded.
    pub max_lsps: usize,
}

impl Default for InstanceConfig {
    fn default() -> Self {
        Self {
            enabled: true,
            levels: Levels::Both,
            system_id: None,
            multi_instance: None,
            auto: None,
            inter_as: None,
            area_addresses: Vec::new(),
            maximum_area_addresses: 3,
            hostname: None,
            lsp_mtu: 1492,
            lsp_lifetime: 1200,
            lsp_refresh: None,
            lsp_generation: LspGenerationConfig::default(),
            purge_originator: false,
            single_part_tlvs: BTreeSet::new(),
            attribute_mode: AttributeMode::default(),
            speed_threshold: None,
            flex_algos: BTreeMap::new(),
            metric_style: PerLevel::default(),
            default_metric: PerLevel::both(10),
            reference_bandwidth: None,
            accept_reverse_metric: false,
            max_metric: None,
            authentication: PerLevel::default(),
            families: Families::BOTH,
            topologies: PerFamily::default(),
            ipv4_router_id: None,
            ipv6_router_id: None,
            node_tags: Vec::new(),
            max_paths: None,
            segment_routing: None,
            srv6: None,
            msd: None,
            spf_delay: SpfDelayConfig::default(),
            preference: Preference::default(),
            restart: RestartConfig::default(),
            overload: false,
            overload_on_startup: 0,
            policy: Policy::default(),
            drafts: DraftsConfig::default(),
            max_lsps: 500_000,
        }
    }
}

impl InstanceConfig {
    /// Finds settings that cannot work. The engine takes them all the same, and uses the nearest
    /// values that can.
    pub fn validate(&self) -> Result<(), ConfigError> {
        if self.lsp_mtu < MIN_PDU_SIZE {
            return Err(ConfigError::LspMtuTooSmall);
        }
        if self
            .lsp_refresh
            .is_some_and(|refresh| refresh == 0 || refresh >= self.lsp_lifetime)
        {
            return Err(ConfigError::RefreshNotBelowLifetime(self.lsp_lifetime));
        }
        if self.lsp_generation.short_delay > self.lsp_generation.long_delay {
            return Err(ConfigError::GenerationDelaysReversed);
        }
        if self.restart.interval == 0 {
            return Err(ConfigError::Zero("restart-interval"));
        }
        if self.area_addresses.len() > usize::from(self.area_limit())
            && !self.drafts.lift_area_limit()
        {
            return Err(ConfigError::TooManyAreas(self.area_limit()));
        }
        if self
            .hostname
            .as_ref()
            .is_some_and(|name| !(1..=255).contains(&name.len()))
        {
            return Err(ConfigError::HostnameLength);
        }
        Level::ALL
            .iter()
            .try_for_each(|&level| self.authentication[level].validate())
    }

    pub(crate) fn lsp_size(&self) -> u16 {
        self.lsp_mtu.max(MIN_PDU_SIZE)
    }

    /// The lifetime that any LSP may be assumed to have: ISO 10589's MaxAge, or a longer own one.
    pub(crate) fn max_age(&self) -> u16 {
        self.lsp_lifetime.max(1200)
    }

    pub(crate) fn refresh_interval(&self) -> Duration {
        let lifetime = self.lsp_lifetime.max(1);
        let refresh = self
            .lsp_refresh
            .filter(|refresh| (1..lifetime).contains(refresh));
        refresh.map_or(seconds(lifetime) * 3 / 4, seconds)
    }

    /// Zero stands for three (ISO 10589 9.5).
    pub(crate) fn area_limit(&self) -> u8 {
        match self.maximum_area_addresses {
            0 => 3,
            limit => limit,
        }
    }
}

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

/// Why a configuration cannot work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    #[error("lsp-mtu must be at least {MIN_PDU_SIZE}")]
    LspMtuTooSmall,
    #[error("lsp-refresh must be at least 1 and below lsp-lifetime, which is {0}")]
    RefreshNotBelowLifetime(u16),
    #[error("short-delay must not be above long-delay")]
    GenerationDelaysReversed,
    #[error("there are more area addresses than maximum-area-addresses, which is {0}")]
    TooManyAreas(u8),
    #[error("the hostname must have 1 to 255 octets")]
    HostnameLength,
    #[error("a clear-text key must have at most 254 octets")]
    KeyTooLong,
    #[error("hello-multiplier must be at least 2")]
    HelloMultiplierTooSmall,
    #[error("{0} must be at least 1")]
    Zero(&'static str),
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

/// Which reachability TLVs to originate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MetricStyle {
    /// TLVs 22 and 135 (RFC 5305).
    #[default]
    Wide,
    /// TLVs 2, 128 and 130, whose metrics stop at 63.
    Narrow,
    /// All of them.
    Both,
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

/// A set of address families.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Families {
    pub ipv4: bool,
    pub ipv6: bool,
}

impl Families {
    /// IPv4 and IPv6.
    pub const BOTH: Self = Self {
        ipv4: true,
        ipv6: true,
    };

    pub(crate) fn intersection(self, other: Self) -> Self {
        Self {
            ipv4: self.ipv4 && other.ipv4,
            ipv6: self.ipv6 && other.ipv6,
        }
    }

    /// The network layer protocol IDs of TLV 129 (RFC 1195, RFC 5308).
    pub(crate) fn nlpids(self) -> impl Iterator<Item = u8> {
        self.ipv4
            .then_some(0xcc)
            .into_iter()
            .chain(self.ipv6.then_some(0x8e))
    }

    pub(crate) fn covers(self, address: IpAddr) -> bool {
        if address.is_ipv4() {
            self.ipv4
        } else {
            self.ipv6
        }
    }
}

/// The administrative distance of routes: lower wins against other protocols.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Preference {
    /// For prefixes inside the IS-IS domain.
    pub internal: u8,
    /// For prefixes that came from another protocol.
    pub external: u8,
}

impl Default for Preference {
    fn default() -> Self {
        Self {
            internal: 115,
            external: 115,
        }
    }
}

/// The back-off of the generation of own LSPs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LspGenerationConfig {
    /// A change waits this long for others that belong with it.
    pub initial_delay: Duration,
    /// The least time from the first generation to the second. It doubles with each further one.
    pub short_delay: Duration,
    /// Where the doubling stops. After twice this time with no change, it starts again.
    pub long_delay: Duration,
}

impl Default for LspGenerationConfig {
    fn default() -> Self {
        Self {
            initial_delay: Duration::from_millis(10),
            short_delay: Duration::from_millis(50),
            long_delay: Duration::from_secs(1),
        }
    }
}

/// The parameters of the SPF back-off (RFC 8405).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SpfDelayConfig {
    pub initial_delay: Duration,
    pub short_delay: Duration,
    pub long_delay: Duration,
    pub hold_down: Duration,
    pub time_to_learn: Duration,
}

impl Default for SpfDelayConfig {
    fn default() -> Self {
        Self {
            initial_delay: Duration::from_millis(50),
            short_delay: Duration::from_millis(200),
            long_delay: Duration::from_secs(5),
            hold_down: Duration::from_secs(10),
            time_to_learn: Duration::from_millis(500),
        }
    }
}

/// How PDUs prove where they come from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Authentication {
    /// Send no proof, and ignore any that is received.
    #[default]
    None,
    /// Send and require one key.
    Key(Key),
    /// Use the keys that are in force in the chain of this name. While it has none, nothing is
    /// sent or accepted. See [`Engine::set_key_chain`](crate::Engine::set_key_chain).
    KeyChain(Arc<str>),
}

impl Authentication {
    fn validate(&self) -> Result<(), ConfigError> {
        match self {
            Self::Key(key) => key.validate(),
            _ => Ok(()),
        }
    }
}

/// A shared secret. `Debug` does not show it.
#[derive(Clone, PartialEq, Eq)]
pub struct Key {
    pub(crate) id: u16,
    pub(crate) algorithm: CryptoAlgorithm,
    pub(crate) secret: Box<[u8]>,
}

impl Key {
    /// A key that uses `secret` in the way of `algorithm`. Its ID is 0.
    pub fn new(algorithm: CryptoAlgorithm, secret: &[u8]) -> Self {
        Self {
            id: 0,
            algorithm,
            secret: secret.into(),
        }
    }

    /// With another ID, which only HMAC-SHA sends and checks.
    pub fn with_id(self, id: u16) -> Self {
        Self { id, ..self }
    }

    pub fn id(&self) -> u16 {
        self.id
    }

    /// Finds a key that cannot work. The engine takes it all the same, and cuts it short.
    pub fn validate(&self) -> Result<(), ConfigError> {
        if self.algorithm == CryptoAlgorithm::ClearText && self.secret.len() > 254 {
            return Err(ConfigError::KeyTooLong);
        }
        Ok(())
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Key")
            .field("algorithm", &self.algorithm)
            .finish_non_exhaustive()
    }
}

/// How a key is used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CryptoAlgorithm {
    /// The secret itself is sent (ISO 10589).
    ClearText,
    /// RFC 5304.
    HmacMd5,
    /// RFC 5310.
    HmacSha1,
    /// RFC 5310.
    HmacSha256,
    /// RFC 5310.
    HmacSha384,
    /// RFC 5310.
    HmacSha512,
}
