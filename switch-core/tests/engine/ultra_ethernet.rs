//! Trimming as Ultra Ethernet's switch does it, on the shipped configuration.

use crate::support::*;
use std::sync::Arc;
use switch_config::Config;
use switch_core::VirtualSwitch;

const DATA: u8 = 10;
const RESENT: u8 = 12;
const UNTRIMMABLE: u8 = 0;
const CONTROL: u8 = 46;
const TRIMMED: u8 = 14;
/// The bandwidth-delay product, in frames of 1,024 bytes.
const BDP: u16 = 150;

/// Port 1 is held, and its host is known.
fn held(policy: &str) -> Bench {
    let text = include_str!("../../../configs/ultra-ethernet.toml");
    let config = Config::parse(text).unwrap().config;
    let config = config.with("buffer.policy", policy).unwrap().config;
    let mut bench = Bench {
        devices: Devices::new(config.ports.len()),
        switch: VirtualSwitch::new(Arc::new(config)),
    };
    bench.send(&udp(1, 0));
    bench.hold(1);
    bench
}

#[test]
fn data_is_trimmed_at_one_bdp_and_a_retransmission_at_one_and_a_half() {
    for policy in ["dt", "static", "preemptive", "abm"] {
        let mut bench = held(policy);
        bench.burst(&udp(0, 1).dscp(DATA), BDP + 5);
        let queue = bench.queue(1, 0);
        assert_eq!((queue.depth_packets, queue.trimmed), (BDP.into(), 5));
        bench.burst(&udp(0, 1).dscp(RESENT), BDP / 2 + 7);
        bench.send(&udp(0, 1).dscp(DATA));
        let queue = bench.queue(1, 0);
        assert_eq!((queue.depth_packets, queue.trimmed), (225, 13), "{policy}");
        assert_eq!(bench.stats().totals.dropped, 0);
    }
}

#[test]
fn only_the_trimmable_code_points_are_trimmed() {
    let mut bench = held("dt");
    bench.burst(&udp(0, 1).dscp(UNTRIMMABLE), BDP + 5);
    assert_eq!(
        (bench.drops(1, "buffer_limit"), bench.queue(1, 0).trimmed),
        (5, 0)
    );
}

#[test]
fn control_packets_go_before_trimmed_ones_and_those_before_data() {
    let mut bench = held("dt");
    bench.burst(&udp(0, 1).dscp(DATA), BDP + 3);
    bench.burst(&udp(2, 1).dscp(CONTROL).sized(100), 4);
    let order: Vec<_> = bench.output(1).iter().map(Sent::dscp).collect();
    assert_eq!(
        order[..6],
        [CONTROL, CONTROL, CONTROL, CONTROL, TRIMMED, DATA]
    );
    assert_eq!(order[6..9], [TRIMMED, TRIMMED, DATA]);
}
