//! Random access rules and packets, and a plain first-match scan as docs/forwarding.md words it.

use super::{Devices, Udp, config, udp};
use ipnet::IpNet;
use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::sync::Arc;
use switch_config::{AclAction, AclRule, Config, Dscp, Nanos, PortId};
use switch_core::{Clock, Switch};

const PORTS: u8 = 3;
/// TCP, UDP and SCTP, and then GRE and ICMP, which have no ports.
const PROTOCOLS: [u8; 5] = [6, 17, 132, 47, 1];

/// Makes choices from `draw`, which gives a number below its argument. The values lie close together,
/// so that rules overlap and packets fall on their edges.
pub struct Generator<D>(pub D);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    Whole,
    LaterFragment,
    EndsBeforePorts,
    EndsInExtensionHeaders,
}

#[derive(Debug)]
struct Probe {
    ingress: PortId,
    addresses: [IpAddr; 2],
    dscp: Dscp,
    protocol: u8,
    ports: [u16; 2],
    shape: Shape,
}

impl<D: FnMut(u32) -> u32> Generator<D> {
    pub fn below(&mut self, count: u32) -> u32 {
        self.0(count)
    }

    fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len() as u32) as usize]
    }

    /// Empty once in `odds` times.
    fn list<T>(&mut self, odds: u32, item: impl Fn(&mut Self) -> T) -> Vec<T> {
        let len = self.below(odds).min(1) * (1 + self.below(3));
        (0..len).map(|_| item(self)).collect()
    }

    /// `base` with up to three of its last `bits` changed.
    pub fn near(&mut self, base: IpAddr, bits: u32) -> IpAddr {
        let flips = (0..self.below(4)).fold(0u128, |all, _| all ^ 1 << self.below(bits));
        match base {
            IpAddr::V4(base) => (base.to_bits() ^ flips as u32).to_be_bytes().into(),
            IpAddr::V6(base) => (base.to_bits() ^ flips).to_be_bytes().into(),
        }
    }

    fn address(&mut self, v6: bool) -> IpAddr {
        let (zeros, ones, bits): (IpAddr, IpAddr, _) = match v6 {
            false => ([0; 4].into(), [255; 4].into(), 32),
            true => ([0u8; 16].into(), [255u8; 16].into(), 128),
        };
        let base = self.one_of(&[zeros, ones, super::far(0, v6)]);
        self.near(base, bits)
    }

    pub fn prefix_of(&mut self, address: IpAddr, shortest: u32) -> IpNet {
        let bits = if address.is_ipv6() { 128 } else { 32 };
        let len = bits - self.below(bits + 1 - shortest);
        IpNet::new(address, len as u8).unwrap().trunc()
    }

    fn l4_port(&mut self) -> u16 {
        self.one_of(&[0, 1020, 65528]) + self.below(8) as u16
    }

    fn dscp(&mut self) -> Dscp {
        Dscp::from_bits(self.one_of(&[0, 1, 26, 46, 62, 63]))
    }

    /// Each key is left out once in `odds` times.
    fn rule(&mut self, odds: u32) -> AclRule {
        let prefix = |generator: &mut Self| {
            let v6 = generator.below(2) == 0;
            let address = generator.address(v6);
            generator.prefix_of(address, 0)
        };
        let range = |generator: &mut Self| {
            let ends = [generator.l4_port(), generator.l4_port()];
            ends[0].min(ends[1])..=ends[0].max(ends[1])
        };
        let permit = AclAction::Permit {
            set_class: None,
            set_dscp: None,
            no_trim: false,
        };
        AclRule {
            name: String::new(),
            ports: self.list(2, |generator| PortId(generator.below(PORTS.into()) as u8)),
            src: self.list(odds, prefix),
            dst: self.list(odds, prefix),
            protocol: self.list(2, |generator| generator.one_of(&PROTOCOLS)).pop(),
            src_ports: self.list(2, range),
            dst_ports: self.list(2, range),
            dscp: self.list(odds, Self::dscp),
            action: self.one_of(&[permit, AclAction::Deny]),
        }
    }

    fn probe(&mut self, ingress: PortId) -> Probe {
        use Shape::*;
        let v6 = self.below(2) == 0;
        let cut = if v6 { EndsInExtensionHeaders } else { Whole };
        Probe {
            ingress,
            addresses: [self.address(v6), self.address(v6)],
            dscp: self.dscp(),
            protocol: self.one_of(&PROTOCOLS),
            ports: [self.l4_port(), self.l4_port()],
            shape: self.one_of(&[Whole, Whole, Whole, LaterFragment, EndsBeforePorts, cut]),
        }
    }

    /// Sends `batches` of packets past so many `rules`, and checks each rule's counters against the
    /// scan. Returns the places of the rules that matched.
    pub fn check_rules(&mut self, rules: usize, batches: usize) -> Vec<usize> {
        let odds = self.one_of(&[2, 4, 1000]);
        let config = Arc::new(Config {
            acls: (0..rules).map(|_| self.rule(odds)).collect(),
            ..Config::clone(&config("[buffer];size = '1MB'", &[""; PORTS as usize]))
        });
        let owners = vec![0; PORTS.into()];
        let (switch, mut workers) = Switch::new(config.clone(), 1, owners, Clock::Real);
        let (mut devices, mut expected) = (Devices::new(PORTS.into()), vec![(0, 0); rules]);
        for _ in 0..batches {
            for port in (0..PORTS).map(PortId) {
                let mut frames = Vec::new();
                for index in 0..self.below(20) as usize {
                    // Their lengths tell the packets apart in the counters.
                    let (probe, len) = (self.probe(port), 100 + 64 * index + port.index());
                    if let Some(rule) = config.acls.iter().position(|it| probe.matches(it)) {
                        expected[rule] = (expected[rule].0 + 1, expected[rule].1 + len as u64);
                    }
                    frames.push(devices.frame(probe.build(len)));
                }
                workers[0].gather(port, &mut frames, Nanos::ZERO, &mut devices);
            }
            workers[0].poll(Nanos::ZERO, &mut devices);
        }
        for (place, found) in switch.stats().acls.iter().enumerate() {
            let rule = &config.acls[place];
            assert_eq!(
                (found.packets, found.bytes),
                expected[place],
                "{place}: {rule:?}"
            );
        }
        (0..rules).filter(|&rule| expected[rule].0 != 0).collect()
    }
}

