//! An IS-IS router that is its own YANG management server.

mod capture;
mod cli;
mod datastore;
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
