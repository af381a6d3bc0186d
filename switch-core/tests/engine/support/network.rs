//! A router on the bench. Port `n` has the subnets 198.18.n.0/24 and 2001:db8:n::/64, in which the
//! router is 1 and host `n` is 2.

use super::{Bench, Sent, Udp, mac, octets, ones_sum, udp};
use std::net::IpAddr;

pub const BOTH: [bool; 2] = [false, true];

pub fn ip(text: &str) -> IpAddr {
    text.parse().unwrap()
}

/// Address `last` in the subnet of port `subnet`.
pub fn address(subnet: u8, last: u8, v6: bool) -> IpAddr {
    match v6 {
        false => [198, 18, subnet, last].into(),
        true => [0x2001, 0xdb8, subnet.into(), 0, 0, 0, 0, last.into()].into(),
    }
}

pub fn host(number: u8, v6: bool) -> IpAddr {
    address(number, 2, v6)
}

/// An address in no subnet: in 198.19.0.0/16 or 2001:db8:ffff::/48.
pub fn far(number: u16, v6: bool) -> IpAddr {
    let [high, low] = number.to_be_bytes();
    match v6 {
        false => [198, 19, high, low].into(),
        true => [0x2001, 0xdb8, 0xffff, 0, 0, 0, 0, number].into(),
    }
}

pub fn router_mac(subnet: u8) -> [u8; 6] {
    [2, 0, 0, 0, 1, subnet]
}

/// The interface of `subnet`, `on` a port, LAG or VLAN.
pub fn interface(on: &str, subnet: u8) -> String {
    let [v4, v6] = BOTH.map(|v6| address(subnet, 1, v6));
    format!(
        ";[[interfaces]];{on};mac = '02:00:00:00:01:{subnet:02x}';addresses = ['{v4}/24', '{v6}/64']"
    )
}

/// An interface on each of the first `count` ports.
pub fn interfaces(count: u8) -> String {
    (0..count)
        .map(|port| interface(&format!("port = 'p{port}'"), port))
        .collect()
}

/// Static entries for these hosts.
pub fn neighbors(hosts: impl IntoIterator<Item = u8>) -> String {
    let entry = |n, v6| {
        format!(
            ";[[neighbors]];address = '{}';mac = '02:00:00:00:00:{n:02x}'",
            host(n, v6)
        )
    };
    hosts
        .into_iter()
        .flat_map(|n| BOTH.map(|v6| entry(n, v6)))
        .collect()
}

/// A route through these hosts, or with none a blackhole.
pub fn route(prefix: &str, hosts: impl IntoIterator<Item = u8>) -> String {
    let via = hosts
        .into_iter()
        .map(|n| host(n, prefix.contains(':')).to_string());
    match &via.collect::<Vec<_>>()[..] {
        [] => format!(";[[routes]];prefix = '{prefix}';blackhole = true"),
        via => format!(";[[routes]];prefix = '{prefix}';via = {via:?}"),
    }
}

/// Routes to the [`far`] addresses.
pub fn far_routes(hosts: impl IntoIterator<Item = u8> + Clone) -> String {
    route("198.19.0.0/16", hosts.clone()) + &route("2001:db8:ffff::/48", hosts)
}

/// A router with `ports` ports.
pub fn router(ports: u8, settings: &str) -> Bench {
    Bench::new(
        &(interfaces(ports) + ";" + settings),
        &vec![""; ports.into()],
    )
}

/// A short datagram that host `from` hands to the router.
pub fn routed(from: u8, to: IpAddr) -> Udp {
    let frame = Udp {
        dst_mac: router_mac(from),
        ..udp(from, 0)
    };
    frame.between(host(from, to.is_ipv6()), to).sized(100)
}

/// The datagram as it should leave the router for host `to`.
pub fn after_hop(frame: &Udp, to: u8) -> Udp {
    Udp {
        src_mac: router_mac(to),
        dst_mac: mac(to),
        ttl: frame.ttl - 1,
        ..frame.clone()
    }
}

fn icmp_sum(addresses: &[u8], message: &[u8]) -> u16 {
    match addresses.len() {
        8 => ones_sum(message),
        _ => ones_sum(
            &[
                addresses,
                &(message.len() as u16).to_be_bytes(),
                &[0, 58],
                message,
            ]
            .concat(),
        ),
    }
}

