//! Remembering recent headers changes no result. A traced frame is always decided afresh, so a
//! switch that traces everything is the reference.

use crate::support::*;
use proptest::prelude::*;
use proptest::sample::select;

const UNAWARE: [&str; 4] = [
    "macs = []",
    "macs = [];mtu = 1000",
    "ibcs = 'transit'",
    "macs = [];ibcs = 'external'",
];
const AWARE: [&str; 4] = [
    "macs = []",
    "macs = [];vlan = 5;mtu = 1000",
    "trunk = [5, 6]",
    "macs = [];vlan = 6;trunk = [5]",
];

/// Few headers, so that they repeat, from hosts that move, with lengths that are sometimes wrong.
fn arrival() -> impl Strategy<Value = (u8, Vec<u8>, u64)> {
    let vlan = select(vec![
        vec![],
        vec![],
        vec![0x81, 0, 0, 5],
        vec![0x81, 0, 0xa0, 0],
        vec![0x88, 0xa8, 0, 5],
    ]);
    let csig = select(vec![
        vec![],
        vec![],
        vec![],
        compact_tag(0, 3, 1, false),
        wide_tag(2, 9, 1, true),
    ]);
    let hosts = (0..4u8, 0..4u8, select(vec![0, 0, 0, 0, 0, 0, 0, 0, 1]));
    let lengths = (
        select(vec![70, 1014, 1020, 1514, 1523]),
        select(vec![9999, 9999, 9999, 9999, 69, 33]),
    );
    let wait = select(vec![0, 0, 0, 0, US, 900 * US, 70 * MS]);
    (hosts, vlan, csig, prop::bool::weighted(0.2), lengths, wait).prop_map(
        |((from, to, moved), vlan, csig, v6, (len, cut), wait)| {
            let mut bytes = udp(from, to).tag(vlan).tag(csig).v6(v6).sized(len).build();
            bytes.truncate(cut);
            ((from + moved) % 4, bytes, wait)
        },
    )
}

proptest! {
    #![proptest_config(cases(30))]

    #[test]
    fn frames_and_counters_are_those_of_deciding_every_frame_afresh(
        ports in select(vec![UNAWARE, AWARE]),
        arrivals in prop::collection::vec(arrival(), 1500),
    ) {
        let [remembered, afresh] = [false, true].map(|traced| {
            let mut bench = Bench::new("[bridge];aging = '1s';[ibcs];[[classes]];id = 2;pcp = [5]", &ports);
            bench.devices.steps = traced.then(Vec::new);
            for (port, bytes, wait) in &arrivals {
                bench.send_bytes(*port, bytes.clone());
                bench.wait(*wait);
            }
            (bench.stats(), bench.switch.switch().fdb(bench.switch.now()), bench.devices.sent)
        });
        prop_assert!(remembered == afresh);
    }
}
