//! The signal update function on CSIG tags.

use crate::support::*;

const WIDE_MAX: u32 = 0xf_ffff;
const IBCS: &str = "[profiles.default];[ibcs];window = '1ms'";
const TRANSIT: &str = "ibcs = 'transit'";
const LOCATED: &str = "speed = '1Gbps';locator = 9";

/// The tags of a frame that crosses an idle switch after the first window.
fn crossed(settings: &str, ports: &[&str], frame: Udp) -> Vec<u8> {
    let mut bench = Bench::new(settings, ports);
    bench.wait(10 * MS);
    bench.send(&frame);
    let sent = bench.output(1).remove(0);
    assert_eq!(
        sent.bytes[sent.l3()..],
        frame.build()[14 + frame.tags.len()..]
    );
    sent.tags().to_vec()
}

fn in_transit(tag: &[u8]) -> Vec<u8> {
    crossed(IBCS, &[TRANSIT, LOCATED], udp(0, 1).tag(tag))
}

#[test]
fn an_uninitialised_field_takes_the_local_value_and_the_locator() {
    // 1 Gb/s in steps of 8 Mb/s, all of the link in parts per million, no delay, no queue.
    for (kind, uninitialised, local) in [
        (0, WIDE_MAX, 125),
        (1, WIDE_MAX, 1_000_000),
        (2, 0, 0),
        (3, 0, 0),
    ] {
        assert_eq!(
            in_transit(&wide_tag(kind, uninitialised, 0, false)),
            wide_tag(kind, local, 9, false)
        );
    }
}

#[test]
fn only_a_strictly_worse_local_value_changes_any_byte() {
    assert_eq!(
        in_transit(&wide_tag(0, 126, 5, false)),
        wide_tag(0, 125, 9, false)
    );
    for kept in [
        wide_tag(0, 125, 5, false),
        wide_tag(0, 124, 5, false),
        wide_tag(2, 1, 5, false),
        compact_tag(3, 1, 5, false),
    ] {
        assert_eq!(in_transit(&kept), kept);
    }
}

#[test]
fn reserved_bits_survive_an_update() {
    let reserved = |mut tag: Vec<u8>| {
        tag[7] = 0xa5;
        tag
    };
    assert_eq!(
        in_transit(&reserved(wide_tag(0, 500, 5, false))),
        reserved(wide_tag(0, 125, 9, false))
    );
}

#[test]
fn a_frozen_tag_an_unknown_type_and_an_unknown_tpid_pass_untouched() {
    for tag in [wide_tag(0, 500, 5, true), compact_tag(0, 31, 5, true)] {
        assert_eq!(in_transit(&tag), tag);
    }
    for tag in [wide_tag(4, 500, 5, false), compact_tag(7, 3, 5, true)] {
        assert_eq!(crossed(IBCS, &["", LOCATED], udp(0, 1).tag(&tag)), tag);
    }
    let tag = wide_tag(0, 500, 5, false);
    for settings in ["", "[ibcs.csig];wide_tpid = 0x9999"] {
        assert_eq!(crossed(settings, &["", LOCATED], udp(0, 1).tag(&tag)), tag);
    }
}

#[test]
fn an_untrusted_port_resets_value_locator_and_d() {
    for role in ["ibcs = 'edge'", "ibcs = 'external'", ""] {
        let spoofed = udp(0, 1).tag(wide_tag(0, 1, 77, true));
        assert_eq!(
            crossed(IBCS, &[role, LOCATED], spoofed.clone()),
            wide_tag(0, 125, 9, false)
        );
        assert_eq!(
            crossed(IBCS, &[role, ""], spoofed),
            wide_tag(0, WIDE_MAX, 0, false)
        );
        assert_eq!(
            crossed(
                IBCS,
                &[role, ""],
                udp(0, 1).tag(compact_tag(3, 30, 7, true))
            ),
            compact_tag(3, 0, 0, false)
        );
    }
}

#[test]
fn an_external_port_strips_the_tag_and_keeps_the_vlan() {
    for tag in [wide_tag(0, 1, 77, true), compact_tag(6, 1, 7, false)] {
        let frame = udp(0, 1).vlan(5, 3).tag(tag);
        assert_eq!(
            crossed(IBCS, &[TRANSIT, "ibcs = 'external'"], frame),
            udp(0, 1).vlan(5, 3).tags
        );
    }
}

#[test]
fn without_a_local_value_the_packet_goes_on_unchanged() {
    let unknown = [(LOCATED, MS - 1), ("locator = 9", 10 * MS)];
    for (kind, (egress, wait)) in (0..4).flat_map(|kind| unknown.map(|case| (kind, case))) {
        let mut bench = Bench::new(IBCS, &[TRANSIT, egress]);
        bench.wait(wait);
        let frame = udp(0, 1).tag(wide_tag(
            kind,
            if kind < 2 { WIDE_MAX } else { 0 },
            0,
            false,
        ));
        bench.send(&frame);
        assert_eq!(bench.output(1)[0].bytes, frame.build());
        assert_eq!(bench.stats().ports[1].signals.unknown, 1);
    }
}

