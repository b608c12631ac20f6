//! Logging in, against a user file that may change at any time.

use std::collections::BTreeMap;
use std::fs::{self, Metadata};
use std::net::IpAddr;
use std::os::unix::fs::MetadataExt;
use std::sync::{Arc, Weak};
use std::time::Duration;

use anyhow::Result;
use russh::keys::PublicKey;
use rustls::pki_types::CertificateDer;
use tokio::sync::{Semaphore, watch};
use tracing::error;

use super::throttle::Throttle;
use super::user_file::Accounts;
use super::{Account, Group, UserFile, UserName, password, tls};
use crate::logging::audit::Attempt;

/// Each running hash takes 19 MiB and a core.
const CONCURRENT_HASHES: usize = 2;
/// How long a password may wait to be checked.
const PATIENCE: Duration = Duration::from_secs(10);
/// How soon an idle session learns that its user is gone.
const POLL_INTERVAL: Duration = Duration::from_millis(500);

/// Someone who has logged in. Valid for as long as [`Users::is_current`] says so.
#[derive(Clone, Debug)]
pub struct User {
    name: Arc<str>,
    account: Arc<Account>,
}

impl User {
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn group(&self) -> Group {
        self.account.group
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LoginError {
    #[error("the user name or the password is wrong")]
    Denied,
    #[error("too many failed logins; try again in a few seconds")]
    Throttled,
    #[error("the certificate is valid, but names no user")]
    Nameless,
}

/// The users as they are now: every call sees a finished `osiris user` command.
pub struct Users {
    file: UserFile,
    table: watch::Sender<Table>,
    throttle: Throttle,
    hashing: Arc<Semaphore>,
}

#[derive(Default)]
struct Table {
    version: Option<Version>,
    users: BTreeMap<UserName, User>,
}

/// Tells one version of a file from the next without reading it.
#[derive(PartialEq)]
struct Version {
    inode: u64,
    size: u64,
    changed: (i64, i64),
}

impl Version {
    fn of(file: &UserFile) -> Option<Self> {
        let from = |metadata: Metadata| Self {
            inode: metadata.ino(),
            size: metadata.len(),
            changed: (metadata.ctime(), metadata.ctime_nsec()),
        };
        fs::metadata(file.path()).ok().map(from)
    }
}

impl Table {
    /// An unchanged account keeps its identity, and with it its sessions and cached password.
    fn replace(&mut self, accounts: Accounts) {
        let mut old = std::mem::take(&mut self.users);
        for (name, account) in accounts {
            let kept = old.remove(&name).filter(|user| *user.account == account);
            let user = kept.unwrap_or_else(|| User {
                name: name.to_string().into(),
                account: account.into(),
            });
            self.users.insert(name, user);
        }
    }
}

impl Users {
    pub(super) fn watch(file: UserFile) -> Result<Arc<Self>> {
        let mut table = Table {
            version: Version::of(&file),
            ..Table::default()
        };
        table.replace(file.read()?);
        let users = Arc::new(Self {
            file,
            table: watch::Sender::new(table),
            throttle: Throttle::default(),
            hashing: Arc::new(Semaphore::new(CONCURRENT_HASHES)),
        });
        tokio::spawn(poll(Arc::downgrade(&users)));
        Ok(users)
    }

    /// Whether the account is still what it was at login: neither removed nor replaced.
    /// Costs one `stat`, so ask before every request.
    pub fn is_current(&self, user: &User) -> bool {
        let now = self.find(&user.name);
        now.is_some_and(|now| Arc::ptr_eq(&now.account, &user.account))
    }

    /// Completes within a second of `user` ceasing to be [current](Self::is_current).
    pub async fn revoked(&self, user: &User) {
        let mut table = self.table.subscribe();
        while self.is_current(user) && table.changed().await.is_ok() {}
    }

    /// A password that was right before takes microseconds. The attempt is audited, and a
    /// failure slows down further attempts for `name` from `peer`.
    pub async fn with_password(
        &self,
        name: &str,
        password: &str,
        peer: IpAddr,
        transport: &'static str,
    ) -> Result<User, LoginError> {
        let attempt = async {
            let turn = self.throttle.turn(peer, name).await;
            let user = self.check_password(name, password).await;
            user.inspect(|_| turn.succeed()).ok_or(LoginError::Denied)
        };
        let outcome = tokio::time::timeout(PATIENCE, attempt).await;
        let outcome = outcome.unwrap_or(Err(LoginError::Throttled));
        let attempt = Attempt {
            peer,
            transport,
            method: "password",
        };
        match &outcome {
            Ok(_) => attempt.succeeded(name),
            Err(error) => attempt.failed(self.known_name(name), error),
        }
        outcome
    }

    /// `name`, if it is a user's.
    pub fn known_name<'a>(&self, name: &'a str) -> Option<&'a str> {
        self.find(name).map(|_| name)
    }

    /// The user, if `key` is one of theirs. The caller checks that the client holds it.
    pub fn with_ssh_key(&self, name: &str, key: &PublicKey) -> Option<User> {
        let is_offered = |known: &PublicKey| known.key_data() == key.key_data();
        self.find(name)
            .filter(|user| user.account.ssh_keys.iter().any(is_offered))
    }

    /// The first user that a client certificate names. Only for the first certificate of a
    /// handshake under [`Tls::server_config`](super::Tls::server_config), which verified it.
    /// The attempt is audited.
    pub fn with_certificate(
        &self,
        certificate: &CertificateDer<'_>,
        peer: IpAddr,
        transport: &'static str,
    ) -> Result<User, LoginError> {
        let names = tls::user_names(certificate);
        let user = names.iter().find_map(|name| self.find(name));
        let attempt = Attempt {
            peer,
            transport,
            method: "certificate",
        };
        user.ok_or(LoginError::Nameless)
            .inspect(|user| attempt.succeeded(user.name()))
            .inspect_err(|error| attempt.failed(None, error))
    }

    async fn check_password(&self, name: &str, password: &str) -> Option<User> {
        let user = self.find(name);
        let hash = user.as_ref().and_then(|u| u.account.password.as_ref());
        if hash.is_some_and(|hash| hash.remembers(password)) {
            return user;
        }
        let permit = self.hashing.clone().acquire_owned().await.ok()?;
        let password = password.to_owned();
        let verify = move || {
            let _permit = permit;
            match user.as_ref().and_then(|u| u.account.password.as_ref()) {
                Some(hash) if hash.verify(&password) => user,
                Some(_) => None,
                None => {
                    password::pretend_to_verify(&password);
                    None
                }
            }
        };
        tokio::task::spawn_blocking(verify).await.ok()?
    }

    fn find(&self, name: &str) -> Option<User> {
        self.refresh();
        self.table.borrow().users.get(name).cloned()
    }

    fn refresh(&self) {
        let version = Version::of(&self.file);
        if self.table.borrow().version == version {
            return;
        }
        self.table.send_modify(|table| {
            table.version = version;
            match self.file.read() {
                Ok(accounts) => table.replace(accounts),
                Err(cause) => error!("{cause:#}; the users stay as they were"),
            }
        });
    }
}

async fn poll(users: Weak<Users>) {
    loop {
        tokio::time::sleep(POLL_INTERVAL).await;
        match users.upgrade() {
            Some(users) => users.refresh(),
            None => return,
        }
    }
}
