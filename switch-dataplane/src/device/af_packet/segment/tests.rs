//! What Linux cannot easily be made to send. The live tests cover what it can.

use super::*;

const ACK: u8 = 0x10;
const MSS: u8 = 100;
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
    let [high, low] = ((24 + TCP_HEADER + PAYLOAD) as u16).to_be_bytes();
    vec![
        0x46, 2, high, low, 0xff, 0xff, 0x40, 0, 64, 6, 0, 0, 198, 18, 0, 1, 198, 18, 0, 2, 1, 1,
        1, 0,
    ]
}

/// With a routing header, whose last address is the one that TCP's checksum covers.
fn ipv6_header() -> Vec<u8> {
    let [high, low] = ((24 + TCP_HEADER + PAYLOAD) as u16).to_be_bytes();
    let (fixed, routing) = ([0x60, 0, 0, 0, high, low, 43, 64], [6, 2, 4, 1, 0, 0, 0, 0]);
    [&fixed[..], &[0xa1; 16], &[0xb2; 16], &routing, &[0xc3; 16]].concat()
}

fn cut(frame: &[u8], header: [u8; 10]) -> Option<Vec<Vec<u8>>> {
    let segments = Segments::plan(frame, &Offload::parse(&header))?;
    let segment = |index| {
        let mut out = vec![0; segments.len(index)];
        segments.write(index, frame, &mut out);
        out
    };
    Some((0..segments.count()).map(segment).collect())
}

/// The offload header of TCP that was merged by a NIC, which leaves no checksum to finish.
fn merged(gso: u8) -> [u8; 10] {
    [0, gso, 0, 0, MSS, 0, 0, 0, 0, 0]
}

/// RFC 1071's sum, done the slow way: it is the words' sum modulo 65535.
fn slow_sum(parts: &[&[u8]]) -> u16 {
    let word = |pair: &[u8]| u32::from(pair[0]) * 256 + u32::from(*pair.get(1).unwrap_or(&0));
    (parts.concat().chunks(2).map(word).sum::<u32>() % 0xffff) as u16
}

#[test]
fn fin_and_psh_go_on_the_last_segment_and_cwr_on_the_first() {
    let segments = cut(
        &frame(&ipv4_header(), CWR | ACK | FIN_AND_PSH),
        merged(0x81),
    )
    .unwrap();
    let flags: Vec<_> = segments
        .iter()
        .map(|segment| segment[38 + TCP_FLAGS_AT])
        .collect();
    assert_eq!(flags, [0x90, 0x10, 0x19]);
}

#[test]
fn under_accurate_ecn_every_segment_keeps_cwr() {
    let segments = cut(&frame(&ipv4_header(), CWR | ACK), merged(1)).unwrap();
    assert!(
        segments
            .iter()
            .all(|segment| segment[38 + TCP_FLAGS_AT] == 0x90)
    );
}

#[test]
fn ids_and_sequence_numbers_wrap_and_checksums_hold_with_ip_options() {
    let whole = frame(&ipv4_header(), ACK);
    let segments = cut(&whole, merged(1)).unwrap();

    let fields = |segment: &Vec<u8>| [16, 18, 44].map(|at| word(segment, at).unwrap());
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
    let mut whole = frame(&ipv6_header(), ACK);
    let addresses = [[0xa1; 16], [0xc3; 16]].concat();
    let length = ((TCP_HEADER + PAYLOAD) as u16).to_be_bytes();
    set_word(
        &mut whole,
        78 + 16,
        slow_sum(&[&addresses, &[0, 6], &length]),
    );

    for segment in cut(&whole, [1, 4, 0, 0, MSS, 0, 78, 0, 16, 0]).unwrap() {
        let tcp = &segment[78..];
        assert_eq!(word(&segment, 18), Some(24 + tcp.len() as u16));
        assert_eq!(slow_sum(&[&addresses, &[0, 6, 0, tcp.len() as u8], tcp]), 0);
    }
}

#[test]
fn a_frame_that_is_shorter_than_its_ip_header_says_is_not_cut() {
    for (whole, gso) in [
        (frame(&ipv4_header(), ACK), 1),
        (frame(&ipv6_header(), ACK), 4),
    ] {
        assert!(cut(&whole, merged(gso)).is_some());
        assert!((0..whole.len()).all(|len| cut(&whole[..len], merged(gso)).is_none()));
    }
}

#[test]
fn no_value_of_any_header_byte_panics_or_changes_the_payloads_end() {
    let udp = [0, 1, 0x12, 0xb5, 1, 46, 0, 1];
    let outer = [
        0x45, 0, 1, 66, 0, 0, 0, 0, 64, 17, 0, 0, 198, 18, 0, 1, 198, 18, 0, 2,
    ];
    let plain = frame(&ipv4_header(), ACK);
    let tunnelled = [&plain[..14], &outer, &udp, &plain[14..]].concat();
    for (gso, tcp_at, whole) in [
        (1, 38, plain),
        (4, 78, frame(&ipv6_header(), ACK)),
        (1, 66, tunnelled),
    ] {
        let sound = [&[1, gso, 0, 0, MSS, 0, tcp_at, 0, 16, 0], &whole[..]].concat();
        assert_eq!(cut(&whole, *sound.first_chunk().unwrap()).unwrap().len(), 3);
        for (at, value) in
            (0..30 + usize::from(tcp_at)).flat_map(|at| (0..=255).map(move |value| (at, value)))
        {
            let mut damaged = sound.clone();
            damaged[at] = value;
            let (header, frame) = damaged.split_first_chunk().unwrap();
            if let Some(segments) = cut(frame, *header) {
                assert_eq!(segments.concat().last(), frame.last());
            }
        }
    }
}
