//! Fast reroute.

mod lfa;
mod takeover;
mod world;
