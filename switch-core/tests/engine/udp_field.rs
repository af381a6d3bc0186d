//! The signal update function on a field in a UDP payload.

use crate::support::*;
use proptest::prelude::*;

fn settings(keys: &str) -> String {
    format!("[profiles.default];[ibcs];window = '1ms';[[ibcs.udp]];port = 5000;{keys}")
}

const MEGABITS: &str = "offset = 0;width = 4;metric = 'available_bps';operator = 'min';step = 1000000;uninitialized = 0xffffffff";
const TRANSIT: &str = "ibcs = 'transit'";

fn carrying(payload: &[u8]) -> Udp {
    Udp {
        payload: payload.to_vec(),
        ..udp(0, 1).sized(0)
    }
}

fn crossed(keys: &str, ports: &[&str], frame: &Udp) -> Vec<u8> {
    let mut bench = Bench::new(&settings(keys), ports);
    bench.wait(10 * MS);
    bench.send(frame);
    bench.output(1).remove(0).bytes
}

#[test]
fn the_field_is_scrubbed_compared_and_zeroed_by_the_ports_roles() {
    let cases = [
        (TRANSIT, GIGABIT, u32::MAX, 1000),
        (TRANSIT, GIGABIT, 1001, 1000),
        (TRANSIT, GIGABIT, 999, 999),
        ("", GIGABIT, 999, 1000),
        ("", "", 999, u32::MAX),
        (TRANSIT, "speed = '1Gbps';ibcs = 'external'", 999, 0),
    ];
    for (ingress, egress, carried, expected) in cases {
        let frame = carrying(&carried.to_be_bytes());
        assert_eq!(
            crossed(MEGABITS, &[ingress, egress], &frame),
            carrying(&expected.to_be_bytes()).build()
        );
    }
}

#[test]
fn a_real_value_never_reads_as_uninitialised() {
    let too_high =
        "offset = 0;width = 1;metric = 'available_bps';operator = 'min';uninitialized = 255";
    assert_eq!(
        crossed(too_high, &["", GIGABIT], &carrying(&[0])),
        carrying(&[254]).build()
    );
    let zero = "offset = 0;width = 2;metric = 'queue_bytes';operator = 'max';uninitialized = 0";
    assert_eq!(
        crossed(zero, &["", GIGABIT], &carrying(&[9, 9])),
        carrying(&[0, 1]).build()
    );
}

#[test]
fn a_zero_checksum_stays_zero_and_a_computed_zero_is_sent_as_all_ones() {
    let unchecked = |value: u32| Udp {
        checksum: false,
        ..carrying(&value.to_be_bytes())
    };
    assert_eq!(
        crossed(MEGABITS, &["", GIGABIT], &unchecked(5)),
        unchecked(1000).build()
    );
    let plain = carrying(&[0, 0, 3, 232, 0, 0]).build();
    // The last word takes up the checksum, which leaves zero to be computed.
    let summing_to_zero = |field: [u8; 4]| carrying(&[&field[..], &plain[40..42]].concat());
    let sent = crossed(MEGABITS, &["", GIGABIT], &summing_to_zero([0; 4]));
    assert_eq!(
        (&sent[40..42], &sent),
        (&[0xff, 0xff][..], &summing_to_zero([0, 0, 3, 232]).build())
    );
}

#[test]
fn later_fragments_short_packets_other_ports_and_authenticated_packets_pass_untouched() {
    let frame = carrying(&[0xff; 8]);
    let authentication = (51, [&[17, 1][..], &[0; 10]].concat());
    let cases = [
        Udp {
            fragment: 1,
            ..frame.clone()
        },
        Udp {
            options: (44, vec![17, 0, 0, 8, 0, 0, 0, 1]),
            ..frame.clone().v6(true)
        },
        carrying(&[0xff; 3]),
        Udp {
            ports: (5000, 5001),
            ..frame.clone()
        },
        Udp {
            options: (51, Vec::new()),
            ..frame.clone()
        },
        Udp {
            options: authentication,
            ..frame.clone().v6(true)
        },
    ];
    for frame in cases {
        assert_eq!(crossed(MEGABITS, &["", GIGABIT], &frame), frame.build());
    }
}

#[test]
fn ethernet_padding_is_not_taken_for_the_field() {
    let mut bench = Bench::new(&settings(MEGABITS), &["", GIGABIT]);
    let padded = [carrying(&[1, 2]).build(), vec![0; 16]].concat();
    bench.send_bytes(0, padded.clone());
    assert_eq!(bench.output(1)[0].bytes, padded);
}

proptest! {
    #![proptest_config(cases(200))]

    #[test]
    fn an_updated_datagram_is_the_one_that_its_sender_would_have_built(
        mut payload in prop::collection::vec(any::<u8>(), 12..40),
        offset in 0..8usize,
        width in prop::sample::select(vec![1usize, 2, 4]),
        shape in 0..5usize,
    ) {
        let shaped = |payload: &[u8]| match shape {
            0 => carrying(payload),
            1 => Udp { options: (17, vec![1; 8]), ..carrying(payload).vlan(7, 0) },
            2 => Udp { fragment: 0x2000, ..carrying(payload) },
            3 => carrying(payload).v6(true),
            _ => Udp { options: (60, vec![17, 0, 1, 4, 0, 0, 0, 0]), ..carrying(payload).v6(true) },
        };
        let keys = format!("offset = {offset};width = {width};metric = 'available_bps';operator = 'max';uninitialized = 0");
        let sent = crossed(&keys, &["", GIGABIT], &shaped(&payload));
        let value = 1_000_000_000u32.min(u32::MAX >> (32 - 8 * width));
        payload[offset..offset + width].copy_from_slice(&value.to_be_bytes()[4 - width..]);
        prop_assert_eq!(sent, shaped(&payload).build());
    }
}

#[test]
fn queue_utilisation_is_the_mean_depth_over_the_present_limit() {
    // Ten frames wait in a queue of at most forty, or of a hundredth of 4 MB free.
    for limit in ["max = '40KiB'", "alpha = 0.01;[buffer];size = 4106240"] {
        let settings =
            settings("metric = 'queue_ppm'").replace("[ibcs]", &format!("{limit};[ibcs]"));
        let mut bench = Bench::new(&settings, &["", GIGABIT]);
        bench.hold(1);
        bench.burst(&udp(0, 1), 10);
        bench.wait(10 * MS);
        let first = bench.output(1).remove(0);
        assert_eq!(first.datagram()[8..12], 250_000u32.to_be_bytes());
    }
}
