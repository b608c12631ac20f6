//! The few system calls that no dependency wraps.
#![allow(unsafe_code)]

use std::io;
use std::os::fd::AsRawFd;

use socket2::{Domain, SockAddr, SockAddrStorage, SockFilter, Socket, Type};

/// Sets a socket option whose value is the plain data `value`.
fn set_option<T: Copy>(socket: &Socket, level: i32, name: i32, value: &T) -> io::Result<()> {
    let length = size_of::<T>() as libc::socklen_t;
    let value = std::ptr::from_ref(value).cast();
    // SAFETY: the kernel only reads `length` bytes at `value`, which is borrowed for the call.
    check(unsafe { libc::setsockopt(socket.as_raw_fd(), level, name, value, length) })
}

fn check(result: i32) -> io::Result<()> {
    if result == 0 {
        Ok(())
    } else {
        Err(io::Error::last_os_error())
    }
}

/// Asks for buffers of `bytes` each way: past the system's cap where privileged, else up to it.
pub fn grow_buffers(socket: &Socket, bytes: i32) -> io::Result<()> {
    [
        (libc::SO_RCVBUFFORCE, libc::SO_RCVBUF),
        (libc::SO_SNDBUFFORCE, libc::SO_SNDBUF),
    ]
    .into_iter()
    .try_for_each(|(forced, capped)| {
        set_option(socket, libc::SOL_SOCKET, forced, &bytes)
            .or_else(|_| set_option(socket, libc::SOL_SOCKET, capped, &bytes))
    })
}

/// Makes a packet socket receive from the interface `index` alone, whatever the EtherType.
pub fn bind_to_link(socket: &Socket, index: u32) -> io::Result<()> {
    let mut storage = SockAddrStorage::zeroed();
    // SAFETY: `sockaddr_ll` is one of the types that `sockaddr_storage` is laid out to hold.
    let link = unsafe { storage.view_as::<libc::sockaddr_ll>() };
    link.sll_family = libc::AF_PACKET as u16;
    link.sll_protocol = (libc::ETH_P_ALL as u16).to_be();
    link.sll_ifindex = index.cast_signed();
    // SAFETY: the storage holds a whole `sockaddr_ll`, and the length says so.
    let address = unsafe { SockAddr::new(storage, size_of::<libc::sockaddr_ll>() as _) };
    socket.bind(&address)
}

/// Whether a packet socket has an interface.
pub fn is_bound_to_link(socket: &Socket) -> io::Result<bool> {
    let mut storage = socket.local_addr()?.as_storage();
    // SAFETY: `sockaddr_ll` is one of the types that `sockaddr_storage` is laid out to hold.
    Ok(unsafe { storage.view_as::<libc::sockaddr_ll>() }.sll_ifindex > 0)
}

/// Makes the interface `index` accept frames sent to `group`, until the socket is closed.
pub fn join_group(socket: &Socket, index: u32, group: [u8; 6]) -> io::Result<()> {
    let mut request = libc::packet_mreq {
        mr_ifindex: index.cast_signed(),
        mr_type: libc::PACKET_MR_MULTICAST as u16,
        mr_alen: group.len() as u16,
        mr_address: [0; 8],
    };
    request.mr_address[..group.len()].copy_from_slice(&group);
    set_option(
        socket,
        libc::SOL_PACKET,
        libc::PACKET_ADD_MEMBERSHIP,
        &request,
    )
}

/// Spares the kernel a copy of every frame that the host sends. Linux 4.20 and later.
pub fn ignore_outgoing(socket: &Socket) -> io::Result<()> {
    set_option(
        socket,
        libc::SOL_PACKET,
        libc::PACKET_IGNORE_OUTGOING,
        &1_i32,
    )
}

