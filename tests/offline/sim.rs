//! `sim`, `report` and `replay --report`.

use crate::support::captures::{PCAP, at};
use crate::support::frames::frame;
use crate::support::{Desk, Ran};
use serde_json::Value;

const PROGRAM: &str = env!("CARGO_BIN_EXE_cellswitch");
const SCENARIO: &str = "
duration = '1ms'
hosts.h = { count = 3, speed = '10Gbps' }
traffic.bulk = { from = 'h1..h2', to = 'h3', sender = 'dctcp' }
sweep.switch.buffer.size = ['100KB', '1MB']
";

fn desk() -> Desk {
    let desk = Desk::new("ports = [{ name = 'a' }, { name = 'b', speed = '1Mbps' }]");
    desk.write("s.toml", SCENARIO);
    desk
}

fn run(desk: &Desk, line: &str) -> Ran {
    Ran::of(&mut desk.command(PROGRAM, &line.split(' ').collect::<Vec<_>>()))
}

fn runs(desk: &Desk, folder: &str) -> Vec<Value> {
    let results: Value =
        serde_json::from_slice(&desk.read(&format!("{folder}/results.json"))).unwrap();
    results["runs"].as_array().unwrap().clone()
}

#[test]
fn sim_prints_tables_and_writes_the_same_bytes_on_any_number_of_threads() {
    let desk = desk();
    run(&desk, "sim s.toml --out one --jobs 1").said("size=100KB bulk");
    run(&desk, "sim s.toml --out two --jobs 2 --plots").succeeded();
    assert_eq!(desk.list("one"), ["report.html", "results.json"]);
    for file in desk.list("one") {
        assert!(desk.read(&format!("one/{file}")) == desk.read(&format!("two/{file}")));
    }
    assert!(
        desk.list("two/plots")
            .contains(&"02-goodput-of-bulk-by-size.svg".to_owned())
    );
}

#[test]
fn a_wrong_scenario_is_refused_before_anything_is_written() {
    let desk = desk();
    run(&desk, "sim s.toml --out out --set hosts.h.sped=1G").refused("did you mean `speed`?");
    run(&desk, "sim none.toml --out out").refused("none.toml: cannot be read");
    run(&desk, "sim switch.toml --out out").refused("this is a switch's configuration");
    run(&desk, "sim s.toml --out s.toml").refused("choose another --out");
    assert_eq!(desk.list("."), ["s.toml", "switch.toml"]);
}

#[test]
fn a_scenario_too_large_for_the_memory_at_hand_is_refused() {
    let desk = desk();
    let large =
        "sim s.toml --out out --set duration=10s --set hosts.h.speed=400G --set hosts.h.delay=1s";
    let mut limited = desk.command("prlimit", &["--as=4000000000", PROGRAM]);
    Ran::of(limited.args(large.split(' '))).refused("of memory");
}

#[test]
fn report_puts_results_side_by_side_and_never_overwrites_them() {
    let desk = desk();
    run(&desk, "sim s.toml --out a").succeeded();
    run(&desk, "sim s.toml --out b --set hosts.h.speed=1G").succeeded();
    run(&desk, "report a b/results.json --out both").said("size=1MB (b)");
    assert_eq!(runs(&desk, "both").len(), 4);
    run(&desk, "report a b --out b").refused("would be overwritten");
    run(&desk, "report s.toml --out both").refused("is not the results.json");
}

#[test]
fn a_report_on_a_replay_shows_its_queue_and_changes_none_of_its_output() {
    let desk = desk();
    let frames: Vec<_> = (0..11).map(|_| at(0, frame(1, 2, 226))).collect();
    desk.replay_bytes(&PCAP.file(&frames)).succeeded();
    run(
        &desk,
        "replay switch.toml --in a=in.pcap --out reported --report",
    )
    .succeeded();
    for file in desk.list("out") {
        assert!(
            desk.read(&format!("out/{file}")) == desk.read(&format!("reported/{file}")),
            "{file}"
        );
    }
    // Ten frames of one cell wait, and one leaves every 2 ms.
    let replay = &runs(&desk, "reported")[0];
    assert_eq!(replay["duration_ns"], 20_000_000);
    let depth = replay["queues"][0]["mean_depth_bytes"].as_u64().unwrap();
    assert!(depth.abs_diff(11 * 256 / 2) < 10, "{depth}");
    assert!(
        String::from_utf8(desk.read("reported/report.html"))
            .unwrap()
            .contains("Queue b/0")
    );
    let again = run(&desk, "replay switch.toml --in a=in.pcap --out reported");
    assert!(
        again.stderr.contains("are of an earlier run"),
        "{}",
        again.stderr
    );
}

