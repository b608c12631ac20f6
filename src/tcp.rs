//! TCP as every management protocol uses it.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tracing::{Instrument, warn};

use crate::limits::Limits;

/// Keepalives that a peer may leave unanswered.
pub const KEEPALIVE_MISSES: u32 = 3;
/// Connections allowed beyond the session limit, for those that are logging in or being refused.
const SPARE_CONNECTIONS: usize = 256;

/// Runs `serve` for each connection, for ever. Dropping the future ends them all.
///
/// A connection for which there is not even room to be refused gets only `parting`.
pub async fn accept<F: Future<Output = ()> + Send + 'static>(
    listener: TcpListener,
    limits: Limits,
    parting: &[u8],
    serve: impl Fn(TcpStream, SocketAddr) -> F,
) {
    let limit = limits.sessions.saturating_add(SPARE_CONNECTIONS);
    let mut connections = JoinSet::new();
    loop {
        let (stream, peer) = match listener.accept().await {
            Ok(accepted) => accepted,
            Err(error) => {
                // Usually out of descriptors, which trying again at once would not cure.
                warn!("cannot accept a connection: {error}");
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        while connections.try_join_next().is_some() {}
        if connections.len() < limit {
            connections.spawn(serve(stream, peer).in_current_span());
        } else {
            warn!(%peer, "refused: {limit} connections are open, the most that the session limit allows");
            // A new socket has room for it, and a peer that has gone needs no word.
            let _ = SockRef::from(&stream).send(parting);
        }
    }
}

/// Makes small replies leave at once, and a peer that vanished be noticed even in mid-write.
/// Returns the peer's address, IPv4 as such.
pub fn prepare(stream: &TcpStream, keepalive: Duration) -> io::Result<SocketAddr> {
    stream.set_nodelay(true)?;
    let socket = SockRef::from(stream);
    let probes = TcpKeepalive::new().with_time(keepalive);
    socket.set_tcp_keepalive(&probes.with_interval(keepalive))?;
    socket.set_tcp_user_timeout(Some(keepalive * (KEEPALIVE_MISSES + 1)))?;
    let peer = stream.peer_addr()?;
    Ok(SocketAddr::new(peer.ip().to_canonical(), peer.port()))
}
