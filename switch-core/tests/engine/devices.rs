//! Devices that are slow or refuse, and polls that are late.

use crate::support::*;
use switch_config::{Nanos, PortId};
use switch_core::{Clock, Step, Switch, Verdict};

#[test]
fn a_full_device_builds_the_queue_in_our_buffer_and_loses_nothing() {
    let mut bench = Bench::new("[profiles.default]", &["", ""]);
    bench.devices.behavior = TxBehavior::Full;
    bench.burst(&udp(0, 1), 100);
    bench.wait(500 * MS);
    assert_eq!(
        (
            bench.queue(1, 0).depth_packets,
            bench.stats().totals.in_transit
        ),
        (99, 1)
    );
    bench.devices.behavior = TxBehavior::Takes;
    assert_eq!(
        bench.output(1).iter().map(Sent::id).collect::<Vec<_>>(),
        (0..100).collect::<Vec<_>>()
    );
    assert_eq!(bench.stats().ports[1].tx_bytes, 102400);
}

#[test]
fn a_frame_that_the_device_never_takes_is_dropped_by_name() {
    for (behavior, reason) in [
        (TxBehavior::Full, "tx_stalled"),
        (TxBehavior::Refuses, "tx_refused"),
    ] {
        let mut bench = Bench::new("[profiles.default]", &["", ""]);
        bench.devices.behavior = behavior;
        bench.burst(&udp(0, 1), 3);
        bench.drain();
        let port = &bench.stats().ports[1];
        assert_eq!(
            (port.drops[reason], port.tx_packets, port.tx_bytes),
            (3, 0, 0)
        );
    }
}

#[test]
fn a_shaper_catches_up_after_a_late_poll_but_only_by_a_bounded_burst() {
    for (late, expected) in [(100 * SLOT, 101), (SECOND, 1 + 2 * MS / SLOT + 1)] {
        let config = config(
            "[dataplane];catch_up = '2ms';[profiles.default]",
            &["", GIGABIT],
        );
        let (_switch, mut workers) = Switch::new(config, 1, vec![0, 0], Clock::Real);
        let mut devices = Devices::new(2);
        for _ in 0..1000 {
            workers[0].receive(
                PortId(0),
                &mut vec![devices.frame(udp(0, 1).build())],
                Nanos(0),
                &mut devices,
            );
        }
        for now in [0, late] {
            while workers[0].poll(Nanos(now), &mut devices) {}
        }
        assert_eq!(devices.sent[1].len() as u64, expected);
    }
}

#[test]
fn a_trace_tells_each_stages_verdict() {
    let mut bench = Bench::new("[profiles.default];max = '1KiB'", &["", ""]);
    bench.devices.steps = Some(Vec::new());
    bench.hold(1);
    bench.burst(&udp(0, 1), 2);
    bench.wait(5);
    bench.drain();
    let steps = bench.devices.steps.unwrap();
    assert!(
        matches!(
            steps[..],
            [
                Step::Classified { .. },
                Step::Forwarded { port: PortId(1) },
                Step::Admission { verdict: Verdict::Queued, .. },
                Step::Classified { .. },
                Step::Forwarded { .. },
                Step::Admission { verdict: Verdict::Refused, depth, limit, threshold: None, .. },
                Step::Dropped { .. },
                Step::Sent { waited: Nanos(5), signalled: false, .. },
            ] if (depth.0, limit.0) == (1024, 1024)
        ),
        "{steps:?}"
    );
}

#[test]
fn frames_in_cell_memory_wait_out_a_shortage_of_buffers() {
    let mut bench = Bench::new("[buffer];storage = 'cells'", &["", ""]);
    bench.devices.out_of_memory = true;
    bench.burst(&udp(0, 1), 20);
    bench.wait(MS);
    bench.devices.out_of_memory = false;
    assert_eq!(bench.output(1).len(), 20);
}
