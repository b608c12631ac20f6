//! Shortest paths: a graph kept in step with the database, Dijkstra, and the choice of routes.

mod backoff;
mod flexible;
mod forest;
mod graph;
mod locators;
mod next_hops;
mod node;
mod partition;
mod paths;
mod repair;
mod rooted;
mod select;
mod tree;
mod vantage;

pub(crate) use forest::Forest;
pub(crate) use locators::stated_in;
pub(crate) use next_hops::NextHopPool;
pub(crate) use node::{DEFAULT_PREFIXES, membership, stated_prefixes, wide};
pub(crate) use partition::Partition;
pub(crate) use paths::{FirstHop, Paths};
pub(crate) use repair::{CircuitRole, DataPlane, Planner, Risks, Survey};
pub(crate) use rooted::Twig;
pub(crate) use select::{Best, best_route};
