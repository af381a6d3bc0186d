//! What the kernel leaves to the hardware, the switch finishes. Linux and tshark check the result.

use crate::lab::{Host, lab, number, port, veth_ports};
use crate::tcp::transfer;
use nix::sys::socket::{setsockopt, sockopt::UdpGsoSegment};
use nix::{setsockopt_impl, sockopt_impl};
use std::net::{IpAddr, SocketAddr};

sockopt_impl!(
    OffloadHeader,
    SetOnly,
    libc::SOL_PACKET,
    libc::PACKET_VNET_HDR,
    bool
);

/// What tshark says of a checksum that is right.
const GOOD: &str = "1";

#[test]
fn tcp_segments_have_consecutive_ids_and_sequence_numbers_and_good_checksums() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    let _switch = lab.switch(&veth_ports(2));
    let mut whole = lab.capture("veth1", 1, "tcp and greater 3000");
    // The first window, which is too small to be lost or sent again.
    let mut cut = h2.capture("eth0", 10, "tcp and greater 1000");

    transfer(&h1, &h2, &h2.v4, 1 << 20);

    let segments_in_first = whole.frames()[0].len() / 1448;
    let fields = [
        "ip.id",
        "tcp.seq",
        "tcp.flags.push",
        "ip.checksum.status",
        "tcp.checksum.status",
        "frame.len",
    ];
    let rows = cut.fields(&fields);
    let first_id = u16::from_str_radix(&rows[0][0][2..], 16).unwrap();
    for (index, row) in rows.iter().enumerate().take(segments_in_first) {
        assert_eq!(
            row[0],
            format!("{:#06x}", first_id.wrapping_add(index as u16))
        );
        assert_eq!(row[1], (1 + index * 1448).to_string());
        assert_eq!(
            ["1", "True"].contains(&&*row[2]),
            index + 1 == segments_in_first,
            "PSH"
        );
        assert_eq!(row[3..], [GOOD, GOOD, "1514"]);
    }
}

#[test]
fn one_udp_send_becomes_its_datagrams_even_when_they_outnumber_a_burst() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    let _switch = lab.switch(&veth_ports(2));
    let payload: Vec<u8> = (0..=250).cycle().take(63 * 101 + 7).collect();

    for (address, kind) in [
        (&h2.v4, "AF_INET, SOCK_DGRAM"),
        (&h2.v6, "AF_INET6, SOCK_DGRAM"),
    ] {
        h1.reach(address);
        let (sender, receiver) = (h1.socket(kind), std::net::UdpSocket::from(h2.socket(kind)));
        let address = SocketAddr::new(address.parse::<IpAddr>().unwrap(), 7000).into();
        socket2::SockRef::from(&receiver).bind(&address).unwrap();
        setsockopt(&sender, UdpGsoSegment, &101).unwrap();

        // The second is short enough to lie in the ring itself.
        for payload in [&payload[..], &payload[..300]] {
            sender.send_to(payload, &address).unwrap();
            for expected in payload.chunks(101) {
                let mut datagram = [0; 200];
                let len = receiver.recv(&mut datagram).unwrap();
                assert_eq!(&datagram[..len], expected);
            }
        }
    }
}

/// Gives `host` the addresses of host `number` in a VXLAN tunnel to `remote`.
fn tunnel(host: &Host, number: u8, remote: &str, options: &str) -> bool {
    let script = format!(
        "ip link add vx type vxlan id 7 dstport 4789 dev eth0 remote {remote} {options}
         ip address add 198.19.0.{number}/24 dev vx; ip address add 2001:db8:1::{number}/64 dev vx nodad
         ip link set vx up"
    );
    host.try_sh(&script).status.success()
}

#[test]
fn tcp_crosses_inside_vxlan_with_and_without_outer_checksums() {
    for (over_v6, options) in [(false, "noudpcsum"), (false, "udpcsum"), (true, "")] {
        let lab = lab!();
        let (h1, h2) = (lab.host(1), lab.host(2));
        let address = |host: &Host| {
            if over_v6 {
                host.v6.clone()
            } else {
                host.v4.clone()
            }
        };
        if !(tunnel(&h1, 1, &address(&h2), options) && tunnel(&h2, 2, &address(&h1), options)) {
            return crate::lab::skip("this kernel has no VXLAN");
        }
        let switch = lab.switch(&veth_ports(2));
        let mut whole = lab.capture("veth1", 1, "udp and greater 3000");

        transfer(&h1, &h2, "198.19.0.2", 1 << 20);
        transfer(&h1, &h2, "2001:db8:1::2", 1 << 20);

        assert!(whole.frames()[0].len() > 3000);
        assert_eq!(number(&switch.port("h1"), "/drops/bad_offload"), 0);
        assert!(!h2.sh("nstat -as").contains("CsumErrors"));
    }
}

#[test]
fn an_offload_that_cannot_be_finished_is_dropped_by_name_and_the_logged_command_fixes_it() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    let switch = lab.switch(&veth_ports(2));
    // The offload header asks for SCTP's four-byte checksum in the frame's last two bytes.
    let header = [1, 0, 0, 0, 0, 0, 90, 0, 8, 0];
    let ethernet = [2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1, 0x88, 0xb7];
    let frame = [&header[..], &ethernet, &[0; 86]].concat();

    let socket = h1.packet_socket("eth0");
    setsockopt(&socket, OffloadHeader, &true).unwrap();
    socket.send(&frame).unwrap();

    switch.wait_for_count("h1", "/drops/bad_offload", 1);
    let fix = "ip netns exec h1 ethtool -K eth0 tx off tso off gso off";
    switch.wait_for_log(fix);
    lab.sh(fix);
    transfer(&h1, &h2, &h2.v4, 1 << 20);
}

