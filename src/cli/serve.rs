//! `osiris serve`, and what it shares with every command that runs servers.

use std::io::{self, Write};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{self, UnixDatagram};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use clap::Args;
use clap::builder::NonEmptyStringValueParser;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;
use tracing::{info, warn};

use super::limits::LimitArgs;
use crate::datastore::{Datastore, Settings};
use crate::host::{Host, Router, raise_open_file_limit, return_large_blocks};
use crate::identity::{Identity, StateDir};
use crate::interfaces::Interfaces;
use crate::isis::{AutoInstance, Isis, Topology};
use crate::limits::Limits;
use crate::netconf::HomeAddress;
use crate::routing::Routing;
use crate::schema::Schema;
use crate::server::{Initial, Options, Server, Shared};
use crate::tree::{Element, Error};

pub const NETCONF: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 8830);
pub const RESTCONF: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 8443);

/// Enough for the deepest nesting that can be allowed. Only what is used takes memory.
const STACK_BYTES: usize = 8 << 20;
/// How long a stop waits for requests that are running.
const GRACE: Duration = Duration::from_secs(5);

#[derive(Args)]
pub struct Serve {
    /// Load this XML or JSON file if the store is new.
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Route on these interfaces with no configuration (RFC 8196).
    #[arg(long, value_name = "IFACE", num_args = 1.., value_parser = NonEmptyStringValueParser::new())]
    auto: Vec<String>,
    /// Start with the startup datastore instead of the last running one.
    #[arg(long)]
    from_startup: bool,
    /// Also listen for NETCONF over TLS.
    #[arg(long, value_name = "ADDR:PORT")]
    netconf_tls: Option<SocketAddr>,
    /// Keep a NETCONF connection over SSH open to this client; may be repeated.
    #[arg(long, value_name = "HOST[:PORT]")]
    call_home_ssh: Vec<HomeAddress>,
    /// The same over TLS.
    #[arg(long, value_name = "HOST[:PORT]")]
    call_home_tls: Vec<HomeAddress>,
    #[command(flatten)]
    common: ServerArgs,
}

/// The flags of every command that runs servers.
#[derive(Args)]
pub struct ServerArgs {
    /// Where keys, users and the configuration are kept; created if it is missing.
    #[arg(long, value_name = "DIR")]
    state_dir: PathBuf,
    /// Where to listen for NETCONF over SSH.
    #[arg(long, value_name = "ADDR:PORT", default_value_t = NETCONF)]
    pub netconf: SocketAddr,
    /// Where to listen for RESTCONF over HTTPS.
    #[arg(long, value_name = "ADDR:PORT", default_value_t = RESTCONF)]
    pub restconf: SocketAddr,
    /// YANG files that replace the built-in modules of the same names.
    #[arg(long, value_name = "DIR")]
    yang_dir: Option<PathBuf>,
    /// How many commits the history keeps.
    #[arg(long, value_name = "N", default_value_t = Settings::default().history)]
    history: NonZeroUsize,
    #[command(flatten)]
    limits: LimitArgs,
}

impl Serve {
    pub fn run(self) -> Result<()> {
        let ServerArgs {
            netconf, restconf, ..
        } = self.common;
        self.common.run_until_signal(|shared| {
            let store = shared.identity.state_dir.store();
            let options = Options {
                netconf_tls: self.netconf_tls,
                call_home_ssh: self.call_home_ssh,
                call_home_tls: self.call_home_tls,
                from_startup: self.from_startup,
                initial: self
                    .config
                    .map(|path| read_config(&path, shared))
                    .transpose()?,
                ..Options::new(store, netconf, restconf)
            };
            let (server, host) = Server::start(shared, options, |datastore| {
                let auto =
                    (!self.auto.is_empty()).then(|| AutoInstance::new(datastore, &self.auto));
                let auto = auto
                    .transpose()
                    .context("--auto is at odds with the configuration")?;
                let (host, router) = Host::on_kernel().context("cannot read the interfaces")?;
                let checkpoints = shared.identity.state_dir.path().join("checkpoints");
                attach_router(datastore, router, checkpoints, auto);
                Ok(host)
            })?;
            // The host stops first: the end of the datastore would remove its instances.
            Ok((host, server))
        })
    }
}

