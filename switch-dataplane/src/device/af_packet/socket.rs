//! The packet socket, and its options.

use super::bpf::{jump, op};
use super::ring::{Ring, Tag, tag};
use crate::os::{self, SocketOption, checked};
use anyhow::Context;
use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::time::Duration;

/// Each frame, sent or received, follows a virtio-net header.
pub struct Socket(OwnedFd);

/// What the kernel has done with a socket's frames since it was last asked.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub accepted: u64,
    pub dropped: u64,
}

/// The one control message that a receiving socket asks for.
#[repr(C)]
struct Auxiliary {
    header: libc::cmsghdr,
    data: libc::tpacket_auxdata,
}

const fn packet(name: libc::c_int) -> SocketOption {
    (libc::SOL_PACKET, name)
}

const fn general(name: libc::c_int) -> SocketOption {
    (libc::SOL_SOCKET, name)
}

impl Socket {
    /// A socket that hears nothing until it listens to an interface.
    pub fn new() -> anyhow::Result<Self> {
        match os::socket(libc::AF_PACKET, libc::SOCK_RAW, 0) {
            Err(error) if error.kind() == ErrorKind::PermissionDenied => anyhow::bail!(
                "opening a packet socket needs CAP_NET_RAW; run as root, \
                 grant that capability, or build the network inside `unshare -Urnm`"
            ),
            socket => socket.map(Self).context("cannot open a packet socket"),
        }
    }

    pub fn set_up_sending(&self) -> io::Result<()> {
        os::set_option(self, packet(libc::PACKET_VNET_HDR), 1)
    }

    pub fn set_up_receiving(&self) -> io::Result<()> {
        let flags = [
            libc::PACKET_VNET_HDR,
            libc::PACKET_AUXDATA,
            // What is sent on the interface, by us or by the host, is not to be received.
            libc::PACKET_IGNORE_OUTGOING,
        ];
        flags
            .into_iter()
            .try_for_each(|flag| os::set_option(self, packet(flag), 1))
    }

    /// Sets up a receive ring of about `bytes`, whose slots hold frames of `longest` bytes.
    pub fn map_ring(&self, longest: usize, bytes: usize) -> io::Result<Ring> {
        let version = libc::tpacket_versions::TPACKET_V2 as libc::c_int;
        os::set_option(self, packet(libc::PACKET_VERSION), version)?;
        // A frame that is too long for its slot is also queued whole on the socket.
        os::set_option(self, packet(libc::PACKET_COPY_THRESH), 1)?;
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

    /// Has the kernel give the socket no more frames.
    pub fn mute(&self) -> io::Result<()> {
        os::set_program(
            self,
            general(libc::SO_ATTACH_FILTER),
            &[op(libc::BPF_RET, 0)],
        )
    }

    /// Lets in every frame that arrives. A fanout group may also be offered those that are sent.
    pub fn unmute(&self) -> io::Result<()> {
        let packet_type = (libc::SKF_AD_OFF + libc::SKF_AD_PKTTYPE).cast_unsigned();
        let arriving = [
            op(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, packet_type),
            jump(libc::BPF_JEQ, libc::PACKET_OUTGOING.into(), 0, 1),
            op(libc::BPF_RET, 0),
            op(libc::BPF_RET, u32::MAX),
        ];
        os::set_program(self, general(libc::SO_ATTACH_FILTER), &arriving)
    }

    pub fn listen_to(&self, index: u32) -> io::Result<()> {
        os::bind(self, &address(index, libc::ETH_P_ALL as u16))
    }

    pub fn send_on(&self, index: u32) -> io::Result<()> {
        os::bind(self, &address(index, 0))
    }

    /// Keeps the interface with this index promiscuous until the socket closes.
    pub fn set_promiscuous(&self, index: u32) -> io::Result<()> {
        let membership = libc::packet_mreq {
            mr_ifindex: index.cast_signed(),
            mr_type: libc::PACKET_MR_PROMISC as u16,
            mr_alen: 0,
            mr_address: [0; 8],
        };
        os::set_option(self, packet(libc::PACKET_ADD_MEMBERSHIP), membership)
    }

    /// False once the interface has been deleted or has left the namespace.
    pub fn is_bound(&self) -> bool {
        let mut address = address(0, 0);
        let (into, mut len) = ((&raw mut address).cast(), size_of_val(&address) as _);
        // SAFETY: the kernel writes at most `len` bytes, and any bytes make a valid address.
        let named = checked(unsafe { libc::getsockname(self.as_raw_fd(), into, &mut len) });
        named.is_ok() && address.sll_ifindex > 0
    }

    /// Takes the next frame from the socket's own queue, with its offload header. Returns their
    /// whole length, which may be more than `buffer` holds, and the frame's outer VLAN tag.
    pub fn receive(&self, buffer: &mut [u8]) -> io::Result<(usize, Option<Tag>)> {
        let mut part = io::IoSliceMut::new(buffer);
        // SAFETY: these are plain C structures, in which zero means no address and no data.
        let (mut message, mut auxiliary): (libc::msghdr, Auxiliary) = unsafe { std::mem::zeroed() };
        (message.msg_iov, message.msg_iovlen) = ((&raw mut part).cast(), 1);
        message.msg_control = (&raw mut auxiliary).cast();
        message.msg_controllen = size_of::<Auxiliary>();
        let mut receive = || {
            // SAFETY: the message points to `buffer` and `auxiliary` with their lengths, and an
            // `IoSliceMut` is an `iovec`.
            let len = unsafe { libc::recvmsg(self.as_raw_fd(), &mut message, libc::MSG_TRUNC) };
            usize::try_from(len).map_err(|_| io::Error::last_os_error())
        };
        let len = match receive() {
            // The error that an interface leaves when it goes down comes before the frames.
            Err(error) if error.raw_os_error() == Some(libc::ENETDOWN) => receive(),
            received => received,
        }?;
        let data = auxiliary.data;
        Ok((
            len,
            tag(data.tp_status, data.tp_vlan_tpid, data.tp_vlan_tci),
        ))
    }

    pub fn has_frames(&self) -> bool {
        let mut watch = [os::watch(Some(self.as_raw_fd()), libc::POLLIN)];
        os::poll(&mut watch, Duration::ZERO);
        watch[0].revents & libc::POLLIN != 0
    }

    /// Forgets that the interface went down. Until then, waiting on the socket returns at once.
    pub fn clear_error(&self) {
        let _ = os::option::<1>(self, general(libc::SO_ERROR));
    }

    pub fn take_counts(&self) -> Counts {
        let [all, dropped] = os::option(self, packet(libc::PACKET_STATISTICS)).unwrap_or_default();
        Counts {
            accepted: all.wrapping_sub(dropped).into(),
            dropped: dropped.into(),
        }
    }
}

impl AsRawFd for Socket {
    fn as_raw_fd(&self) -> RawFd {
        self.0.as_raw_fd()
    }
}

fn address(index: u32, protocol: u16) -> libc::sockaddr_ll {
    libc::sockaddr_ll {
        sll_family: libc::AF_PACKET as u16,
        sll_protocol: protocol.to_be(),
        sll_ifindex: index.cast_signed(),
        sll_hatype: 0,
        sll_pkttype: 0,
        sll_halen: 0,
        sll_addr: [0; 8],
    }
}
