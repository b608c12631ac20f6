//! NETCONF over TLS (RFC 7589).

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::{Context, Result};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::sync::CancellationToken;
use tracing::{Instrument, warn};

use super::{Client, LINGER, Link};
use crate::identity::User;
use crate::netconf::wire::{Reader, Writer};
use crate::netconf::{Service, reply, session};

pub async fn serve(
    service: Arc<Service>,
    acceptor: &TlsAcceptor,
    stream: TcpStream,
    address: SocketAddr,
) -> Result<()> {
    let (stream, user) = log_in(&service, acceptor, stream)
        .await
        .inspect_err(|error| warn!(peer = %address, "TLS login failed: {error:#}"))?;
    let client = Client {
        user,
        address,
        transport: "netconf-tls",
    };
    // In a task of its own, the session cleans up even if this future is dropped.
    let lost = CancellationToken::new();
    let _guard = lost.clone().drop_guard();
    Ok(tokio::spawn(serve_client(service, client, stream, lost).in_current_span()).await?)
}

async fn serve_client(
    service: Arc<Service>,
    client: Client,
    stream: TlsStream<TcpStream>,
    lost: CancellationToken,
) {
    let (input, output) = tokio::io::split(stream);
    let mut writer = Writer::new(output);
    match service.admit(client.address) {
        Ok(seat) => {
            let link = Link {
                client,
                reader: Reader::new(input, service.limits.message_bytes),
                writer: &mut writer,
                lost,
            };
            session::run(&service, seat, link).await;
        }
        Err(full) => _ = timeout(LINGER, writer.send(&reply::unsolicited(&full))).await,
    }
    let _ = timeout(LINGER, writer.close()).await;
}

async fn log_in(
    service: &Service,
    acceptor: &TlsAcceptor,
    stream: TcpStream,
) -> Result<(TlsStream<TcpStream>, User)> {
    let handshake = timeout(service.limits.login, acceptor.accept(stream)).await;
    let stream = handshake.context("no handshake within the login limit")??;
    let chain = stream.get_ref().1.peer_certificates().unwrap_or_default();
    let users = &service.identity.users;
    let user = chain.first().and_then(|leaf| users.with_certificate(leaf));
    let user = user.context("the certificate is valid, but names no user")?;
    Ok((stream, user))
}
