//! The example bridges of `configs`: VLANs over a LAG between two switches, and access rules.

use crate::lab::{Host, Lab, lab, number, wait_until};

/// Host `number`, on `interface` in the namespace `switch`. All hosts share one subnet.
fn host(lab: &Lab, number: u8, switch: &str, interface: &str) -> Host {
    let name = format!("h{number}");
    let place = lab.namespace(&name);
    lab.cable((&name, "eth0"), (switch, interface), 1500);
    Host::on_eth0(place, number)
}

#[test]
fn vlans_cross_a_lag_tagged_and_apart_and_outlast_one_of_its_members() {
    let lab = lab!();
    let places = ["a", "b"].map(|name| lab.namespace(name));
    let (red_a, blue_a) = (host(&lab, 1, "a", "red"), host(&lab, 2, "a", "blue"));
    let (red_b, blue_b) = (host(&lab, 3, "b", "red"), host(&lab, 4, "b", "blue"));
    for member in ["up1", "up2"] {
        lab.cable(("a", member), ("b", member), 1500);
    }
    let [a, b] = places
        .each_ref()
        .map(|place| place.switch(include_str!("../../configs/vlans-lag.toml")));

    red_a.reach(&red_b.v4);
    blue_a.reach(&blue_b.v6);
    assert!(!red_a.pings(&blue_a.v4) && !red_a.pings(&blue_b.v4));

    let mut flows = red_a.connect(&red_b, &red_b.v4, 24);
    flows.exchange();
    for member in ["up1", "up2"] {
        assert!(number(&a.port(member), "/tx_bytes") > 16_000);
    }

    let _load = red_a.flood(&red_b.v4);
    places[1].sh("ip link set up1 down");
    flows.exchange();
    a.wait_for_state("up1", "no_link");
    let mut capture = places[1].capture("up2", 20, "tcp or (vlan and tcp)");
    flows.exchange();
    assert_eq!(capture.fields(&["vlan.id"]), [["10"]; 20]);
    b.wait_for_state("up2", "up");
}

#[test]
fn access_rules_stop_one_hosts_connection_and_let_anothers_through() {
    let lab = lab!();
    let place = lab.namespace("a");
    let (tenant, storage) = (host(&lab, 1, "a", "tenant"), host(&lab, 2, "a", "storage"));
    let switch = place.switch(include_str!("../../configs/acls.toml"));
    tenant.sh("ip address add 198.18.0.10/24 dev eth0");
    tenant.reach(&storage.v4);

    let knock = |from: &str| {
        let output = tenant.try_sh(&format!(
            "iperf3 -c 198.18.0.2 -p 22 -B {from} --connect-timeout 500"
        ));
        String::from_utf8_lossy(&output.stderr).contains("refused")
    };
    wait_until("the server to refuse the administrator", || {
        knock("198.18.0.10")
    });
    assert!(!knock(&tenant.v4));
    let stats = switch.stats();
    let denied = number(&stats, "/acls/1/packets");
    assert!(denied > 0 && denied == number(&stats, "/ports/0/drops/acl_deny"));
    assert!(number(&stats, "/ports/1/queues/7/tx_packets") > 0);
}
