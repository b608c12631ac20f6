//! NETCONF over SSH (RFC 6242).

use std::borrow::Cow;
use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use futures_util::{StreamExt, stream};
use russh::keys::{Algorithm, PublicKey};
use russh::server::{
    Auth, ChannelOpenHandle, Config, Handler, Msg, PublicKeyOffer, Response, Session,
    VerifiedPublicKey,
};
use russh::{
    Channel, ChannelId, ChannelOpenFailure, ChannelWriteHalf, MethodKind, MethodSet, Preferred,
    Pty, SshId,
};
use tokio::net::TcpStream;
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::timeout;
use tokio_util::sync::{CancellationToken, DropGuard};
use tracing::{Instrument, debug, warn};

use super::backlog::{Backlog, Packet, WINDOW};
use super::{Client, LINGER, Link};
use crate::identity::User;
use crate::logging::audit::Attempt;
use crate::netconf::wire::{Reader, Writer};
use crate::netconf::{Seat, Service, session};
use crate::tcp::KEEPALIVE_MISSES;

const TRANSPORT: &str = "netconf-ssh";
const SUBSYSTEM: &str = "netconf";
const METHODS: &[MethodKind] = &[
    MethodKind::PublicKey,
    MethodKind::Password,
    MethodKind::KeyboardInteractive,
];
/// An agent offers its keys one by one, and each miss counts.
const AUTH_ATTEMPTS: usize = 20;
/// russh encrypts all that is queued into one buffer, which never shrinks.
const QUEUED_PACKETS: usize = 2;
/// Channels that a connection may have beyond the session limit. russh keeps a few kB of each one
/// that the server closes first, and so those go on counting.
const SPARE_CHANNELS: usize = 256;
/// paramiko repeats its service request before each attempt, and russh answers only the first.
const NO_LOGIN: &str = "no login within the login limit. ncclient and paramiko stall once a \
    key is refused: with a password, pass look_for_keys=False and allow_agent=False";

pub async fn serve(service: Arc<Service>, stream: TcpStream, peer: SocketAddr) -> Result<()> {
    let (user, mut login) = watch::channel(None);
    let (backlog, (input, output)) = (Backlog::new(), stream.into_split());
    let stream = tokio::io::join(backlog.pace(input), output);
    let connection = Connection {
        service: service.clone(),
        peer,
        user,
        refused_key_of: None,
        channels: HashMap::new(),
        backlog,
    };
    let protocol = async {
        let config = config(&service).await.into();
        let (_, running) = russh::server::start_stream(config, stream, connection).await?;
        running.await
    };
    let right_to_stay = async {
        let user = timeout(service.limits.login, logged_in(&mut login)).await;
        let user = user.inspect_err(|_| warn!(%peer, "{NO_LOGIN}"));
        let user = user.context("the client did not log in")?;
        service.identity.users.revoked(&user).await;
        anyhow::Ok(())
    };
    let outcome = tokio::select! {
        outcome = protocol => outcome.map_err(anyhow::Error::from),
        outcome = right_to_stay => outcome,
    };
    if login.borrow().is_none() {
        outcome?;
        bail!("the client did not log in");
    }
    if let Err(error) = outcome {
        debug!(%peer, "SSH connection lost: {error}");
    }
    Ok(())
}

async fn logged_in(login: &mut watch::Receiver<Option<User>>) -> User {
    let user = login.wait_for(Option::is_some).await.ok();
    match user.and_then(|user| user.clone()) {
        Some(user) => user,
        None => std::future::pending().await,
    }
}

async fn config(service: &Service) -> Config {
    let mut key = Preferred::DEFAULT.key.into_owned();
    key.retain(|algorithm| *algorithm != Algorithm::Rsa { hash: None }); // SHA-1
    Config {
        server_id: SshId::Standard("SSH-2.0-osiris".into()),
        keys: service.identity.host_keys.offer().await,
        preferred: Preferred {
            key: key.into(),
            ..Preferred::DEFAULT
        },
        methods: METHODS.into(),
        max_auth_attempts: AUTH_ATTEMPTS,
        // Clients probe methods as a matter of course. Wrong passwords are slowed elsewhere.
        auth_rejection_time: Duration::ZERO,
        inactivity_timeout: None,
        keepalive_interval: Some(service.limits.keepalive),
        keepalive_max: KEEPALIVE_MISSES as usize,
        event_buffer_size: QUEUED_PACKETS,
        window_size: WINDOW,
        ..Config::default()
    }
}

struct Connection {
    service: Arc<Service>,
    peer: SocketAddr,
    user: watch::Sender<Option<User>>,
    /// The name that last came with a wrong key.
    refused_key_of: Option<String>,
    /// russh reports no close of a channel that the server has closed first, so such a one stays.
    channels: HashMap<ChannelId, Option<Inlet>>,
    backlog: Backlog,
}

