//! What routing does to a packet, and which packets it refuses.

use crate::support::*;

#[test]
fn a_routed_packet_changes_only_in_mac_addresses_ttl_and_header_checksum() {
    let mut bench = router(2, &(neighbors([1]) + &far_routes([1])));
    let with_options = Udp {
        options: (17, vec![1; 8]),
        ..routed(0, far(1, false))
    };
    let plain = BOTH
        .into_iter()
        .flat_map(|v6| [routed(0, host(1, v6)), routed(0, far(9, v6)).ttl(2)]);
    for frame in plain.chain([with_options]) {
        bench.send(&frame);
        assert_eq!(bench.take_bytes(1), [after_hop(&frame, 1).build()]);
    }
}

#[test]
fn the_header_checksum_is_right_for_every_value_that_it_can_have() {
    let mut bench = router(2, &neighbors([1]));
    for id in 0..=u16::MAX {
        bench.send(&Udp {
            checksum: false,
            ..routed(0, host(1, false)).id(id).sized(0)
        });
        assert!(bench.take(1)[0].ip_checksum_holds(), "{id}");
    }
}

/// Port 0 is in VLAN 10, port 1 is a trunk of 10 and 20, and port 2 is routed.
fn vlan_router(settings: &str) -> Bench {
    let interfaces =
        interface("vlan = 10", 0) + &interface("vlan = 20", 1) + &interface("port = 'p2'", 2);
    let ports = [
        "vlan = 10;ibcs = 'transit'",
        "trunk = [10, 20];ibcs = 'transit'",
        "ibcs = 'transit'",
    ];
    Bench::new(
        &format!("{settings};{interfaces}{}", neighbors(0..3)),
        &ports,
    )
}

#[test]
fn vlan_tags_follow_the_interface_and_a_csig_tag_stays_behind_them() {
    let mut bench = vlan_router("[ibcs]");
    let tagged = |frame: Udp, port| {
        let frame = Udp {
            tags: Vec::new(),
            ..frame
        };
        if port == 1 { frame.vlan(20, 0) } else { frame }.tag(wide_tag(0, 77, 5, true))
    };
    for (from, to) in [(0, 1), (1, 0), (1, 2), (2, 1), (0, 2)] {
        for v6 in BOTH {
            let frame = Udp {
                payload: vec![7; 40],
                ..routed(from, host(to, v6)).sized(0)
            };
            bench.send(&tagged(frame.clone(), from));
            assert_eq!(
                bench.take_bytes(to),
                [tagged(after_hop(&frame, to), to).build()],
                "{from} to {to}"
            );
        }
    }
}

#[test]
fn a_packet_routed_between_vlans_may_leave_by_the_trunk_that_it_came_in_on() {
    let stranger = "[[neighbors]];address = '198.18.1.9';mac = '02:00:00:00:00:99'";
    let mut bench = vlan_router(stranger);
    for last in [2, 9] {
        let frame = Udp {
            src_mac: mac(7),
            ..routed(0, address(1, last, false)).vlan(10, 5)
        };
        bench.send_bytes(1, frame.build());
        let sent = bench.take(1);
        assert_eq!(
            sent.iter().map(Sent::tags).collect::<Vec<_>>(),
            [[0x81, 0, 5 << 5, 20]]
        );
    }
}

#[test]
fn hosts_of_a_routed_vlan_are_still_bridged() {
    let mut bench = vlan_router("");
    bench.send(&udp(0, 1));
    assert_eq!(
        bench.take_bytes(1),
        [udp(0, 1).vlan(10, 0).sized(1028).build()]
    );
}

