//! Captures as people have them give the clean file's result, or a message that names the cause.

use crate::support::captures::{ETHERNET, PCAP, Pcap, Record, START, at, ng};
use crate::support::frames::{datagram, frame, ipv6};
use crate::support::{Desk, IDLE, Ran};
use flate2::Compression;
use flate2::read::GzEncoder;
use std::io::Read;

fn clean() -> Vec<Record> {
    vec![
        at(0, frame(1, 2, 60)),
        at(3, frame(1, 2, 1001)),
        at(2_000_000, frame(1, 2, 1514)),
    ]
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    GzEncoder::new(bytes, Compression::fast())
        .read_to_end(&mut packed)
        .unwrap();
    packed
}

fn pcapng(records: &[Record]) -> Vec<u8> {
    let packets = records
        .iter()
        .flat_map(|record| ng::packet(0, 9, record))
        .collect();
    [ng::section(), ng::interface(ETHERNET, 9), packets].concat()
}

/// What leaves port `b` when `file` arrives on `a`.
fn crossing(file: &[u8]) -> Vec<Record> {
    let desk = Desk::new(IDLE);
    desk.replay_bytes(file).succeeded();
    desk.sent("b")
}

#[test]
fn pcap_may_have_either_byte_order_and_precision() {
    for (big_endian, nanoseconds) in [(false, false), (false, true), (true, false), (true, true)] {
        assert_eq!(
            crossing(
                &Pcap {
                    big_endian,
                    nanoseconds,
                    ..PCAP
                }
                .file(&clean())
            ),
            clean()
        );
    }
}

#[test]
fn pcapng_may_have_several_sections_and_interfaces_each_with_its_own_clock() {
    let records = clean();
    let blocks = [
        ng::section(),
        ng::interface(104, 6),
        ng::interface(ETHERNET, 6),
        ng::interface(ETHERNET, 9),
        ng::packet(1, 6, &records[0]),
        ng::block(0x7777, &[1, 2, 3], &[]),
        ng::packet(2, 9, &records[1]),
        ng::section(),
        ng::interface(ETHERNET, 3),
        ng::packet(0, 3, &records[2]),
    ];
    assert_eq!(crossing(&blocks.concat()), records);
}

#[test]
fn a_block_with_no_timestamp_arrives_with_the_one_before() {
    let odd = frame(1, 2, 61);
    let file = [pcapng(&[at(5, odd.clone())]), ng::block(3, &[61], &odd)].concat();
    assert_eq!(crossing(&file), vec![at(5, odd); 2]);
}

#[test]
fn gzip_is_known_by_its_content_and_may_come_in_parts() {
    for file in [PCAP.file(&clean()), pcapng(&clean())] {
        assert_eq!(
            crossing(&[gzip(&file[..100]), gzip(&file[100..])].concat()),
            clean()
        );
    }
}

#[test]
fn standard_input_is_read_like_a_file() {
    let desk = Desk::new(IDLE);
    desk.write("in", gzip(&pcapng(&clean())));
    Ran::of(
        desk.replay_command(&["a=-"])
            .stdin(std::fs::File::open(desk.path("in")).unwrap()),
    )
    .succeeded();
    assert_eq!(desk.sent("b"), clean());
}

#[test]
fn a_timestamp_that_steps_back_keeps_its_place_in_the_file() {
    let records = |times: [u64; 4]| {
        (1..)
            .zip(times)
            .map(|(host, time)| at(time, frame(host, 9, 60)))
            .collect::<Vec<_>>()
    };
    let desk = Desk::new(IDLE);
    desk.replay_bytes(&PCAP.file(&records([10, 3, 9, 12])))
        .said("2 timestamps step back, by up to 7us");
    assert_eq!(desk.sent("b"), records([10, 10, 10, 12]));
}

#[test]
fn a_cut_off_last_record_is_reported_and_the_rest_replayed() {
    let (pcap, desk) = (PCAP.file(&clean()), Desk::new(IDLE));
    let cut = |file: &[u8], count: usize| file[..file.len() - count].to_vec();
    for file in [
        cut(&pcap, 1),
        cut(&pcap, 1514 + 9),
        cut(&pcapng(&clean()), 100),
        cut(&gzip(&pcap), 12),
    ] {
        desk.replay_bytes(&file).said("the last record is cut off");
        assert_eq!(desk.sent("b"), clean()[..2]);
    }
}

