//! The two leaves and two spines of `configs/leaf-spine`, between unmodified Linux hosts.

use crate::lab::{Lab, Place, Switch, lab, number, wait_until};

const FAR: [&str; 2] = ["198.18.2.2", "2001:db8:2::2"];

struct Fabric {
    hosts: [Place; 2],
    leaves: [Switch; 2],
    spines: [Switch; 2],
    /// The first spine's namespace.
    spine1: Place,
}

impl Fabric {
    fn new(lab: &Lab) -> Self {
        let names = ["h1", "h2", "leaf1", "leaf2", "spine1", "spine2"];
        let [h1, h2, leaf1, leaf2, spine1, spine2] = names.map(|name| lab.namespace(name));
        lab.cable(("h1", "eth0"), ("leaf1", "host1"), 9000);
        lab.cable(("h2", "eth0"), ("leaf2", "host1"), 1500);
        lab.cable(("spine1", "peer"), ("spine2", "peer"), 9000);
        for leaf in ["leaf1", "leaf2"] {
            for spine in ["spine1", "spine2"] {
                lab.cable((leaf, spine), (spine, leaf), 9000);
            }
        }
        h1.join_subnet(1);
        h2.join_subnet(2);
        let fabric = Self {
            leaves: [
                leaf1.switch(include_str!("../../configs/leaf-spine/leaf1.toml")),
                leaf2.switch(include_str!("../../configs/leaf-spine/leaf2.toml")),
            ],
            spines: [
                spine1.switch(include_str!("../../configs/leaf-spine/spine1.toml")),
                spine2.switch(include_str!("../../configs/leaf-spine/spine2.toml")),
            ],
            hosts: [h1, h2],
            spine1,
        };
        FAR.iter().for_each(|far| fabric.hosts[0].reach(far));
        fabric
    }

    /// The bytes that each spine has sent to the second leaf.
    fn loads(&self) -> [u64; 2] {
        self.spines
            .each_ref()
            .map(|spine| number(&spine.port("leaf2"), "/tx_bytes"))
    }
}

#[test]
fn traceroute_and_path_mtu_discovery_see_the_fabric_and_tcp_takes_both_spines() {
    let lab = lab!();
    let fabric = Fabric::new(&lab);
    let [h1, h2] = &fabric.hosts;

    // Each hop answers from the interface that the probe came in by; `S` stands for either spine.
    let hops = [
        ["198.18.1.1", "198.19.S1.1", "198.19.S2.2", FAR[0]],
        [
            "2001:db8:1::1",
            "2001:db8:f:S1::1",
            "2001:db8:f:S2::2",
            FAR[1],
        ],
    ];
    for (far, hops) in FAR.into_iter().zip(hops) {
        let trace = h1.sh(&format!("traceroute -n -q1 -N1 -w20 -m6 {far}"));
        let found: Vec<_> = trace
            .lines()
            .skip(1)
            .filter_map(|line| line.split_whitespace().nth(1))
            .collect();
        let fits = |(found, hop): (&&str, &str)| {
            ["1", "2"]
                .iter()
                .any(|spine| *found == hop.replace('S', spine))
        };
        assert!(
            found.len() == hops.len() && found.iter().zip(hops).all(fits),
            "{trace}"
        );
    }

    // Without DF the second leaf cuts the packet up; with it, the sender learns the MTU.
    h1.reach(&format!("-M dont -s 4000 {}", FAR[0]));
    assert!(!h1.sh(&format!("ip route get {}", FAR[0])).contains("mtu"));
    for far in FAR {
        wait_until("Linux to learn the path's MTU", || {
            assert!(!h1.pings(&format!("-M do -s 4000 {far}")));
            h1.sh(&format!("ip route get {far}")).contains("mtu 1500")
        });
        h1.reach(&format!("-s 4000 {far}"));
    }

    for far in FAR {
        let before = fabric.loads();
        h1.iperf(h2, far, "--parallel 32 --time 1 --bitrate 2M --length 16K");
        let after = fabric.loads();
        assert!(
            (0..2).all(|spine| after[spine] - before[spine] > 16_000),
            "{before:?} {after:?}"
        );
    }
    for switch in fabric.leaves.iter().chain(&fabric.spines) {
        switch.wait_until_nothing_is_leaked(0);
    }
}

#[test]
fn traffic_goes_on_both_ways_when_a_spines_link_is_cut_and_returns_when_it_is_restored() {
    let lab = lab!();
    let fabric = Fabric::new(&lab);
    let [h1, h2] = &fabric.hosts;
    let mut flows = [h1.connect(h2, FAR[0], 16), h1.connect(h2, FAR[1], 16)];
    let mut exchange = || flows.iter_mut().for_each(|flows| flows.exchange());
    let _load = h1.flood(FAR[0]);
    exchange();

    fabric.spine1.sh("ip link set leaf2 down");
    exchange();
    fabric.leaves[1].wait_for_state("spine1", "no_link");
    fabric.spines[0].wait_for_state("leaf2", "no_link");
    let cut = fabric.loads();
    exchange();
    assert_eq!(fabric.loads()[0], cut[0]);
    assert!(number(&fabric.spines[0].port("peer"), "/tx_bytes") > 16_000);

    fabric.spine1.sh("ip link set leaf2 up");
    wait_until("flows to return to the first spine", || {
        exchange();
        fabric.loads()[0] > cut[0] + 16_000
    });
}
