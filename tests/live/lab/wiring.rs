//! Networks of several switches, and TCP connections that outlast faults in them.

use super::{Lab, Place};
use std::io::{Read, Write};
use std::net::{IpAddr, SocketAddr, TcpStream};

/// Both ends of some open connections.
pub struct Connections(Vec<[TcpStream; 2]>);

impl Lab {
    /// A veth between two `(namespace, interface)` ends.
    pub fn cable(&self, one: (&str, &str), other: (&str, &str), mtu: u16) {
        let [a, b] = [one, other]
            .map(|(namespace, name)| format!("name {name} netns {namespace} mtu {mtu}"));
        self.sh(&format!("ip link add {a} type veth peer {b}"));
        for (namespace, name) in [one, other] {
            self.sh(&format!("ip -n {namespace} link set dev {name} up"));
        }
    }
}

impl Place {
    /// Makes `eth0` 198.18.N.2 and 2001:db8:N::2, with 1 as its gateway.
    pub fn join_subnet(&self, n: u8) {
        self.sh(&format!(
            "ip address add 198.18.{n}.2/24 dev eth0; ip route add default via 198.18.{n}.1
             ip address add 2001:db8:{n}::2/64 dev eth0 nodad; ip route add default via 2001:db8:{n}::1"
        ));
    }

    /// Opens `count` connections to `address` in `server`.
    pub fn connect(&self, server: &Place, address: &str, count: usize) -> Connections {
        let address: IpAddr = address.parse().unwrap();
        let kind = if address.is_ipv4() {
            "AF_INET, SOCK_STREAM"
        } else {
            "AF_INET6, SOCK_STREAM"
        };
        let listener = server.socket(kind);
        listener.bind(&SocketAddr::new(address, 0).into()).unwrap();
        listener.listen(1).unwrap();
        let open = |_| {
            let client = self.socket(kind);
            client.connect(&listener.local_addr().unwrap()).unwrap();
            [client, listener.accept().unwrap().0].map(TcpStream::from)
        };
        Connections((0..count).map(open).collect())
    }
}

impl Connections {
    /// Sends 16 KB each way on every connection, and waits until all of it has arrived.
    #[track_caller]
    pub fn exchange(&mut self) {
        let mut data = [0; 16_000];
        for end in self.0.iter_mut().flatten() {
            end.write_all(&data).unwrap();
        }
        for end in self.0.iter_mut().flatten() {
            end.read_exact(&mut data).unwrap();
        }
    }
}