#[test]
fn in_the_ietf_dialect_the_d_bit_is_the_locators_lowest() {
    let ietf = format!("{IBCS};[ibcs.csig];dialect = 'ietf'");
    let frame = udp(0, 1).tag(wide_tag(0, 500, 5, true));
    assert_eq!(
        crossed(&ietf, &[TRANSIT, LOCATED], frame),
        wide_tag(0, 125, 9 >> 1, true)
    );
}

#[test]
fn a_compact_tag_holds_the_bucket_that_the_value_falls_in() {
    let buckets: Vec<_> = (0..32)
        .map(|bucket| format!("'{}Mbps'", bucket * 100))
        .collect();
    let settings = format!(
        "{IBCS};[ibcs.csig.buckets];bandwidth = [{}]",
        buckets.join(",")
    );
    for (speed, bucket) in [("999Mbps", 9), ("1Gbps", 10), ("40Gbps", 31)] {
        let egress = format!("speed = '{speed}';locator = 63");
        let frame = udp(0, 1).vlan(5, 0).tag(compact_tag(0, 31, 0, false));
        assert_eq!(
            crossed(&settings, &[TRANSIT, &egress], frame)[4..],
            compact_tag(0, bucket, 63, false)
        );
    }
}

/// S of every frame that left once the averages had settled.
fn signals(settings: &str, kind: u8, standing: u16, gap: u64) -> Vec<u32> {
    let mut bench = Bench::new(settings, &["", GIGABIT]);
    let frame = udp(0, 1).tag(wide_tag(kind, 0, 0, false));
    bench.burst(&frame, standing);
    bench.stream(&[frame], gap, 1000);
    let settled = bench.sent(1).iter().filter(|frame| frame.time > 3 * MS);
    let signals: Vec<_> = settled
        .map(|frame| u32::from(frame.word(16) & 0xfff) << 8 | u32::from(frame.bytes[18]))
        .collect();
    assert!(signals.len() > 500);
    signals
}

#[test]
fn available_bandwidth_is_the_speed_less_the_rate_on_the_wire() {
    signals(IBCS, 0, 0, 4 * SLOT)
        .iter()
        .for_each(|&signal| assert_near(signal, 93.5, 0.5));
    signals(IBCS, 1, 0, 4 * SLOT)
        .iter()
        .for_each(|&signal| assert_near(signal, 750_000.0, 7000.0));
    assert!(signals(IBCS, 1, 10, SLOT).iter().all(|&signal| signal == 0));
}

#[test]
fn a_frame_that_is_longer_than_the_window_fills_every_window_that_it_spans() {
    let signals = signals("[profiles.default];[ibcs];window = '1us'", 1, 10, SLOT);
    assert!(signals.iter().all(|&signal| signal == 0));
}

#[test]
fn delay_and_drain_time_are_those_of_the_standing_queue() {
    signals(IBCS, 2, 50, SLOT)
        .iter()
        .for_each(|&signal| assert_eq!(u64::from(signal), 50 * SLOT / 128));
    signals(IBCS, 3, 50, SLOT)
        .iter()
        .for_each(|&signal| assert_eq!(signal, 50 * 1024 * 8 / 128));
}

#[test]
fn a_micro_burst_shows_only_in_the_per_packet_delay_and_s_is_clamped() {
    for (keys, expected) in [
        ("", 0),
        ("per_packet_delay = true", 9 * SLOT as u32 / 128),
        (
            "per_packet_delay = true;[ibcs.csig];delay_step = '1ns'",
            WIDE_MAX,
        ),
    ] {
        let mut bench = Bench::new(&format!("{IBCS};{keys}"), &["", GIGABIT]);
        bench.stream(&[udp(0, 1)], 100 * US, 20);
        bench.burst(&udp(0, 1), if expected == WIDE_MAX { 200 } else { 9 });
        bench.send(&udp(0, 1).tag(wide_tag(2, 0, 0, false)));
        assert_eq!(
            bench.output(1).last().unwrap().tags(),
            wide_tag(2, expected, 0, false)
        );
    }
}

#[test]
fn frames_that_leave_together_are_each_compared_with_their_own_tag_and_delay() {
    let settings = format!("{IBCS};per_packet_delay = true;[ibcs.csig];delay_step = '1us'");
    let delay = |signal, locator| wide_tag(2, signal, locator, false);
    let carrying = |signal| udp(0, 1).tag(delay(signal, 5));
    let bursts = [
        (0, [0, 500, 100, 0].map(carrying).to_vec()),
        (70 * US, vec![carrying(0)]),
        (100 * US, vec![]),
    ];
    let (_, devices) = in_bursts(&settings, &[TRANSIT, "locator = 9"], &bursts);
    assert_eq!(
        devices.sent[1].iter().map(Sent::tags).collect::<Vec<_>>(),
        [(100, 9), (500, 5), (100, 5), (100, 9), (30, 9)]
            .map(|(signal, locator)| delay(signal, locator))
    );
}