#[test]
fn a_snapped_frame_is_charged_its_original_length() {
    let desk = Desk::new("ports = [{ name = 'a' }, { name = 'b', speed = '1Gbps' }]");
    let mut snapped = at(0, frame(1, 2, 1226));
    snapped.bytes.truncate(64);
    desk.replay_bytes(
        &Pcap {
            snap_len: 64,
            ..PCAP
        }
        .file(&[snapped.clone(), snapped.clone()]),
    )
    .said("2 snapped");
    assert_eq!(
        desk.sent("b"),
        [
            snapped.clone(),
            Record {
                time: START + 10_000,
                ..snapped
            }
        ]
    );
    assert_eq!(desk.stats()["ports"][1]["tx_bytes"], 2 * 1226);
}

#[test]
fn a_record_may_be_longer_than_the_files_snap_length() {
    assert_eq!(
        crossing(
            &Pcap {
                snap_len: 96,
                ..PCAP
            }
            .file(&clean())
        ),
        clean()
    );
}

#[test]
fn a_frame_check_sequence_that_the_file_declares_is_taken_off() {
    let with_fcs = at(0, [frame(1, 2, 1514), vec![1, 2, 3, 4]].concat());
    let file = Pcap {
        link: 0x2400_0000 | ETHERNET,
        ..PCAP
    }
    .file(&[with_fcs]);
    assert_eq!(crossing(&file), [at(0, frame(1, 2, 1514))]);
}

#[test]
fn a_frame_from_an_offload_is_dropped_by_name_with_the_fix() {
    let desk = Desk::new(IDLE);
    desk.replay_bytes(&PCAP.file(&[at(0, frame(1, 2, 65_000))]))
        .said("mainly as oversize")
        .said("ethtool -K");
    assert_eq!(desk.stats()["ports"][0]["drops"]["oversize"], 1);
}

#[test]
fn cooked_raw_and_loopback_packets_get_an_ethernet_header_and_all_cross() {
    let frames = [
        frame(1, 2, 99),
        frame(2, 1, 99),
        frame(1, 1, 99),
        datagram(1, 1, &[], ipv6(1, 1), b"six"),
    ];
    let header = |link: u32, ethertype: &[u8]| match link {
        113 => [&[0; 14], ethertype].concat(),
        276 => [ethertype, &[0; 18]].concat(),
        0 | 108 => vec![2, 0, 0, 0],
        _ => Vec::new(),
    };
    for link in [113, 276, 0, 108, 101, 12, 228] {
        let records = frames
            .clone()
            .map(|frame| at(0, [&header(link, &frame[12..14]), &frame[14..]].concat()));
        let crossed = crossing(&Pcap { link, ..PCAP }.file(&records));
        assert!(
            crossed
                .iter()
                .map(|it| &it.bytes[12..])
                .eq(frames.iter().map(|it| &it[12..])),
            "{link}"
        );
        assert!(
            crossed.iter().all(|it| it.wire_len == it.bytes.len()),
            "{link}"
        );
    }
}

#[test]
fn hosts_without_ethernet_are_spread_over_the_ports_by_ip_address() {
    let desk = Desk::new(IDLE);
    let records =
        [(1, 2), (2, 1), (1, 2), (2, 1)].map(|(from, to)| at(0, frame(from, to, 99)[14..].into()));
    desk.write("in.pcap", Pcap { link: 101, ..PCAP }.file(&records));
    desk.replay(&["in.pcap"]).succeeded();
    assert_eq!(["a", "b", "c"].map(|port| desk.sent(port).len()), [2, 2, 1]);
}

#[test]
fn a_record_with_no_packet_in_it_is_skipped_and_counted() {
    let records = [at(0, vec![0; 3]), at(1, vec![0; 40])];
    Desk::new(IDLE)
        .replay_bytes(&Pcap { link: 113, ..PCAP }.file(&records))
        .said("2 records held nothing");
}

