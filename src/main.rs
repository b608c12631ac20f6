//! An IS-IS router that is its own YANG management server.

// The fuzzer has a `main` of its own, which leaves the commands unused.
#![cfg_attr(all(feature = "fuzz", not(test)), no_main, allow(dead_code))]

mod budget;
mod capture;
mod cli;
mod datastore;
#[cfg(any(test, feature = "fuzz"))]
mod fuzz;
mod host;
mod identity;
mod interfaces;
mod isis;
mod lab;
mod layout;
mod limits;
mod logging;
mod metrics;
mod netconf;
mod restconf;
mod routing;
mod schema;
mod server;
mod subscription;
mod tcp;
mod text;
mod tree;

fn main() -> std::process::ExitCode {
    cli::run()
}
