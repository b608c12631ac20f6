//! From TCP connections to authenticated byte streams.

mod backlog;
mod call_home;
mod ssh;
mod tls;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tracing::debug;

pub use call_home::{HomeAddress, call_home};

use super::Service;
use super::wire::{Reader, Writer};
use crate::identity::{ClientCertificate, Tls, User};
use crate::tcp;

/// How long a client gets to take the last bytes of a session.
pub const LINGER: Duration = Duration::from_secs(5);

/// What secures a connection.
#[derive(Clone)]
pub enum Transport {
    Ssh,
    Tls(TlsAcceptor),
}

/// Who is at the other end of a session.
#[derive(Clone, Debug)]
pub struct Client {
    pub user: User,
    pub address: SocketAddr,
    /// The identity of the transport in ietf-netconf-monitoring.
    pub transport: &'static str,
}

/// What a session runs on.
pub struct Link<'a> {
    pub client: Client,
    pub reader: Reader,
    pub writer: &'a mut Writer,
    /// Ends the session at once. The transport cancels it when the client is gone.
    pub lost: CancellationToken,
}

impl Transport {
    /// Fails if there is no authority to check clients against.
    pub fn tls(tls: &Tls) -> Result<Self> {
        let config = tls.server_config(ClientCertificate::Required)?;
        Ok(Self::Tls(Arc::new(config).into()))
    }

    /// Serves one connection to its end. Fails if nobody logged in.
    async fn serve(&self, service: Arc<Service>, stream: TcpStream) -> Result<()> {
        let peer = tcp::prepare(&stream, service.limits.keepalive)?;
        match self {
            Self::Ssh => ssh::serve(service, stream, peer).await,
            Self::Tls(acceptor) => tls::serve(service, acceptor, stream, peer).await,
        }
    }
}

/// Accepts connections for ever. Dropping the future ends them.
pub async fn listen(service: Arc<Service>, transport: Transport, listener: TcpListener) {
    let connection = |stream, peer| {
        let (service, transport) = (service.clone(), transport.clone());
        async move {
            if let Err(error) = transport.serve(service, stream).await {
                debug!(%peer, "connection ended before a login: {error:#}");
            }
        }
    };
    // RFC 4253 section 4.2 lets text come before the version line.
    let parting = b"Too many connections\r\n";
    tcp::accept(listener, service.limits, parting, connection).await;
}
