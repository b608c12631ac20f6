//! Runs engines in real time, on this host's interfaces or on virtual links.
//!
//! One thread drives every engine of a [`Host`]. Other threads talk to it through [`Router`] and
//! [`Instance`], whose messages it takes in the order in which they were sent.

mod checkpoint;
mod clock;
mod command;
mod driver;
mod handle;
mod kernel;
mod latest;
mod link;
mod network;
mod node;
mod ports;
mod preview;
mod rib;
mod running;
mod statics;
mod wires;
mod worker;

use std::io;
use std::sync::Arc;

use parking_lot::Mutex;

pub use self::checkpoint::CheckpointFile;
pub use self::clock::Clock;
pub use self::command::Command;
use self::driver::Driver;
pub use self::handle::{Instance, Router};
use self::handle::{Message, Shared};
pub use self::kernel::{Srv6Refusal, raise_open_file_limit, return_large_blocks};
pub use self::link::{
    AddressOrigin, AddressStatus, InterfaceConfig, Link, LinkKind, LinkName, LinkTable, OperStatus,
    Statistics,
};
pub use self::preview::resolve_statics;
pub use self::rib::{Forwarding, Rib, RibRoute, Source, SpecialNextHop, Via};
pub use self::statics::{StaticNextHop, StaticRoute};
pub use self::wires::{Condition, Jack, PatchPanel, Wires};
use self::worker::{Inbox, Worker};

/// The position of a router in its [`Host`].
type RouterId = usize;

/// Unique among the instances of one router.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct InstanceId(u32);

/// Why the kernel lacks some of what it was given, for as long as it does.
#[derive(Clone, Default)]
pub struct Refusals {
    pub labels: Option<String>,
    pub srv6: Option<Srv6Refusal>,
}

type SharedRefusals = Arc<Mutex<Refusals>>;

/// Keeps routers running. Dropping it stops them and waits until their routes have left the kernel,
/// except those of an instance with graceful restart or non-stop routing.
pub struct Host {
    _driver: Worker,
}

/// Virtual routers that queue their orders, and do not run yet.
pub struct Standby(Driver<Wires>, Inbox<Message>);

impl Standby {
    /// Routers that start together flood far less than those that join one by one.
    pub fn start(self) -> io::Result<Host> {
        let Self(mut driver, inbox) = self;
        Host::start(inbox, |mut inbox| {
            driver.warm_up(&mut inbox);
            driver.run(inbox);
        })
    }
}

impl Host {
    /// One router on the interfaces of this network namespace. Needs no privilege to start.
    /// Routes marked `proto isis` are from now on its own: those that it finds are removed after
    /// [`Router::finish_start`], once no instance is restarting.
    pub fn on_kernel() -> io::Result<(Self, Router)> {
        let (mailbox, inbox) = Inbox::new()?;
        let refusals = SharedRefusals::default();
        let network = kernel::Kernel::open(inbox.registry().try_clone()?, refusals.clone())?;
        let mut shared = Shared::new(kernel::hostname(), network.links(), kernel::statistics);
        shared.refusals = refusals;
        let clock = Clock::start();
        let router = Router::new(0, shared, mailbox, clock);
        let driver = Driver::new(network, std::slice::from_ref(&router), clock)?;
        Ok((Self::start(inbox, |inbox| driver.run(inbox))?, router))
    }

    /// The routers of `wires`, in the order in which they were added.
    pub fn on_wires(mut wires: Wires) -> io::Result<(Standby, Vec<Router>, PatchPanel)> {
        let (mailbox, inbox) = Inbox::new()?;
        let clock = Clock::start();
        let handle = |(id, shared)| Router::new(id, shared, mailbox.clone(), clock);
        let routers: Vec<_> = wires.routers().enumerate().map(handle).collect();
        let panel = wires.patch_panel(mailbox);
        let standby = Standby(Driver::new(wires, &routers, clock)?, inbox);
        Ok((standby, routers, panel))
    }

    fn start(
        inbox: Inbox<Message>,
        run: impl FnOnce(Inbox<Message>) + Send + 'static,
    ) -> io::Result<Self> {
        let _driver = Worker::spawn("engine", inbox, run)?;
        Ok(Self { _driver })
    }
}
