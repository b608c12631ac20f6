//! NETCONF over TLS (RFC 7589).

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use anyhow::{Context, Result};
use bytes::Bytes;
use futures_util::{Stream, stream};
use tokio::io::{AsyncReadExt, ReadHalf};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::{Client, LINGER, Link};
use crate::identity::User;
use crate::logging::audit::Attempt;
use crate::netconf::wire::{Reader, Writer};
use crate::netconf::{Service, reply, session};

const TRANSPORT: &str = "netconf-tls";
/// The most that one TLS record holds.
const READ_BYTES: usize = 16 << 10;

pub async fn serve(
    service: Arc<Service>,
    acceptor: &TlsAcceptor,
    stream: TcpStream,
    address: SocketAddr,
) -> Result<()> {
    let (stream, user) = log_in(&service, acceptor, stream, address.ip()).await?;
    let client = Client {
        user,
        address,
        transport: TRANSPORT,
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
                reader: Reader::new(data_of(input), &service),
                writer: &mut writer,
                lost,
            };
            session::run(&service, seat, link).await;
        }
        Err(full) => _ = timeout(LINGER, writer.send(&reply::unsolicited(&full))).await,
    }
    let _ = timeout(LINGER, writer.close()).await;
}

fn data_of(input: ReadHalf<TlsStream<TcpStream>>) -> impl Stream<Item = io::Result<Bytes>> {
    stream::try_unfold(input, |mut input| async {
        let mut bytes = Vec::with_capacity(READ_BYTES);
        let count = input.read_buf(&mut bytes).await?;
        Ok((count > 0).then(|| (bytes.into(), input)))
    })
}

async fn log_in(
    service: &Service,
    acceptor: &TlsAcceptor,
    stream: TcpStream,
    peer: IpAddr,
) -> Result<(TlsStream<TcpStream>, User)> {
    let handshake = timeout(service.limits.login, acceptor.accept(stream)).await;
    let attempt = Attempt {
        peer,
        transport: TRANSPORT,
        method: "certificate",
    };
    let stream = handshake
        .context("no handshake within the login limit")
        .and_then(|stream| Ok(stream?))
        .inspect_err(|error| attempt.failed(None, error))?;
    let chain = stream.get_ref().1.peer_certificates().unwrap_or_default();
    let leaf = chain.first().context("the client has no certificate")?;
    let user = service
        .identity
        .users
        .with_certificate(leaf, peer, TRANSPORT)?;
    Ok((stream, user))
}
