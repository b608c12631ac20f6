//! Keeps a [`LinkTable`] equal to the kernel's.

use std::collections::BTreeSet;
use std::io;
use std::os::fd::{AsRawFd, RawFd};
use std::time::{Duration, Instant};

use super::netlink::Netlink;
use super::netlink::link::{self, Change};
use super::sys;
use crate::host::link::{Link, LinkName, LinkTable, OperStatus};

/// Notifications read in one turn.
const BUDGET: usize = 256;
const RESYNC_RETRY: Duration = Duration::from_secs(1);

pub struct LinkMonitor {
    notifications: Netlink,
    table: LinkTable,
    /// When there is more to do that the socket will not announce.
    resume: Option<Instant>,
    lost_track: bool,
}

impl LinkMonitor {
    pub fn start() -> io::Result<Self> {
        let groups = [
            libc::RTNLGRP_LINK,
            libc::RTNLGRP_IPV4_IFADDR,
            libc::RTNLGRP_IPV6_IFADDR,
        ];
        let mut monitor = Self {
            notifications: Netlink::subscribe(&groups)?,
            table: LinkTable::default(),
            resume: None,
            lost_track: false,
        };
        monitor.resync(&mut BTreeSet::new())?;
        Ok(monitor)
    }

    pub fn table(&self) -> &LinkTable {
        &self.table
    }

    /// When to call [`Self::update`] even if the socket has not become readable.
    pub fn deadline(&self) -> Option<Instant> {
        self.resume
    }

    /// Takes in what the kernel has announced, and names the interfaces that may have changed.
    pub fn update(&mut self, now: Instant) -> BTreeSet<LinkName> {
        let mut changed = BTreeSet::new();
        self.resume = (!self.read(&mut changed)).then_some(now);
        // What is still queued is older than a dump would be, so it has to be read first.
        if self.lost_track && self.resume.is_none() {
            match self.resync(&mut changed) {
                Ok(()) => self.lost_track = false,
                Err(error) => {
                    tracing::warn!(%error, "cannot read the host's interfaces; trying again");
                    self.resume = Some(now + RESYNC_RETRY);
                }
            }
        }
        changed
    }

    /// Returns whether the queue was emptied.
    fn read(&mut self, changed: &mut BTreeSet<LinkName>) -> bool {
        for _ in 0..BUDGET {
            match self.notifications.poll() {
                Ok(Some(messages)) => messages
                    .filter_map(|message| Change::parse(&message))
                    .for_each(|change| apply(&mut self.table, change, changed)),
                Ok(None) => return true,
                Err(error) => {
                    tracing::debug!(%error, "interface notifications were lost");
                    self.lost_track = true;
                }
            }
        }
        false
    }

    fn resync(&mut self, changed: &mut BTreeSet<LinkName>) -> io::Result<()> {
        let mut fresh = LinkTable::default();
        for mut change in link::dump(&mut Netlink::open()?)? {
            if let Change::Link(link) = &mut change {
                inherit_history(link, &self.table);
            }
            apply(&mut fresh, change, &mut BTreeSet::new());
        }
        // An interface that looks the same may have gone down meanwhile, and lost its routes.
        changed.extend(
            self.table
                .iter()
                .chain(fresh.iter())
                .map(|link| link.name.clone()),
        );
        self.table = fresh;
        Ok(())
    }
}

impl AsRawFd for LinkMonitor {
    fn as_raw_fd(&self) -> RawFd {
        self.notifications.as_raw_fd()
    }
}

fn apply(table: &mut LinkTable, change: Change, changed: &mut BTreeSet<LinkName>) {
    let link = match change {
        Change::LinkGone(index) => {
            changed.extend(table.remove(index).map(|link| link.name.clone()));
            return;
        }
        Change::Link(mut link) => {
            inherit_history(&mut link, table);
            let old = table.by_index(link.index);
            link.addresses = old.map(|old| old.addresses.clone()).unwrap_or_default();
            // Asking a driver can be slow, and the speed changes only with the carrier.
            link.speed = match old {
                Some(old) if old.status == link.status => old.speed,
                _ if link.status == OperStatus::Up => sys::link_speed(&link.name).ok().flatten(),
                _ => None,
            };
            link
        }
        Change::Address(index, address) => {
            let Some(mut link) = table.by_index(index).cloned() else {
                return;
            };
            match link
                .addresses
                .iter_mut()
                .find(|known| known.net == address.net)
            {
                Some(known) => *known = address,
                None => link.addresses.push(address),
            }
            link
        }
        Change::AddressGone(index, address) => {
            let Some(mut link) = table.by_index(index).cloned() else {
                return;
            };
            link.addresses.retain(|known| known.net != address.net);
            link
        }
    };
    let old = table.by_index(link.index);
    if old != Some(&link) {
        changed.extend(old.into_iter().chain([&link]).map(|link| link.name.clone()));
        table.insert(link);
    }
}

/// Carries over the times that the kernel does not keep to `link`, which was just read.
fn inherit_history(link: &mut Link, table: &LinkTable) {
    if let Some(old) = table.by_index(link.index) {
        let read_at = std::mem::replace(&mut link.first_seen, old.first_seen);
        link.last_change = if link.status == old.status {
            old.last_change
        } else {
            Some(read_at)
        };
    }
}
