//! `osiris show`.

mod client;
mod tables;

use std::io::{self, BufWriter, Write};

use anyhow::Result;
use clap::{Args, Subcommand};

use self::client::Client;
use super::table::Table;

#[derive(Subcommand)]
pub enum Command {
    /// The neighbours on each interface.
    Adjacencies(Options),
    /// The LSPs of each level.
    Database(Options),
    /// The IS-IS routes, with a row for each next hop.
    Routes(Options),
    /// The commits, oldest first.
    History(Options),
}

#[derive(Args)]
pub struct Options {
    /// Print the rows as an array of JSON objects.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    client: Client,
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Adjacencies(options) => options.print(tables::adjacencies),
            Self::Database(options) => options.print(tables::database),
            Self::Routes(options) => options.print(tables::routes),
            Self::History(options) => options.print(tables::history),
        }
    }
}

impl Options {
    fn print(self, read: fn(&Client) -> Result<Table>) -> Result<()> {
        let table = read(&self.client)?;
        let mut out = BufWriter::new(io::stdout().lock());
        if self.json {
            table.write_json(&mut out)?;
        } else {
            table.write_columns(&mut out)?;
        }
        Ok(out.flush()?)
    }
}
