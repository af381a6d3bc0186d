//! tshark's verdict on the frames that the switch rewrote or made.

use crate::support::captures::{PCAP, at};
use crate::support::frames::{UDP_PORT, datagram, frame, ipv4, ipv6};
use crate::support::{Desk, has_tshark};

const SLOW: &str = "ports = [{ name = 'a' }, { name = 'b', speed = '10Mbps' }]\n";
/// tshark's status of a checksum that it verified.
const GOOD_IP: &str = "(ipv6 || ip.checksum.status == 1)";
const GOOD_UDP: &str = "udp.checksum.status == 1";

/// IPv4, IPv4 with options and IPv6, each with no tag, one and two, and with payloads of odd length.
fn every_shape(round: u8) -> Vec<Vec<u8>> {
    let router_alert = [0x94, 4, 0, 0];
    let tags: [&[u8]; 3] = [&[], &[0x81, 0, 0, 5], &[0x88, 0xa8, 0, 6, 0x81, 0, 0, 5]];
    let payload: Vec<_> = (0..601)
        .map(|place: u32| (place as u8).wrapping_mul(round))
        .collect();
    let headers = [ipv4(1, 2, &[]), ipv4(1, 2, &router_alert), ipv6(1, 2)];
    let shapes = tags
        .iter()
        .flat_map(|tags| headers.clone().map(|ip| datagram(1, 2, tags, ip, &payload)));
    shapes.collect()
}

/// Sends three full frames to start a queue at `b`, and then ten rounds of every shape, `gap` us apart.
fn replayed(settings: &str, gap: u64) -> Desk {
    let desk = Desk::new(&format!("{SLOW}{settings}"));
    let frames = vec![frame(1, 2, 1514); 3]
        .into_iter()
        .chain((1..=10).flat_map(every_shape));
    let records: Vec<_> = (0..)
        .zip(frames)
        .map(|(number, frame)| at(number * gap, frame))
        .collect();
    desk.replay_bytes(&PCAP.file(&records)).succeeded();
    desk
}

/// How many frames that left `b` after the first three pass `filter`.
fn count(desk: &Desk, filter: &str) -> usize {
    desk.tshark(
        "out/b.pcap",
        &format!("frame.len != 1514 && {filter}"),
        &["frame.number"],
    )
    .len()
}

#[test]
fn marked_frames_have_good_checksums() {
    if !has_tshark() {
        return;
    }
    let desk = replayed(
        "profiles.default.dynamic_ecn = { offset = '12MB', floor = 1500 }",
        0,
    );
    let marked = "(ip.dsfield.ecn == 3 || ipv6.tclass.ecn == 3)";
    assert_eq!(
        count(&desk, &format!("{marked} && {GOOD_IP} && {GOOD_UDP}")),
        90
    );
}

#[test]
fn trimmed_frames_have_good_checksums_and_lengths() {
    if !has_tshark() {
        return;
    }
    let settings =
        "profiles.t = { max = 3000, trim = true }\nclasses = [{ id = 0, profile = 't' }]";
    let desk = replayed(settings, 0);
    let filter = format!(
        "frame.len == 128 && {GOOD_IP} && (ip.dsfield.dscp == 48 || ipv6.tclass.dscp == 48)"
    );
    let lengths = desk.tshark("out/b.pcap", &filter, &["ip.len", "ipv6.plen"]);
    let of_one_round = [114, 114, 74, 110, 110, 70, 106, 106, 66];
    let lengths: Vec<u32> = lengths
        .iter()
        .map(|fields| fields.trim().parse().unwrap())
        .collect();
    assert_eq!(lengths, of_one_round.repeat(10));
}

#[test]
fn a_rewritten_udp_field_has_a_good_checksum_at_any_offset_and_width() {
    if !has_tshark() {
        return;
    }
    for (offset, width, value) in [
        (0, 4, "00:00:00:09"),
        (1, 2, "00:09"),
        (3, 4, "00:00:00:09"),
        (600, 1, "09"),
    ] {
        // A frame every 20 ms takes less than 1 Mb/s of the 10.
        let field = format!(
            "port = {UDP_PORT}, offset = {offset}, width = {width}, metric = 'available_bps', step = 1000000"
        );
        let desk = replayed(
            &format!("ibcs = {{ window = '40ms', udp = [{{ {field} }}] }}"),
            20_000,
        );
        let rewritten = format!("udp.payload[{offset}:{width}] == {value}");
        assert_eq!(
            count(&desk, &format!("{rewritten} && {GOOD_IP} && {GOOD_UDP}")),
            90,
            "{field}"
        );
    }
}

#[test]
fn pause_frames_decode_as_pfc_and_the_last_one_resumes() {
    if !has_tshark() {
        return;
    }
    let desk = replayed(
        "classes = [{ id = 0, lossless = true }]\nbuffer.size = '200KB'\npfc.delay = '5us'\nprofiles.default.alpha = 0.25",
        10,
    );
    let fields = [
        "eth.dst",
        "frame.len",
        "macc.opcode",
        "macc.cbfc.enbv",
        "macc.cbfc.pause_time.c0",
    ];
    let frames = desk.tshark("out/a.pcap", "!_ws.expert", &fields);
    assert_eq!(frames.len(), desk.sent("a").len());
    let with_time = |time| format!("01:80:c2:00:00:01\t60\t0x0101\t0x0001\t{time}");
    assert_eq!(
        (frames.first(), frames.last()),
        (Some(&with_time(65535)), Some(&with_time(0)))
    );
}
