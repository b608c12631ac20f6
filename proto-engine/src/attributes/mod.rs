//! Traffic-engineering attributes of links: what is configured, and what an application may use of
//! what is advertised (RFC 9479).

mod config;
mod received;
mod values;

pub use config::{ApplicationConfig, AttributeConfig, AttributeMode};
pub use received::Srlgs;
pub use values::{AdminGroups, Bandwidth, LinkAttributes, MetricType};