/// The way to a channel's task.
struct Inlet {
    /// Until the client asks for the subsystem.
    start: Option<oneshot::Sender<mpsc::UnboundedReceiver<Packet>>>,
    /// From then until the end of its data.
    packets: Option<mpsc::UnboundedSender<Packet>>,
    /// Dropping it tells the session that its client is gone.
    _presence: DropGuard,
}

impl Inlet {
    /// Returns whether the session starts, which it does only once.
    fn start(&mut self) -> bool {
        let Some(start) = self.start.take() else {
            return false;
        };
        let (sender, receiver) = mpsc::unbounded_channel();
        self.packets = Some(sender);
        start.send(receiver).is_ok()
    }
}

impl Connection {
    fn conclude(&self, user: Option<User>) -> Auth {
        match user {
            Some(user) => {
                self.user.send_replace(Some(user));
                Auth::Accept
            }
            None => reject(),
        }
    }

    fn owner(&mut self, name: &str, key: &PublicKey) -> Option<User> {
        let owner = self.service.identity.users.with_ssh_key(name, key);
        self.refused_key_of = owner.is_none().then(|| name.to_owned());
        owner
    }

    fn attempt_by_key(&self) -> Attempt {
        Attempt {
            peer: self.peer.ip(),
            transport: TRANSPORT,
            method: "key",
        }
    }

    fn inlet(&mut self, channel: ChannelId) -> Option<&mut Inlet> {
        self.channels.get_mut(&channel)?.as_mut()
    }

    /// A seat for one more channel, or why there is none.
    fn admit(&self) -> Result<Seat, String> {
        let limit = self.service.limits.sessions.saturating_add(SPARE_CHANNELS);
        if self.channels.len() >= limit {
            let reason = format!("the limit of {limit} channels is reached; connect again");
            warn!(peer = %self.peer, "refused: {reason}");
            return Err(reason);
        }
        let seat = self.service.admit(self.peer);
        seat.map_err(|full| full.message.clone())
    }

    /// Answers a request for a shell or a command.
    fn redirect(&mut self, channel: ChannelId, ssh: &mut Session) -> Result<(), russh::Error> {
        self.channels.insert(channel, None);
        let advice = "This is a NETCONF server. Ask for its subsystem: ssh -s HOST netconf\r\n";
        ssh.channel_success(channel)?;
        ssh.extended_data(channel, 1, advice)?;
        ssh.exit_status_request(channel, 1)?;
        ssh.close(channel)
    }
}

/// Clients offer every key that they have, so wrong ones are a failure only if no login follows.
impl Drop for Connection {
    fn drop(&mut self) {
        if let (Some(name), None) = (&self.refused_key_of, &*self.user.borrow()) {
            let user = self.service.identity.users.known_name(name);
            self.attempt_by_key().failed(user, &"no key is the user's");
        }
    }
}

/// Left to itself, russh would withdraw the method, and a mistyped password would be final.
fn reject() -> Auth {
    Auth::Reject {
        proceed_with_methods: Some(MethodSet::from(METHODS)),
        partial_success: false,
    }
}

impl Handler for Connection {
    type Error = russh::Error;

    async fn auth_password(&mut self, name: &str, password: &str) -> Result<Auth, Self::Error> {
        let users = &self.service.identity.users;
        let user = users
            .with_password(name, password, self.peer.ip(), TRANSPORT)
            .await;
        Ok(self.conclude(user.ok()))
    }