impl ServerArgs {
    /// Calls `start` inside a runtime, and keeps what it returns until SIGTERM or SIGINT.
    pub fn run_until_signal<T>(&self, start: impl FnOnce(&Shared) -> Result<T>) -> Result<()> {
        let limits = Limits::from(&self.limits);
        return_large_blocks();
        // The usual soft limit of 1024 descriptors is less than the sessions need.
        if let Err(error) = raise_open_file_limit() {
            warn!("cannot raise the limit on open files: {error}");
        }
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .enable_all()
            .thread_stack_size(STACK_BYTES)
            // Each client that does not read holds a thread, and must not starve the others.
            .max_blocking_threads(limits.sessions.saturating_mul(4).saturating_add(512))
            .build()?;
        let outcome = runtime.block_on(async {
            let mut terminate = signal(SignalKind::terminate())?;
            let mut interrupt = signal(SignalKind::interrupt())?;
            let shared = self.open(limits)?;
            let stop = shared.stop.clone();
            tokio::spawn(async move {
                tokio::select! {
                    _ = terminate.recv() => stop.cancel(),
                    _ = interrupt.recv() => stop.cancel(),
                }
            });
            let running = start(&shared);
            let _running = match shared.stop.is_cancelled() {
                true => running.ok(),
                false => {
                    let running = running?;
                    info!(netconf = %self.netconf, restconf = %self.restconf, "ready");
                    if let Err(error) = notify_ready() {
                        warn!("cannot reach NOTIFY_SOCKET: {error}");
                    }
                    shared.stop.cancelled().await;
                    Some(running)
                }
            };
            info!("stopping");
            Ok(())
        });
        runtime.shutdown_timeout(GRACE);
        outcome
    }

    fn open(&self, limits: Limits) -> Result<Shared> {
        let identity = Identity::open(StateDir::create(&self.state_dir)?)?;
        let schema = Schema::load(self.yang_dir.as_deref())?;
        if let Some(password) = identity.create_first_user()? {
            let line = format!("Created the user admin. Shown only now, its password: {password}");
            writeln!(io::stdout(), "{line}")
                .context("cannot show the password of admin; set one with `osiris user add`")?;
        }
        Ok(Shared {
            identity: Arc::new(identity),
            schema,
            settings: Settings {
                limits,
                history: self.history,
            },
            stop: CancellationToken::new(),
        })
    }
}

/// Tells the service manager, if one asks, that the start has succeeded: see sd_notify(3).
fn notify_ready() -> io::Result<()> {
    let Some(socket) = std::env::var_os("NOTIFY_SOCKET") else {
        return Ok(());
    };
    let address = match socket.as_bytes().strip_prefix(b"@") {
        Some(name) => net::SocketAddr::from_abstract_name(name)?,
        None => net::SocketAddr::from_pathname(socket)?,
    };
    let sent = UnixDatagram::unbound()?.send_to_addr(b"READY=1", &address);
    sent.map(drop)
}

/// Puts `router` under the control of `datastore`.
pub fn attach_router(
    datastore: &Datastore,
    router: Router,
    checkpoints: PathBuf,
    auto: Option<AutoInstance>,
) {
    // First, so that IS-IS never starts on an interface that is disabled.
    datastore.attach(Arc::new(Interfaces::new(datastore, router.clone())));
    datastore.attach(Arc::new(Routing::new(datastore.root(), router.clone())));
    let isis = Arc::new(Isis::new(datastore, router, checkpoints, auto));
    datastore.attach(isis.clone());
    datastore.attach(Arc::new(Topology::new(datastore.root(), isis)));
}

fn read_config(path: &Path, shared: &Shared) -> Result<Initial> {
    let name = path.display().to_string();
    let config = Element::read_file(path, shared.schema, &shared.settings.limits)
        .map_err(|fault| anyhow!("cannot load {}", Error::report(&[fault], &name)))?;
    Ok(Initial { name, config })
}
