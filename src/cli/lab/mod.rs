//! `osiris lab`.

mod listing;
mod ports;

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;
use std::{fs, mem, panic, thread};

use anyhow::{Context, Result, ensure};
use clap::{ArgGroup, Args};
use parking_lot::Mutex;
use tokio::runtime::Handle;

use self::ports::Endpoints;
use super::decode;
use super::serve::{ServerArgs, attach_router};
use crate::capture::Recorder;
use crate::host::{Host, Router, Wires, raise_open_file_limit};
use crate::lab::{Design, Faults, Plan, Shape, report_progress};
use crate::server::{Options, Server, Shared};
use crate::text;
use crate::tree::suggestion;

/// A start is mostly waiting for the disk, so more threads than cores pay.
const STARTERS: usize = 16;
/// Two listeners, and the three files of a store.
const FILES_PER_ROUTER: usize = 5;
/// For the process itself and its first clients.
const SPARE_FILES: usize = 100;

#[derive(Args)]
#[command(group(ArgGroup::new("topology").required(true)))]
pub struct Lab {
    /// The routers, links and LANs, in YAML.
    #[arg(group = "topology")]
    file: Option<PathBuf>,
    /// A regular topology instead: ring:N, grid:RxC or clos:SxL.
    #[arg(long, value_name = "SHAPE", group = "topology")]
    generate: Option<Shape>,
    /// Or the topology and metrics of the network whose LSPs are in a pcap or pcapng file.
    #[arg(long, value_name = "CAPTURE", group = "topology")]
    from: Option<PathBuf>,
    /// Write an Ansible inventory of the routers.
    #[arg(long, value_name = "FILE")]
    inventory: Option<PathBuf>,
    /// Record the IS-IS frames of a link or LAN, such as r0-r1=link.pcap; may be repeated.
    #[arg(long, value_name = "LINK=FILE", value_parser = link_and_file)]
    pcap: Vec<(String, PathBuf)>,
    #[command(flatten)]
    common: ServerArgs,
}

/// What the start of each router needs.
struct Site<'a> {
    shared: &'a Shared,
    plan: &'a Plan,
    routers: &'a [Router],
    endpoints: &'a [Endpoints],
    faults: Arc<Faults>,
    directory: &'a Path,
}

impl Lab {
    pub fn run(mut self) -> Result<()> {
        let started = Instant::now();
        let design = self.design()?;
        let count = design.routers();
        let endpoints = ports::assign(&mut self.common.netconf, self.common.restconf, count)?;
        let needed = (FILES_PER_ROUTER * count + SPARE_FILES) as u64;
        if let Ok(limit) = raise_open_file_limit() {
            ensure!(
                needed <= limit,
                "{count} routers need {needed} open files, and the limit is {limit}; see ulimit -Hn"
            );
        }
        self.common.run_until_signal(|shared| {
            let plan = design.plan(shared.schema.root(), &shared.settings.limits)?;
            let (standby, routers, panel) = Host::on_wires(self.wires(&plan)?)?;
            let state_dir = &shared.identity.state_dir;
            let directory = state_dir.subdirectory(&format!("lab/{}", plan.directory))?;
            let site = Site {
                shared,
                plan: &plan,
                routers: &routers,
                endpoints: &endpoints,
                faults: Arc::new(Faults::new(&plan, panel)),
                directory: &directory,
            };
            let servers = site.start()?;
            if let Some(path) = &self.inventory {
                let text = listing::inventory(&plan.routers, &endpoints, state_dir.path());
                let written = fs::write(path, text);
                written.with_context(|| format!("cannot write {}", path.display()))?;
            }
            // In one write, so that whoever sees its start can read it whole.
            let mut table = Vec::new();
            listing::table(&plan.routers, &endpoints).write_columns(&mut table)?;
            // The lab runs on if a reader such as `head` has gone.
            let _ = io::stdout().write_all(&table);
            let host = standby.start()?;
            tokio::spawn(report_progress(routers, started));
            Ok((host, servers))
        })
    }

