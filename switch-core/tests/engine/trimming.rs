//! Trimming, return to sender, early notification and mirror-on-drop.

use crate::support::*;

/// Data queues hold `data` and the header class `headers`.
fn settings(data: &str, headers: &str, trimming: &str) -> String {
    format!(
        "[profiles.default];[profiles.data];trim = true;max = '{data}';[profiles.headers];max = '{headers}';\
         [[classes]];id = 0;profile = 'data';[[classes]];id = 6;profile = 'headers';\
         [trimming];size = 128;dscp = 48;class = 6;share = '25%';{trimming}"
    )
}

/// Port 1 is held, and its data queue is full.
fn full(settings: &str, ports: &[&str]) -> Bench {
    let mut bench = Bench::new(settings, ports);
    bench.hold(1);
    bench.send(&udp(0, 1));
    bench
}

#[test]
fn a_refused_packet_goes_first_as_a_header_with_its_ecn_and_transport_header_intact() {
    let with_options = Udp {
        options: (17, vec![1; 8]),
        ..udp(0, 1).ecn(ECT1)
    };
    for frame in [
        udp(0, 1),
        with_options.vlan(4, 0),
        udp(0, 1).v6(true).ecn(NOT_ECT),
    ] {
        let mut bench = full(&settings("1KiB", "1MB", ""), &["", GIGABIT]);
        bench.send(&frame);
        let (header, whole) = (
            bench.output(1).remove(0),
            Sent {
                time: 0,
                bytes: frame.build(),
            },
        );
        assert_eq!(
            (
                header.bytes.len(),
                header.ip_len(),
                header.dscp(),
                header.ecn()
            ),
            (128, 128 - header.l3(), 48, frame.ecn)
        );
        assert!(header.ip_checksum_holds() && whole.datagram().starts_with(header.datagram()));
        assert_eq!(
            (
                bench.queue(1, 0).trimmed,
                bench.queue(1, 6).tx_packets,
                bench.stats().totals.dropped
            ),
            (1, 1, 0)
        );
    }
}

#[test]
fn short_packets_and_other_protocols_are_dropped_instead() {
    let mut bench = full(&settings("1KiB", "1MB", ""), &["", GIGABIT]);
    let mut not_ip = udp(0, 1).build();
    not_ip[13] = 0x06;
    bench.send_bytes(0, not_ip);
    bench.send(&udp(0, 1).sized(128));
    bench.send(&udp(0, 1).sized(129));
    assert_eq!(
        (bench.drops(1, "buffer_limit"), bench.queue(1, 0).trimmed),
        (2, 1)
    );
}

#[test]
fn a_last_hop_port_has_its_own_dscp_and_a_trimmed_tag_is_frozen() {
    let mut bench = full(
        &settings("1KiB", "1MB", "[ibcs]"),
        &["ibcs = 'transit'", "speed = '1Gbps';last_hop_dscp = 50"],
    );
    bench.wait(MS);
    bench.send(&udp(0, 1).tag(wide_tag(0, 999, 4, false)));
    let header = bench.output(1).remove(0);
    assert_eq!(
        (header.dscp(), header.tags()),
        (50, &wide_tag(0, 999, 4, true)[..])
    );
}

#[test]
fn under_ten_to_one_overload_every_packet_arrives_and_data_keeps_its_share() {
    let mut bench = Bench::new(&settings("8KiB", "4MB", ""), &[GIGABIT; 11]);
    bench.stream(
        &(1..=10).map(|host| udp(host, 0)).collect::<Vec<_>>(),
        SLOT,
        500,
    );
    let overloaded = bench.now();
    let frames = bench.output(0);
    assert_eq!((frames.len(), bench.stats().totals.dropped), (5000, 0));
    let wire = |dscp| {
        let own = frames
            .iter()
            .filter(|frame| frame.time < overloaded && frame.dscp() == dscp);
        own.map(|frame| frame.bytes.len() as f64 + 24.0)
            .sum::<f64>()
    };
    assert_near(wire(48) / (wire(48) + wire(0)), 0.25, 0.003);
}

#[test]
fn when_the_header_class_is_full_too_the_header_is_dropped_or_returned() {
    let mut bench = full(
        &settings("1KiB", "256B", "overflow = 'drop'"),
        &["", GIGABIT],
    );
    bench.burst(&udp(0, 1), 2);
    assert_eq!(
        (bench.queue(1, 0).trimmed, bench.drops(1, "trim_overflow")),
        (1, 1)
    );

    let mut bench = full(
        &settings("1KiB", "256B", "overflow = 'return'"),
        &["", GIGABIT],
    );
    bench.burst(&udp(0, 1).vlan(3, 0), 2);
    let [header] = &bench.output(0)[..] else {
        panic!("one header must come back")
    };
    assert_eq!(
        (&header.bytes[..12], header.addresses()),
        (
            &[mac(0), mac(1)].concat()[..],
            &[198, 18, 0, 1, 198, 18, 0, 0][..]
        )
    );
    assert_eq!(
        (header.bytes.len(), header.dscp(), header.id()),
        (128, 48, 1)
    );
    assert_eq!(
        header.datagram()[..4],
        [5000u16, 4000].map(u16::to_be_bytes).concat()
    );
    assert!(header.ip_checksum_holds());
    assert_eq!(
        (bench.queue(1, 0).returned, bench.stats().totals.dropped),
        (1, 0)
    );
}

