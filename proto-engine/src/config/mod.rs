//! Settings, named as in RFC 9130 and with its defaults.
//!
//! Start from `default()` and assign fields. Per-level values are already resolved: the caller
//! applies the model's rule that a level's value overrides the common one.

mod authentication;
mod circuit;

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

pub use self::authentication::{Authentication, CryptoAlgorithm, Key};
pub use self::circuit::{CircuitConfig, CircuitKind, MeshGroup};
use crate::drafts::DraftsConfig;
use crate::sr::{Algorithm, SrConfig};
use crate::srv6::Srv6Config;
use crate::time::seconds;
use crate::{
    AreaAddress, AttributeMode, AutoConfig, FlexAlgoConfig, InterAsConfig, Level, Levels,
    MultiInstanceConfig, PerFamily, PerLevel, Policy, RestartConfig, SystemId, TopologyConfig,
};

/// The smallest buffer for LSPs that ISO 10589 allows.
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
    /// The name to advertise: 1 to 255 ASCII characters (RFC 5301 section 3). Any other is not sent.
    pub hostname: Option<String>,
    /// The size of the largest LSP to originate. A circuit that cannot carry it does not start.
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
        if self.has_invalid_hostname() {
            return Err(ConfigError::Hostname);
        }
        Level::ALL
            .iter()
            .try_for_each(|&level| self.authentication[level].validate())
    }

    pub(crate) fn has_invalid_hostname(&self) -> bool {
        let is_valid = |name: &str| name.is_ascii() && (1..=255).contains(&name.len());
        self.hostname.as_deref().is_some_and(|name| !is_valid(name))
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
    #[error("the hostname must be 1 to 255 ASCII characters; write any other in its xn-- form")]
    Hostname,
    #[error("a clear-text key must have at most 254 octets")]
    KeyTooLong,
    #[error("hello-multiplier must be at least 2")]
    HelloMultiplierTooSmall,
    #[error("{0} must be at least 1")]
    Zero(&'static str),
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
