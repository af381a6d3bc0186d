//! Longest-prefix match: nested prefixes flattened into sorted ranges, behind a direct index.

use ipnet::IpNet;
use std::net::IpAddr;

/// The most leading bits that the direct index covers.
const INDEX_BITS: u32 = 16;

/// The prefixes of one address family. Each is known by its place in the list that it came from.
#[derive(Debug)]
pub struct Lpm {
    /// The first address of each range, ascending from zero.
    starts: Vec<u128>,
    /// The longest prefix that covers each range.
    winners: Vec<Option<u32>>,
    /// For each value of the leading bits, the range that holds its first address.
    index: Vec<u32>,
    index_shift: u32,
}

impl Lpm {
    /// Takes `(place, prefix)` pairs. Of two equal prefixes, the later place wins.
    /// `enclosed(inner, outer)` is told the next best match of each prefix that has one.
    pub fn new(
        prefixes: impl Iterator<Item = (u32, IpNet)>,
        mut enclosed: impl FnMut(u32, u32),
    ) -> Self {
        let mut sorted: Vec<_> = prefixes
            .map(|(place, net)| (left_aligned(net.network()), net.prefix_len(), place))
            .collect();
        sorted.sort_unstable();

        let mut ranges = Ranges {
            starts: vec![0],
            winners: vec![None],
            open: Vec::new(),
        };
        for (first, len, place) in sorted {
            ranges.close_before(first);
            if let Some(&(_, outer)) = ranges.open.last() {
                enclosed(place, outer);
            }
            let last = first | u128::MAX.checked_shr(len.into()).unwrap_or(0);
            ranges.open.push((last, place));
            ranges.begin(first);
        }
        ranges.close_before(u128::MAX);

        let Ranges {
            starts, winners, ..
        } = ranges;
        let bits = starts.len().ilog2().clamp(1, INDEX_BITS);
        let index_shift = u128::BITS - bits;
        let index = (0..1u128 << bits)
            .map(|leading| leading << index_shift)
            .chain([u128::MAX])
            .map(|address| starts.partition_point(|&start| start <= address) as u32 - 1)
            .collect();
        Self {
            starts,
            winners,
            index,
            index_shift,
        }
    }

    /// The place of the longest prefix that holds `address`.
    #[inline]
    pub fn lookup(&self, address: IpAddr) -> Option<u32> {
        let key = left_aligned(address);
        let leading = (key >> self.index_shift) as usize;
        let (low, high) = (self.index[leading], self.index[leading + 1]);
        let later = &self.starts[low as usize + 1..=high as usize];
        self.winners[low as usize + later.partition_point(|&start| start <= key)]
    }
}

/// The state of one sweep over the address space.
struct Ranges {
    starts: Vec<u128>,
    winners: Vec<Option<u32>>,
    /// The last address and place of the prefixes around the sweep's position, outermost first.
    open: Vec<(u128, u32)>,
}

impl Ranges {
    /// Starts a range that belongs to the innermost open prefix.
    fn begin(&mut self, start: u128) {
        if self.starts.last() == Some(&start) {
            self.winners.pop();
        } else {
            self.starts.push(start);
        }
        self.winners.push(self.open.last().map(|&(_, place)| place));
    }

    fn close_before(&mut self, address: u128) {
        while let Some((last, _)) = self.open.pop_if(|(last, _)| *last < address) {
            self.begin(last + 1);
        }
    }
}

#[inline]
fn left_aligned(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => u128::from(address.to_bits()) << 96,
        IpAddr::V6(address) => address.to_bits(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use std::net::{Ipv4Addr, Ipv6Addr};

    /// Addresses made of few byte values, so that prefixes nest, touch and reach both ends.
    fn address(v6: bool) -> impl Strategy<Value = IpAddr> {
        let byte = || prop::sample::select(vec![0u8, 1, 0x80, 0xfe, 0xff]);
        [byte(), byte(), byte(), byte()].prop_map(move |[a, b, c, d]| {
            if v6 {
                let mut bytes = [b; 16];
                (bytes[0], bytes[8], bytes[15]) = (a, c, d);
                Ipv6Addr::from(bytes).into()
            } else {
                Ipv4Addr::new(a, b, c, d).into()
            }
        })
    }

    fn table() -> impl Strategy<Value = (Vec<IpNet>, Vec<IpAddr>)> {
        any::<bool>().prop_flat_map(|v6| {
            let prefix = (address(v6), 0..=if v6 { 128u8 } else { 32 })
                .prop_map(|(address, len)| IpNet::new(address, len).unwrap().trunc());
            (
                prop::collection::vec(prefix, 0..120),
                prop::collection::vec(address(v6), 60),
            )
        })
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(4), ..ProptestConfig::default() })]

        #[test]
        fn the_chain_of_matches_is_that_of_a_linear_search((prefixes, probes) in table()) {
            let mut outer = vec![None; prefixes.len()];
            let places = (0..).zip(prefixes.iter().copied());
            let lpm = Lpm::new(places.clone(), |inner, next| outer[inner as usize] = Some(next));

            let edges = prefixes.iter().flat_map(|net| [net.network(), net.broadcast()]);
            for address in edges.chain(probes) {
                let mut expected: Vec<_> = places.clone().filter(|(_, net)| net.contains(&address)).collect();
                expected.sort_by_key(|&(place, net)| std::cmp::Reverse((net.prefix_len(), place)));
                let found = std::iter::successors(lpm.lookup(address), |&place| outer[place as usize]);
                prop_assert!(found.eq(expected.iter().map(|&(place, _)| place)), "{address}");
            }
        }
    }
}
