//! The signal update function on fields in IPv4 options and IPv6 hop-by-hop options.

use crate::support::*;
use proptest::prelude::*;

const TRANSIT: &str = "ibcs = 'transit'";
const EXTERNAL: &str = "speed = '1Gbps';ibcs = 'external'";
const MEGABITS: &str = "width = 2;metric = 'available_bps';step = 1000000";

fn settings(keys: &str) -> String {
    format!(";[ibcs];window = '1ms';[[ibcs.options]];ipv4_type = 0x9e;ipv6_type = 0x3e;{keys}")
}

/// `frame` with `padding` bytes of one-byte options, and then one of ours for each of `data`.
fn with_options(frame: &Udp, padding: usize, data: &[&[u8]]) -> Udp {
    let (kind, pad, head) = if frame.v6 { (0x3e, 0, 0) } else { (0x9e, 1, 2) };
    let mut options = vec![pad; padding];
    for data in data {
        options.extend([kind, head + data.len() as u8].iter().chain(*data));
    }
    if frame.v6 {
        options.splice(..0, [17, (options.len() + 1) as u8 / 8]);
    }
    options.resize(
        options.len().next_multiple_of(if frame.v6 { 8 } else { 4 }),
        0,
    );
    Udp {
        options: (if frame.v6 { 0 } else { 17 }, options),
        ..frame.clone()
    }
}

fn crossed(keys: &str, ports: &[&str], frame: &Udp) -> Vec<u8> {
    let mut bench = Bench::new(&settings(keys), ports);
    bench.wait(10 * MS);
    bench.send(frame);
    bench.output(1).remove(0).bytes
}

#[test]
fn every_option_and_a_udp_field_beside_them_follow_the_ports_roles() {
    let keys = format!("{MEGABITS};[[ibcs.udp]];port = 5000;{MEGABITS}");
    let cases = [
        (TRANSIT, GIGABIT, u16::MAX, 1000),
        (TRANSIT, GIGABIT, 1001, 1000),
        (TRANSIT, GIGABIT, 999, 999),
        ("", GIGABIT, 999, 1000),
        ("", "", 999, u16::MAX),
        (TRANSIT, EXTERNAL, 999, 0),
    ];
    for (v6, (ingress, egress, carried, expected)) in
        BOTH.into_iter().flat_map(|v6| cases.map(|it| (v6, it)))
    {
        let carrying = |value: u16| {
            let payload = value.to_be_bytes().to_vec();
            let frame = Udp {
                payload: payload.clone(),
                ..udp(0, 1).v6(v6).vlan(7, 0)
            };
            with_options(&frame, 0, &[&payload, &payload])
        };
        let sent = crossed(&keys, &[ingress, egress], &carrying(carried));
        assert_eq!(sent, carrying(expected).build());
    }
}

proptest! {
    #![proptest_config(cases(128))]

    #[test]
    fn a_rewritten_option_has_a_good_header_checksum_at_any_offset_and_width(
        (v6, id) in any::<(bool, u16)>(),
        (padding, offset) in (0..5usize, 0..9usize),
        width in prop::sample::select(vec![1, 2, 4]),
        data in any::<[u8; 13]>(),
    ) {
        let keys = format!("offset = {offset};width = {width};metric = 'available_bps';step = 8000000");
        let mut written = data;
        written[offset..offset + width].copy_from_slice(&125u32.to_be_bytes()[4 - width..]);
        let [before, after] = [data, written].map(|it| with_options(&udp(0, 1).v6(v6).id(id), padding, &[&it]));
        prop_assert_eq!(crossed(&keys, &["", GIGABIT], &before), after.build());
    }
}

#[test]
fn other_options_and_those_too_short_for_the_field_pass_untouched() {
    let cases = [
        (false, 17, vec![0x9e, 3, 9, 0]),
        (false, 17, vec![0x9f, 4, 9, 9]),
        // It runs past the header, or follows the end of the list.
        (false, 17, vec![0x9e, 6, 9, 9]),
        (false, 17, vec![0, 0x9e, 4, 9, 9, 0, 0, 0]),
        (false, 17, vec![0x3e, 4, 9, 9]),
        (true, 0, vec![17, 0, 0x3e, 1, 9, 0, 0, 0]),
        (true, 0, vec![17, 0, 0x3e, 5, 9, 9, 9, 9]),
        // A destination option.
        (true, 60, vec![17, 0, 0x3e, 2, 9, 9, 0, 0]),
    ];
    for (v6, first, options) in cases {
        let frame = Udp {
            options: (first, options),
            ..udp(0, 1).v6(v6)
        };
        assert_eq!(crossed(MEGABITS, &["", GIGABIT], &frame), frame.build());
    }
}

#[test]
fn each_fragment_that_a_router_cuts_has_the_option_updated() {
    let settings = interfaces(2) + &neighbors([1]) + &settings(MEGABITS);
    let mut bench = Bench::new(&settings, &["", "speed = '1Gbps';mtu = 576"]);
    bench.wait(10 * MS);
    bench.send(&with_options(
        &routed(0, host(1, false)).sized(1500),
        0,
        &[&[0, 5]],
    ));
    let fragments = bench.output(1);
    assert_eq!(fragments.len(), 3);
    assert!(
        fragments
            .iter()
            .all(|it| it.word(36) == 1000 && it.ip_checksum_holds())
    );
}

#[test]
fn a_header_that_returns_to_an_external_port_has_its_option_zeroed() {
    let trimming = "[profiles.default];trim = true;max = '1KiB';[profiles.headers];max = 1;\
                    [[classes]];id = 6;profile = 'headers';[trimming];overflow = 'return'";
    let mut bench = Bench::new(
        &(trimming.to_owned() + &settings(MEGABITS)),
        &[EXTERNAL, GIGABIT],
    );
    bench.hold(1);
    bench.burst(&with_options(&udp(0, 1), 0, &[&[0, 5]]), 3);
    let returned = bench.output(0).remove(0);
    assert!(returned.word(36) == 0 && returned.ip_checksum_holds());
}
