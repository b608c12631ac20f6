//! The command line.

mod decode;
mod lab;
mod limits;
mod serve;
mod show;
mod user;

use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;
use tracing_subscriber::EnvFilter;

/// An IS-IS router that is its own NETCONF and RESTCONF server.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run one router on this host's interfaces.
    Serve(Box<serve::Serve>),
    /// Run many routers on virtual links. Needs no privileges.
    Lab(Box<lab::Lab>),
    /// Show the link-state database in a capture file.
    Decode(decode::Decode),
    /// Manage who may log in. A running server follows at once.
    #[command(subcommand)]
    User(user::Command),
    /// Print a table from a running server.
    #[command(subcommand)]
    Show(show::Command),
    /// Print the script that completes these commands in a shell.
    Completions { shell: Shell },
}

/// Runs the command that the arguments name. Exits with 0, 1 on failure, or 2 on wrong usage.
pub fn run() -> ExitCode {
    let Cli { command } = Cli::parse();
    start_logging();
    let outcome = match command {
        Command::Serve(serve) => serve.run(),
        Command::Lab(lab) => lab.run(),
        Command::Decode(decode) => decode.run(),
        Command::User(command) => command.run(),
        Command::Show(command) => command.run(),
        Command::Completions { shell } => print_completions(shell),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if is_broken_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn print_completions(shell: Shell) -> anyhow::Result<()> {
    // The generator panics if a write fails.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "osiris", &mut script);
    Ok(io::stdout().write_all(&script)?)
}

/// A reader such as `head` has seen enough.
fn is_broken_pipe(error: &anyhow::Error) -> bool {
    let error = error.downcast_ref::<io::Error>();
    error.is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

fn start_logging() {
    let wanted = std::env::var("OSIRIS_LOG").unwrap_or_else(|_| "info".to_owned());
    // The SSH library logs whole packets, and so passwords, at its verbose levels.
    let filter = EnvFilter::new(format!("{wanted},russh=off"));
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(io::stderr)
        .with_ansi(io::stderr().is_terminal())
        .with_target(false)
        .log_internal_errors(false)
        .init();
}
