//! Classification, shaping, strict priority and deficit round robin.

use crate::support::*;

/// Class `n` takes DSCP `n` and has the `n`th of `keys`.
fn classes(keys: &[&str]) -> String {
    let class = |(id, keys)| format!(";[[classes]];id = {id};dscp = [{id}];{keys}");
    "[profiles.default]".to_owned() + &keys.iter().enumerate().map(class).collect::<String>()
}

/// The bytes of each class among the frames that started before `time`.
fn bytes_by_class<const N: usize>(frames: &[Sent], time: u64) -> [f64; N] {
    std::array::from_fn(|class| {
        let own = frames
            .iter()
            .filter(|frame| frame.time < time && usize::from(frame.dscp()) == class);
        own.map(|frame| frame.bytes.len() as f64).sum()
    })
}

#[test]
fn a_class_is_chosen_by_dscp_then_by_the_outer_pcp_then_as_zero() {
    let settings =
        "[[classes]];id = 3;dscp = [26];[[classes]];id = 5;pcp = [4];[[classes]];id = 1;dscp = [0]";
    let mut not_ip = udp(0, 1).build();
    not_ip[13] = 0x06;
    let cases = [
        (udp(0, 1).dscp(26).vlan(9, 4).build(), 3),
        (udp(0, 1).dscp(26).v6(true).build(), 3),
        (udp(0, 1).dscp(27).vlan(9, 4).vlan(9, 1).build(), 5),
        (udp(0, 1).dscp(27).vlan(9, 1).vlan(9, 4).build(), 0),
        (udp(0, 1).build(), 1),
        (not_ip, 0),
    ];
    for (frame, class) in cases {
        let mut bench = Bench::new(settings, &["", ""]);
        bench.send_bytes(0, frame);
        assert_eq!(bench.queue(1, class).tx_packets, 1);
    }
}

#[test]
fn a_frame_occupies_its_padded_length_plus_24_bytes_without_drift() {
    for (speed, len) in [
        (1_000_000_000u64, 1024),
        (100_000_000_000, 42),
        (3_000_000_007, 777),
        (10_000_000, 1514),
    ] {
        let mut bench = Bench::new(
            "[profiles.default]",
            &["", &format!("speed = '{speed}bps'")],
        );
        bench.wait(SECOND);
        bench.burst(&udp(0, 1).sized(len), 2000);
        for (index, frame) in bench.output(1).iter().enumerate() {
            let bits = index as u128 * (len.max(60) as u128 + 24) * 8;
            assert_eq!(
                frame.time,
                SECOND + (bits * 1_000_000_000).div_ceil(speed.into()) as u64
            );
        }
    }
}

#[test]
fn delays_are_reported_as_percentiles() {
    let mut bench = Bench::new("[profiles.default]", &["", GIGABIT]);
    bench.burst(&udp(0, 1), 2000);
    bench.drain();
    let delay = bench.queue(1, 0).delay_ns;
    for (found, slots) in [
        (delay.p50, 999.0),
        (delay.p99, 1979.0),
        (delay.p999, 1997.0),
        (delay.mean, 999.5),
    ] {
        assert_near(found as f64 / SLOT as f64, slots, slots * 0.008);
    }
    assert_eq!(delay.max, 1999 * SLOT);
}

#[test]
fn strict_classes_go_first_from_the_highest() {
    let mut bench = Bench::new(
        &classes(&["strict = true", "weight = 100", "strict = true"]),
        &["", GIGABIT],
    );
    bench.hold(1);
    bench.stream(&[0, 1, 2].map(|class| udp(0, 1).dscp(class)), 0, 3);
    let order: Vec<_> = bench.output(1).iter().map(Sent::dscp).collect();
    assert_eq!(order, [2, 2, 2, 0, 0, 0, 1, 1, 1]);
}

#[test]
fn the_other_classes_share_bytes_by_weight_whatever_their_frame_sizes() {
    let mut bench = Bench::new(
        &classes(&["weight = 1", "weight = 2", "weight = 5"]),
        &["", GIGABIT],
    );
    bench.hold(1);
    bench.burst(&udp(0, 1).sized(100), 4000);
    bench.burst(&udp(0, 1).dscp(1).sized(1514), 500);
    bench.burst(&udp(0, 1).dscp(2).sized(700), 2500);
    let [one, two, five] = bytes_by_class(&bench.output(1), 20 * MS);
    assert_near(two / one, 2.0, 0.03);
    assert_near(five / one, 5.0, 0.06);
}

#[test]
fn a_rate_caps_its_class_and_leaves_the_rest_to_others() {
    for keys in [
        "strict = true;rate = '300Mbps'",
        "weight = 4;rate = '300Mbps'",
    ] {
        for rival_frames in [0, 3000] {
            let mut bench = Bench::new(&classes(&[keys, "weight = 3"]), &["", GIGABIT]);
            bench.hold(1);
            bench.burst(&udp(0, 1), 1000);
            bench.burst(&udp(0, 1).dscp(1), rival_frames);
            let [capped, rival] = bytes_by_class(&bench.output(1), 2000 * SLOT);
            assert_near(capped / 1024.0, 600.0, 2.0);
            assert_near(rival / 1024.0, f64::from(rival_frames.min(1400)), 2.0);
        }
    }
}

#[test]
fn a_capped_class_saves_nothing_up_while_it_is_idle() {
    let mut bench = Bench::new(&classes(&["rate = '100Mbps'"]), &["", GIGABIT]);
    bench.wait(SECOND);
    bench.burst(&udp(0, 1), 3);
    let times: Vec<_> = bench
        .output(1)
        .iter()
        .map(|frame| frame.time - SECOND)
        .collect();
    assert_eq!(times, [0, 10 * SLOT, 20 * SLOT]);
}

#[test]
fn a_rate_above_a_classs_fair_share_takes_nothing_from_it() {
    let keys = [
        "weight = 10",
        "weight = 10;rate = '110Mbps'",
        "weight = 10",
        "strict = true;rate = '700Mbps'",
    ];
    let mut bench = Bench::new(&classes(&keys), &["", GIGABIT]);
    bench.hold(1);
    for (class, count) in [(0, 500), (1, 500), (2, 500), (3, 3000)] {
        bench.burst(&udp(0, 1).dscp(class), count);
    }
    let shares: [f64; 3] = bytes_by_class(&bench.output(1), 4000 * SLOT);
    shares
        .into_iter()
        .for_each(|bytes| assert_near(bytes / 1024.0, 400.0, 16.0));
}
