//! Gathering frames from several ports into one batch changes no result, and neither does the early
//! exit that a stage takes for an ordinary frame. A traced frame takes none, so a switch that traces
//! frames one by one is the reference.

use crate::support::*;
use proptest::prelude::*;
use proptest::sample::select;
use switch_config::{Nanos, PortId};
use switch_core::{Clock, Switch};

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

/// Frames from hosts that move, with lengths that are sometimes wrong.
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

/// Bridged and routed frames for ports 0 to 3; port 4 and ports 5 and 6, a LAG, are routed.
fn mixed() -> impl Strategy<Value = (u8, Vec<u8>, u64)> {
    let routed = (0..50u16, any::<bool>(), select(vec![64, 64, 64, 1]), 0..3u8).prop_map(
        |(flow, v6, ttl, kind)| {
            let to = [far(flow, v6), host(5, v6), address(4, 1, v6)][usize::from(kind)];
            (
                4,
                routed(4, to).ttl(ttl).ports(flow, 53 + flow % 3).build(),
                0,
            )
        },
    );
    prop_oneof![3 => arrival(), 1 => routed]
}

proptest! {
    #![proptest_config(cases(30))]

    #[test]
    fn frames_and_counters_are_those_of_deciding_every_frame_alone(
        ports in select(vec![UNAWARE, AWARE]),
        arrivals in prop::collection::vec(mixed(), 1500),
    ) {
        let settings = "[buffer];size = '600KB';[profiles.default];dynamic_ecn = { offset = '9KB', floor = '9KB' };\
            [bridge];aging = '1s';[ibcs];[[classes]];id = 2;pcp = [5];[[lags]];name = 'lag';members = ['p5', 'p6'];\
            [[acls]];protocol = 'udp';dst_ports = [54];action = 'deny';[[acls]];ports = ['p1'];set_class = 3".to_owned()
            + &interface("port = 'p4'", 4) + &interface("port = 'lag'", 5) + &neighbors([4, 5]) + &far_routes([4, 5]);
        let config = config(&settings, &[&ports[..], &["macs = []"; 3]].concat());
        let [together, alone] = [false, true].map(|alone| {
            let (switch, mut workers) = Switch::new(config.clone(), 1, vec![0; 7], Clock::Real);
            let (worker, mut devices, mut now) = (&mut workers[0], Devices::new(7), Nanos(0));
            devices.steps = alone.then(Vec::new);
            for round in arrivals.chunks(300) {
                for (port, bytes, _) in round {
                    let mut frames = vec![devices.frame(bytes.clone())];
                    if !worker.gather(PortId(*port), &mut frames, now, &mut devices) || alone {
                        worker.forward(now, &mut devices);
                    }
                }
                while worker.poll(now, &mut devices) {}
                now.0 += round.iter().map(|(.., wait)| wait / 8).sum::<u64>();
            }
            (switch.stats(), switch.fdb(now), devices.sent)
        });
        prop_assert!(together.0.ports[5].tx_packets > 0 && together.0.acls[0].packets > 0);
        prop_assert_eq!(&together.0, &alone.0);
        prop_assert!(together == alone);
    }
}
