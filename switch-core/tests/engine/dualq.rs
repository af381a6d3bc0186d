//! L4S: classes chosen by ECN code point, and RFC 9332's coupled AQM.

use crate::support::*;

/// A port of 100 Mb/s sends a 1,024-byte frame in this time.
const FRAME: u64 = 10 * SLOT;

fn bench(keys: &str) -> Bench {
    let settings =
        format!("[profiles.default];[[classes]];id = 1;weight = 9;[dualq];l4s = 1;{keys}");
    Bench::new(&settings, &["", "speed = '100Mbps'"])
}

fn classes_of(settings: &str, frame: &Udp) -> [u8; 4] {
    [NOT_ECT, ECT1, ECT0, CE].map(|ecn| {
        let mut bench = Bench::new(settings, &["", ""]);
        bench.send(&frame.clone().ecn(ecn));
        (0..8)
            .find(|&class| bench.queue(1, class).tx_packets == 1)
            .unwrap()
    })
}

#[test]
fn the_ecn_code_point_chooses_a_class_after_dscp_and_before_priority() {
    let settings =
        "classes = [{ id = 1, ecn = ['ect1', 'ce'] }, { id = 2, dscp = 10 }, { id = 3, pcp = 5 }]";
    assert_eq!(classes_of(settings, &udp(0, 1)), [0, 1, 0, 1]);
    assert_eq!(
        classes_of(settings, &udp(0, 1).v6(true).vlan(7, 5)),
        [3, 1, 3, 1]
    );
    assert_eq!(classes_of(settings, &udp(0, 1).dscp(10)), [2; 4]);
}

#[test]
fn dualq_takes_ect1_and_ce_from_its_classic_class_alone() {
    let settings = "classes = [{ id = 2, dscp = 10 }];dualq = { l4s = 1, classic = 2 }";
    assert_eq!(classes_of(settings, &udp(0, 1).dscp(10)), [2, 1, 2, 1]);
    assert_eq!(classes_of(settings, &udp(0, 1)), [0; 4]);
}

/// Holds a Classic packet for `held`, and then sends 1,000 packets with `ecn` before the next update,
/// each into an empty queue. Returns the shares that were marked and dropped.
fn after_a_wait(held: u64, ecn: u8) -> (f64, f64) {
    let mut bench = bench("update = '100ms';target = '50ms';alpha = 0.2;beta = 1");
    bench.hold(1);
    bench.send(&udp(0, 1));
    bench.wait(held);
    bench.output(1);
    let before = bench.drops(1, "dualq");
    bench.stream(&[udp(0, 1).ecn(ecn)], FRAME, 1000);
    let marked = bench.output(1).iter().filter(|it| it.ecn() == CE).count();
    (
        marked as f64 / 1000.0,
        (bench.drops(1, "dualq") - before) as f64 / 1000.0,
    )
}

#[test]
fn classic_is_hit_with_p_squared_and_l4s_is_marked_with_k_times_p() {
    // Updates find 0.1, 0.2 and 0.3 s: p = 0.2 * (0.05 + 0.15 + 0.25) + 1 * 0.3.
    let p = 0.39;
    for (ecn, marked, dropped) in [
        (ECT0, p * p, 0.0),
        (NOT_ECT, 0.0, p * p),
        (ECT1, 2.0 * p, 0.0),
    ] {
        let seen = after_a_wait(301 * MS, ecn);
        assert_near(seen.0, marked, 0.002);
        assert_near(seen.1, dropped, 0.002);
    }
}

#[test]
fn once_k_times_p_passes_1_both_queues_drop_with_p_squared() {
    // A fourth update adds 0.2 * 0.35 + 0.1.
    let squared = 0.56 * 0.56;
    for (ecn, marked) in [(ECT0, 0.0), (ECT1, 1.0 - squared)] {
        let seen = after_a_wait(401 * MS, ecn);
        assert_near(seen.0, marked, 0.002);
        assert_near(seen.1, squared, 0.002);
    }
}

#[test]
fn the_probability_falls_while_the_port_is_idle() {
    let mut bench = bench("");
    bench.burst(&udp(0, 1), 2000);
    assert!(bench.output(1).len() < 2000);
    bench.wait(100_000 * SECOND);
    bench.stream(&[udp(0, 1).ecn(ECT1)], FRAME, 100);
    let sent = bench.output(1);
    assert_eq!(sent.iter().filter(|it| it.ecn() == ECT1).count(), 100);
}

#[test]
fn l4s_marks_by_its_own_delay_on_a_step_or_a_ramp() {
    let marked = |keys| {
        let mut bench = bench(keys);
        bench.burst(&udp(0, 1).ecn(ECT1), 100);
        let sent = bench.output(1);
        let marked: Vec<_> = sent
            .iter()
            .filter(|it| it.ecn() == CE)
            .map(Sent::id)
            .collect();
        assert_eq!(bench.queue(1, 1).marked.dualq, marked.len() as u64);
        marked
    };
    // Packet n waits n times 83.84 us.
    assert_eq!(marked(""), (12..100).collect::<Vec<_>>());
    let ramp = marked("step = '2ms';ramp = '4ms'");
    assert!(ramp[0] > 24 && ramp.ends_with(&(72..100).collect::<Vec<_>>()));
    assert_near(ramp.len() as f64, 28.0 + 48.0 / 2.0, 1.0);
}

#[test]
fn the_classic_queue_settles_at_its_target_whether_a_time_or_the_dynamic_threshold() {
    // 250 KB take 20 ms at 100 Mb/s.
    let dynamic = "target = 'dynamic';[profiles.default.dynamic_ecn];offset = 0;floor = '9KB';ceiling = '250KB'";
    for (keys, target) in [("", 15.0), (dynamic, 20.0)] {
        let mut bench = bench(&format!("alpha = 3.2;{keys}"));
        bench.stream(&[udp(0, 1).ecn(NOT_ECT)], FRAME * 9 / 10, 24_000);
        bench.control(switch_core::Switch::clear);
        bench.stream(&[udp(0, 1).ecn(NOT_ECT)], FRAME * 9 / 10, 6000);
        assert_near(
            bench.queue(1, 0).delay_ns.mean as f64 / MS as f64,
            target,
            0.5,
        );
        assert_near(bench.drops(1, "dualq") as f64 / 6000.0, 0.1, 0.01);
    }
}
