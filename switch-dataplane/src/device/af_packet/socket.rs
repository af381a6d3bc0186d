//! The packet socket, and its options.

use super::ring::Ring;
use crate::os::{self, SocketOption, checked};
use anyhow::Context;
use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, OwnedFd, RawFd};

/// One socket both receives and sends. Each frame, either way, follows a virtio-net header.
pub struct Socket(OwnedFd);

const fn packet(name: libc::c_int) -> SocketOption {
    (libc::SOL_PACKET, name)
}

const fn general(name: libc::c_int) -> SocketOption {
    (libc::SOL_SOCKET, name)
}

impl Socket {
    /// A socket that hears nothing until it is bound.
    pub fn new() -> anyhow::Result<Self> {
        match os::socket(libc::AF_PACKET, libc::SOCK_RAW, 0) {
            Err(error) if error.kind() == ErrorKind::PermissionDenied => anyhow::bail!(
                "opening a packet socket needs CAP_NET_RAW; run as root, \
                 grant that capability, or build the network inside `unshare -Urnm`"
            ),
            socket => socket.map(Self).context("cannot open a packet socket"),
        }
    }

    /// Sets up a receive ring of about `bytes`, whose slots hold frames of `longest` bytes.
    pub fn map_ring(&self, longest: usize, bytes: usize) -> io::Result<Ring> {
        let version = libc::tpacket_versions::TPACKET_V2 as libc::c_int;
        os::set_option(self, packet(libc::PACKET_VERSION), version)?;
        for flag in [
            libc::PACKET_VNET_HDR,
            // What the host itself sends on the interface, such as IPv6 discovery, is not ours.
            libc::PACKET_IGNORE_OUTGOING,
            // A frame that is too long for its slot is also queued whole on the socket.
            libc::PACKET_COPY_THRESH,
        ] {
            os::set_option(self, packet(flag), 1)?;
        }
        let layout = Ring::layout(longest, bytes);
        os::set_option(self, packet(libc::PACKET_RX_RING), layout)?;
        Ring::map(self.as_raw_fd(), &layout)
    }

    /// Asks for a receive buffer of `bytes`, and returns what was granted.
    pub fn grow_receive_buffer(&self, bytes: u32) -> io::Result<u32> {
        os::set_option(self, general(libc::SO_RCVBUFFORCE), bytes)
            .or_else(|_| os::set_option(self, general(libc::SO_RCVBUF), bytes))?;
        // The kernel reports twice what it granted, the other half being for its own overhead.
        os::option(self, general(libc::SO_RCVBUF)).map(|[doubled]| doubled / 2)
    }

    /// Listens to the interface with this index, which is promiscuous until the socket closes.
    pub fn bind(&self, index: u32) -> io::Result<()> {
        let membership = libc::packet_mreq {
            mr_ifindex: index.cast_signed(),
            mr_type: libc::PACKET_MR_PROMISC as u16,
            mr_alen: 0,
            mr_address: [0; 8],
        };
        os::set_option(self, packet(libc::PACKET_ADD_MEMBERSHIP), membership)?;
        os::bind(self, &address(index))
    }

    /// False once the interface has been deleted or has left the namespace.
    pub fn is_bound(&self) -> bool {
        let mut address = address(0);
        let (into, mut len) = ((&raw mut address).cast(), size_of_val(&address) as _);
        // SAFETY: the kernel writes at most `len` bytes, and any bytes make a valid address.
        let named = checked(unsafe { libc::getsockname(self.as_raw_fd(), into, &mut len) });
        named.is_ok() && address.sll_ifindex > 0
    }

    /// Takes the next of the frames that were too long for the ring, and returns its length.
    pub fn receive(&self, buffer: &mut [u8]) -> Option<usize> {
        let (start, len) = (buffer.as_mut_ptr().cast(), buffer.len());
        // SAFETY: the kernel writes at most `len` bytes.
        let receive = || usize::try_from(unsafe { libc::recv(self.as_raw_fd(), start, len, 0) });
        // The error that an interface leaves when it goes down comes before the frames.
        receive().or_else(|_| receive()).ok()
    }

    /// Forgets that the interface went down. Until then, waiting on the socket returns at once.
    pub fn clear_error(&self) {
        let _ = os::option::<1>(self, general(libc::SO_ERROR));
    }

    /// The frames that found the ring full since the last call.
    pub fn take_drops(&self) -> u64 {
        let counts = os::option(self, packet(libc::PACKET_STATISTICS));
        counts.map_or(0, |[_packets, drops]| drops.into())
    }
}

impl AsRawFd for Socket {
    fn as_raw_fd(&self) -> RawFd {
        self.0.as_raw_fd()
    }
}

fn address(index: u32) -> libc::sockaddr_ll {
    libc::sockaddr_ll {
        sll_family: libc::AF_PACKET as u16,
        sll_protocol: (libc::ETH_P_ALL as u16).to_be(),
        sll_ifindex: index.cast_signed(),
        sll_hatype: 0,
        sll_pkttype: 0,
        sll_halen: 0,
        sll_addr: [0; 8],
    }
}
