//! One router's management side: its datastore, its backends and its listeners.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use tokio::net::{TcpListener, TcpSocket};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tracing::{Instrument, warn};

use crate::budget::Budget;
use crate::datastore::{Caller, Datastore, EditOptions, Settings, Target};
use crate::identity::Identity;
use crate::layout::Layout;
use crate::netconf::{self, HomeAddress, Transport};
use crate::restconf;
use crate::schema::Schema;
use crate::subscription::Publisher;
use crate::tree::{Element, Error};

/// Room for a whole fleet of clients to reconnect at once.
const BACKLOG: u32 = 4096;

/// What all servers of one process have in common.
pub struct Shared {
    pub identity: Arc<Identity>,
    pub schema: &'static Schema,
    pub settings: Settings,
    /// Cancelled when the process is told to stop, which may be while it starts.
    pub stop: CancellationToken,
}

/// What is particular to one server.
pub struct Options {
    /// The file of its SQLite store.
    pub store: PathBuf,
    pub netconf: SocketAddr,
    pub restconf: SocketAddr,
    pub netconf_tls: Option<SocketAddr>,
    pub call_home_ssh: Vec<HomeAddress>,
    pub call_home_tls: Vec<HomeAddress>,
    /// Replace running with startup, instead of going on where the last process stopped.
    pub from_startup: bool,
    /// Fills a store that has never had a commit.
    pub initial: Option<Initial>,
}

/// A first configuration.
pub struct Initial {
    /// Names it in errors and in the history.
    pub name: String,
    /// Its children are the top-level nodes.
    pub config: Element,
}

impl Options {
    /// Only the two usual listeners, and running as it is stored.
    pub fn new(store: PathBuf, netconf: SocketAddr, restconf: SocketAddr) -> Self {
        Self {
            store,
            netconf,
            restconf,
            netconf_tls: None,
            call_home_ssh: Vec::new(),
            call_home_tls: Vec::new(),
            from_startup: false,
            initial: None,
        }
    }
}

/// A running server. Dropping it closes its listeners and connections.
pub struct Server {
    tasks: JoinSet<()>,
}

impl Server {
    /// Call it inside the runtime; it blocks while the store loads. `attach` adds the router's
    /// backends, and what it returns comes back. Tasks log in the current span.
    pub fn start<T>(
        shared: &Shared,
        options: Options,
        attach: impl FnOnce(&Arc<Datastore>) -> Result<T>,
    ) -> Result<(Self, T)> {
        // What can fail cheaply comes before the router touches the network, and nothing
        // listens until all can be served.
        let wants_tls = options.netconf_tls.is_some() || !options.call_home_tls.is_empty();
        let tls = wants_tls
            .then(|| Transport::tls(&shared.identity.tls))
            .transpose()?;
        let netconf_socket = Socket::bind(options.netconf)?;
        let restconf_socket = Socket::bind(options.restconf)?;
        let tls_socket = options.netconf_tls.map(Socket::bind).transpose()?;

        let datastore = Datastore::open(shared.schema, &options.store, shared.settings)
            .with_context(|| format!("cannot open {}", options.store.display()))?;
        if options.from_startup {
            datastore.start_audit();
            load_startup(&datastore)?;
        }
        let publisher = Publisher::start(&datastore);
        let budget = Budget::new(datastore.limits());
        let service = netconf::Service::new(
            shared.identity.clone(),
            datastore.clone(),
            publisher.clone(),
            budget.clone(),
        )?;
        let restconf =
            restconf::Service::new(&shared.identity, datastore.clone(), publisher, budget)?;
        datastore.attach(Arc::new(Layout));
        let attached = attach(&datastore)?;
        // Only now: a lab configures each of its hundreds of routers within `attach`.
        datastore.start_audit();
        if let Some(initial) = &options.initial {
            fill(&datastore, initial)?;
        }

        let mut server = Self {
            tasks: JoinSet::new(),
        };
        server.spawn(netconf::listen(
            service.clone(),
            Transport::Ssh,
            netconf_socket.listen()?,
        ));
        server.spawn(restconf::listen(restconf, restconf_socket.listen()?));
        for home in options.call_home_ssh {
            server.spawn(netconf::call_home(service.clone(), Transport::Ssh, home));
        }
        if let Some(tls) = tls {
            if let Some(socket) = tls_socket {
                server.spawn(netconf::listen(
                    service.clone(),
                    tls.clone(),
                    socket.listen()?,
                ));
            }
            for home in options.call_home_tls {
                server.spawn(netconf::call_home(service.clone(), tls.clone(), home));
            }
        }
        Ok((server, attached))
    }

    fn spawn(&mut self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(task.in_current_span());
    }
}

fn load_startup(datastore: &Datastore) -> Result<()> {
    let options = commented("loaded from startup".to_owned());
    let copied = datastore.copy(
        &Caller::server(),
        Target::Startup,
        Target::Running,
        &options,
    );
    copied.context("cannot load the startup datastore")
}

fn fill(datastore: &Datastore, initial: &Initial) -> Result<()> {
    let Initial { name, config } = initial;
    if datastore.revision().id != 0 {
        warn!("{name} is not loaded: the store already has a configuration");
        return Ok(());
    }
    let options = commented(format!("loaded from {name}"));
    let replaced = datastore.replace(&Caller::server(), Target::Running, config, &options);
    if replaced.is_err()
        && let faults @ [_, ..] = &datastore.faults(config)[..]
    {
        bail!("cannot load {name}:\n{}", Error::report(faults, name));
    }
    replaced.with_context(|| format!("cannot load {name}"))
}

fn commented(comment: String) -> EditOptions {
    EditOptions {
        comment: Some(comment),
        ..EditOptions::default()
    }
}

/// An address that is ours, but does not accept connections yet.
struct Socket(TcpSocket, SocketAddr);

impl Socket {
    fn bind(address: SocketAddr) -> Result<Self> {
        let bind = || {
            let socket = match address {
                SocketAddr::V4(_) => TcpSocket::new_v4()?,
                SocketAddr::V6(_) => TcpSocket::new_v6()?,
            };
            socket.set_reuseaddr(true)?;
            socket.bind(address).map(|()| Self(socket, address))
        };
        bind().with_context(|| format!("cannot listen on {address}"))
    }

    fn listen(self) -> Result<TcpListener> {
        let Self(socket, address) = self;
        socket
            .listen(BACKLOG)
            .with_context(|| format!("cannot listen on {address}"))
    }
}
