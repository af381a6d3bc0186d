//! A large routing table between two ports, and flows to destinations all over it.

use super::LEN;
use etherparse::{IpNumber, PacketBuilder};
use std::fmt::Write;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

const ROUTES: u32 = 100_000;
pub const FLOWS_A_PORT: usize = 512;

#[derive(Clone, Copy)]
pub struct Routes {
    pub v6: bool,
    /// The next hops of each route.
    pub gateways: u8,
}

impl Routes {
    /// The first address of a /24 or a /64. An odd route leads to port 1, an even one to port 0.
    fn network(self, route: u32) -> IpAddr {
        let scattered = route * 83 + route % 7;
        match self.v6 {
            false => Ipv4Addr::from_bits((1 << 24) + (scattered << 8)).into(),
            true => {
                Ipv6Addr::from_bits(0x2001_0db8_8000 << 80 | u128::from(scattered) << 64).into()
            }
        }
    }

    fn on_link(self, port: u8, host: u8) -> IpAddr {
        match self.v6 {
            false => [198, 18, port, host].into(),
            true => [0x2001, 0xdb8, port.into(), 0, 0, 0, 0, host.into()].into(),
        }
    }

    pub fn settings(self) -> String {
        let (mut text, len) = (String::new(), if self.v6 { 64 } else { 24 });
        let gateways = [0, 1].map(|port| {
            let hosts = 2..2 + self.gateways;
            Vec::from_iter(hosts.map(|host| self.on_link(port, host).to_string()))
        });
        for (port, gateways) in (0..).zip(&gateways) {
            let (mac, own) = (format!("02:00:00:00:01:0{port}"), self.on_link(port, 1));
            _ = writeln!(
                text,
                "[[interfaces]]\nport = 'p{port}'\nmac = '{mac}'\naddresses = ['{own}/{len}']"
            );
            for gateway in gateways {
                _ = writeln!(
                    text,
                    "[[neighbors]]\naddress = '{gateway}'\nmac = '02:00:00:00:00:0{port}'"
                );
            }
        }
        for route in 0..ROUTES {
            let (network, via) = (self.network(route), &gateways[route as usize % 2]);
            _ = writeln!(
                text,
                "[[routes]]\nprefix = '{network}/{len}'\nvia = {via:?}"
            );
        }
        text
    }

    /// The frame of flow `index` from port `from`. Over IPv6 it has no room for a UDP header.
    pub fn frame(self, from: usize, index: usize) -> [u8; LEN] {
        let (port, route) = (from as u8, (index * 194 + 1 - from) as u32);
        let link = PacketBuilder::ethernet2([2, 0, 0, 0, 0, port], [2, 0, 0, 0, 1, port]);
        let mut frame = [0; LEN];
        let written = match (self.on_link(port, 2), self.network(route)) {
            (IpAddr::V4(source), IpAddr::V4(destination)) => link
                .ipv4(source.octets(), destination.octets(), 64)
                .udp(index as u16, 9)
                .write_to_slice(&mut frame, &[]),
            (IpAddr::V6(source), IpAddr::V6(destination)) => link
                .ipv6(source.octets(), destination.octets(), 64)
                .write_to_slice(&mut frame, IpNumber::IPV6_NO_NEXT_HEADER, &[]),
            _ => unreachable!("both addresses are of the table's family"),
        };
        written.expect("the headers fit in the frame");
        frame
    }
}
