//! What Linux cannot easily be made to send. The live tests cover what it can.

use super::*;
use crate::tcp::{ACK, CWR, FIN, PSH};

const PAYLOAD: usize = 250;

/// An Ethernet frame of TCP with `flags` and a sequence number that is about to wrap.
fn frame(ip_header: &[u8], flags: u8) -> Vec<u8> {
    let ethertype = if ip_header[0] >> 4 == 4 {
        [0x08, 0x00]
    } else {
        [0x86, 0xdd]
    };
    let tcp = [
        0, 1, 0, 2, 0xff, 0xff, 0xff, 0xf0, 0, 0, 0, 0, 0x50, flags, 1, 0, 0, 0, 0, 0,
    ];
    let payload: Vec<u8> = (0..PAYLOAD as u8).collect();
    [&[2; 12][..], &ethertype, ip_header, &tcp, &payload].concat()
}

/// With four bytes of options, and an id that is about to wrap.
fn ipv4_header() -> Vec<u8> {
    let [high, low] = ((24 + tcp::HEADER + PAYLOAD) as u16).to_be_bytes();
    vec![
        0x46, 2, high, low, 0xff, 0xff, 0x40, 0, 64, 6, 0, 0, 198, 18, 0, 1, 198, 18, 0, 2, 1, 1,
        1, 0,
    ]
}

/// With a routing header, whose last address is the one that TCP's checksum covers.
fn ipv6_header() -> Vec<u8> {
    let [high, low] = ((24 + tcp::HEADER + PAYLOAD) as u16).to_be_bytes();
    let (fixed, routing) = ([0x60, 0, 0, 0, high, low, 43, 64], [6, 2, 4, 1, 0, 0, 0, 0]);
    [&fixed[..], &[0xa1; 16], &[0xb2; 16], &routing, &[0xc3; 16]].concat()
}

fn cut(frame: &[u8], request: Request) -> Option<Vec<Vec<u8>>> {
    Some(Segments::plan(frame, request)?.cut(frame).collect())
}

/// TCP that was merged by a NIC, which leaves no checksum to finish.
const MERGED: Request = Request {
    protocol: Protocol::Tcp,
    segment_size: 100,
    checksum_start: None,
    cwr_once: false,
};

const fn unfinished_from(start: usize) -> Request {
    Request {
        checksum_start: Some(start),
        ..MERGED
    }
}

/// RFC 1071's sum, done the slow way: it is the words' sum modulo 65535.
fn slow_sum(parts: &[&[u8]]) -> u16 {
    let word = |pair: &[u8]| u32::from(pair[0]) * 256 + u32::from(*pair.get(1).unwrap_or(&0));
    (parts.concat().chunks(2).map(word).sum::<u32>() % 0xffff) as u16
}

#[test]
fn fin_and_psh_go_on_the_last_segment_and_cwr_on_the_first() {
    let segments = cut(
        &frame(&ipv4_header(), CWR | ACK | FIN | PSH),
        Request {
            cwr_once: true,
            ..MERGED
        },
    )
    .unwrap();
    let flags: Vec<_> = segments
        .iter()
        .map(|segment| segment[38 + tcp::FLAGS_AT])
        .collect();
    assert_eq!(flags, [0x90, 0x10, 0x19]);
}

#[test]
fn under_accurate_ecn_every_segment_keeps_cwr() {
    let segments = cut(&frame(&ipv4_header(), CWR | ACK), MERGED).unwrap();
    assert!(
        segments
            .iter()
            .all(|segment| segment[38 + tcp::FLAGS_AT] == 0x90)
    );
}

#[test]
fn ids_and_sequence_numbers_wrap_and_checksums_hold_with_ip_options() {
    let whole = frame(&ipv4_header(), ACK);
    let segments = cut(&whole, MERGED).unwrap();

    let fields = |segment: &Vec<u8>| [16, 18, 44].map(|at| be16(segment, at).unwrap());
    let fields: Vec<_> = segments.iter().map(fields).collect();
    assert_eq!(fields, [[144, 0xffff, 0xfff0], [144, 0, 84], [94, 1, 184]]);
    for segment in &segments {
        let (ip, tcp) = segment[14..].split_at(24);
        assert_eq!(slow_sum(&[ip]), 0);
        assert_eq!(
            slow_sum(&[&ip[12..20], &[0, 6, 0, tcp.len() as u8], tcp]),
            0
        );
    }
    let payloads: Vec<_> = segments.iter().map(|segment| &segment[58..]).collect();
    assert_eq!(payloads.concat(), whole[58..]);
}

