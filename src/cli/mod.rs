//! The command line.

mod backup;
mod check;
mod decode;
mod lab;
mod limits;
mod password;
mod serve;
mod show;
mod table;
mod user;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;

#[cfg(any(test, feature = "fuzz"))]
pub use self::check::Judge;
use crate::logging::{Log, LogFormat};

/// An IS-IS router that is its own NETCONF and RESTCONF server.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// The form of the log, which goes to standard error.
    #[arg(long, global = true, value_name = "FORMAT", default_value = "text")]
    #[arg(env = "OSIRIS_LOG_FORMAT", help_heading = "Log")]
    log_format: LogFormat,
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
    /// Find all errors in configuration files, without a server.
    Check(check::Check),
    /// Copy running, startup and the history to a file. The server may be running.
    Backup(backup::Backup),
    /// Replace the store with a backup. The server must be stopped.
    Restore(backup::Restore),
    /// Print a table from a running server.
    #[command(subcommand)]
    Show(show::Command),
    /// Print the script that completes these commands in a shell.
    Completions { shell: Shell },
}

/// Runs the command that the arguments name. Exits with 0, 1 on failure, or 2 on wrong usage.
pub fn run() -> ExitCode {
    let Cli {
        command,
        log_format,
    } = Cli::parse();
    let log = Log::start(log_format);
    let outcome = match command {
        Command::Serve(serve) => serve.run(),
        Command::Lab(lab) => lab.run(),
        Command::Decode(decode) => decode.run(),
        Command::User(command) => command.run(),
        Command::Check(check) => check.run(),
        Command::Backup(backup) => backup.run(),
        Command::Restore(restore) => restore.run(),
        Command::Show(command) => command.run(),
        Command::Completions { shell } => print_completions(shell),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if is_broken_pipe(&error) => ExitCode::SUCCESS,
        Err(error) if log_format == LogFormat::Json => {
            tracing::error!("{error:#}");
            ExitCode::FAILURE
        }
        Err(error) => {
            drop(log);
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

/// A reader such as `head` has seen enough. Any other pipe's error says what was being done.
fn is_broken_pipe(error: &anyhow::Error) -> bool {
    let error = (**error).downcast_ref::<io::Error>();
    error.is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