/// The speed of an interface in Mbit/s, if its driver knows it.
pub fn link_speed(name: &str) -> io::Result<Option<u32>> {
    const ETHTOOL_GSET: u32 = 1;
    /// `struct ethtool_cmd`, which keeps the two halves of the speed apart.
    #[derive(Default)]
    #[repr(C)]
    struct Settings {
        command: u32,
        _modes: [u32; 2],
        speed_low: u16,
        _port: [u16; 7],
        speed_high: u16,
        _rest: [u16; 7],
    }

    let mut settings = Settings {
        command: ETHTOOL_GSET,
        ..Settings::default()
    };
    let mut request = libc::ifreq {
        ifr_name: [0; libc::IFNAMSIZ],
        ifr_ifru: libc::__c_anonymous_ifr_ifru {
            ifru_data: (&raw mut settings).cast(),
        },
    };
    for (slot, octet) in request.ifr_name[..libc::IFNAMSIZ - 1]
        .iter_mut()
        .zip(name.bytes())
    {
        *slot = octet as libc::c_char;
    }
    let socket = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
    // SAFETY: the kernel reads `request` and writes the 44 bytes of `settings`, which it points
    // to; both outlive the call.
    check(unsafe { libc::ioctl(socket.as_raw_fd(), libc::SIOCETHTOOL as _, &raw mut request) })?;
    let speed = u32::from(settings.speed_high) << 16 | u32::from(settings.speed_low);
    Ok((speed != 0 && speed != u32::MAX).then_some(speed))
}

/// Raises the soft limit on open files to the hard one; the usual 1,024 is too few for a large
/// lab or a full house of sessions. Returns the new limit.
pub fn raise_open_file_limit() -> io::Result<u64> {
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: the kernel writes one `rlimit` to `limit`, which is borrowed for the call.
    check(unsafe { libc::getrlimit(libc::RLIMIT_NOFILE, &raw mut limit) })?;
    limit.rlim_cur = limit.rlim_max;
    // SAFETY: the kernel reads one `rlimit` from `limit`, which is borrowed for the call.
    check(unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &raw const limit) })?;
    Ok(limit.rlim_cur)
}

/// Makes glibc give each large block back to the system when it is freed. By default it stops
/// doing so after the first, and every thread then keeps its own peak for good.
pub fn return_large_blocks() {
    #[cfg(target_env = "gnu")]
    // SAFETY: the calls only set thresholds, under the allocator's lock.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 256 << 10);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 2 << 20);
    }
}

/// Instructions of classic BPF. A jump's operands count the instructions that it skips.
pub mod bpf {
    use libc::{
        BPF_ABS, BPF_B, BPF_H, BPF_JEQ, BPF_JGT, BPF_JMP, BPF_JSET, BPF_LD, BPF_RET, BPF_W,
    };

    use super::SockFilter;

    pub const ACCEPT: SockFilter = SockFilter::new(BPF_RET as u16, 0, 0, u32::MAX);
    pub const DROP: SockFilter = SockFilter::new(BPF_RET as u16, 0, 0, 0);

    const fn load(size: u32, offset: u32) -> SockFilter {
        SockFilter::new((BPF_LD | BPF_ABS | size) as u16, 0, 0, offset)
    }

    pub const fn load_u8(offset: u32) -> SockFilter {
        load(BPF_B, offset)
    }

    pub const fn load_u16(offset: u32) -> SockFilter {
        load(BPF_H, offset)
    }

    pub const fn load_u32(offset: u32) -> SockFilter {
        load(BPF_W, offset)
    }

    /// Loads one of the `SKF_AD_*` facts that the kernel keeps beside a packet.
    pub const fn load_metadata(field: i32) -> SockFilter {
        load(BPF_W, (libc::SKF_AD_OFF + field).cast_unsigned())
    }

    pub const fn if_equal(value: u32, then: u8, otherwise: u8) -> SockFilter {
        SockFilter::new((BPF_JMP | BPF_JEQ) as u16, then, otherwise, value)
    }

    pub const fn if_above(value: u32, then: u8, otherwise: u8) -> SockFilter {
        SockFilter::new((BPF_JMP | BPF_JGT) as u16, then, otherwise, value)
    }

    pub const fn if_any_bit(mask: u32, then: u8, otherwise: u8) -> SockFilter {
        SockFilter::new((BPF_JMP | BPF_JSET) as u16, then, otherwise, mask)
    }
}
