//! The attributes of an own link.

use std::collections::{BTreeMap, BTreeSet};

use super::{AdminGroups, Bandwidth, LinkAttributes};
use crate::wire::Application;

/// The form in which own links advertise their attributes (RFC 9479 section 6.3.3).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum AttributeMode {
    /// The sub-TLVs of RFC 5305 and TLV 138, with the values of RSVP-TE. Flexible algorithms
    /// (RFC 9350 section 12) and applications with values of their own get sub-TLV 16 all the same.
    #[default]
    Legacy,
    /// Both forms.
    Transition,
    /// Sub-TLV 16 and TLV 238.
    ApplicationSpecific,
}

/// The attributes of one circuit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct AttributeConfig {
    /// For every application. The maximum bandwidth is by default the speed of the link.
    pub common: LinkAttributes,
    /// For every application.
    pub srlgs: BTreeSet<u32>,
    /// Exceptions to those.
    pub applications: BTreeMap<Application, ApplicationConfig>,
}

/// What one application sees in place of a circuit's common attributes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ApplicationConfig {
    pub te_metric: Option<u32>,
    pub admin_groups: Option<AdminGroups>,
    pub srlgs: Option<BTreeSet<u32>>,
}

impl AttributeConfig {
    /// The attributes that an application has on the circuit, whose `speed` is in Mbit/s.
    pub(crate) fn attributes_for(
        &self,
        application: Application,
        speed: Option<u32>,
    ) -> LinkAttributes {
        let mut attributes = self.common.clone();
        let speed = speed.map(|megabits| u64::from(megabits) * 1_000_000);
        attributes.max_bandwidth = attributes
            .max_bandwidth
            .or(speed.map(Bandwidth::from_bits_per_second));
        if let Some(own) = self.applications.get(&application) {
            attributes.te_metric = own.te_metric.or(attributes.te_metric);
            attributes.admin_groups = own.admin_groups.clone().unwrap_or(attributes.admin_groups);
        }
        match application {
            Application::RsvpTe => attributes,
            _ => attributes.without_reservations(),
        }
    }

    /// The shared risk link groups that an application has on the circuit.
    pub(crate) fn srlgs_for(&self, application: Application) -> &BTreeSet<u32> {
        let own = self.applications.get(&application);
        own.and_then(|own| own.srlgs.as_ref())
            .unwrap_or(&self.srlgs)
    }
}