    fn design(&self) -> Result<Design> {
        if let Some(shape) = self.generate {
            return Ok(Design::generate(shape));
        }
        if let Some(capture) = &self.from {
            return Design::parse(capture, &decode::lab_file(capture)?);
        }
        let file = self.file.as_deref().context("name a topology")?;
        Design::parse(file, &text::read(file)?)
    }

    fn wires(&self, plan: &Plan) -> Result<Wires> {
        let mut wires = plan.wires();
        let names = || plan.links.iter().map(|link| link.name.as_str());
        let mut links = BTreeMap::new();
        for (name, path) in &self.pcap {
            let link = names().position(|it| it == name).with_context(|| {
                let hint = suggestion(name, names());
                format!("--pcap: the lab has no link '{name}'{hint}")
            })?;
            let is_free = links.insert(path, link).is_none();
            ensure!(is_free, "--pcap: {} is given twice", path.display());
        }
        for (path, link) in links {
            let mut recorder = Recorder::create(path)?;
            wires.tap(link, move |frame| recorder.record(frame));
        }
        Ok(wires)
    }
}

impl Site<'_> {
    /// A lab that has never run leaves no stores behind if it fails to start.
    fn start(&self) -> Result<Vec<Server>> {
        let is_new = fs::read_dir(self.directory)?.next().is_none();
        self.start_all().inspect_err(|_| {
            if is_new {
                let _ = fs::remove_dir_all(self.directory);
            }
        })
    }

    /// The error is that of the first router that has one.
    fn start_all(&self) -> Result<Vec<Server>> {
        let (runtime, queue) = (Handle::current(), Mutex::new(0..self.routers.len()));
        let work = || {
            let _runtime = runtime.enter();
            let start = |index| {
                let outcome = self.start_one(index);
                (index, outcome.inspect_err(|_| *queue.lock() = 0..0))
            };
            Vec::from_iter(std::iter::from_fn(|| queue.lock().next()).map(start))
        };
        let mut outcomes = thread::scope(|scope| {
            let threads = STARTERS.min(self.routers.len());
            let threads = Vec::from_iter((0..threads).map(|_| scope.spawn(work)));
            let each = threads.into_iter().map(|thread| thread.join());
            Vec::from_iter(each.flat_map(|it| it.unwrap_or_else(|it| panic::resume_unwind(it))))
        });
        outcomes.sort_unstable_by_key(|&(index, _)| index);
        let named = |(index, outcome): (usize, Result<Server>)| {
            outcome.with_context(|| format!("cannot start {}", self.plan.routers[index].name))
        };
        outcomes.into_iter().map(named).collect()
    }

    fn start_one(&self, index: usize) -> Result<Server> {
        ensure!(!self.shared.stop.is_cancelled(), "the lab is stopping");
        let (planned, router) = (&self.plan.routers[index], &self.routers[index]);
        let _span = router.span().enter();
        let own = format!("lab/{}/{}", self.plan.directory, planned.name);
        let own = self.shared.identity.state_dir.subdirectory(&own)?;
        let (store, checkpoints) = (own.join("store.db"), own.join("checkpoints"));
        let Endpoints { netconf, restconf } = self.endpoints[index];
        let options = Options::new(store, netconf, restconf);
        let (server, ()) = Server::start(self.shared, options, |datastore| {
            attach_router(datastore, router.clone(), checkpoints, None);
            datastore.attach(self.faults.clone());
            // Every commit is durable, and closing hundreds of stores would take seconds of syncs.
            mem::forget(datastore.clone());
            self.plan.configure(planned, datastore)
        })?;
        Ok(server)
    }
}

fn link_and_file(text: &str) -> Result<(String, PathBuf), &'static str> {
    let (link, file) = text.split_once('=').ok_or("expected LINK=FILE")?;
    Ok((link.to_owned(), file.into()))
}