impl Probe {
    fn build(&self, len: usize) -> Vec<u8> {
        let v6 = self.addresses[0].is_ipv6();
        let (options, fragment) = match (self.shape, v6) {
            (Shape::LaterFragment, false) => ((self.protocol, vec![]), 9),
            (Shape::LaterFragment, true) => ((44, vec![self.protocol, 0, 0, 72, 0, 0, 0, 1]), 0),
            (Shape::EndsInExtensionHeaders, _) => ((0, vec![60, 255, 0, 0, 0, 0, 0, 0]), 0),
            _ => ((self.protocol, vec![]), 0),
        };
        let frame = udp(self.ingress.0, 1).between(self.addresses[0], self.addresses[1]);
        let frame = frame
            .ports(self.ports[0], self.ports[1])
            .dscp(self.dscp.value());
        let mut bytes = Udp {
            options,
            fragment,
            checksum: false,
            ..frame.sized(0)
        }
        .build();
        if self.shape == Shape::EndsBeforePorts {
            // The IP length leaves three bytes of the transport header.
            bytes[if v6 { 19 } else { 17 }] -= 5;
        }
        bytes.resize(len, 0);
        bytes
    }

    fn matches(&self, rule: &AclRule) -> bool {
        fn any<T>(list: &[T], holds: impl Fn(&T) -> bool) -> bool {
            list.is_empty() || list.iter().any(holds)
        }
        let denies = rule.action == AclAction::Deny;
        let on_ports = |ranges: &[RangeInclusive<u16>], port| {
            any(ranges, |range| match self.shape {
                Shape::EndsInExtensionHeaders => denies,
                _ if !PROTOCOLS[..3].contains(&self.protocol) => false,
                Shape::Whole => range.contains(&port),
                Shape::LaterFragment => !denies,
                Shape::EndsBeforePorts => denies,
            })
        };
        let on_protocol = |protocol| match self.shape {
            Shape::EndsInExtensionHeaders => denies,
            _ => protocol == self.protocol,
        };
        any(&rule.ports, |port| *port == self.ingress)
            && any(&rule.dscp, |dscp| *dscp == self.dscp)
            && any(&rule.src, |prefix| prefix.contains(&self.addresses[0]))
            && any(&rule.dst, |prefix| prefix.contains(&self.addresses[1]))
            && rule.protocol.is_none_or(on_protocol)
            && on_ports(&rule.src_ports, self.ports[0])
            && on_ports(&rule.dst_ports, self.ports[1])
    }
}