#[test]
fn bytes_that_only_look_like_the_tag_of_the_frame_before_are_left_alone() {
    // The second frame's tag is of an unknown type. Its second half and the start of its IP header
    // repeat the first frame's tag, at the same offset.
    let tagged = udp(0, 1).sized(100).vlan(5, 0);
    let first = tagged
        .clone()
        .vlan(6, 0)
        .tag([0x88, 0xb6, 0, 0, 0x08, 0, 0x45, ECT0]);
    let second = tagged.tag([0x88, 0xb6, 0, 0, 0x88, 0xb6, 0, 0]);
    let burst = (10 * MS, vec![first.clone(), second.clone()]);
    let (_, devices) = in_bursts(IBCS, &[TRANSIT, LOCATED], &[burst]);
    assert_ne!(devices.sent[1][0].bytes, first.build());
    assert_eq!(devices.sent[1][1].bytes, second.build());
}

/// S of each wide tag that has left port 1.
fn wide_signals(sent: &[Sent]) -> Vec<u32> {
    let signal = |tag: &[u8]| u32::from_be_bytes([0, tag[4] & 15, tag[5], tag[6]]);
    sent.iter().map(|frame| signal(frame.tags())).collect()
}

#[test]
fn a_wide_tag_counts_from_its_base_and_stops_at_zero() {
    let bases = |keys: &str| format!("{IBCS};[ibcs.csig];{keys}");
    for (keys, kind, expected) in [
        ("bandwidth_base = '512Mbps'", 0, (1000 - 512) / 8),
        ("bandwidth_base = '2Gbps'", 0, 0),
        (
            "fraction_base = 524288;fraction_step = 16",
            1,
            (1_000_000 - 524_288) / 16,
        ),
    ] {
        let frame = udp(0, 1).tag(wide_tag(kind, WIDE_MAX, 0, false));
        let tag = crossed(&bases(keys), &["", LOCATED], frame);
        assert_eq!(tag, wide_tag(kind, expected, 9, false));
    }
    let keys = "per_packet_delay = true;delay_base = '16384ns'";
    let mut bench = Bench::new(&bases(keys), &["", LOCATED]);
    bench.burst(&udp(0, 1).tag(wide_tag(2, 0, 0, false)), 4);
    let expected = [0, 0, 2 * SLOT - 16384, 3 * SLOT - 16384].map(|it| it as u32 / 128);
    assert_eq!(wide_signals(&bench.output(1)), expected);
}

#[test]
fn the_per_packet_depth_is_what_each_frame_leaves_behind() {
    let settings = format!("{IBCS};per_packet_depth = true");
    let tagged = udp(0, 1).tag(wide_tag(3, 0, 0, false));
    // Every other frame has a tag. At 1 Gb/s, 1,024 bytes take 64 steps of 128 ns.
    let frames: Vec<_> = (0..20).flat_map(|_| [tagged.clone(), udp(0, 1)]).collect();
    let expected: Vec<_> = (0..20).map(|index| (39 - 2 * index) * 64).collect();
    // They leave one by one, and after a late poll together.
    for bursts in [vec![(0, frames.clone())], vec![(0, frames), (MS, vec![])]] {
        let (_, mut devices) = in_bursts(&settings, &["", LOCATED], &bursts);
        devices.sent[1].retain(|frame| !frame.tags().is_empty());
        assert_eq!(wide_signals(&devices.sent[1]), expected);
    }
}

#[test]
fn a_window_of_5_us_gives_the_unused_share_at_any_speed() {
    // The error is at most one frame in a window, and none where windows go by frames.
    for (speed, error) in [(0.1, 1e-3), (1.0, 1e-3), (10.0, 0.17), (100.0, 0.017)] {
        for load in [0.3, 0.9] {
            let port = format!("speed = '{speed}Gbps'");
            let mut bench = Bench::new("[ibcs];window = '5us'", &["", &port]);
            let gap = (SLOT as f64 / speed / load) as u64;
            let unused = 1.0 - SLOT as f64 / speed / gap as f64;
            bench.stream(&[udp(0, 1).tag(wide_tag(1, WIDE_MAX, 0, false))], gap, 400);
            let signals = wide_signals(&bench.output(1)).split_off(150);
            (signals.iter()).for_each(|&it| assert_near(f64::from(it) / 1e6, unused, error));
            let mean = f64::from(signals.iter().sum::<u32>()) / 250e6;
            assert_near(mean, unused, 0.02);
        }
    }
}
