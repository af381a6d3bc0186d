//! Echo, and the errors of RFC 792 and RFC 4443.

use crate::support::*;

fn bench() -> Bench {
    let settings = interfaces(3) + &neighbors([1]) + &route("198.19.1.0/24", []);
    Bench::new(&settings, &["mtu = 9216", "", ""])
}

/// The type of an echo request, and of its reply.
fn echo_types(v6: bool) -> (u8, u8) {
    if v6 { (128, 129) } else { (8, 0) }
}

#[test]
fn an_echo_request_to_any_of_our_addresses_gets_its_data_back() {
    let derived_link_local = ip("fe80::ff:fe00:100");
    let own = BOTH
        .into_iter()
        .flat_map(|v6| [address(0, 1, v6), address(2, 1, v6)]);
    for (own, len) in own.chain([derived_link_local]).zip([4, 9192, 61, 9172, 12]) {
        let (mut bench, (request, reply)) = (bench(), echo_types(own.is_ipv6()));
        let data: Vec<_> = (0..len).map(|at| at as u8).collect();
        bench.send_bytes(0, icmp(&routed(0, own).ttl(1).dscp(10), request, 0, &data));
        let [answer] = &bench.output(0)[..] else {
            panic!("one reply from {own}")
        };
        assert_eq!(answer.bytes[..12], [mac(0), router_mac(0)].concat());
        assert_eq!(
            answer.addresses(),
            [octets(own), octets(host(0, own.is_ipv6()))].concat()
        );
        let message = answer.icmp().unwrap();
        assert_eq!(
            (message[0], &message[4..], answer.dscp()),
            (reply, &data[..], 10)
        );
        assert_eq!(bench.stats().ports[0].consumed, 1);
    }
}

#[test]
fn an_echo_request_with_a_bad_checksum_gets_no_reply() {
    for v6 in BOTH {
        let mut bench = bench();
        let mut frame = icmp(&routed(0, address(0, 1, v6)), echo_types(v6).0, 0, &[1; 8]);
        *frame.last_mut().unwrap() ^= 1;
        bench.send_bytes(0, frame);
        assert_eq!(bench.output(0), []);
    }
}

#[test]
fn each_error_has_its_type_and_code_and_quotes_the_packet_as_it_came() {
    for v6 in BOTH {
        let large = Udp {
            fragment: 0x4000,
            ..routed(0, host(1, v6)).sized(1515)
        };
        let mut cases = vec![
            (routed(0, host(1, v6)).ttl(1), [11, 0], [3, 0], 0),
            (routed(0, far(1, v6)), [3, 0], [1, 0], 0),
            (routed(0, host(2, v6)), [3, 1], [1, 3], 0),
            (routed(0, address(0, 1, v6)), [3, 3], [1, 4], 0),
            (large, [3, 4], [2, 0], 1500u32),
        ];
        let beyond_scope = routed(0, host(1, true)).between(ip("fe80::9"), host(1, true));
        cases.extend(v6.then_some((beyond_scope, [0, 0], [1, 2], 0)));
        for (frame, kind_v4, kind_v6, mtu) in cases {
            let mut bench = bench();
            bench.send(&frame);
            let [error] = &bench.output(0)[..] else {
                panic!("one error for {frame:?}")
            };
            let (message, packet) = (error.icmp().unwrap(), &frame.build()[14..]);
            assert_eq!(message[..2], if v6 { kind_v6 } else { kind_v4 });
            assert_eq!(message[4..8], mtu.to_be_bytes());
            assert_eq!(
                message[8..],
                packet[..packet.len().min(if v6 { 1232 } else { 548 })]
            );
            let own = if message[..2] == [1, 2] {
                ip("fe80::ff:fe00:100")
            } else {
                address(0, 1, v6)
            };
            assert!(error.addresses().starts_with(&octets(own)));
        }
    }
}

#[test]
fn no_error_answers_an_error_a_later_fragment_a_blackhole_or_a_source_that_is_no_host() {
    let [v4, v6] = BOTH.map(|v6| routed(0, host(1, v6)).ttl(1));
    let silent = [
        icmp(&v4, 3, 1, &[0; 32]),
        icmp(&v4, 11, 0, &[0; 32]),
        icmp(&v6, 1, 0, &[0; 52]),
        icmp(&v6, 137, 0, &[0; 52]),
        Udp {
            fragment: 10,
            ..v4.clone()
        }
        .build(),
        Udp {
            dst_mac: [0xff; 6],
            ..v4.clone()
        }
        .build(),
        v4.clone()
            .between(ip("198.18.0.255"), host(1, false))
            .build(),
        v4.clone().between(ip("198.18.0.1"), host(1, false)).build(),
        v6.clone().between(ip("ff02::1"), host(1, true)).build(),
        routed(0, ip("198.19.1.1")).build(),
    ];
    let mut bench = bench();
    silent
        .into_iter()
        .for_each(|frame| bench.send_bytes(0, frame));
    assert_eq!(
        (bench.stats().totals.generated, bench.stats().totals.dropped),
        (0, 10)
    );
    bench.send_bytes(0, icmp(&v4, 8, 0, &[0; 4]));
    bench.send_bytes(0, icmp(&v6, 128, 0, &[0; 4]));
    assert_eq!(bench.output(0).len(), 2, "an echo request is no error");
}

#[test]
fn an_error_follows_the_route_to_the_source() {
    let mut bench = router(2, &(neighbors([1]) + &far_routes([1])));
    bench.send(
        &routed(0, host(1, false))
            .between(far(1, false), host(1, false))
            .ttl(1),
    );
    assert_eq!(bench.take(1)[0].icmp().unwrap()[0], 11);
}

#[test]
fn errors_are_held_to_a_burst_of_50_and_1000_a_second() {
    let mut bench = bench();
    bench.stream(&[routed(0, host(1, false)).ttl(1)], 100 * US, 10_001);
    assert_eq!(
        (bench.output(0).len(), bench.drops(0, "ttl_expired")),
        (1050, 10_001)
    );
}