#[test]
fn a_header_is_returned_once_at_most_and_never_for_a_flood() {
    let mut bench = full(
        &settings("1KiB", "256B", "overflow = 'return'"),
        &["", GIGABIT],
    );
    bench.hold(0);
    bench.burst(&udp(0, 1), 3);
    // The second return finds the source's header class full, and ends there.
    assert_eq!(
        (
            bench.queue(1, 0).returned,
            bench.queue(0, 6).drops["buffer_limit"]
        ),
        (2, 1)
    );
    // Another switch's header, a flooded frame, and a packet to a group.
    bench.send(&udp(0, 1).dscp(48));
    bench.send(&udp(0, 9));
    let mut multicast = udp(0, 1).build();
    multicast[30] = 224;
    bench.send_bytes(0, multicast);
    assert_eq!(
        (
            bench.queue(1, 0).returned,
            bench.queue(1, 6).drops["buffer_limit"],
            bench.drops(1, "trim_overflow")
        ),
        (2, 1, 2)
    );
}

#[test]
fn a_deep_queue_notifies_each_source_at_a_limited_rate_while_the_packets_go_on() {
    let trimming = "notify_above = '4KiB';notify_dscp = 49;notify_interval = '100us'";
    let mut bench = Bench::new(&settings("1MB", "1MB", trimming), &["", GIGABIT, ""]);
    bench.hold(1);
    bench.stream(&[udp(0, 1), udp(2, 1)], 10 * US, 25);
    for source in [0, 2] {
        let notes: Vec<_> = bench
            .sent(source)
            .iter()
            .map(|note| (note.id(), note.dscp(), note.bytes.len()))
            .collect();
        assert_eq!(notes, [2, 12, 22].map(|id| (id, 49, 128)));
    }
    assert!(
        bench
            .output(1)
            .iter()
            .map(|frame| frame.bytes.len())
            .eq([1024; 50])
    );
    assert_eq!(bench.queue(1, 0).notified, 6);
}

const MIRROR: &str = "[profiles.default];max = '1KiB';aging = { base = '1s' };[mirror];port = 'p2';size = 100;rate = '1104Kbps'";

#[test]
fn a_dropped_frames_start_is_mirrored_with_the_reason_whatever_the_storage() {
    for storage in ["mbuf", "cells"] {
        let mut bench = full(
            &format!("{MIRROR};[buffer];storage = '{storage}'"),
            &["", GIGABIT, ""],
        );
        bench.send(&udp(0, 1).id(7));
        bench.wait(SECOND);
        // Reason 0 is `buffer_limit` and 2 is `aged_base`.
        let expected = [(0, 7), (2, 0)].map(|(reason, id)| {
            [
                &[1, 0x80, 0xc2, 0, 0, 0x0e, 2, reason, 0, 1, 4, 0, 0x65, 0x58],
                &udp(0, 1).id(id).build()[..100],
            ]
            .concat()
        });
        assert_eq!(
            bench
                .output(2)
                .into_iter()
                .map(|frame| frame.bytes)
                .collect::<Vec<_>>(),
            expected
        );
    }
}

#[test]
fn mirroring_is_rate_limited_and_cannot_feed_itself() {
    let mut bench = full(MIRROR, &["", GIGABIT, ""]);
    bench.stream(&[udp(0, 1)], 100 * US, 1000);
    // A mirrored frame takes 1,104 bits of the wire, so one may go each millisecond after the first 32.
    assert_near(bench.sent(2).len() as f64, 132.0, 1.0);

    let mirrored = bench.sent(2)[0].bytes.clone();
    bench.wait(500 * MS);
    bench.hold(2);
    let before = bench.stats().ports[2].mirrored;
    bench.send_bytes(0, mirrored);
    bench.burst(&udp(0, 1), 10);
    assert_eq!(
        (
            bench.stats().ports[2].mirrored - before,
            bench.drops(2, "buffer_limit")
        ),
        (10, 6)
    );
}

#[test]
fn a_packet_whose_ports_would_be_cut_off_is_dropped_instead() {
    let mut bench = full(&settings("1KiB", "1MB", ""), &["", GIGABIT]);
    for words in [8, 9] {
        let options = [vec![17, words - 1], vec![0; 8 * usize::from(words) - 2]].concat();
        bench.send(&Udp {
            options: (60, options),
            ..udp(0, 1).v6(true)
        });
    }
    assert_eq!(
        (bench.queue(1, 0).trimmed, bench.drops(1, "buffer_limit")),
        (1, 1)
    );
}

#[test]
fn a_header_is_not_marked_even_where_its_class_marks() {
    let marking = "[profiles.headers.dynamic_ecn];offset = '1KiB';floor = 1500";
    let mut bench = full(&settings("1KiB", "1KiB", marking), &["", GIGABIT]);
    bench.burst(&udp(0, 1), 4);
    let sent = bench.output(1);
    let headers = sent.iter().filter(|frame| frame.dscp() == 48);
    assert_eq!(headers.map(Sent::ecn).collect::<Vec<_>>(), [ECT0; 4]);
}
