//! Captures from a host: super-frames, and the loopback device.

use crate::support::captures::{PCAP, Record, at};
use crate::support::frames::{datagram, ipv4, ipv6, mac};
use crate::support::{Desk, IDLE, Ran, has_tshark};
use etherparse::{IpHeaders, PacketBuilder};

fn payload(length: usize) -> Vec<u8> {
    (0..length).map(|place| (place % 251) as u8).collect()
}

/// A TCP frame with PSH, whose first byte has the number 1000.
fn tcp(ip: IpHeaders, ports: [u16; 2], length: usize) -> Vec<u8> {
    let builder = PacketBuilder::ethernet2(mac(1), mac(2)).ip(ip);
    let mut frame = Vec::new();
    let builder = builder.tcp(ports[0], ports[1], 1000, 512).ack(1).psh();
    builder.write(&mut frame, &payload(length)).unwrap();
    frame
}

fn segmented(desk: &Desk, record: Record) -> Vec<Record> {
    desk.replay_bytes(&PCAP.file(&[record]))
        .said("Add --segment");
    Ran::of(desk.replay_command(&["a=in.pcap"]).arg("--segment")).said("No frame has been dropped");
    desk.sent("b")
}

#[test]
fn a_super_frame_is_cut_into_frames_that_fill_the_mtu_with_good_checksums() {
    let v4 = || ipv4(1, 2, &[]);
    let mut vxlan = Vec::new();
    let inner = [&[8, 0, 0, 0, 0, 0, 7, 0], &tcp(v4(), [9, 9], 3000)[..]].concat();
    let outer = PacketBuilder::ethernet2(mac(1), mac(2))
        .ip(v4())
        .udp(50000, 4789);
    outer.write(&mut vxlan, &inner).unwrap();
    let of_tcp = ["tcp.seq_raw", "tcp.flags.push", "tcp.checksum.status"];
    let cases: [(_, _, &[&str], _); 4] = [
        (
            tcp(v4(), [9, 9], 3000),
            54,
            &of_tcp,
            ["1000 0 1", "2460 0 1", "3920 1 1"],
        ),
        (
            tcp(ipv6(1, 2), [9, 9], 3000),
            74,
            &of_tcp,
            ["1000 0 1", "2440 0 1", "3880 1 1"],
        ),
        (vxlan, 104, &of_tcp, ["1000 0 1", "2410 0 1", "3820 1 1"]),
        (
            datagram(1, 2, &[0x81, 0, 0, 5], v4(), &payload(3000)),
            46,
            &["udp.length", "udp.checksum.status", "ip.checksum.status"],
            ["1480 1 1", "1480 1 1", "64 1 1"],
        ),
    ];
    let desk = Desk::new(IDLE);
    for (frame, headers, fields, expected) in cases {
        let sent = segmented(&desk, at(0, frame));
        let carried = sent.iter().flat_map(|record| &record.bytes[headers..]);
        assert!(carried.eq(&payload(3000)));
        if has_tshark() {
            let lines = desk.tshark("out/b.pcap", "frame", fields);
            let plain = |line: &String| {
                line.replace('\t', " ")
                    .replace("True", "1")
                    .replace("False", "0")
            };
            assert_eq!(lines.iter().map(plain).collect::<Vec<_>>(), expected);
        }
    }
}

#[test]
fn a_snapped_super_frame_gives_snapped_segments_of_the_true_lengths() {
    let mut record = at(0, tcp(ipv4(1, 2, &[]), [9, 9], 3000));
    record.bytes.truncate(96);
    let sent = segmented(&Desk::new(IDLE), record);
    let lengths: Vec<_> = sent
        .iter()
        .map(|it| (it.bytes.len(), it.wire_len))
        .collect();
    assert_eq!(lengths, [(96, 1514), (54, 1514), (54, 134)]);
}

#[test]
fn frames_from_linuxs_loopback_device_cross_with_or_without_a_port() {
    let on_loopback = |time, ip, ports| {
        let mut frame = tcp(ip, ports, 100);
        frame[..12].fill(0);
        at(time, frame)
    };
    let records = [
        on_loopback(0, ipv6(1, 1), [5000, 80]),
        on_loopback(1, ipv6(1, 1), [80, 5000]),
        on_loopback(2, ipv4(1, 1, &[]), [5000, 80]),
        on_loopback(3, ipv4(1, 1, &[]), [80, 5000]),
    ];
    let desk = Desk::new("ports = [{ name = 'a' }, { name = 'b' }]");
    desk.write("in.pcap", PCAP.file(&records));
    for (input, counts) in [("a=in.pcap", [0, 4]), ("in.pcap", [2, 2])] {
        desk.replay(&[input]).said("4 with made-up Ethernet");
        let sent = [desk.sent("a"), desk.sent("b")];
        assert_eq!(sent.each_ref().map(Vec::len), counts);
        let is_input = |sent: &Record| {
            records
                .iter()
                .any(|it| it.time == sent.time && it.bytes[12..] == sent.bytes[12..])
        };
        assert!(sent.iter().flatten().all(is_input));
    }
}