    async fn auth_keyboard_interactive<'a>(
        &'a mut self,
        name: &str,
        _submethods: &str,
        response: Option<Response<'a>>,
    ) -> Result<Auth, Self::Error> {
        let Some(mut response) = response else {
            return Ok(Auth::Partial {
                name: "".into(),
                instructions: "".into(),
                prompts: Cow::Borrowed(&[(Cow::Borrowed("Password: "), false)]),
            });
        };
        let answer = response.next().unwrap_or_default();
        match str::from_utf8(&answer) {
            Ok(password) => self.auth_password(name, password).await,
            Err(_) => Ok(reject()),
        }
    }

    async fn auth_publickey_offered(
        &mut self,
        name: &str,
        offer: PublicKeyOffer<'_>,
    ) -> Result<Auth, Self::Error> {
        let owner = self.owner(name, offer.public_key);
        Ok(owner.map_or_else(reject, |_| Auth::Accept))
    }

    async fn auth_publickey(
        &mut self,
        name: &str,
        key: VerifiedPublicKey<'_>,
    ) -> Result<Auth, Self::Error> {
        let user = self.owner(name, key.public_key);
        Ok(self.conclude(user.inspect(|_| self.attempt_by_key().succeeded(name))))
    }

    async fn channel_open_session(
        &mut self,
        channel: Channel<Msg>,
        reply: ChannelOpenHandle,
        _: &mut Session,
    ) -> Result<(), Self::Error> {
        let user = self.user.borrow().clone();
        let client = Client {
            user: user.ok_or(russh::Error::NotAuthenticated)?,
            address: self.peer,
            transport: TRANSPORT,
        };
        match self.admit() {
            Ok(seat) => {
                // russh would wait for room in the other half. Data comes by the backlog instead.
                let (_, outgoing) = channel.split();
                let ((start, asked), lost) = (oneshot::channel(), CancellationToken::new());
                let inlet = Inlet {
                    start: Some(start),
                    packets: None,
                    _presence: lost.clone().drop_guard(),
                };
                self.channels.insert(outgoing.id(), Some(inlet));
                reply.accept().await;
                let service = self.service.clone();
                let serving = serve_channel(service, seat, client, outgoing, asked, lost);
                tokio::spawn(serving.in_current_span());
            }
            Err(reason) => {
                let code = ChannelOpenFailure::ResourceShortage.code();
                reply
                    .reject(ChannelOpenFailure::Other { code, reason })
                    .await;
            }
        }
        Ok(())
    }

    async fn data(
        &mut self,
        id: ChannelId,
        data: &[u8],
        _: &mut Session,
    ) -> Result<(), Self::Error> {
        if let Some(Some(Inlet {
            packets: Some(packets),
            ..
        })) = self.channels.get(&id)
        {
            // A session that has ended wants no more.
            let _ = packets.send(self.backlog.admit(data).await);
        }
        Ok(())
    }

    fn adjust_window(&mut self, _: ChannelId, _current: u32) -> u32 {
        self.backlog.window()
    }

    async fn channel_eof(&mut self, id: ChannelId, _: &mut Session) -> Result<(), Self::Error> {
        if let Some(inlet) = self.inlet(id) {
            inlet.packets = None;
        }
        Ok(())
    }

    async fn channel_close(&mut self, id: ChannelId, _: &mut Session) -> Result<(), Self::Error> {
        self.channels.remove(&id);
        Ok(())
    }

    async fn subsystem_request(
        &mut self,
        channel: ChannelId,
        name: &str,
        ssh: &mut Session,
    ) -> Result<(), Self::Error> {
        if name == SUBSYSTEM && self.inlet(channel).is_some_and(Inlet::start) {
            ssh.channel_success(channel)
        } else {
            ssh.channel_failure(channel)
        }
    }

    /// Granted to no effect: some clients give up on a refusal.
    async fn pty_request(
        &mut self,
        channel: ChannelId,
        _term: &str,
        _columns: u32,
        _rows: u32,
        _width: u32,
        _height: u32,
        _modes: &[(Pty, u32)],
        ssh: &mut Session,
    ) -> Result<(), Self::Error> {
        ssh.channel_success(channel)
    }

    /// Granted to no effect, for the same reason.
    async fn env_request(
        &mut self,
        channel: ChannelId,
        _name: &str,
        _value: &str,
        ssh: &mut Session,
    ) -> Result<(), Self::Error> {
        ssh.channel_success(channel)
    }

    /// russh would leave it without an answer.
    async fn x11_request(
        &mut self,
        channel: ChannelId,
        _single_connection: bool,
        _protocol: &str,
        _cookie: &str,
        _screen: u32,
        ssh: &mut Session,
    ) -> Result<(), Self::Error> {
        ssh.channel_failure(channel)
    }

    async fn shell_request(&mut self, id: ChannelId, ssh: &mut Session) -> Result<(), Self::Error> {
        self.redirect(id, ssh)
    }

    async fn exec_request(
        &mut self,
        channel: ChannelId,
        _command: &[u8],
        ssh: &mut Session,
    ) -> Result<(), Self::Error> {
        self.redirect(channel, ssh)
    }
}

async fn serve_channel(
    service: Arc<Service>,
    seat: Seat,
    client: Client,
    outgoing: ChannelWriteHalf<Msg>,
    asked: oneshot::Receiver<mpsc::UnboundedReceiver<Packet>>,
    lost: CancellationToken,
) {
    let asked = timeout(service.limits.login, asked).await;
    let Ok(Ok(mut packets)) = asked else {
        if asked.is_err() {
            warn!(peer = %client.address, "no request for a subsystem within the login limit");
        }
        let _ = timeout(LINGER, outgoing.close()).await;
        return;
    };
    let input = stream::poll_fn(move |context| packets.poll_recv(context));
    let link = Link {
        client,
        reader: Reader::new(input.map(|packet| Ok(packet.data)), &service),
        writer: &mut Writer::new(Box::pin(outgoing.make_writer())),
        lost,
    };
    let is_orderly = session::run(&service, seat, link).await;
    let farewell = async {
        outgoing.exit_status(u32::from(!is_orderly)).await?;
        outgoing.eof().await?;
        outgoing.close().await
    };
    let _ = timeout(LINGER, farewell).await;
}
