//! Which packets leave a header, and which must not.

use crate::support::*;

const TRIMMING: &str =
    "[profiles.headers];alpha = 8;[[classes]];id = 6;profile = 'headers';[trimming];size = 160";

#[test]
fn no_header_or_notification_passes_for_a_whole_packet_or_comes_of_a_later_fragment() {
    let with_trailer = |frame: Udp| [frame.build(), vec![0; 300]].concat();
    let mut short_datagram = udp(0, 1).sized(600).build();
    short_datagram[38..40].copy_from_slice(&[0, 50]);
    let later_v6 = Udp {
        options: (44, vec![17, 0, 0, 64, 0, 0, 0, 1]),
        ..udp(0, 1).v6(true)
    };
    for (bytes, has_header) in [
        (udp(0, 1).sized(161).build(), true),
        (
            Udp {
                fragment: 0x2000,
                ..udp(0, 1)
            }
            .build(),
            true,
        ),
        (udp(0, 1).sized(160).build(), false),
        (with_trailer(udp(0, 1).v6(true).sized(100)), false),
        (short_datagram, false),
        (
            Udp {
                fragment: 100,
                ..udp(0, 1)
            }
            .build(),
            false,
        ),
        (later_v6.build(), false),
    ] {
        let settings =
            format!("[profiles.default];max = '2KB';trim = true;{TRIMMING};notify_above = 300");
        let mut bench = Bench::new(&settings, &[GIGABIT; 2]);
        bench.hold(1);
        (0..12).for_each(|_| bench.send_bytes(0, bytes.clone()));
        let queue = bench.queue(1, 0);
        assert_eq!(
            [
                queue.trimmed != 0,
                queue.notified != 0,
                queue.drops["buffer_limit"] == 0
            ],
            [has_header; 3]
        );
    }
}

#[test]
fn a_packet_that_preemption_takes_from_a_trimming_queue_arrives_as_its_header() {
    for (storage, v6) in [("mbuf", false), ("cells", true)] {
        let buffer = format!("[buffer];size = '40KB';policy = 'preemptive';storage = '{storage}'");
        let settings = format!("{buffer};[profiles.default];alpha = 8;trim = true;{TRIMMING}");
        let mut bench = Bench::new(&settings, &[GIGABIT; 3]);
        [1, 2].into_iter().for_each(|port| bench.hold(port));
        bench.burst(&udp(0, 1).v6(v6), 45);
        let refused = bench.queue(1, 0).trimmed;
        bench.burst(&udp(0, 2).v6(v6), 20);
        assert!(bench.queue(1, 0).trimmed > refused + 10);
        for (port, count) in [(1, 45), (2, 20)] {
            let mut ids: Vec<_> = bench.output(port).iter().map(Sent::id).collect();
            ids.sort_unstable();
            assert_eq!(ids, (0..count).collect::<Vec<_>>());
        }
    }
}

/// As `check` warns.
#[test]
fn preemption_drops_a_packet_that_is_too_short_to_trim() {
    let settings = format!(
        "[buffer];size = '40KB';policy = 'preemptive';[profiles.default];alpha = 8;trim = true;{TRIMMING}"
    );
    let text = format!("{settings};[[ports]];name = 'a'").replace(';', "\n");
    let warnings = switch_config::Config::parse(&text).unwrap().warnings;
    assert!(
        warnings
            .iter()
            .any(|it| it.to_string().contains("lost with no header"))
    );
    let mut bench = Bench::new(&settings, &[GIGABIT; 3]);
    for port in [1, 2] {
        bench.hold(port);
        bench.burst(&udp(0, port).sized(160), 150);
    }
    assert!(bench.drops(1, "preempted") > 0);
}