#[test]
fn a_queue_that_fills_late_among_idle_ports_has_its_limit_from_the_start() {
    let desk = Desk::new(
        "buffer.size = 102400
         ports = [{ name = 'a' }, { range = '1-200', name = 'idle{n}' },
                  { range = '2-3', name = 'to{n}', speed = '10Mbps', macs = '02:00:00:00:00:0{n}' }]",
    );
    // Ten frames of four cells wait on each port in turn, behind one that leaves at once.
    let burst = |time, to| vec![at(time, frame(1, to, 1000)); 11];
    desk.write(
        "in.pcap",
        PCAP.file(&[burst(0, 2), burst(20_000, 3)].concat()),
    );
    Ran::of(desk.replay_command(&["a=in.pcap"]).arg("--report")).succeeded();
    let results: Value = serde_json::from_slice(&desk.read("out/results.json")).unwrap();
    let queues = results["runs"][0]["timeline"]["queues"].as_array().unwrap();
    assert_eq!(queues.len(), 2);
    let late = queues.iter().find(|queue| queue["port"] == "to3").unwrap();
    assert_eq!(
        (&late["depth_bytes"][0], &late["limit_bytes"][0]),
        (&0.into(), &92_160.into())
    );
    let peaks = late["peak_bytes"]
        .as_array()
        .unwrap()
        .iter()
        .map(Value::as_u64);
    assert_eq!(peaks.max(), Some(Some(10_240)));
}

#[test]
fn sim_names_the_reason_for_its_drops_and_the_port_that_had_most() {
    let desk = desk();
    // Each flow is ten full frames, and the rule denies one flow from h1 and two from h2.
    desk.write(
        "d.toml",
        "duration = '1ms'
         hosts.h = { count = 3, speed = '10Gbps' }
         switch.acls = [{ action = 'deny' }]
         traffic.a = { from = 'h1', to = 'h3', sender = 'constant', pattern = 'incast', size = 14720 }
         traffic.b = { from = 'h2', to = 'h3', sender = 'constant', pattern = 'incast', size = 14720, fan_in = 2 }",
    );
    run(&desk, "sim d.toml --out out").said("Drops RUN REASON MOST AT PACKETS d acl_deny h2 30 ");
}

#[test]
fn a_fabric_writes_each_flow_and_an_earlier_runs_flows_are_warned_of() {
    let desk = desk();
    desk.write(
        "f.toml",
        "duration = '100us'\nsweep.traffic.t.size = ['1KB', '1MB']
         fabric = { leaf_spine = { leaves = 2, spines = 1, hosts_per_leaf = 2 }, speed = '10G' }
         traffic.t = { from = 'h', pattern = 'permutation', sender = 'dctcp' }",
    );
    run(&desk, "sim f.toml --out out")
        .said("Busiest links")
        .said("4 of the 4 flows of \"t\" had not finished");
    let lines = |name| {
        desk.read(name)
            .iter()
            .filter(|&&byte| byte == b'\n')
            .count()
    };
    assert_eq!(
        ["out/flows.csv", "out/fct-1.txt", "out/fct-2.txt"].map(lines),
        [9, 4, 0]
    );
    run(&desk, "report out --out again --plots").succeeded();
    assert!(
        desk.list("again/plots")
            .iter()
            .any(|name| name.contains("load-by-link"))
    );
    run(&desk, "sim s.toml --out out").said("also holds fct-1.txt, fct-2.txt, flows.csv");
    run(&desk, "sim s.toml --out out --flows").succeeded();
    assert_eq!(lines("out/flows.csv"), 5);
}
