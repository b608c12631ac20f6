//! `osiris check`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, ensure};
use clap::Args;
use tokio::runtime::Runtime;

use super::limits::Size;
use super::serve::attach_router;
use crate::datastore::{Datastore, Settings};
use crate::host::{Host, Wires};
use crate::limits::Limits;
use crate::schema::Schema;
use crate::subscription::Publisher;
use crate::tree::{Element, Error};

#[derive(Args)]
pub struct Check {
    /// Whole configurations, in XML or JSON.
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// YANG files that replace the built-in modules of the same names.
    #[arg(long, value_name = "DIR")]
    yang_dir: Option<PathBuf>,
    /// The largest file to read.
    #[arg(long, value_name = "SIZE")]
    #[arg(default_value_t = Size(Limits::default().message_bytes))]
    max_message_bytes: Size,
}

impl Check {
    pub fn run(self) -> Result<()> {
        let mut settings = Settings::default();
        settings.limits.message_bytes = self.max_message_bytes.0;
        let judge = Judge::new(Schema::load(self.yang_dir.as_deref())?, settings)?;

        let (mut errors, mut faulty) = (0, 0);
        for file in &self.files {
            let faults = faults(&judge.datastore, file);
            errors += faults.len();
            faulty += usize::from(!faults.is_empty());
            let name = file.display().to_string();
            let report = match faults.is_empty() {
                true => format!("{name}: valid"),
                false => Error::report(&faults, &name),
            };
            // The exit status must hold even if a reader such as `head` has gone.
            let _ = writeln!(io::stdout(), "{report}");
        }
        let (files, plural) = (self.files.len(), |n| if n == 1 { "" } else { "s" });
        ensure!(
            errors == 0,
            "{errors} error{} in {faulty} of {files} file{}",
            plural(errors),
            plural(files)
        );
        Ok(())
    }
}

/// An empty datastore with a server's own backends, on a router that never runs.
pub struct Judge {
    pub datastore: Arc<Datastore>,
    /// Keeps the backend of subscriptions alive.
    _runtime: Runtime,
}

impl Judge {
    pub fn new(schema: &'static Schema, settings: Settings) -> Result<Self> {
        let datastore = Datastore::in_memory(schema, settings)?;
        let runtime = tokio::runtime::Builder::new_current_thread().build()?;
        let _context = runtime.enter();
        Publisher::start(&datastore);
        let mut wires = Wires::default();
        wires.add_router(String::new());
        let (_, routers, _) = Host::on_wires(wires)?;
        for router in routers {
            attach_router(&datastore, router, PathBuf::new(), None);
        }
        Ok(Self {
            datastore,
            _runtime: runtime,
        })
    }
}

fn faults(datastore: &Datastore, file: &Path) -> Vec<Error> {
    match Element::read_file(file, datastore.root().schema, datastore.limits()) {
        Ok(config) => datastore.faults(&config),
        Err(unreadable) => vec![unreadable],
    }
}
