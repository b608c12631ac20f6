//! The server's certificate, and the authorities that vouch for clients.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use rcgen::{CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, KeyPair};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use x509_parser::extensions::GeneralName;

use super::StateDir;
use super::state_dir::write_if_absent;
use crate::text;

/// Whether a client must present a certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClientCertificate {
    Required,
    /// Asked for only if there are authorities to check it against.
    Optional,
}

/// The contents of `tls/` in the state directory.
pub struct Tls {
    server: Arc<CertifiedKey>,
    authorities: Option<Arc<RootCertStore>>,
    authorities_path: PathBuf,
}

impl Tls {
    pub(super) fn load(state_dir: &StateDir) -> Result<Self> {
        let directory = state_dir.subdirectory("tls")?;
        let [cert, key, authorities_path] =
            ["cert.pem", "key.pem", "client-ca.pem"].map(|name| directory.join(name));
        if !cert.exists() {
            self_sign(&cert, &key)?;
        }
        let server = CertifiedKey::from_der(certificates(&cert)?, private_key(&key)?, &provider())
            .with_context(|| format!("{} does not go with {}", key.display(), cert.display()))?;
        let has_authorities = authorities_path.exists();
        let authorities = has_authorities.then(|| authorities(&authorities_path));
        Ok(Self {
            server: server.into(),
            authorities: authorities.transpose()?,
            authorities_path,
        })
    }

    /// A TLS 1.2 and 1.3 server without ALPN. Any client certificate that its handshake
    /// accepts is fit for [`Users::with_certificate`](super::Users::with_certificate).
    pub fn server_config(&self, client: ClientCertificate) -> Result<ServerConfig> {
        let trusting = |roots| WebPkiClientVerifier::builder_with_provider(roots, provider());
        let verifier = match (self.authorities.clone(), client) {
            (Some(roots), ClientCertificate::Required) => trusting(roots).build()?,
            (Some(roots), ClientCertificate::Optional) => {
                trusting(roots).allow_unauthenticated().build()?
            }
            (None, ClientCertificate::Optional) => WebPkiClientVerifier::no_client_auth(),
            (None, ClientCertificate::Required) => bail!(
                "clients log in by certificate; put the authorities that sign them in {}",
                self.authorities_path.display()
            ),
        };
        Ok(ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(verifier)
            .with_cert_resolver(Arc::new(SingleCertAndKey::from(self.server.clone()))))
    }
}

/// A client that trusts only the certificates in a PEM file.
pub fn client_config(trusted: &Path) -> Result<ClientConfig> {
    Ok(ClientConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(authorities(trusted)?)
        .with_no_client_auth())
}

#[expect(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but builds far faster"
)]
fn provider() -> Arc<CryptoProvider> {
    rustls::crypto::ring::default_provider().into()
}

fn self_sign(cert: &Path, key: &Path) -> Result<()> {
    write_if_absent(key, KeyPair::generate()?.serialize_pem().as_bytes())?;
    let key_pair = KeyPair::try_from(&private_key(key)?)
        .with_context(|| format!("{} is there, but {} is not", key.display(), cert.display()))?;
    let names = ["localhost", "127.0.0.1", "::1"].map(String::from);
    let mut params = CertificateParams::new(names)?;
    params.distinguished_name.push(DnType::CommonName, "osiris");
    params.is_ca = IsCa::ExplicitNoCa;
    params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    params.use_authority_key_identifier_extension = true;
    write_if_absent(cert, params.self_signed(&key_pair)?.pem().as_bytes())
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let pem = text::read(path).context("certificates must be in PEM format")?;
    let found: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem.as_bytes()).collect();
    let found = found.with_context(|| format!("{} is damaged", path.display()))?;
    ensure!(
        !found.is_empty(),
        "{} holds no PEM certificate",
        path.display()
    );
    Ok(found)
}

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    // The parser's error can quote a line of the key.
    let key = PrivateKeyDer::from_pem_slice(text::read(path)?.as_bytes()).ok();
    key.with_context(|| format!("{} holds no unencrypted PEM private key", path.display()))
}

fn authorities(path: &Path) -> Result<Arc<RootCertStore>> {
    let mut roots = RootCertStore::empty();
    for certificate in certificates(path)? {
        let added = roots.add(certificate);
        added.with_context(|| format!("{} holds an unusable certificate", path.display()))?;
    }
    Ok(roots.into())
}

/// The user names that a certificate stands for, best first: the map types `san-any` and
/// then `common-name` of RFC 7589 section 7.
pub(super) fn user_names(certificate: &CertificateDer<'_>) -> Vec<String> {
    let Ok((_, certificate)) = x509_parser::parse_x509_certificate(certificate) else {
        return Vec::new();
    };
    let extension = certificate.subject_alternative_name().ok().flatten();
    let alternative = extension.and_then(|e| e.value.general_names.iter().find_map(san_name));
    let common = certificate.subject().iter_common_name();
    let common = common.filter_map(|name| name.as_str().ok().map(String::from));
    alternative.into_iter().chain(common).collect()
}

fn san_name(name: &GeneralName<'_>) -> Option<String> {
    match *name {
        GeneralName::RFC822Name(mailbox) => {
            let (local, host) = mailbox.rsplit_once('@')?;
            Some(format!("{local}@{}", host.to_ascii_lowercase()))
        }
        GeneralName::DNSName(host) => Some(host.to_ascii_lowercase()),
        GeneralName::IPAddress(&[a, b, c, d]) => Some(format!("{a}.{b}.{c}.{d}")),
        GeneralName::IPAddress(v6) => {
            Some(format!("{:032x}", u128::from_be_bytes(v6.try_into().ok()?)))
        }
        _ => None,
    }
}
