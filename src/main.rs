//! An IS-IS router that is its own YANG management server.

mod limits;

fn main() {}
