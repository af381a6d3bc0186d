//! A flow is never reordered, whichever of its paths go down and come back.

use crate::support::*;
use proptest::prelude::*;
use std::collections::HashMap;
use switch_config::PortId;

const FLOWS: u16 = 24;
const PORTS: [&str; 5] = [
    "",
    "speed = '200Mbps';macs = []",
    "speed = '10Mbps';macs = []",
    "speed = '50Mbps';macs = []",
    "speed = '20Mbps';macs = []",
];

/// Ports 1 to 4 as a LAG, as next hops, as next hops with a default route behind them, or as both.
fn topology(kind: u8) -> String {
    let lag = |members| format!("seed = 5;[[lags]];name = 'lag';members = [{members}]");
    let routed_ports = |ports: &[u8]| {
        ports
            .iter()
            .map(|&it| interface(&format!("port = 'p{it}'"), it))
            .collect::<String>()
    };
    match kind {
        0 => lag("'p1', 'p2', 'p3', 'p4'") + ";macs = ['02:00:00:00:00:01']",
        1 => interfaces(5) + &neighbors(1..5) + &far_routes(1..5),
        2 => {
            interfaces(5)
                + &neighbors(1..5)
                + &far_routes(1..3)
                + &route("0.0.0.0/0", 3..5)
                + &route("::/0", 3..5)
        }
        _ => {
            lag("'p1', 'p2'")
                + &interface("port = 'lag'", 1)
                + &routed_ports(&[0, 3, 4])
                + &neighbors([1, 3, 4])
                + &far_routes([1, 3, 4])
        }
    }
}

fn frame(kind: u8, flow: u16, id: u16) -> Udp {
    let frame = if kind == 0 {
        udp(0, 1)
    } else {
        routed(0, far(flow, flow.is_multiple_of(3)))
    };
    frame.ports(flow, 9).id(id).sized(200)
}

/// Takes what has left, and gives each flow's ids and ports in the order in which they did.
fn departures(devices: &mut Devices) -> HashMap<u16, Vec<(u16, usize)>> {
    let sent = devices.sent.iter_mut().enumerate().skip(1);
    let mut frames: Vec<_> = sent
        .flat_map(|(port, it)| it.drain(..).map(move |it| (it, port)))
        .collect();
    frames.sort_by_key(|(frame, _)| (frame.time, frame.id()));
    let mut flows = HashMap::<_, Vec<_>>::new();
    for (frame, port) in frames {
        let flow = u16::from_be_bytes([frame.datagram()[0], frame.datagram()[1]]);
        flows.entry(flow).or_default().push((frame.id(), port));
    }
    flows
}

#[derive(Clone, Debug)]
enum Action {
    Send(u16, u16),
    Wait(u64),
    Link(u8, bool),
    Stall(bool),
}

fn action() -> impl Strategy<Value = Action> {
    prop_oneof![
        6 => (0..FLOWS, 0..FLOWS).prop_map(|(one, other)| Action::Send(one.min(other), one.max(other))),
        3 => (1..40u64).prop_map(Action::Wait),
        4 => (1..5u8, prop::bool::weighted(0.6)).prop_map(|(port, up)| Action::Link(port, up)),
        1 => any::<bool>().prop_map(Action::Stall),
    ]
}

proptest! {
    #![proptest_config(cases(120))]

    #[test]
    fn flows_stay_in_order_through_flaps_and_end_on_their_first_paths(
        kind in 0..4u8,
        workers in 1..=3usize,
        actions in prop::collection::vec(action(), 80),
    ) {
        let (mut bench, mut id) = (Workers::new(workers, &topology(kind), &PORTS), 0);
        let paths = |bench: &mut Workers| {
            (0..FLOWS).for_each(|flow| bench.receive(&frame(kind, flow, 0), 1));
            bench.drain();
            departures(&mut bench.devices)
        };
        let first = paths(&mut bench);
        for action in actions.into_iter().chain((1..5).map(|port| Action::Link(port, true))) {
            match action {
                Action::Send(from, to) => {
                    id += 1;
                    (from..=to).for_each(|flow| bench.receive(&frame(kind, flow, id), 1));
                }
                Action::Wait(steps) => (0..steps).for_each(|_| bench.poll(50 * US)),
                Action::Link(port, up) => {
                    bench.switch.set_link(PortId(port), up);
                    // A link that is down sends nothing, whether or not its worker is running.
                    bench.stalled &= up;
                }
                Action::Stall(stalled) => bench.stalled = stalled,
            }
            bench.poll(US);
        }
        bench.drain();
        for (flow, frames) in departures(&mut bench.devices) {
            prop_assert!(frames.is_sorted_by(|a, b| a.0 < b.0), "flow {flow}: {frames:?}");
        }
        prop_assert_eq!(paths(&mut bench), first);
    }
}

