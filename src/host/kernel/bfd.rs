//! The UDP sockets of single-hop BFD (RFC 5881 sections 4 and 5).

use std::collections::hash_map::Entry;
use std::collections::{HashMap, VecDeque};
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6, UdpSocket};
use std::num::NonZeroU32;
use std::os::fd::AsRawFd;

use mio::unix::SourceFd;
use mio::{Interest, Registry, Token};
use osiris_engine::bfd::{HOP_LIMIT, PORT, Path, SOURCE_PORTS};
use socket2::{Domain, Socket, Type};

use super::BURST;
use super::sys::bpf;

const BIND_ATTEMPTS: usize = 64;
/// Generous, because a packet that is left unread can fail its session.
const READS_PER_TURN: usize = 8192;
/// The length field of a packet has one octet.
const PACKET_BYTES: usize = 256;
/// Tokens from here on are those of listeners. An interface's index is below it.
const FIRST_TOKEN: usize = 1 << 31;

/// The index of an interface, and whether the family is IPv6.
type Place = (u32, bool);

/// Sockets exist only where there is a session, and are opened by its first packet.
#[derive(Default)]
pub struct BfdSockets {
    listeners: HashMap<Place, Listener>,
    /// The listeners that may have packets waiting.
    readable: VecDeque<Place>,
}

struct Listener {
    socket: UdpSocket,
    is_readable: bool,
    /// By peer: each session has a source port of its own.
    senders: HashMap<IpAddr, (UdpSocket, u16)>,
}

impl BfdSockets {
    /// Returns the source port.
    pub fn send(
        &mut self,
        registry: &Registry,
        link: u32,
        path: &Path,
        payload: &[u8],
    ) -> io::Result<u16> {
        let place = (link, path.peer.is_ipv6());
        let listener = match self.listeners.entry(place) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(Listener::open(registry, place)?),
        };
        let (socket, port) = match listener.senders.entry(path.peer) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(open_sender(link, path.local)?),
        };
        socket.send_to(payload, scoped(path.peer, PORT, link))?;
        Ok(*port)
    }

    pub fn close(&mut self, link: u32, peer: IpAddr) {
        if let Entry::Occupied(mut listener) = self.listeners.entry((link, peer.is_ipv6())) {
            listener.get_mut().senders.remove(&peer);
            if listener.get().senders.is_empty() {
                listener.remove();
            }
        }
    }

    pub fn close_link(&mut self, link: u32) {
        for is_ipv6 in [false, true] {
            self.listeners.remove(&(link, is_ipv6));
        }
    }

    /// Takes note of an event, which may be for some other socket.
    pub fn notice(&mut self, Token(token): Token) {
        let Some(Ok(link)) = token
            .checked_sub(FIRST_TOKEN)
            .map(|it| u32::try_from(it / 2))
        else {
            return;
        };
        let place = (link, token % 2 == 1);
        if let Some(listener) = self.listeners.get_mut(&place)
            && !std::mem::replace(&mut listener.is_readable, true)
        {
            self.readable.push_back(place);
        }
    }

    pub fn is_readable(&self) -> bool {
        !self.readable.is_empty()
    }

    /// Hands over packets, each with the index of its interface and its source.
    pub fn receive(&mut self, mut deliver: impl FnMut(u32, IpAddr, &[u8])) {
        let mut buffer = [0; PACKET_BYTES];
        let mut budget = READS_PER_TURN;
        while budget > 0
            && let Some(place) = self.readable.pop_front()
        {
            let Some(listener) = self.listeners.get_mut(&place) else {
                continue;
            };
            listener.is_readable = (0..BURST).all(|_| {
                budget = budget.saturating_sub(1);
                let received = listener.socket.recv_from(&mut buffer);
                received
                    .map(|(length, source)| deliver(place.0, source.ip(), &buffer[..length]))
                    .is_ok()
            });
            self.readable.extend(listener.is_readable.then_some(place));
        }
    }
}

impl Listener {
    fn open(registry: &Registry, (link, is_ipv6): Place) -> io::Result<Self> {
        let (any, hop_limit_at): (IpAddr, _) = match is_ipv6 {
            false => (Ipv4Addr::UNSPECIFIED.into(), 8),
            true => (Ipv6Addr::UNSPECIFIED.into(), 7),
        };
        let socket = open_on(link, any)?;
        // Only a neighbour's packet can arrive with the highest hop limit.
        socket.attach_filter(&[
            bpf::load_u8((libc::SKF_NET_OFF + hop_limit_at).cast_unsigned()),
            bpf::if_equal(HOP_LIMIT.into(), 0, 1),
            bpf::ACCEPT,
            bpf::DROP,
        ])?;
        socket.bind(&SocketAddr::new(any, PORT).into())?;
        let token = Token(FIRST_TOKEN + link as usize * 2 + usize::from(is_ipv6));
        registry.register(
            &mut SourceFd(&socket.as_raw_fd()),
            token,
            Interest::READABLE,
        )?;
        Ok(Self {
            socket: socket.into(),
            is_readable: false,
            senders: HashMap::new(),
        })
    }
}

fn open_sender(link: u32, local: IpAddr) -> io::Result<(UdpSocket, u16)> {
    /// Class selector 6, as for other routing traffic.
    const NETWORK_CONTROL: u32 = 0xc0;

    let socket = open_on(link, local)?;
    socket.attach_filter(&[bpf::DROP])?;
    if local.is_ipv4() {
        socket.set_ttl_v4(HOP_LIMIT.into())?;
        socket.set_tos_v4(NETWORK_CONTROL)?;
    } else {
        socket.set_unicast_hops_v6(HOP_LIMIT.into())?;
        socket.set_tclass_v6(NETWORK_CONTROL)?;
    }
    for _ in 0..BIND_ATTEMPTS {
        let port = fastrand::u16(SOURCE_PORTS);
        match socket.bind(&scoped(local, port, link).into()) {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse => {}
            result => return result.map(|()| (socket.into(), port)),
        }
    }
    Err(io::ErrorKind::AddrInUse.into())
}

/// A socket of the family of `address` that uses one interface alone.
fn open_on(link: u32, address: IpAddr) -> io::Result<Socket> {
    let domain = Domain::for_address((address, 0).into());
    let socket = Socket::new(domain, Type::DGRAM.nonblocking(), None)?;
    if address.is_ipv4() {
        socket.bind_device_by_index_v4(NonZeroU32::new(link))?;
    } else {
        socket.set_only_v6(true)?;
        socket.bind_device_by_index_v6(NonZeroU32::new(link))?;
    }
    Ok(socket)
}

fn scoped(address: IpAddr, port: u16, link: u32) -> SocketAddr {
    match address {
        IpAddr::V4(_) => SocketAddr::new(address, port),
        IpAddr::V6(address) => SocketAddrV6::new(address, port, 0, link).into(),
    }
}
