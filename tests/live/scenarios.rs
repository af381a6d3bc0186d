//! `cellswitch lab`. A loaded machine lowers every rate, so rates are bounded only from above.

use crate::lab::{Lab, PROGRAM, lab, wait_until};
use serde_json::Value;

/// Two leaves under two spines at 10G, of which one link is down for the second half.
const FABRIC: &str = "
duration = '20ms'
[fabric]
leaf_spine = { leaves = 2, spines = 2, hosts_per_leaf = 2 }
speed = '10Gbps'
delay = '10us'
failures = [{ between = ['spine0', 'leaf1'], at = '10ms' }]
[traffic.long]
from = 'h0'
to = 'h2'
fan_in = 4
sender = 'dctcp'
[traffic.ring]
from = ['h1', 'h3']
pattern = 'ring_all_reduce'
size = '20KB'
sender = 'dctcp'
";

fn runs(lab: &Lab) -> Vec<Value> {
    let text = std::fs::read(lab.path("lab-results/results.json")).unwrap();
    serde_json::from_slice::<Value>(&text).unwrap()["runs"]
        .as_array()
        .unwrap()
        .clone()
}

#[test]
fn with_no_argument_and_no_root_it_compares_tail_drop_with_ecn() {
    let lab = lab!(Lab::new(false));
    let variants =
        "[{name='drop'},{name='mark',switch.profiles.default.wred={min='15KB',max='15KB'}}]";
    let said = lab.sh(&format!(
        "'{PROGRAM}' lab --set duration=1500ms --set sweep.traffic.incast.to=r1 --set \"variants={variants}\""
    ));
    assert!(said.contains("The scale factor is 1"), "{said}");
    let runs = runs(&lab);
    let figure = |run: usize, name: &str| runs[run]["summary"][name].as_u64().unwrap();
    assert!(
        figure(0, "marked") == 0 && figure(1, "marked") > 0,
        "{said}"
    );
    assert!(
        (1..110_000_000).contains(&figure(0, "goodput_bps")),
        "{said}"
    );
    assert!(lab.path("lab-results/report.html").exists());
}

#[test]
fn a_fabric_is_scaled_runs_its_triggers_and_routes_round_a_failed_link() {
    let lab = lab!();
    std::fs::write(lab.path("s.toml"), FABRIC).unwrap();
    let said = lab.sh(&format!(
        "'{PROGRAM}' lab s.toml --scale 1000 --scale-sizes 5"
    ));
    assert!(
        said.contains("divided by 1000") && said.contains("multiplied by 200"),
        "{said}"
    );
    let run = &runs(&lab)[0];
    assert_eq!(
        (&run["duration_ns"], &run["stats"]["buffer"]["size_bytes"]),
        (&4_000_000_000_u64.into(), &2_400_000.into())
    );
    let (long, ring) = (&run["traffic"][0], &run["traffic"][1]);
    assert!(
        (1..10_000_000).contains(&long["goodput_bps"].as_u64().unwrap()),
        "{said}"
    );
    assert_eq!(
        (&ring["completion"]["flows"], &ring["delivered_bytes"]),
        (&4.into(), &8000.into())
    );
    // Two steps, each a round trip of 16 ms for the handshake, and the data's way there.
    assert!(
        ring["makespan_ns"].as_u64().unwrap() >= 48_000_000,
        "{said}"
    );
    let mut ports = run["stats"]["ports"].as_array().unwrap().iter();
    assert_eq!(
        ports.find(|it| it["name"] == "spine0:leaf1").unwrap()["state"],
        "down"
    );
}

#[test]
fn the_shell_has_the_hosts_and_the_switches_and_nothing_outlives_a_killed_lab() {
    let lab = lab!();
    std::fs::write(lab.path("s.toml"), FABRIC).unwrap();
    // The lock is free only when every process that has inherited it is gone.
    let inside = "ip netns exec h0 ping -c 1 -w 20 198.18.0.10 && cellswitch show ports && touch ready && sleep 100";
    let said = lab.sh(&format!(
        "exec 9>lock; flock 9
         echo '{inside}' > commands
         SHELL=/bin/sh '{PROGRAM}' lab s.toml --shell < commands > said 2>&1 &
         while [ ! -e ready ] && kill -0 $!; do sleep 0.1; done
         kill -KILL $!; cat said; ip -br link; ip netns"
    ));
    assert!(said.contains("ttl=61") && said.contains("spine1"), "{said}");
    assert!(!said.contains("sw0p0"), "{said}");
    wait_until("the lab's processes to end", || {
        lab.sh("flock -n lock echo free || true").contains("free")
    });
}
