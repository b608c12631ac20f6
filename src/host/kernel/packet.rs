//! A packet socket that carries the IS-IS frames of one interface.

use std::io::{self, Read};
use std::os::fd::{AsRawFd, RawFd};

use osiris_engine::wire::{
    ALL_ISS, ALL_L1_ISS, ALL_L1_MI_ISS, ALL_L2_ISS, ALL_L2_MI_ISS, ETHERTYPE_JUMBO_LLC,
};
use socket2::{Domain, SockFilter, Socket, Type};

use super::sys::{self, bpf};

/// Room for a neighbour that floods a large database at once. Only what is queued is charged.
const BUFFER_BYTES: i32 = 16 << 20;

const ISO_SAPS: u32 = 0xFEFE;
const FIRST_ETHERTYPE: u32 = 0x600;
const ISIS_DISCRIMINATOR: u32 = 0x83;
const ES_IS_DISCRIMINATOR: u32 = 0x82;
const VLAN_ID_BITS: u32 = 0xFFF;

/// Passes the IS-IS frames that arrive for this interface, and those of ES-IS, which are counted.
/// One socket with a filter, unlike one socket per framing, keeps jumbo hellos and ordinary PDUs
/// in order.
const ONLY_ISIS: [SockFilter; 16] = [
    bpf::load_u16(14),
    bpf::if_equal(ISO_SAPS, 0, 13),
    bpf::load_u8(17),
    bpf::if_equal(ISIS_DISCRIMINATOR, 1, 0),
    bpf::if_equal(ES_IS_DISCRIMINATOR, 0, 10),
    bpf::load_u16(12),
    bpf::if_equal(ETHERTYPE_JUMBO_LLC as u32, 1, 0),
    bpf::if_above(FIRST_ETHERTYPE - 1, 7, 0),
    // Not sent by this host, nor addressed to another.
    bpf::load_metadata(libc::SKF_AD_PKTTYPE),
    bpf::if_above(libc::PACKET_MULTICAST as u32, 5, 0),
    // A frame tagged with a VLAN belongs to that VLAN's interface.
    bpf::load_metadata(libc::SKF_AD_VLAN_TAG_PRESENT),
    bpf::if_equal(0, 2, 0),
    bpf::load_metadata(libc::SKF_AD_VLAN_TAG),
    bpf::if_any_bit(VLAN_ID_BITS, 1, 0),
    bpf::ACCEPT,
    bpf::DROP,
];

/// Never blocks, except in `drop`: closing waits some milliseconds for the kernel.
pub struct PacketSocket(Socket);

impl PacketSocket {
    pub fn open(index: u32) -> io::Result<Self> {
        // With no protocol, nothing is queued until the filter and the binding are in place.
        let socket = Socket::new(Domain::PACKET, Type::RAW.nonblocking(), None)?;
        socket.attach_filter(&ONLY_ISIS)?;
        sys::grow_buffers(&socket, BUFFER_BYTES)?;
        // Only saves work: the filter drops the same frames.
        sys::ignore_outgoing(&socket).ok();
        let socket = Self(socket);
        socket.attach(index)?;
        Ok(socket)
    }

    /// Binds the socket to an interface, unless it is bound. The kernel unbinds it when the
    /// interface leaves the namespace, and that may come back under the same index.
    pub fn attach(&self, index: u32) -> io::Result<()> {
        if sys::is_bound_to_link(&self.0)? {
            return Ok(());
        }
        sys::bind_to_link(&self.0, index)?;
        for group in [
            ALL_L1_ISS,
            ALL_L2_ISS,
            ALL_ISS,
            ALL_L1_MI_ISS,
            ALL_L2_MI_ISS,
        ] {
            sys::join_group(&self.0, index, group.0)?;
        }
        Ok(())
    }

    pub fn send(&self, frame: &[u8]) -> io::Result<()> {
        self.0.send(frame).map(drop)
    }

    /// Takes one frame from the queue.
    pub fn receive<'a>(&self, buffer: &'a mut [u8]) -> io::Result<&'a [u8]> {
        let length = (&self.0).read(buffer)?;
        Ok(&buffer[..length])
    }
}

impl AsRawFd for PacketSocket {
    fn as_raw_fd(&self) -> RawFd {
        self.0.as_raw_fd()
    }
}
