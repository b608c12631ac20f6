//! From TCP connections to authenticated byte streams.

mod call_home;
mod ssh;
mod tls;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tracing::{Instrument, debug, warn};

pub use call_home::{HomeAddress, call_home};

use super::Service;
use super::wire::{Reader, Writer};
use crate::identity::{ClientCertificate, Tls, User};

/// Keepalives that a peer may leave unanswered.
const KEEPALIVE_MISSES: u32 = 3;
/// Connections allowed beyond the session limit, for those that are logging in.
const SPARE_CONNECTIONS: usize = 256;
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
    pub reader: Reader<'a>,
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
        let peer = stream.peer_addr()?;
        let peer = SocketAddr::new(peer.ip().to_canonical(), peer.port());
        tune(&stream, service.limits.keepalive)?;
        match self {
            Self::Ssh => ssh::serve(service, stream, peer).await,
            Self::Tls(acceptor) => tls::serve(service, acceptor, stream, peer).await,
        }
    }
}

/// Accepts connections for ever. Dropping the future ends them.
pub async fn listen(service: Arc<Service>, transport: Transport, listener: TcpListener) {
    let limit = service.limits.sessions.saturating_add(SPARE_CONNECTIONS);
    let room = Arc::new(Semaphore::new(limit.min(Semaphore::MAX_PERMITS)));
    let mut connections = JoinSet::new();
    loop {
        let (mut stream, peer) = match listener.accept().await {
            Ok(accepted) => accepted,
            Err(error) => {
                // Usually out of descriptors, which trying again at once would not cure.
                warn!("cannot accept a NETCONF connection: {error}");
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        while connections.try_join_next().is_some() {}
        let permit = room.clone().try_acquire_owned();
        let (service, transport) = (service.clone(), transport.clone());
        let connection = async move {
            let Ok(_permit) = permit else {
                warn!(%peer, "refused: {limit} connections are open, the most that the session limit allows");
                // RFC 4253 section 4.2 lets text come before the version line.
                let _ = stream.write_all(b"Too many connections\r\n").await;
                return;
            };
            if let Err(error) = transport.serve(service, stream).await {
                debug!(%peer, "connection ended before a login: {error:#}");
            }
        };
        connections.spawn(connection.in_current_span());
    }
}

/// Small replies leave at once, and a peer that vanished is noticed even in mid-write.
fn tune(stream: &TcpStream, keepalive: Duration) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let socket = SockRef::from(stream);
    let probes = TcpKeepalive::new().with_time(keepalive);
    socket.set_tcp_keepalive(&probes.with_interval(keepalive))?;
    socket.set_tcp_user_timeout(Some(keepalive * (KEEPALIVE_MISSES + 1)))
}