#[test]
fn each_way_to_fail_has_its_own_drop() {
    let to = |address: &str| routed(0, ip(address));
    let from = |source: &str| {
        let destination = host(1, source.contains(':'));
        routed(0, destination)
            .between(ip(source), destination)
            .build()
    };
    let good = routed(0, host(1, false));
    let edited = |at: usize, value: u8| {
        let mut bytes = good.build();
        bytes[at] = value;
        bytes
    };
    let mut bad_arp = discovery(0, host(0, false), true);
    bad_arp[22] = 1;
    let mut cases = vec![
        ("not_for_us", edited(5, 9)),
        ("not_for_us", edited(0, 3)),
        ("not_for_us", discovery(1, host(1, false), true)),
        ("bad_source", edited(6, 3)),
        ("vlan_filtered", good.clone().vlan(5, 0).build()),
        ("not_routable", edited(13, 0x42)),
        ("not_routable", good.clone().vlan(0, 0).vlan(5, 0).build()),
        ("bad_ip_header", edited(22, 63)),
        ("ttl_expired", good.clone().ttl(1).build()),
        ("ttl_expired", routed(0, host(1, true)).ttl(0).build()),
        ("no_route", to("203.0.113.1").build()),
        ("blackhole", to("198.19.0.1").build()),
        ("next_hop_down", routed(0, host(2, true)).build()),
        ("link_local_source", from("169.254.0.1")),
        ("link_local_source", from("fe80::9")),
        (
            "local_fragment",
            Udp {
                fragment: 0x2000,
                ..to("198.18.0.1")
            }
            .build(),
        ),
        ("bad_discovery", bad_arp),
    ];
    let martians = [
        "0.0.0.0",
        "127.0.0.1",
        "224.0.0.5",
        "255.255.255.255",
        "::",
        "::1",
        "ff02::1",
        "::ffff:198.18.1.2",
    ];
    cases.extend(martians.map(|source| ("martian", from(source))));
    let unreachable = martians
        .into_iter()
        .chain(["198.18.1.255", "169.254.0.1", "fe80::9"]);
    cases.extend(unreachable.map(|destination| ("martian", to(destination).build())));

    for (index, (reason, frame)) in cases.into_iter().enumerate() {
        let mut bench = router(3, &(neighbors([1]) + &far_routes([]) + &route("::/0", [2])));
        bench.set_link(2, false);
        bench.send_bytes(0, frame);
        assert_eq!(
            (bench.drops(0, reason), bench.output(1)),
            (1, vec![]),
            "case {index}: {reason}"
        );
    }
}

fn narrow_exit() -> Bench {
    Bench::new(
        &(interfaces(2) + &neighbors([1])),
        &["mtu = 9000", "mtu = 1300"],
    )
}

#[test]
fn ipv4_without_df_is_fragmented_and_only_copied_options_repeat() {
    let (copied, uncopied) = ([0x94, 4, 0, 0], [7, 3, 4, 0]);
    for earlier in [0, 0x2000 | 100] {
        let mut bench = narrow_exit();
        let options = (17, [copied, uncopied].concat());
        let frame = Udp {
            options,
            fragment: earlier,
            ..routed(0, host(1, false)).sized(14 + 28 + 3000)
        };
        bench.send(&frame);
        let pieces = bench.output(1);

        let more = [0x2000, 0x2000 | 159, 318]
            .map(|field| (field + (earlier & 0x1fff)) | earlier & 0x2000);
        let headers: Vec<_> = pieces
            .iter()
            .map(|it| (it.ip_len(), it.word(20), it.bytes[22]))
            .collect();
        assert_eq!(
            headers,
            [(1300, more[0], 63), (1300, more[1], 63), (484, more[2], 63)]
        );
        assert!(pieces.iter().all(Sent::ip_checksum_holds));
        assert_eq!(pieces[0].bytes[34..42], [copied, uncopied].concat());
        assert_eq!(pieces[2].bytes[34..42], [copied, [1, 1, 1, 0]].concat());
        assert_eq!(
            pieces
                .iter()
                .map(Sent::datagram)
                .collect::<Vec<_>>()
                .concat(),
            frame.build()[42..]
        );
    }
}

#[test]
fn a_packet_that_fits_passes_even_if_its_frame_has_a_trailer() {
    let mut bench = narrow_exit();
    let frame = routed(0, host(1, true)).sized(1314);
    bench.send_bytes(0, [frame.build(), vec![0; 4]].concat());
    assert_eq!(bench.take_bytes(1), [after_hop(&frame, 1).build()]);
}

#[test]
fn a_trimmed_header_is_routed_back_to_its_source() {
    let settings = "[profiles.default];trim = true;max = '1KiB';[profiles.headers];max = '256B';\
                    [[classes]];id = 6;profile = 'headers';[trimming];size = 128;class = 6;overflow = 'return'";
    for v6 in BOTH {
        let mut bench = router(2, &format!("{settings}{}", neighbors([0, 1])));
        bench.hold(1);
        bench.burst(&routed(0, host(1, v6)).sized(1024), 3);
        let [header] = &bench.take(0)[..] else {
            panic!("one header goes back")
        };
        assert_eq!(header.bytes[..12], [mac(0), router_mac(0)].concat());
        assert_eq!(
            header.addresses(),
            [octets(host(1, v6)), octets(host(0, v6))].concat()
        );
        assert!(header.bytes.len() == 128 && header.ip_checksum_holds());
        bench.drain();
    }
}
