//! The routing netlink socket: dumps, batches of requests, and notifications.

pub mod link;
pub mod mpls;
pub mod next_hop;
pub mod route;
pub mod srv6;

use std::io;
use std::os::fd::{AsRawFd, RawFd};

use netlink_packet_core::{
    ErrorBuffer, NLM_F_ACK, NLM_F_DUMP, NLM_F_DUMP_INTR, NLM_F_REQUEST, NLMSG_DONE, NLMSG_ERROR,
    NetlinkBuffer, NetlinkHeader, NetlinkMessage, NetlinkPayload, NetlinkSerializable, NlaBuffer,
    NlasIterator,
};
use netlink_packet_route::RouteNetlinkMessage;
use netlink_sys::{Socket, protocols::NETLINK_ROUTE};
use socket2::SockRef;

use super::sys::{self, bpf};

/// Of one route or label. A dump fails, for any program, at a route that does not fit one page.
pub const MOST_HOPS: usize = 64;

const HEADER: usize = 16;
const PORT_OFFSET: u32 = 12;
const SOCKET_BUFFER_BYTES: i32 = 4 << 20;
/// Twice the largest datagram that the kernel builds for a dump.
const DATAGRAM_BYTES: usize = 64 << 10;
/// How often a dump is begun again because the table changed under it.
const DUMP_ATTEMPTS: usize = 8;
/// Requests in one system call; the refusals of them all must fit the receive buffer.
const BATCH: usize = 128;
const NLMSGERR_ATTR_MSG: u16 = 1;

/// One message from the kernel.
pub type Message<'a> = NetlinkBuffer<&'a [u8]>;

/// A request and its `NLM_F_*` flags.
pub type Request<M = RouteNetlinkMessage> = (M, u16);

/// The kernel's answer to a request that it did not carry out.
#[derive(Debug, thiserror::Error)]
#[error("{error}{}", .detail.as_ref().map(|text| format!(": {text}")).unwrap_or_default())]
pub struct Refusal {
    pub error: io::Error,
    detail: Option<String>,
}

impl Refusal {
    /// Whether the kernel was built without what the request needs.
    pub fn is_unsupported(&self) -> bool {
        self.error.raw_os_error() == Some(libc::EOPNOTSUPP)
    }
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        Self {
            error,
            detail: None,
        }
    }
}

pub struct Netlink {
    socket: Socket,
    port: u32,
    buffer: Vec<u8>,
}

impl Netlink {
    /// A socket for requests.
    pub fn open() -> io::Result<Self> {
        let mut socket = Socket::new(NETLINK_ROUTE)?;
        let port = socket.bind_auto()?.port_number();
        sys::grow_buffers(&SockRef::from(&socket), SOCKET_BUFFER_BYTES)?;
        socket.set_cap_ack(true)?;
        // Old kernels lack these two: their errors are terser and their dumps unfiltered.
        socket.set_ext_ack(true).ok();
        socket.set_netlink_get_strict_chk(true).ok();
        Ok(Self {
            socket,
            port,
            buffer: Vec::with_capacity(DATAGRAM_BYTES),
        })
    }

    /// A socket for the notifications of the `RTNLGRP_*` `groups`.
    pub fn subscribe(groups: &[u32]) -> io::Result<Self> {
        let netlink = Self::open()?;
        groups.iter().try_for_each(|&group| netlink.join(group))?;
        Ok(netlink)
    }

    pub fn join(&self, group: u32) -> io::Result<()> {
        self.socket.add_membership(group)
    }

    /// Drops, in the kernel, the notifications that the requests of `other` cause.
    pub fn ignore_changes_by(&self, other: &Self) -> io::Result<()> {
        // BPF loads in network order what netlink stores in host order.
        let is_other = bpf::if_equal(other.port.to_be(), 0, 1);
        let filter = [bpf::load_u32(PORT_OFFSET), is_other, bpf::DROP, bpf::ACCEPT];
        SockRef::from(&self.socket).attach_filter(&filter)
    }

