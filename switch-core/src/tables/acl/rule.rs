//! An access rule as sets of numbers, one for each field of a packet.

use crate::tables::lpm::{Address, host_bits};
use ipnet::IpNet;
use std::net::IpAddr;
use std::ops::RangeInclusive;
use switch_config::{AclAction, AclRule};

/// Whether a packet's transport ports can be read.
#[derive(Clone, Copy, Debug)]
pub enum Ports {
    Present,
    /// The protocol has none.
    Absent,
    /// They are in the datagram's first fragment, and this is a later one.
    Earlier,
    /// They should be in this packet, but it ends before them.
    Hidden,
}

/// Sorted inclusive ranges that do not overlap; `None` holds everything.
pub type Set = Option<Box<[(u128, u128)]>>;

#[derive(Debug, PartialEq)]
pub struct Rule {
    pub action: AclAction,
    protocol: Option<u8>,
    pub ingress: Set,
    pub dscp: Set,
    /// The source and the destination.
    pub ports: [Set; 2],
    /// The source and the destination, each for IPv4 and for IPv6, as wide addresses.
    pub addresses: [[Set; 2]; 2],
}

impl Rule {
    pub fn new(rule: &AclRule) -> Self {
        let one = |value: u8| Some((value.into(), value.into()));
        let span = |it: &RangeInclusive<u16>| Some(((*it.start()).into(), (*it.end()).into()));
        let prefix = |net: &IpNet, v6: bool| {
            let first = match net.network() {
                IpAddr::V4(first) => (!v6).then_some(first.to_bits().wide())?,
                IpAddr::V6(first) => v6.then_some(first.to_bits())?,
            };
            Some((first, first | host_bits(net.prefix_len().into())))
        };
        let families = |nets| [false, true].map(|v6| set(nets, |net| prefix(net, v6)));
        Self {
            action: rule.action,
            protocol: rule.protocol,
            ingress: set(&rule.ports, |port| one(port.0)),
            dscp: set(&rule.dscp, |dscp| one(dscp.value())),
            ports: [set(&rule.src_ports, span), set(&rule.dst_ports, span)],
            addresses: [families(&rule.src), families(&rule.dst)],
        }
    }

    /// `protocol` is `None` if the extension headers run past the end of the packet.
    ///
    /// What a packet hides counts against it. A later fragment gets the benefit of the doubt,
    /// since it is useless without the first, which was judged in full.
    pub fn takes(&self, protocol: Option<u8>, ports: Ports) -> bool {
        let denies = self.action == AclAction::Deny;
        let is_found = |wanted| protocol.map_or(denies, |found| found == wanted);
        self.protocol.is_none_or(is_found)
            && match ports {
                _ if self.ports == [None, None] => true,
                Ports::Present => true,
                Ports::Absent => false,
                Ports::Earlier => !denies,
                Ports::Hidden => denies,
            }
    }
}

fn set<T>(list: &[T], range: impl Fn(&T) -> Option<(u128, u128)>) -> Set {
    let mut ranges: Vec<_> = list.iter().filter_map(range).collect();
    ranges.sort_unstable();
    ranges.dedup_by(|next, kept| {
        let overlaps = next.0 <= kept.1;
        if overlaps {
            kept.1 = kept.1.max(next.1);
        }
        overlaps
    });
    (!list.is_empty()).then(|| ranges.into())
}