#[test]
fn dpdks_own_af_packet_driver_carries_tcp_after_the_logged_commands() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    let ports =
        port("h1", "net_af_packet0,iface=veth1") + &port("h2", "net_af_packet1,iface=veth2");
    let switch = lab.switch(&ports);

    let log = switch.log();
    let commands: Vec<_> = log.split('`').skip(1).step_by(2).collect();
    assert_eq!(commands.len(), 2, "{log}");
    lab.sh(&commands.join("\n"));

    transfer(&h1, &h2, &h2.v4, 1 << 20);
}

#[test]
fn frames_that_gro_has_merged_into_a_list_leave_with_good_checksums() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    h1.sh("ethtool -K eth0 tso off gso off tx-udp-segmentation off");
    lab.sh("ethtool -K veth1 gro on rx-gro-list on
            mount -t sysfs sysfs /sys; echo 2000000 > /sys/class/net/veth1/gro_flush_timeout");
    let _switch = lab.switch(&veth_ports(2));

    for (address, kind) in [
        (&h2.v4, "AF_INET, SOCK_DGRAM"),
        (&h2.v6, "AF_INET6, SOCK_DGRAM"),
    ] {
        transfer(&h1, &h2, address, 1 << 20);
        let mut merged = lab.capture("veth1", 1, "udp and greater 1600");
        let (sender, receiver) = (h1.socket(kind), std::net::UdpSocket::from(h2.socket(kind)));
        let address = SocketAddr::new(address.parse::<IpAddr>().unwrap(), 7000).into();
        socket2::SockRef::from(&receiver).bind(&address).unwrap();
        for _ in 0..20 {
            (0..30).for_each(|byte| drop(sender.send_to(&[byte; 777], &address)));
            for byte in 0..30 {
                let mut datagram = [0; 1000];
                let len = receiver.recv(&mut datagram).unwrap();
                assert_eq!(datagram[..len], [byte; 777]);
            }
        }
        assert_eq!(merged.frames().len(), 1);
    }
    assert!(!h2.sh("nstat -as").contains("CsumErrors"));
}

#[test]
fn big_tcp_is_segmented_under_both_ip_versions() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    // Debian 12's `ip` does not know the attribute for IPv4, which is number 63.
    let raise =
        "ip link set eth0 gso_max_size 150000; python3 -c \"from socket import *; import struct
s = socket(AF_NETLINK, SOCK_RAW)
s.send(struct.pack('IHHII4xi8xHHI', 40, 19, 1, 0, 0, if_nametoindex('eth0'), 8, 63, 150000))\"";
    if !h1.try_sh(raise).status.success() {
        return crate::lab::skip("this kernel has no BIG TCP");
    }
    // With no loss and a window that starts large, the sender fills its frames at once.
    h1.sh(
        "ip route change 198.18.0.0/24 dev eth0 initcwnd 500 congctl reno
           ip route add 2001:db8::2 dev eth0 initcwnd 500 congctl reno",
    );
    let switch = lab.switch(&veth_ports(2));

    for (address, filter) in [(&h2.v6, "ip6"), (&h2.v4, "ip")] {
        let mut big = lab.capture("veth1", 1, &format!("{filter} and greater 66000"));
        transfer(&h1, &h2, address, 32 << 20);
        assert_eq!(big.frames().len(), 1);
    }

    assert_eq!(number(&switch.port("h1"), "/drops/bad_offload"), 0);
    assert!(!h2.sh("nstat -as").contains("CsumErrors"));
}

#[test]
fn a_frame_whose_offload_linux_cannot_describe_is_counted_and_stops_nothing() {
    let datagram = |payload: usize, header: [u8; 10]| {
        let mut frame = header.to_vec();
        let packet = etherparse::PacketBuilder::ethernet2([2, 0, 0, 0, 0, 1], [2, 0, 0, 0, 0, 2]);
        let packet = packet
            .ipv4([198, 18, 0, 1], [198, 18, 0, 2], 64)
            .udp(4000, 9);
        packet.write(&mut frame, &vec![0; payload]).unwrap();
        frame
    };
    let (plain, ufo) = (
        datagram(100, [0; 10]),
        datagram(2500, [1, 3, 42, 0, 0, 2, 34, 0, 6, 0]),
    );
    // The switch knows to expect such frames on a tap, but not on what lies over one.
    for interface in ["vm", "upper"] {
        let lab = lab!();
        let (mut tap, h2) = (lab.tap("vm"), lab.host(2));
        let mut send = |frame: &[u8]| std::io::Write::write_all(&mut tap, frame).unwrap();
        if interface == "upper" {
            lab.sh("ip link add upper up link vm type macvlan mode passthru");
        }
        let ports = port("vm", &format!("af_packet:{interface}")) + &port("h2", "af_packet:veth2");
        let switch = lab.switch(&ports);
        switch.wait_for_state("vm", "up");
        send(&ufo);
        switch.wait_for_count("vm", "/drops/bad_offload", 1);
        let mut arrived = h2.capture("eth0", 50, "udp port 9");

        for _ in 0..50 {
            send(&ufo);
            send(&plain);
        }

        assert_eq!(arrived.frames().len(), 50);
        assert_eq!(switch.wait_for_count("vm", "/drops/bad_offload", 51), 51);
        switch.wait_for_warning("bad_offload");
    }
}
