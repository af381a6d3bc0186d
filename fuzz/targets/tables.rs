//! Any routes, access rules and stations. The longest-prefix match, the compiled rules and the bridge
//! table must each agree with a plain search.

#![no_main]

use fuzz::support::*;
use libfuzzer_sys::arbitrary::Unstructured;
use std::collections::{BTreeMap, HashMap};

fn routes(generator: &mut Generator<impl FnMut(u32) -> u32>) {
    let v6 = generator.below(2) == 0;
    // Every address stays a global one outside the interfaces' subnets.
    let (mut addresses, bits) = (vec![far(0, v6)], if v6 { 92 } else { 16 });
    let mut table = BTreeMap::new();
    for _ in 0..generator.below(200) {
        let base = addresses[generator.below(addresses.len() as u32) as usize];
        let address = generator.near(base, bits);
        addresses.push(address);
        table.insert(generator.prefix_of(address, 0), generator.below(4) as u8);
    }
    // A route whose port is 0 is a blackhole.
    let text = |(prefix, &port): (&ipnet::IpNet, _)| {
        route(&prefix.to_string(), (port != 0).then_some(port))
    };
    let mut bench = router(
        4,
        &(neighbors(1..4) + &table.iter().map(text).collect::<String>()),
    );
    let down = generator.below(4) as u8;
    bench.set_link(down, down == 0);
    for base in addresses {
        for address in [base, generator.near(base, bits)] {
            let holding = table.iter().filter(|(prefix, _)| prefix.contains(&address));
            let live = holding.filter(|&(_, &port)| port == 0 || port != down);
            let longest = live.max_by_key(|(prefix, _)| prefix.prefix_len());
            let expected = longest.map(|(_, &port)| port).filter(|&port| port != 0);
            assert_eq!(bench.path(&routed(0, address)), expected, "{address}");
        }
    }
}

fn stations(generator: &mut Generator<impl FnMut(u32) -> u32>) {
    let capacity = [16, 256, 100_000][generator.below(3) as usize];
    let settings = format!("[bridge];aging = '10s';capacity = {capacity}");
    let mut bench = Bench::new(&settings, &["macs = []"; 4]);
    // Where and when each station that the table had room for was last seen.
    let mut seen = HashMap::new();
    for _ in 0..generator.below(1000) {
        let [src_mac, dst_mac] = [(); 2].map(|()| {
            [
                2,
                0,
                0,
                generator.below(20) as u8,
                0,
                generator.below(20) as u8,
            ]
        });
        let port = generator.below(4) as u8;
        // No age comes close to the ageing time.
        bench.wait(u64::from(generator.below(50) == 49) * 7 * SECOND);
        let refusals = |bench: &Bench| bench.stats().ports[usize::from(port)].not_learned;
        let before = (capacity < 400).then(|| refusals(&bench));
        bench.send_bytes(
            port,
            Udp {
                src_mac,
                dst_mac,
                ..udp(0, 1).sized(60)
            }
            .build(),
        );
        match before.is_some_and(|before| before != refusals(&bench)) {
            true => seen.remove(&src_mac),
            false => seen.insert(src_mac, (port, bench.now())),
        };
        let known = seen
            .get(&dst_mac)
            .filter(|(_, time)| bench.now() - time < 10 * SECOND);
        for other in 0..4 {
            let gets_it = other != port && known.is_none_or(|&(at, _)| at == other);
            assert_eq!(bench.take(other).len(), usize::from(gets_it));
        }
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut input = Unstructured::new(bytes);
    let mut generator = Generator(|count: u32| input.int_in_range(0..=count - 1).unwrap_or(0));
    match generator.below(3) {
        0 => routes(&mut generator),
        1 => stations(&mut generator),
        _ => {
            let rules = generator.below(60) as usize;
            generator.check_rules(rules, 3);
        }
    }
});
