//! The settings and the state of a router that configures itself.

use std::sync::Arc;

use crate::{AreaAddress, InstanceConfig, Levels, MIN_PDU_SIZE, MetricStyle, PerLevel, SystemId};

/// What tells two routers apart if they have one system ID. Ordered as in RFC 8196 section 3.4.4.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fingerprint(Arc<[u8]>);

impl Fingerprint {
    /// `None` unless there are 32 to 254 octets.
    pub fn new(octets: &[u8]) -> Option<Self> {
        (32..=254)
            .contains(&octets.len())
            .then(|| Self(octets.into()))
    }

    /// The fingerprint as it is sent.
    pub fn octets(&self) -> &[u8] {
        &self.0
    }
}

/// What a router generates for itself, and should keep across restarts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AutoIdentity {
    pub system_id: SystemId,
    pub fingerprint: Fingerprint,
}

impl AutoIdentity {
    /// A new one, from the random octets that `fill` supplies.
    pub fn generate(fill: impl FnOnce(&mut [u8])) -> Self {
        let mut random = [0; 6 + 32];
        fill(&mut random);
        let [a, b, c, d, e, f, fingerprint @ ..] = random;
        Self {
            // A locally administered address, so no router has it as the ID from its hardware.
            system_id: SystemId([a & 0xfc | 0x02, b, c, d, e, f]),
            fingerprint: Fingerprint(fingerprint.into()),
        }
    }
}

/// The settings of auto-configuration. They override the instance's system ID, area addresses,
/// levels, size of LSPs and style of metrics.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AutoConfig {
    /// The one to start with. It is read only when the mode is entered: from then on the engine
    /// [reports](crate::EventKind::IdentityChanged) each that it takes.
    pub identity: AutoIdentity,
    /// The least number of seconds in start-up mode.
    pub startup_time: u16,
    /// If set, the hostname is this with the system ID as a suffix (RFC 8196 section 3.5.3).
    pub host: Option<String>,
}

impl AutoConfig {
    /// The metric that lets configured links win (RFC 8196 section 3.5.2).
    pub const METRIC: u32 = 100_000;

    /// With the RFC's defaults.
    pub fn new(identity: AutoIdentity) -> Self {
        Self {
            identity,
            startup_time: 60,
            host: None,
        }
    }

    /// The one area of all such routers.
    pub fn area() -> AreaAddress {
        AreaAddress::new(&[0; 13]).expect("an area address has up to 13 octets")
    }
}

impl InstanceConfig {
    /// Imposes RFC 8196 sections 3.1 and 3.2, and the identity that is `running` if there is one.
    pub(crate) fn apply_auto(&mut self, running: Option<&AutoConfig>) {
        let Some(auto) = &mut self.auto else { return };
        if let Some(running) = running {
            auto.identity = running.identity.clone();
        }
        let system_id = auto.identity.system_id;
        if let Some(host) = &auto.host {
            self.hostname = Some(format!("{host}-{system_id}"));
        }
        self.system_id = Some(system_id);
        self.area_addresses = vec![AutoConfig::area()];
        self.maximum_area_addresses = 3;
        self.levels = Levels::L1;
        self.lsp_mtu = MIN_PDU_SIZE;
        self.metric_style = PerLevel::both(MetricStyle::Wide);
    }
}

/// How a router that configures itself stands.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AutoState {
    pub identity: AutoIdentity,
    /// Whether it is in start-up mode, and so advertises neither links nor prefixes.
    pub is_starting: bool,
}

/// How a router found out that another has its system ID, and why it was the one to give way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Duplicate {
    #[error("a router that has already started has the same system ID")]
    Established,
    #[error("a router with a greater fingerprint has the same system ID")]
    GreaterFingerprint,
    #[error("another router has the same system ID and fingerprint")]
    Twin,
}
