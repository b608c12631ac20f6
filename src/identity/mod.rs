//! The state directory, and who the server and its clients are.

mod account;
mod host_keys;
mod password;
mod public_keys;
mod state_dir;
mod throttle;
mod tls;
mod user_file;
mod users;

use std::sync::Arc;

use anyhow::Result;

pub use account::{Account, Group, UserName};
pub use host_keys::HostKeys;
pub use password::PasswordHash;
pub use public_keys::parse_public_keys;
pub use state_dir::{NewFile, StateDir, write_atomically};
pub use tls::{ClientCertificate, Tls, client_config};
pub use user_file::UserFile;
pub use users::{LoginError, User, Users};

/// What all servers of one process share. While it lives, no other process serves from its
/// state directory.
pub struct Identity {
    pub state_dir: StateDir,
    pub users: Arc<Users>,
    pub host_keys: HostKeys,
    pub tls: Tls,
    _lock: std::fs::File,
}

impl Identity {
    /// Claims `state_dir`, and creates the keys and the certificate that it lacks.
    /// Call it inside the runtime.
    pub fn open(state_dir: StateDir) -> Result<Self> {
        Ok(Self {
            _lock: state_dir.claim()?,
            users: Users::watch(UserFile::of(&state_dir))?,
            host_keys: HostKeys::load(&state_dir)?,
            tls: Tls::load(&state_dir)?,
            state_dir,
        })
    }

    /// If there is no user, creates `admin` and returns its random password.
    pub fn create_first_user(&self) -> Result<Option<String>> {
        UserFile::of(&self.state_dir).update(|accounts| {
            if !accounts.is_empty() {
                return Ok(None);
            }
            let password = password::random()?;
            let account = Account {
                group: Group::Admin,
                password: Some(PasswordHash::new(&password)?),
                ssh_keys: Vec::new(),
            };
            accounts.insert("admin".parse()?, account);
            Ok(Some(password))
        })
    }
}