/// A frame with the headers of `like` around an ICMP message: type, code, and what follows the checksum.
pub fn icmp(like: &Udp, kind: u8, code: u8, rest: &[u8]) -> Vec<u8> {
    let mut message = [&[kind, code, 0, 0], rest].concat();
    let sum = !icmp_sum(like.addresses.as_ref().unwrap(), &message);
    message[2..4].copy_from_slice(&sum.to_be_bytes());
    let carrier = Udp {
        options: (if like.v6 { 58 } else { 1 }, Vec::new()),
        payload: message[8..].to_vec(),
        len: 0,
        ..like.clone()
    };
    let mut frame = carrier.build();
    frame.splice(frame.len() - message.len().., message);
    frame
}

/// ARP or neighbour discovery from host `from`, which claims the address `sender`. It asks for the
/// router's address, or else answers the router.
pub fn discovery(from: u8, sender: IpAddr, asks: bool) -> Vec<u8> {
    let router = address(from, 1, sender.is_ipv6());
    if sender.is_ipv4() {
        let (to, operation) = if asks {
            ([0xff; 6], 1)
        } else {
            (router_mac(from), 2)
        };
        let fixed = [8, 6, 0, 1, 8, 0, 6, 4, 0, operation];
        let (sender, router) = (octets(sender), octets(router));
        return [
            &to[..],
            &mac(from),
            &fixed,
            &mac(from),
            &sender,
            &[0; 6],
            &router,
        ]
        .concat();
    }
    let like = routed(from, router).ttl(255);
    if asks {
        let like = Udp {
            dst_mac: [0x33, 0x33, 0xff, 0, 0, 1],
            ..like.between(sender, ip("ff02::1:ff00:1"))
        };
        icmp(
            &like,
            135,
            0,
            &[&[0; 4], &octets(router)[..], &[1, 1], &mac(from)].concat(),
        )
    } else {
        let rest = [&[0x60, 0, 0, 0], &octets(sender)[..], &[2, 1], &mac(from)].concat();
        icmp(&like.between(sender, router), 136, 0, &rest)
    }
}

impl Sent {
    /// The ICMP message, if there is one. Its checksums must hold.
    pub fn icmp(&self) -> Option<&[u8]> {
        let packet = &self.bytes[self.l3()..];
        let start = match self.ethertype() {
            0x0800 if packet[9] == 1 => 20,
            0x86dd if packet[6] == 58 => 40,
            _ => return None,
        };
        let message = &packet[start..self.ip_len()];
        assert!(self.ip_checksum_holds() && icmp_sum(self.addresses(), message) == 0xffff);
        Some(message)
    }

    /// The address that this ARP request or neighbour solicitation asks for.
    pub fn asks_for(&self) -> Option<IpAddr> {
        if self.ethertype() == 0x0806 {
            let arp = &self.bytes[self.l3()..];
            return (arp[7] == 1).then(|| <[u8; 4]>::try_from(&arp[24..28]).unwrap().into());
        }
        let message = self.icmp().filter(|message| message[0] == 135)?;
        Some(<[u8; 16]>::try_from(&message[8..24]).unwrap().into())
    }

    pub fn is_udp(&self) -> bool {
        self.is_ip() && self.icmp().is_none()
    }
}

impl Bench {
    /// Takes what has left `port` so far, without letting time pass.
    pub fn take(&mut self, port: u8) -> Vec<Sent> {
        std::mem::take(&mut self.devices.sent[usize::from(port)])
    }

    /// Like [`Bench::take`], for their bytes alone.
    pub fn take_bytes(&mut self, port: u8) -> Vec<Vec<u8>> {
        self.take(port)
            .into_iter()
            .map(|frame| frame.bytes)
            .collect()
    }

    /// Sends a frame, and returns the port that it leaves by at once, if there is just one.
    pub fn path(&mut self, frame: &Udp) -> Option<u8> {
        self.send(frame);
        let ports = 0..self.devices.sent.len() as u8;
        let mut used: Vec<_> = ports
            .filter(|&port| self.take(port).iter().any(Sent::is_udp))
            .collect();
        used.pop().filter(|_| used.is_empty())
    }

    pub fn set_link(&mut self, port: u8, up: bool) {
        self.control(|switch| switch.set_link(switch_config::PortId(port), up));
    }

    pub fn reconfigure(&mut self, settings: &str, ports: &[&str]) {
        self.control(|switch| switch.reconfigure(super::config(settings, ports)))
            .unwrap();
    }
}