#[test]
fn a_member_that_returns_takes_new_flows_at_once_and_old_ones_when_their_frames_have_left() {
    let mut bench = Bench::new(
        "seed = 1;[profiles.default];[[lags]];name = 'lag';members = ['p1', 'p2'];macs = ['02:00:00:00:00:01']",
        &["", "macs = []", "macs = []"],
    );
    let own: Vec<_> = (0..40)
        .map(|flow| frame(0, flow, 0))
        .filter(|it| bench.path(it) == Some(1))
        .collect();
    bench.hold(2);
    bench.set_link(1, false);
    bench.send(&own[0]);
    bench.set_link(1, true);
    bench.wait(SECOND);
    assert_eq!((bench.path(&own[0]), bench.path(&own[1])), (None, Some(1)));
    assert_eq!(bench.output(2).len(), 2);
    bench.wait(US);
    assert_eq!(bench.path(&own[0]), Some(1));
}

#[test]
fn a_flows_whole_and_fragmented_packets_take_one_member() {
    let settings = format!(
        "[[lags]];name = 'lag';members = ['p1', 'p2']{}{}{}",
        interfaces(1),
        interface("port = 'lag'", 1),
        neighbors([1])
    );
    let mut bench = Bench::new(
        &settings,
        &["", "mtu = 600;macs = []", "mtu = 600;macs = []"],
    );
    for flow in 0..20 {
        let frame = routed(0, host(1, false)).ports(flow, 9);
        assert_eq!(bench.path(&frame), bench.path(&frame.clone().sized(1400)));
    }
}

/// A datagram under a stack of `labels`, each with the same traffic class and TTL.
fn labelled(frame: &Udp, labels: &[u32], class_and_ttl: u32) -> Vec<u8> {
    let entry = |(place, label)| {
        u32::to_be_bytes(label << 12 | u32::from(place + 1 == labels.len()) << 8 | class_and_ttl)
    };
    let stack = labels.iter().copied().enumerate().flat_map(entry);
    let mut bytes = frame.build();
    bytes.splice(12..14, [0x88, 0x47].into_iter().chain(stack));
    bytes
}

#[test]
fn mpls_spreads_by_its_labels_and_the_ip_header_beneath_and_by_nothing_else() {
    let mut bench = Bench::new(
        &topology(0),
        &["", "macs = []", "macs = []", "macs = []", "macs = []"],
    );
    let mut members = |frames: &mut dyn Iterator<Item = Vec<u8>>| {
        frames.for_each(|bytes| bench.send_bytes(0, bytes));
        (1..5).filter(|&port| !bench.take(port).is_empty()).count()
    };
    for base in BOTH.map(|v6| udp(0, 1).v6(v6)) {
        assert_eq!(
            members(&mut (16..80).map(|label| labelled(&base, &[7000, label], 64))),
            4
        );
        assert_eq!(
            members(&mut (0..64).map(|port| labelled(&base.clone().ports(port, 1), &[99], 64))),
            4
        );
        let same_flow = |n: u16| {
            labelled(
                &base.clone().id(n).ecn(n as u8 & 3),
                &[99, 98],
                u32::from((n & 7) << 9 | n),
            )
        };
        assert_eq!(members(&mut (0..64).map(same_flow)), 1);
        // An Ethernet pseudowire whose inner destination starts as an IP header does.
        let pseudowire = |port| {
            let mut bytes = labelled(&base.clone().ports(port, 1), &[99], 64);
            bytes[18 + 5] ^= 0x10;
            bytes
        };
        assert_eq!(members(&mut (0..64).map(pseudowire)), 1);
    }
}
