//! Access rules, compiled. Each field of a packet is looked up on its own and gives the set of
//! rules that it satisfies. The first rule that is in all the sets applies.

mod bitmaps;
mod rule;

pub use rule::{Ports, Rule};

use super::lpm::{Address, Lpm, Queries, Query};
use crate::cpu;
use crate::packet::BATCH;
use bitmaps::{Bitmaps, Builder};
use rule::Set;
use switch_config::{Dscp, MAX_PORTS, PortId};
use switch_wire::ip::Version;

const PORT_STATES: [Ports; 4] = [Ports::Present, Ports::Absent, Ports::Earlier, Ports::Hidden];
/// The fields that index an array: ingress port, DSCP, protocol, source port and destination port.
const INDEXED: usize = 5;
/// With the source and destination addresses.
const FIELDS: usize = INDEXED + 2;

/// What rules look at.
#[derive(Clone, Copy, Debug)]
pub struct Fields {
    pub ingress: PortId,
    pub dscp: Dscp,
    pub protocol: Option<u8>,
    pub ports: Result<(u16, u16), Ports>,
    pub version: Version,
    /// The source and the destination.
    pub addresses: [u128; 2],
}

pub struct Acl {
    pub rules: Vec<Rule>,
    bitmaps: Bitmaps,
    /// For each value of a field, its bitmap. A value beyond the end has every rule.
    indexed: [Vec<u32>; INDEXED],
    /// For the source and the destination, if any rule names one.
    addresses: [Option<(Lpm<u32>, Lpm<u128>)>; 2],
    /// The fields that tell rules apart; at least one.
    used: Vec<usize>,
}

impl Acl {
    pub fn new(rules: Vec<Rule>) -> Self {
        let mut builder = Builder::new(rules.len());
        let protocols = (0..=u8::MAX).map(Some).chain([None]);
        let by_protocol = protocols
            .flat_map(|protocol| PORT_STATES.map(|ports| (protocol, ports)))
            .map(|(protocol, ports)| {
                builder.matching(rules.iter().map(|it| it.takes(protocol, ports)))
            })
            .collect();
        let mut table = |values: usize, set: fn(&Rule) -> &Set| {
            let ranges = builder.ranges(rules.iter().map(set));
            let holding = |value| ranges[ranges.partition_point(|it| it.0 <= value) - 1].1;
            let values = if ranges == [(0, 0)] { 0 } else { values };
            (0..values as u128).map(holding).collect()
        };
        let indexed: [Vec<u32>; INDEXED] = [
            table(MAX_PORTS, |rule| &rule.ingress),
            table(64, |rule| &rule.dscp),
            by_protocol,
            table(1 << 16, |rule| &rule.ports[0]),
            table(1 << 16, |rule| &rule.ports[1]),
        ];
        let addresses = [0, 1].map(|end| {
            let sets = |family: usize| rules.iter().map(move |rule| &rule.addresses[end][family]);
            sets(0).any(Option::is_some).then(|| {
                let v4 = builder.ranges(sets(0)).into_iter();
                let v4: Vec<_> = v4.map(|(first, it)| (u32::from_wide(first), it)).collect();
                (
                    Lpm::of_ranges(&v4),
                    Lpm::of_ranges(&builder.ranges(sets(1))),
                )
            })
        });
        let used = (indexed.iter().map(|table| !table.is_empty()))
            .chain(addresses.iter().map(Option::is_some));
        Self {
            used: (0..).zip(used).filter(|it| it.1).map(|it| it.0).collect(),
            bitmaps: builder.built,
            rules,
            indexed,
            addresses,
        }
    }

    /// Whether any rule can match a packet from `port`.
    #[inline(always)]
    pub fn watches(&self, port: PortId) -> bool {
        (self.indexed[0].get(port.index())).is_none_or(|&bitmap| !self.bitmaps.is_empty(bitmap))
    }
}

/// The lookups of one batch.
pub struct Search {
    /// The caller's number for each packet, and the bitmap of each of its fields.
    packets: Vec<(u32, [u32; FIELDS])>,
    /// For the source and the destination.
    addresses: [Queries; 2],
    /// The places of the packets that may match a rule, with their candidates.
    may_match: Box<[(usize, u64); BATCH]>,
    matches: Vec<(usize, usize)>,
}

impl Search {
    pub fn new() -> Self {
        Self {
            packets: Vec::with_capacity(BATCH),
            addresses: [(); 2].map(|()| (Vec::with_capacity(BATCH), Vec::with_capacity(BATCH))),
            may_match: Box::new([(0, 0); BATCH]),
            matches: Vec::with_capacity(BATCH),
        }
    }

    #[inline(always)]
    pub fn add(&mut self, acl: &Acl, number: usize, fields: &Fields) {
        let (state, source, destination) = match fields.ports {
            Ok((source, destination)) => (Ports::Present, source.into(), destination.into()),
            Err(state) => (state, usize::MAX, usize::MAX),
        };
        let protocol =
            fields.protocol.map_or(256, usize::from) * PORT_STATES.len() + state as usize;
        let (ingress, dscp) = (fields.ingress.index(), fields.dscp.value().into());
        let values = [ingress, dscp, protocol, source, destination];
        let mut bitmaps = [0; FIELDS];
        for field in 0..INDEXED {
            bitmaps[field] = acl.indexed[field].get(values[field]).copied().unwrap_or(0);
        }
        for end in (0..2).filter(|&end| acl.addresses[end].is_some()) {
            let (address, index) = (fields.addresses[end], self.packets.len());
            match fields.version {
                Version::V4 => self.addresses[end]
                    .0
                    .push(Query::new(address as u32, index)),
                Version::V6 => self.addresses[end].1.push(Query::new(address, index)),
            }
        }
        self.packets.push((number as u32, bitmaps));
    }

    /// The number of each packet that matches a rule, with the first such rule's place.
    pub fn finish(&mut self, acl: &Acl) -> &[(usize, usize)] {
        for (end, (v4, v6)) in self.addresses.iter_mut().enumerate() {
            if let Some(tries) = &acl.addresses[end] {
                look_up(&tries.0, v4, &mut self.packets, INDEXED + end);
                look_up(&tries.1, v6, &mut self.packets, INDEXED + end);
            }
        }
        self.matches.clear();
        cpu::accelerated(
            #[inline(always)]
            || {
                // The list is made without a branch, since which packets join it is unpredictable.
                let mut count = 0;
                for (place, (_, bitmaps)) in self.packets.iter().enumerate() {
                    let candidates = acl.bitmaps.candidates(bitmaps);
                    self.may_match[count % BATCH] = (place, candidates);
                    count += usize::from(candidates != 0);
                }
                for &(place, candidates) in &self.may_match[..count] {
                    let (number, bitmaps) = &self.packets[place];
                    let used = acl.used.iter().map(|&field| bitmaps[field]);
                    if let Some(rule) = acl.bitmaps.first_in_all(used, candidates) {
                        self.matches.push((*number as usize, rule));
                    }
                }
            },
        );
        self.packets.clear();
        &self.matches
    }
}

fn look_up<A: Address>(
    trie: &Lpm<A>,
    queries: &mut Vec<Query<A>>,
    packets: &mut [(u32, [u32; FIELDS])],
    field: usize,
) {
    if !queries.is_empty() {
        trie.lookup_all(queries);
        (queries.drain(..)).for_each(|it| packets[usize::from(it.index)].1[field] = it.found);
    }
}