#[test]
fn a_capture_with_no_frames_gives_empty_results() {
    let desk = Desk::new(IDLE);
    desk.replay_bytes(&PCAP.file(&[])).said("holds no frames");
    assert_eq!(desk.sent("b"), []);
}

#[test]
fn anything_else_is_refused_by_name() {
    let desk = Desk::new(IDLE);
    let hdlc = [
        ng::section(),
        ng::interface(104, 9),
        ng::packet(0, 9, &clean()[0]),
    ]
    .concat();
    let far_future = [
        ng::section(),
        ng::interface(ETHERNET, 6),
        ng::packet(0, 9, &clean()[0]),
    ]
    .concat();
    let cases: [(&[u8], &str); 7] = [
        (
            &Pcap { link: 105, ..PCAP }.file(&clean()),
            "link type IEEE802_11 (105)",
        ),
        (&hdlc, "link type C_HDLC (104)"),
        (&far_future, "after 2106"),
        (b"", "it is empty"),
        (&PCAP.file(&[])[..10], "within its header"),
        (b"\x28\xb5\x2f\xfd...", "zstdcat"),
        (IDLE.as_bytes(), "not a pcap or pcapng"),
    ];
    for (file, words) in cases {
        desk.replay_bytes(file).refused(words);
    }
}

#[test]
fn no_damaged_byte_in_a_header_makes_replay_crash() {
    let desk = Desk::new(IDLE);
    for (file, headers) in [(PCAP.file(&clean()), 40), (pcapng(&clean()), 88)] {
        for place in (3..headers).step_by(4) {
            let mut damaged = file.clone();
            damaged[place] ^= 0xff;
            let ran = desk.replay_bytes(&damaged);
            assert!(
                [Some(0), Some(2)].contains(&ran.status),
                "byte {place}: {}",
                ran.stderr
            );
        }
    }
}

#[test]
fn any_clock_of_pcapng_is_cut_to_nanoseconds_in_either_byte_order() {
    // Each gives 3.5 s and less than a nanosecond, after an offset of 1,000 s.
    let clocks: [(u8, u64); 5] = [
        (1, 35),
        (10, 35_000_000_009),
        (15, 3_500_000_000_999_999),
        (0x80 | 30, 7 << 29),
        (0x80 | 40, (7 << 39) + 1000),
    ];
    let (desk, bytes) = (Desk::new(IDLE), frame(1, 2, 60));
    for ((resolution, ticks), is_big) in clocks.into_iter().flat_map(|it| [(it, false), (it, true)])
    {
        // Each field is a value and its length in bytes.
        let block = |kind: u64, fields: &[(u64, usize)], data: &[u8]| {
            let field = |&(value, length): &(u64, usize)| match is_big {
                true => value.to_be_bytes()[8 - length..].to_vec(),
                false => value.to_le_bytes()[..length].to_vec(),
            };
            let body: Vec<_> = fields.iter().flat_map(field).chain(data.to_vec()).collect();
            let length = field(&(body.len() as u64 + 12, 4));
            [field(&(kind, 4)), length.clone(), body, length].concat()
        };
        let options = [
            (9, 2),
            (1, 2),
            (resolution.into(), 1),
            (0, 3),
            (14, 2),
            (8, 2),
            (1000, 8),
            (0, 4),
        ];
        let file = [
            block(
                0x0a0d_0d0a,
                &[(0x1a2b_3c4d, 4), (1, 2), (0, 2), (u64::MAX, 8)],
                &[],
            ),
            block(1, &[&[(1, 2), (0, 6)][..], &options].concat(), &[]),
            block(
                6,
                &[(0, 4), (ticks >> 32, 4), (ticks, 4), (60, 4), (60, 4)],
                &bytes,
            ),
        ];
        desk.replay_bytes(&file.concat()).succeeded();
        let sent = desk.sent("b").remove(0);
        assert_eq!(
            (sent.time, &sent.bytes),
            (1_003_500_000_000, &bytes),
            "{resolution:#x}"
        );
    }
}
