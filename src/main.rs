//! An IS-IS router that is its own YANG management server.

mod cli;
mod host;
mod identity;
mod limits;
mod text;

fn main() -> std::process::ExitCode {
    cli::run()
}
