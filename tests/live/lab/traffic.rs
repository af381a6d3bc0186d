//! Traffic from Linux's own stack.

use super::{Place, Process, wait_until};
use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg};
use serde_json::Value;
use socket2::Socket;
use std::net::UdpSocket;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::os::unix::net::UnixStream;
use std::sync::mpsc::{self, RecvTimeoutError::Timeout};
use std::time::Duration;

/// Makes the socket `s` by the statement in its argument, and passes it out through its input.
const SOCKET_MAKER: &str = "from socket import *; import sys; exec(sys.argv[1]); \
                            send_fds(socket(fileno=0), [b's'], [s.fileno()])";

pub struct Flood {
    _stop: mpsc::Sender<()>,
}

impl Place {
    /// Whether one ping, with these further options and its address, is answered in a second.
    pub fn pings(&self, arguments: &str) -> bool {
        self.try_sh(&format!("ping -n -c1 -W1 {arguments}"))
            .status
            .success()
    }

    /// Pings until there is an answer.
    #[track_caller]
    pub fn reach(&self, arguments: &str) {
        wait_until(&format!("an answer to ping {arguments}"), || {
            self.pings(arguments)
        });
    }

    /// Sends UDP to the IPv4 `address` at up to 16 Mb/s, for a minute or until it is dropped.
    pub fn flood(&self, address: &str) -> Flood {
        let socket = UdpSocket::from(self.socket("AF_INET, SOCK_DGRAM"));
        socket.set_nonblocking(true).unwrap();
        let (discard, (stop, stopped)) = ((address.to_owned(), 9), mpsc::channel());
        std::thread::spawn(move || {
            let goes_on = |_: &u32| stopped.recv_timeout(Duration::from_millis(5)) == Err(Timeout);
            for _ in (0..12_000).take_while(goes_on).flat_map(|_| 0..10) {
                // It is meant to go on while the network is broken.
                let _ = socket.send_to(&[0; 1000], &discard);
            }
        });
        Flood { _stop: stop }
    }

    /// An iperf3 server for one client.
    pub fn iperf_server(&self) -> Process {
        let server = self.spawn("iperf3 --server --one-off --forceflush");
        server.wait_for_log("listening");
        server
    }

    /// Runs iperf3 to `address` in `server`, and returns the `end` of its report.
    #[track_caller]
    pub fn iperf(&self, server: &Place, address: &str, options: &str) -> Value {
        let _server = server.iperf_server();
        let report = self.sh(&format!(
            "timeout 60 iperf3 --json --client {address} {options}"
        ));
        let mut report: Value = serde_json::from_str(&report).unwrap();
        assert_eq!(report["error"], Value::Null);
        report["end"].take()
    }

    /// A socket of this namespace for the test's own use. `arguments` are those of Python's
    /// `socket`, such as `AF_INET, SOCK_DGRAM`.
    pub fn socket(&self, arguments: &str) -> Socket {
        self.socket_from(&format!("s = socket({arguments})"))
    }

    /// A socket that sends on `interface`.
    pub fn packet_socket(&self, interface: &str) -> Socket {
        self.socket_from(&format!(
            "s = socket(AF_PACKET, SOCK_RAW); s.bind(('{interface}', 0))"
        ))
    }

    /// Sends whole Ethernet frames out of `interface`.
    pub fn send_frames(&self, interface: &str, frames: &[Vec<u8>]) {
        let socket = self.packet_socket(interface);
        for frame in frames {
            socket.send(frame).unwrap();
        }
    }

    /// A new tap that is up, as a virtual machine holds it: each frame follows a virtio-net header.
    pub fn tap(&self, name: &str) -> std::fs::File {
        // TUNSETIFF, with IFF_TAP, IFF_NO_PI and IFF_VNET_HDR.
        let tap = self.descriptor_from(&format!(
            "import fcntl, struct; s = open('/dev/net/tun', 'r+b', 0); \
             fcntl.ioctl(s, 0x400454ca, struct.pack('16sH22x', b'{name}', 0x5002))"
        ));
        self.sh(&format!("ip link set {name} up"));
        tap.into()
    }

    fn socket_from(&self, statement: &str) -> Socket {
        let socket = Socket::from(self.descriptor_from(statement));
        socket.set_read_timeout(Some(super::TIMEOUT)).unwrap();
        socket.set_write_timeout(Some(super::TIMEOUT)).unwrap();
        socket
    }

    /// A thread cannot enter a user namespace, so a process that has entered opens the file.
    fn descriptor_from(&self, statement: &str) -> OwnedFd {
        let (ours, theirs) = UnixStream::pair().unwrap();
        let mut maker = self.command("python3");
        maker
            .args(["-ISc", SOCKET_MAKER, statement])
            .stdin(OwnedFd::from(theirs));
        assert!(maker.status().unwrap().success(), "`{statement}` failed");

        let (mut byte, mut control) = ([0], nix::cmsg_space!(RawFd));
        let mut data = [std::io::IoSliceMut::new(&mut byte)];
        let message = recvmsg::<()>(
            ours.as_raw_fd(),
            &mut data,
            Some(&mut control),
            MsgFlags::MSG_CMSG_CLOEXEC,
        );
        let Some(ControlMessageOwned::ScmRights(fds)) = message.unwrap().cmsgs().unwrap().next()
        else {
            panic!("`{statement}` passed no socket");
        };
        // SAFETY: the kernel has just made this descriptor for us.
        unsafe { OwnedFd::from_raw_fd(fds[0]) }
    }
}