    /// The messages of one waiting datagram, or `None` if there is none. An error means that
    /// messages were lost.
    pub fn poll(&mut self) -> io::Result<Option<impl Iterator<Item = Message<'_>>>> {
        match self.receive(libc::MSG_DONTWAIT) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
            received => received.map(Some),
        }
    }

    /// Every object of the kind that `request` names, for which `parse` returns something.
    pub fn dump<T>(
        &mut self,
        request: impl NetlinkSerializable + Clone,
        mut parse: impl FnMut(&Message) -> Option<T>,
    ) -> io::Result<Vec<T>> {
        for _ in 0..DUMP_ATTEMPTS {
            match self.query((request.clone(), NLM_F_DUMP), &mut parse) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return result,
            }
        }
        Err(io::Error::other(
            "the kernel's table changes faster than it can be read",
        ))
    }

    /// The one object that `request` names.
    pub fn get<T>(
        &mut self,
        request: RouteNetlinkMessage,
        parse: impl Fn(&Message) -> Option<T>,
    ) -> io::Result<Option<T>> {
        Ok(self.query((request, NLM_F_ACK), parse)?.pop())
    }

    /// Takes `steps` in order, many in each system call, and returns those that were refused.
    pub fn take_steps<'a, S, M: NetlinkSerializable>(
        &mut self,
        steps: &'a [S],
        request: impl Fn(&S) -> Request<M>,
    ) -> Vec<(&'a S, Refusal)> {
        let mut refused = Vec::new();
        for batch in steps.chunks(BATCH) {
            // If the outcome is unknown, one refusal is enough to make the caller look.
            let outcome = self.execute(batch.iter().map(&request));
            let refusals = outcome.unwrap_or_else(|error| vec![(0, error.into())]);
            let known = refusals.into_iter();
            refused.extend(known.filter_map(|(at, why)| Some((batch.get(at)?, why))));
        }
        refused
    }

    /// Carries out `requests` with one system call, and returns the positions of those refused.
    fn execute<M: NetlinkSerializable>(
        &mut self,
        requests: impl IntoIterator<Item = Request<M>>,
    ) -> io::Result<Vec<(usize, Refusal)>> {
        let mut refusals = Vec::new();
        self.buffer.clear();
        for (position, request) in requests.into_iter().enumerate() {
            // The length of an attribute has 16 bits, and the encoder panics beyond them.
            if request.0.buffer_len() > u16::MAX.into() {
                refusals.push((
                    position,
                    io::Error::from_raw_os_error(libc::EMSGSIZE).into(),
                ));
            } else {
                encode(request, position as u32, &mut self.buffer);
            }
        }
        self.socket.send(&self.buffer, 0)?;
        // The kernel works inside `send`, so whatever it has to say is already queued.
        while let Some(messages) = self.poll()? {
            refusals.extend(messages.filter_map(|message| {
                Some((message.sequence_number() as usize, refusal(&message)?))
            }));
        }
        Ok(refusals)
    }

    fn query<T>(
        &mut self,
        request: Request<impl NetlinkSerializable>,
        mut parse: impl FnMut(&Message) -> Option<T>,
    ) -> io::Result<Vec<T>> {
        self.buffer.clear();
        encode(request, 0, &mut self.buffer);
        self.socket.send(&self.buffer, 0)?;
        let (mut found, mut interrupted) = (Vec::new(), false);
        loop {
            for message in self.receive(0)? {
                interrupted |= message.flags() & NLM_F_DUMP_INTR != 0;
                if !matches!(message.message_type(), NLMSG_DONE | NLMSG_ERROR) {
                    found.extend(parse(&message));
                    continue;
                }
                return match refusal(&message) {
                    Some(refusal) => Err(refusal.error),
                    None if interrupted => Err(io::ErrorKind::Interrupted.into()),
                    None => Ok(found),
                };
            }
        }
    }

    fn receive(&mut self, flags: i32) -> io::Result<impl Iterator<Item = Message<'_>>> {
        self.buffer.clear();
        while let Err(error) = self.socket.recv(&mut self.buffer, flags) {
            if error.kind() != io::ErrorKind::Interrupted {
                return Err(error);
            }
        }
        let mut rest = self.buffer.as_slice();
        Ok(std::iter::from_fn(move || {
            let message = NetlinkBuffer::new_checked(rest).ok()?;
            let length = (message.length() as usize).next_multiple_of(4);
            rest = rest.get(length..).unwrap_or_default();
            Some(message)
        }))
    }
}

impl AsRawFd for Netlink {
    fn as_raw_fd(&self) -> RawFd {
        self.socket.as_raw_fd()
    }
}

fn encode((request, flags): Request<impl NetlinkSerializable>, sequence: u32, out: &mut Vec<u8>) {
    let mut message = NetlinkMessage::new(
        NetlinkHeader::default(),
        NetlinkPayload::InnerMessage(request),
    );
    message.header.flags = NLM_F_REQUEST | flags;
    message.header.sequence_number = sequence;
    message.finalize();
    let start = out.len();
    out.resize(start + message.buffer_len(), 0);
    message.serialize(&mut out[start..]);
}

/// The error in a message that ends a request, unless it reports success.
fn refusal(message: &Message) -> Option<Refusal> {
    let answer = ErrorBuffer::new_checked(message.payload()).ok()?;
    let error = io::Error::from_raw_os_error(answer.code()?.get().saturating_neg());
    let detail = attributes(answer.payload(), HEADER)
        .find(|attribute| attribute.kind() == NLMSGERR_ATTR_MSG)
        .map(|attribute| text(attribute.value()).into_owned());
    Some(Refusal { error, detail })
}

/// The attributes that follow a fixed header of `header` octets.
fn attributes(payload: &[u8], header: usize) -> impl Iterator<Item = NlaBuffer<&[u8]>> {
    NlasIterator::new(payload.get(header..).unwrap_or_default()).map_while(Result::ok)
}

/// A C string. The kernel allows any bytes in a name.
fn text(value: &[u8]) -> std::borrow::Cow<'_, str> {
    String::from_utf8_lossy(value.strip_suffix(&[0]).unwrap_or(value))
}
