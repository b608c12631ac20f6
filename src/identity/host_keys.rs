//! The SSH host keys.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use russh::keys::key::safe_rng;
use russh::keys::ssh_key::LineEnding;
use russh::keys::ssh_key::private::RsaKeypair;
use russh::keys::{Algorithm, EcdsaCurve, PrivateKey, decode_secret_key};
use tokio::sync::watch;
use tokio::time::{Instant, timeout_at};
use tracing::error;

use super::StateDir;
use super::state_dir::write_if_absent;
use crate::text;

/// Only clients that know nothing newer choose RSA. A larger key takes seconds to find.
const RSA_BITS: usize = 2048;
/// How long after the first start a connection waits for the RSA key.
const RSA_PATIENCE: Duration = Duration::from_millis(200);

#[derive(Clone, Copy)]
enum Kind {
    Ed25519,
    Ecdsa,
    Rsa,
}

/// One Ed25519, one ECDSA P-256 and one RSA key, created once and kept.
pub struct HostKeys {
    keys: watch::Receiver<Vec<PrivateKey>>,
    rsa_due: Instant,
}

impl HostKeys {
    /// Creates the keys that the directory lacks, and waits for them.
    pub fn create(state_dir: &StateDir) -> Result<()> {
        let directory = state_dir.subdirectory("ssh")?;
        let kinds = [Kind::Ed25519, Kind::Ecdsa, Kind::Rsa];
        kinds.iter().try_for_each(|k| k.load(&directory).map(drop))
    }

    /// Reads the keys and creates those that are missing, RSA in the background.
    pub(super) fn load(state_dir: &StateDir) -> Result<Self> {
        let directory = state_dir.subdirectory("ssh")?;
        let quick = [
            Kind::Ed25519.load(&directory)?,
            Kind::Ecdsa.load(&directory)?,
        ];
        let (sender, keys) = watch::channel(quick.to_vec());
        let is_stored = Kind::Rsa.path(&directory).exists();
        let add_rsa = move || {
            let key = Kind::Rsa.load(&directory)?;
            sender.send_modify(|keys| keys.push(key));
            anyhow::Ok(())
        };
        if is_stored {
            add_rsa()?;
        } else {
            std::thread::spawn(move || add_rsa().inspect_err(|e| error!("no RSA host key: {e:#}")));
        }
        let rsa_due = Instant::now() + RSA_PATIENCE;
        Ok(Self { keys, rsa_due })
    }

    /// The keys to offer on a new connection.
    pub async fn offer(&self) -> Vec<PrivateKey> {
        let mut keys = self.keys.clone();
        // The wait ends when the sender is dropped, which is when there is no more to come.
        let _ = timeout_at(self.rsa_due, keys.wait_for(|_| false)).await;
        keys.borrow().clone()
    }
}

impl Kind {
    fn path(self, directory: &Path) -> PathBuf {
        directory.join(match self {
            Self::Ed25519 => "host_ed25519_key",
            Self::Ecdsa => "host_ecdsa_key",
            Self::Rsa => "host_rsa_key",
        })
    }

    fn generate(self) -> Result<PrivateKey> {
        let curve = EcdsaCurve::NistP256;
        let rng = &mut safe_rng();
        Ok(match self {
            Self::Ed25519 => PrivateKey::random(rng, Algorithm::Ed25519)?,
            Self::Ecdsa => PrivateKey::random(rng, Algorithm::Ecdsa { curve })?,
            Self::Rsa => RsaKeypair::random(rng, RSA_BITS)?.into(),
        })
    }

    fn load(self, directory: &Path) -> Result<PrivateKey> {
        let path = self.path(directory);
        if !path.exists() {
            let pem = self.generate()?.to_openssh(LineEnding::LF)?;
            write_if_absent(&path, pem.as_bytes())?;
        }
        let unusable = || format!("{} is not an unencrypted SSH private key", path.display());
        let key = decode_secret_key(&text::read(&path)?, None).with_context(unusable)?;
        ensure!(!key.is_encrypted(), unusable());
        Ok(key)
    }
}
