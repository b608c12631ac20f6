//! The keys that are in force, and rolling over to the next.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, SystemTime};
use std::{mem, slice};

use super::Engine;
use crate::wire::{Envelope, Pdu, authenticate};
use crate::{
    Authentication, InstanceConfig, Key, KeyChain, Level, Lifetime, PduFault, PerLevel, Time,
};

/// Dates are finer than [`Time`], and a deadline must not come before its date.
const ROUNDING: Duration = Duration::from_nanos(999);

#[derive(Clone, Debug)]
pub(super) struct Keyring {
    /// One moment on both clocks.
    pub(super) anchor: (Time, SystemTime),
    chains: BTreeMap<Arc<str>, Selection>,
    /// The dates for which every selection holds.
    steady: Lifetime,
}

/// A chain, and those of its keys that are in force.
#[derive(Clone, Debug)]
struct Selection {
    chain: Arc<KeyChain>,
    send: Option<Key>,
    accept: Vec<Key>,
}

impl Default for Keyring {
    fn default() -> Self {
        Self {
            anchor: (Time::ZERO, SystemTime::UNIX_EPOCH),
            chains: BTreeMap::new(),
            steady: Lifetime::default(),
        }
    }
}

impl Keyring {
    /// How to wrap a PDU. Without a key to send, it must not go out (RFC 5310 section 3.4).
    pub(super) fn envelope<'a>(
        &'a self,
        instance: &InstanceConfig,
        authentication: &'a Authentication,
    ) -> Option<Envelope<'a>> {
        let key = match authentication {
            Authentication::None => None,
            Authentication::Key(key) => Some(key),
            Authentication::KeyChain(name) => Some(self.chains.get(name)?.send.as_ref()?),
        };
        let max_areas = instance.area_limit();
        Some(Envelope {
            max_areas,
            key,
            instance: instance.instance_tag(),
            further_topologies: &[],
            scope: None,
        })
    }

    /// How to wrap the LSPs and SNPs of a level.
    pub(super) fn level_envelope<'a>(
        &'a self,
        instance: &'a InstanceConfig,
        level: Level,
    ) -> Option<Envelope<'a>> {
        self.envelope(instance, &instance.authentication[level])
    }

    pub(super) fn check(
        &self,
        pdu: Pdu<'_>,
        authentication: &Authentication,
    ) -> Result<(), PduFault> {
        match authentication {
            Authentication::None => Ok(()),
            Authentication::Key(key) => authenticate(pdu, slice::from_ref(key)),
            Authentication::KeyChain(name) => {
                authenticate(pdu, self.chains.get(name).map_or(&[], |it| &it.accept))
            }
        }
    }

    /// When the next lifetime starts or ends, if the calendar runs on as it does.
    pub(super) fn next_deadline(&self) -> Option<Time> {
        let (time, date) = self.anchor;
        let wait = self.steady.end?.duration_since(date).unwrap_or_default();
        Some(time + wait.saturating_add(ROUNDING))
    }

    fn date(&self, now: Time) -> SystemTime {
        let (time, date) = self.anchor;
        date.checked_add(now.since(time)).unwrap_or(date)
    }

    fn select(&mut self, now: Time, name: Arc<str>, chain: Arc<KeyChain>) {
        let date = self.date(now);
        for point in chain.turning_points() {
            self.steady = self.steady.cut(point, date);
        }
        let (send, accept) = (
            chain.send_key(date).cloned(),
            chain.accept_keys(date).cloned().collect(),
        );
        self.chains.insert(
            name,
            Selection {
                chain,
                send,
                accept,
            },
        );
    }
}

impl Engine {
    /// Says what the calendar shows at `now`, for the lifetimes of keys. Until it is told again,
    /// the engine counts on by its own clock. The date may jump either way, and `advance` then
    /// changes to the keys of the new one. It is cheap enough to precede every `advance`.
    pub fn set_date(&mut self, now: Time, date: SystemTime) {
        self.keyring.anchor = (now, date);
    }

    /// Adds, replaces or removes a key chain. One that does not exist has no keys.
    pub fn set_key_chain(&mut self, now: Time, name: &str, chain: Option<Arc<KeyChain>>) {
        self.now = now;
        self.followers()
            .for_each(|it| it.set_key_chain(now, name, chain.clone()));
        self.change_keys(|keyring| match chain {
            Some(chain) => keyring.select(now, name.into(), chain),
            None => drop(keyring.chains.remove(name)),
        });
    }

    /// Follows the lifetimes that have started or ended.
    pub(super) fn roll_keys(&mut self) {
        let now = self.now;
        if self.keyring.steady.contains(self.keyring.date(now)) {
            return;
        }
        self.change_keys(|keyring| {
            keyring.steady = Lifetime::default();
            for (name, Selection { chain, .. }) in mem::take(&mut keyring.chains) {
                keyring.select(now, name, chain);
            }
        });
    }

    /// Own LSPs are signed again at once, while the old key is still accepted elsewhere.
    fn change_keys(&mut self, change: impl FnOnce(&mut Keyring)) {
        let send_key = |engine: &Self, level| {
            let envelope = engine.keyring.level_envelope(&engine.config, level);
            envelope.and_then(|it| it.key).cloned()
        };
        let old = PerLevel::from_fn(|level| send_key(self, level));
        change(&mut self.keyring);
        for level in self.running_levels() {
            if send_key(self, level) != old[level] {
                self.reissue_all(level);
            }
        }
    }
}
