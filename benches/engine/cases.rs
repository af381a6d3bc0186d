//! The switches and their traffic. Each frame is for a random host behind a random other port.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use switch_config::Config;
use switch_wire::checksum;

pub const LEN: usize = 60;
const ROUTES: usize = 20_000;
const NEXT_HOPS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Bridged,
    /// Every other port is a trunk.
    Vlan,
    Csig,
    /// Behind this many deny rules, which no frame matches.
    Filtered(usize),
    Ecmp,
}

pub struct Case {
    pub name: &'static str,
    pub ports: usize,
    hosts: usize,
    classes: usize,
    kind: Kind,
}

const fn mesh(name: &'static str, ports: usize, kind: Kind) -> Case {
    Case {
        name,
        ports,
        hosts: 512 / ports,
        classes: 4,
        kind,
    }
}

pub static CASES: [Case; 10] = [
    Case {
        hosts: 1,
        classes: 1,
        ..mesh("pair", 2, Kind::Bridged)
    },
    mesh("ports-2", 2, Kind::Bridged),
    mesh("ports-6", 6, Kind::Bridged),
    mesh("mesh", 8, Kind::Bridged),
    mesh("ports-20", 20, Kind::Bridged),
    mesh("ports-64", 64, Kind::Bridged),
    mesh("vlan", 8, Kind::Vlan),
    mesh("csig", 8, Kind::Csig),
    mesh("acl", 8, Kind::Filtered(256)),
    mesh("ecmp", 8, Kind::Ecmp),
];

/// A fixed number below `bound` for each `key`.
fn draw(key: (&str, usize, usize), bound: usize) -> usize {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(key) as usize % bound
}

/// The /24 with this number. The numbers are spread over 16.0.0.0/4.
fn prefix(route: usize) -> [u8; 3] {
    let [_, a, b, c] = (route as u32 * 52 + (16 << 16)).to_be_bytes();
    [a, b, c]
}

impl Case {
    pub fn config(&self) -> Config {
        let mut text = String::from(
            "[ibcs]\n[profiles.default]\ndynamic_ecn = { offset = '165KB', floor = '20KB' }\n\
             aging = { base = '100ms', reduced = '20ms', congestion = '99%', restoration = '50%' }\n",
        );
        for class in 1..self.classes {
            text += &format!("[[classes]]\nid = {class}\ndscp = [{class}]\n");
        }
        let hop = |port: usize, hop: usize| format!("198.19.{port}.{}", 2 + hop);
        for port in 0..self.ports {
            text += &format!("[[ports]]\nname = 'p{port}'\nspeed = '400Gbps'\n");
            if self.kind == Kind::Vlan {
                text += ["vlan = 10\n", "trunk = [10]\n"][port % 2];
            } else if self.kind == Kind::Ecmp {
                text += &format!(
                    "[[interfaces]]\nport = 'p{port}'\nmac = '06:00:00:00:00:01'\n\
                     addresses = ['198.19.{port}.1/24']\n\
                     [[neighbors]]\naddress = '{}'\nmac = '02:00:00:00:00:01'\n",
                    hop(port, 0)
                );
            }
        }
        for route in (0..ROUTES).filter(|_| self.kind == Kind::Ecmp) {
            let ([a, b, c], first) = (prefix(route), draw(("via", route, 0), self.ports));
            let via = (0..NEXT_HOPS).map(|next| hop((first + next) % self.ports, 0));
            let via: Vec<_> = via.collect();
            text += &format!("[[routes]]\nprefix = '{a}.{b}.{c}.0/24'\nvia = {via:?}\n");
        }
        if let Kind::Filtered(rules) = self.kind {
            for rule in 0..rules {
                let (port, low) = (rule % self.ports, 6000 + draw(("port", rule, 0), 50_000));
                text += &format!(
                    "[[acls]]\naction = 'deny'\nsrc = ['198.18.{port}.{}/28']\n\
                     protocol = 'udp'\ndst_ports = ['{low}-{}']\n",
                    16 * draw(("source", rule, 0), 16),
                    low + rule % 3 * 50
                );
            }
        }
        let loaded = Config::parse(&text).expect("the benchmark's configuration is valid");
        loaded.config
    }

    /// The `index`th frame from port `from`.
    pub fn frame(&self, from: usize, index: usize) -> [u8; LEN] {
        let random = |what, bound| draw((what, from, index), bound) as u8;
        let to = ((from + 1 + usize::from(random("port", self.ports - 1))) % self.ports) as u8;
        let (source, target) = ((index % self.hosts) as u8, random("host", self.hosts));
        let (mac, [a, b, c]) = match self.kind {
            Kind::Ecmp => (
                [6, 0, 0, 0, 0, 1],
                prefix(draw(("route", from, index), ROUTES)),
            ),
            _ => ([2, 0, 0, 0, to, target], [198, 18, to]),
        };
        let tag: &[u8] = match self.kind {
            Kind::Vlan if from % 2 == 1 => &[0x81, 0, 0, 10],
            Kind::Csig => &[0x88, 0xb6, 0, 0, 0x0f, 0xff, 0xff, 0],
            _ => &[],
        };
        let (tos, len) = (
            random("class", self.classes) << 2 | 2,
            (LEN - 14 - tag.len()) as u8,
        );
        let mut ip = [
            [0x45, tos, 0, len],
            [0; 4],
            [64, 17, 0, 0],
            [198, 18, from as u8, source],
            [a, b, c, target],
        ];
        [ip[2][2], ip[2][3]] = (!checksum::sum(ip.as_flattened())).to_be_bytes();
        let udp = [
            128,
            random("flow", 256),
            19,
            random("service", 256),
            0,
            len - 20,
        ];
        let own = [2, 0, 0, 0, from as u8, source];
        let header = [&mac[..], &own, tag, &[8, 0], ip.as_flattened(), &udp].concat();
        std::array::from_fn(|at| header.get(at).copied().unwrap_or(0))
    }
}
