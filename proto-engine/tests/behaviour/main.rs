//! The engine's behaviour, seen from outside: in the simulator, and against a scripted peer.

mod adjacency;
mod attributes;
mod authentication;
mod bfd;
mod configuration;
mod fast_flooding;
mod flex_algos;
mod flooding;
mod forwarding;
mod key_chains;
mod lab;
mod lan;
mod levels;
mod lifetime;
mod metric;
mod multi_part;
mod origination;
mod peer;
mod policy;
mod random;
mod reroute;
mod restart;
mod routing;
mod segments;
mod topologies;
mod wire;
