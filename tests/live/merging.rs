//! An `af_packet:` port may hand Linux a flow's TCP segments as one frame.

use crate::lab::{Host, Lab, Switch, lab, number, veth_ports};
use crate::tcp::transfer;

/// Hosts that send every segment on its own, and `settings` for the port of the second.
fn start(lab: &Lab, settings: &str) -> (Host, Host, Switch) {
    let (h1, h2) = (lab.host(1), lab.host(2));
    for host in [&h1, &h2] {
        host.sh("ethtool -K eth0 tx off tso off gso off; echo 1 > /proc/sys/net/ipv4/tcp_ecn");
    }
    let profile = "profiles.default.wred = { min = '4KB' }\n";
    (
        h1,
        h2,
        lab.switch(&format!("{profile}{}{settings}", veth_ports(2))),
    )
}

fn kernel_count(host: &Host, name: &str) -> u64 {
    let table = host.sh(&format!("nstat -asz {name}"));
    table.split_whitespace().nth(2).unwrap().parse().unwrap()
}

#[test]
fn merged_segments_arrive_intact_with_every_mark() {
    let lab = lab!();
    let (h1, h2, switch) = start(&lab, "merge_tcp = true\nspeed = '200Mbps'");

    for (address, filter) in [(&h2.v4, "ip"), (&h2.v6, "ip6")] {
        let mut merged = h2.capture("eth0", 1, &format!("{filter} and tcp and greater 2800"));
        transfer(&h1, &h2, address, 4 << 20);
        assert_eq!(merged.frames().len(), 1);
    }

    switch.wait_until_nothing_is_leaked(0);
    let marked = number(&switch.port("h2"), "/queues/0/marked/wred");
    assert!(marked > 0);
    assert_eq!(
        kernel_count(&h2, "IpExtInCEPkts") + kernel_count(&h2, "Ip6InCEPkts"),
        marked
    );
    assert_eq!(kernel_count(&h2, "TcpInCsumErrors"), 0);
}

#[test]
fn nothing_is_merged_when_that_is_turned_off_or_on_a_slow_port() {
    for settings in ["merge_tcp = false", "speed = '1Gbps'"] {
        let lab = lab!();
        let (h1, h2, switch) = start(&lab, settings);

        transfer(&h1, &h2, &h2.v4, 8 << 20);

        // The veth counts a merged frame once.
        let sent = number(&switch.port("h2"), "/tx_packets");
        let link: serde_json::Value =
            serde_json::from_str(&h2.sh("ip -json -stats link show eth0")).unwrap();
        assert!(number(&link, "/0/stats64/rx/packets") >= sent);
    }
}
