//! Linux's TCP through the traffic manager.

use crate::lab::{Host, lab, number, veth_ports};
use std::io::{Read, Write};
use std::net::{IpAddr, SocketAddr};

/// Sends `len` bytes that never repeat, and checks that exactly those arrive.
pub fn transfer(from: &Host, to: &Host, address: &str, len: u32) {
    from.reach(address);
    let address = SocketAddr::new(address.parse::<IpAddr>().unwrap(), 0);
    let kind = if address.is_ipv4() {
        "AF_INET, SOCK_STREAM"
    } else {
        "AF_INET6, SOCK_STREAM"
    };
    let (listener, mut client) = (to.socket(kind), from.socket(kind));
    listener.bind(&address.into()).unwrap();
    listener.listen(1).unwrap();
    client.connect(&listener.local_addr().unwrap()).unwrap();

    let sent: Vec<u8> = (0..len / 4).flat_map(u32::to_be_bytes).collect();
    let mut received = Vec::new();
    std::thread::scope(|scope| {
        let sent = &sent;
        scope.spawn(move || client.write_all(sent).unwrap());
        listener
            .accept()
            .unwrap()
            .0
            .read_to_end(&mut received)
            .unwrap();
    });
    assert!(
        received == sent,
        "{} bytes arrived of {len}, or they differ",
        received.len()
    );
}

#[test]
fn tcp_crosses_untouched_veths_over_both_ip_versions() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    let switch = lab.switch(&veth_ports(2));

    transfer(&h1, &h2, &h2.v4, 8 << 20);
    transfer(&h2, &h1, &h1.v6, 8 << 20);

    for host in [&h1, &h2] {
        assert!(
            host.sh("ethtool -k eth0")
                .contains("tcp-segmentation-offload: on")
        );
        assert!(!host.sh("nstat -as").contains("CsumErrors"));
    }
    switch.wait_until_nothing_is_leaked(0);
}

#[test]
fn tcp_crosses_two_workers_and_cell_storage() {
    let lab = lab!();
    let Some(&[first, second]) = core_affinity::get_core_ids().unwrap().first_chunk() else {
        return crate::lab::skip("there is only one CPU");
    };
    let (h1, h2) = (lab.host(1), lab.host(2));
    let settings = format!(
        "dataplane.cores = [{}, {}]\nbuffer.storage = 'cells'\n",
        first.id, second.id
    );
    let switch = lab.switch(&(settings + &veth_ports(2)));

    transfer(&h1, &h2, &h2.v4, 8 << 20);

    switch.wait_until_nothing_is_leaked(0);
    let workers = switch.workers();
    assert_eq!(
        [&workers[0]["ports"][0], &workers[1]["ports"][0]],
        ["h1", "h2"]
    );
    assert!(number(&workers, "/1/tx_packets") >= (8 << 20) / 1448);
    assert!(
        number(&workers, "/0/mbufs_free") < 12_000_000 / 256 / 2,
        "cell storage needs few mbufs"
    );
}

#[test]
fn a_shaped_port_holds_tcp_to_its_speed_and_dynamic_ecn_marks_in_place_of_drops() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    let profile =
        "[profiles.default]\nmax = '1MB'\ndynamic_ecn = { offset = '950KB', floor = '20KB' }\n";
    let switch = lab.switch(&format!("{profile}{}speed = '20Mbps'", veth_ports(2)));
    for host in [&h1, &h2] {
        host.sh("echo 1 > /proc/sys/net/ipv4/tcp_ecn");
    }
    h1.reach(&h2.v4);

    let report = h1.iperf(&h2, &h2.v4, "--congestion reno --time 2");

    // Each 1448 bytes of payload take 1538 on the wire. A loaded machine can only make it slower.
    let goodput = report["sum_received"]["bits_per_second"].as_f64().unwrap();
    assert!(
        (2e6..=20e6 * 1448.0 / 1538.0 * 1.03).contains(&goodput),
        "{goodput}"
    );
    let queue = switch.port("h2")["queues"][0].take();
    let marked = number(&queue, "/marked/dynamic");
    assert!(
        marked > 0 && number(&queue, "/drops/buffer_limit") == 0,
        "{queue}"
    );
    assert!(
        h2.sh("nstat -as IpExtInCEPkts").contains("InCEPkts"),
        "Linux saw none of {marked} marks"
    );
}