#[test]
fn a_source_routed_packets_checksum_covers_its_final_destination() {
    let addresses = [[0xa1; 16], [0xc3; 16]].concat();
    let length = ((tcp::HEADER + PAYLOAD) as u16).to_be_bytes();
    // Type 253 is for experiments, so only the sender's own sum can tell where it leads.
    for (kind, senders_sum) in [
        (2, 0),
        (4, 0),
        (253, slow_sum(&[&addresses, &[0, 6], &length])),
    ] {
        let mut whole = frame(&ipv6_header(), ACK);
        whole[56] = kind;
        set_be16(&mut whole, 78 + 16, senders_sum);

        for segment in cut(&whole, unfinished_from(78)).unwrap() {
            let tcp = &segment[78..];
            assert_eq!(be16(&segment, 18), Some(24 + tcp.len() as u16));
            assert_eq!(slow_sum(&[&addresses, &[0, 6, 0, tcp.len() as u8], tcp]), 0);
        }
    }

    let mut header = ipv4_header();
    header.splice(20.., [1, 131, 7, 4, 198, 18, 0, 3]);
    (header[0], header[3]) = (0x47, header[3] + 4);
    for segment in cut(&frame(&header, ACK), MERGED).unwrap() {
        let tcp = &segment[42..];
        let pseudo_header = [198, 18, 0, 1, 198, 18, 0, 3, 0, 6, 0, tcp.len() as u8];
        assert_eq!(slow_sum(&[&pseudo_header, tcp]), 0);
    }
}

#[test]
fn a_jumbogram_is_cut_to_fit_an_mtu_and_loses_its_hop_by_hop_header() {
    let mut whole = frame(&ipv6_header(), ACK);
    whole.splice(54..78, [6, 0, 0xc2, 4, 0, 1, 0x11, 0x8c]);
    whole[18..21].fill(0);
    whole.resize(14 + 40 + 8 + 20 + 70_000, 7);

    let segments = cut(&whole, Request::to_fit(&whole, 1500).unwrap()).unwrap();

    assert_eq!((segments.len(), segments[0].len()), (49, 1514));
    for segment in &segments {
        let (ip, tcp) = segment[14..].split_at(40);
        let length = (tcp.len() as u16).to_be_bytes();
        assert_eq!(ip[4..7], [length[0], length[1], 6]);
        assert_eq!(slow_sum(&[&ip[8..], &[0, 6], &length, tcp]), 0);
    }
    let payloads: Vec<_> = segments.iter().map(|segment| &segment[74..]).collect();
    assert!(payloads.concat() == whole[82..]);
    assert_eq!(Request::to_fit(&whole, 60), None);
}

#[test]
fn a_frame_that_is_shorter_than_its_ip_header_says_is_not_cut() {
    for whole in [frame(&ipv4_header(), ACK), frame(&ipv6_header(), ACK)] {
        assert!(cut(&whole, MERGED).is_some());
        assert!((0..whole.len()).all(|len| cut(&whole[..len], MERGED).is_none()));
    }
}

#[test]
fn no_value_of_any_header_byte_or_start_panics_or_changes_the_payloads_end() {
    let udp = [0, 1, 0x12, 0xb5, 1, 46, 0, 1];
    let outer = [
        0x45, 0, 1, 66, 0, 0, 0, 0, 64, 17, 0, 0, 198, 18, 0, 1, 198, 18, 0, 2,
    ];
    let plain = frame(&ipv4_header(), ACK);
    let tunnelled = [&plain[..14], &outer, &udp, &plain[14..]].concat();
    let check = |frame: &[u8], start| {
        if let Some(segments) = cut(frame, unfinished_from(start)) {
            assert_eq!(segments.concat().last(), frame.last());
        }
    };
    for (tcp_at, whole) in [
        (38, plain),
        (78, frame(&ipv6_header(), ACK)),
        (66, tunnelled),
    ] {
        assert_eq!(cut(&whole, unfinished_from(tcp_at)).unwrap().len(), 3);
        (0..whole.len() + 50).for_each(|start| check(&whole, start));
        for (at, value) in (0..tcp_at + 20).flat_map(|at| (0..=255).map(move |value| (at, value))) {
            let mut damaged = whole.clone();
            damaged[at] = value;
            check(&damaged, tcp_at);
        }
    }
}

fn finished(mut covered: Vec<u8>, at: usize) -> Option<Vec<u8>> {
    finish_checksum(&mut covered, at).map(|()| covered)
}

#[test]
fn a_computed_zero_is_all_ones_in_udp_and_zero_in_tcp() {
    assert_eq!(finished(vec![0xff; 20], 6).unwrap()[6..8], [0xff, 0xff]);
    assert_eq!(finished(vec![0xff; 20], 16).unwrap()[16..18], [0, 0]);
}

#[test]
fn sctp_gets_the_crc_that_rfc_3720_gives_for_32_zero_bytes() {
    assert_eq!(
        finished(vec![0; 32], 8).unwrap()[8..12],
        [0xaa, 0x36, 0x91, 0x8a]
    );
}

#[test]
fn a_checksum_field_outside_the_frame_is_refused() {
    for (len, at) in [(0, 0), (6, 5), (10, 8)] {
        assert_eq!(finished(vec![0; len], at), None);
    }
}
