//! htsim's, HPCC's and ConWeave's files.

use crate::{changes, results};
use std::path::Path;
use switch_config::Nanos;
use switch_sim::Scenario;
use switch_sim::results::Run;

const TREE: &str = "# Two pods\nNodes 8\nTiers 3\nPodsize 4\n
Tier 0\nDownlink_speed_Gbps 10\nRadix_Down 2\nRadix_Up 2\nDownlink_Latency_ns 500\nQueue_Down 30000\n
Tier 1\nDownlink_speed_Gbps 10\nRadix_Down 2\nRadix_Up 2\nDownlink_Latency_ns 700\nSwitch_Latency_ns 100\n
tier 2\ndownlink_speed_gbps 10\nRadix_Down 4\nBundle 2\nDownlink_Latency_ns 900";
/// Node 2 is a switch among the hosts.
const LINE: &str =
    "5 2 4\n2 4\n0 2 10Gbps 0.001ms 0\n1 2 10Gbps 1000ns 0\n2 4 40Gbps 2us 0\n3 4 10Gbps 1us 0
9 9 surplus\nAnd prose.";
const ONE_FLOW: &str = "Nodes 8\nConnections 1\n0->7 start 0 size 1160\n";

fn load(
    topology: impl AsRef<[u8]>,
    flows: impl AsRef<[u8]>,
    changed: &str,
) -> Result<Scenario, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("net"), topology).unwrap();
    std::fs::write(folder.path().join("job"), flows).unwrap();
    let text = "duration = '10ms'\nfabric.topology = 'net'\ntraffic.t = { flows = 'job', sender = 'dctcp' }";
    Scenario::parse(&folder.path().join("s.toml"), text, &changes(changed))
        .map_err(|error| error.to_string())
}

/// With its flows in the order of their file.
fn run(scenario: Result<Scenario, String>) -> Run {
    let mut run = results(&scenario.unwrap()).runs.remove(0);
    run.flows.sort_by_key(|flow| flow.place);
    run
}

#[test]
fn a_tree_has_the_switches_bundles_delays_and_queues_of_its_file() {
    let one = run(load(TREE, ONE_FLOW, ""));
    let fabric = one.fabric.unwrap();
    assert_eq!(
        (fabric.switches.len(), fabric.links.len()),
        (4 + 4 + 2, 2 * 24)
    );
    let above = |name| {
        fabric
            .links
            .iter()
            .filter(move |it| it.from == name)
            .map(|it| &it.to)
    };
    assert!(above("agg3").eq(["leaf2", "leaf3", "core1", "core1"]));
    assert_eq!(
        one.traffic[0].makespan_ns,
        Some(6 * 1000 + 2 * (500 + 700 + 900) + 2 * 100)
    );
    let incast = "Nodes 8\nConnections 2\n1->0 start 0 size 900000\n2->0 start 0 size 900000";
    let peak = run(load(TREE, incast, "")).queues[0].peak_bytes;
    assert!((30_000..32_000).contains(&peak), "{peak}");
}

#[test]
fn hpccs_and_conweaves_flows_name_nodes_and_start_in_seconds() {
    for flows in [
        "1\n0 3 3 100 1160 0.002\n1 3 3 100 5 0\n",
        "1\n0 3 3 1160 2e-3",
        "1 0 3\n3 100\n1160 0.002",
    ] {
        let run = run(load(LINE, flows, ""));
        assert_eq!(
            (run.flows.len(), run.flows[0].start),
            (1, Some(Nanos(2_000_000)))
        );
        assert_eq!(run.traffic[0].makespan_ns, Some(2250 + 4000));
        assert_eq!(run.queues[0].port, "sw4:h3");
    }
}

#[test]
fn triggers_start_flows_when_others_are_received_or_acknowledged() {
    let flows = "Nodes 8\nConnections 7\nTriggers 3
0->1 id 1 start 0 size 1000 send_done_trigger 1 recv_done_trigger 3
2->3 id 2 start 0 size 90000 send_done_trigger 1 recv_done_trigger 3
4->5 id 3 trigger 1 size 1000 send_done_trigger 2
5->6 id 4 trigger 2 size 1000\n6->7 id 5 trigger 2 size 1000
7->0 id 6 trigger 3 size 1000\n7->1 id 7 trigger 3 size 1000
trigger id 1 barrier count 2\ntrigger id 2 oneshot\ntrigger id 3 multishot";
    let flows = run(load(TREE, flows, "")).flows;
    let acknowledged =
        |place: usize| flows[place].start.unwrap() + flows[place].acknowledgement.unwrap();
    let expected = [
        acknowledged(1),
        acknowledged(2),
        acknowledged(2),
        flows[0].completion.unwrap(),
        flows[1].completion.unwrap(),
    ];
    assert!(flows[2..].iter().map(|it| it.start.unwrap()).eq(expected));
}

#[test]
fn the_unit_of_a_start_is_given_or_else_guessed_with_a_warning() {
    for (start, changed, nanos, warning) in [
        ("0", "", 0, ""),
        ("2500.9", "", 2_500_000, "taken as microseconds"),
        ("2500000", "", 2500, "taken as picoseconds"),
        ("2500", "traffic.t.start_unit = ps", 2, ""),
        (
            "25",
            "traffic.t.start_unit = us; traffic.t.start = 1ms",
            1_025_000,
            "",
        ),
    ] {
        let scenario = load(
            TREE,
            ONE_FLOW.replace("start 0", &format!("start {start}")),
            changed,
        );
        let warnings = scenario.as_ref().unwrap().warnings.concat();
        assert!(
            warnings.contains(warning) && warnings.is_empty() == warning.is_empty(),
            "{warnings}"
        );
        assert_eq!(run(scenario).flows[0].start, Some(Nanos(nanos)));
    }
}

#[test]
fn a_failure_in_a_flow_file_takes_an_uplink_out_from_the_start() {
    let failures =
        (0..2).map(|link| format!("failure switch_type AGG switch_id 0 link_id {link}\n"));
    let flows = (0..16).map(|_| "7->0 start 0 size 1000\n");
    let text = format!(
        "Nodes 8\nConnections 16\nFailures 2\n{}{}",
        String::from_iter(flows),
        String::from_iter(failures)
    );
    let run = run(load(TREE, text, ""));
    assert_eq!((run.summary.dropped, run.traffic[0].unfinished), (0, 0));
    assert!(
        run.fabric
            .unwrap()
            .links
            .iter()
            .all(|it| it.to != "core0" || it.packets == 0)
    );
}

#[test]
fn encodings_line_ends_tabs_and_blank_lines_change_nothing() {
    let saved = |text: &str| -> Vec<u8> {
        let text = format!(
            "\u{feff}\r\n{}",
            text.replace(' ', "\t ").replace('\n', " \r\n\r\n")
        );
        text.encode_utf16().flat_map(u16::to_le_bytes).collect()
    };
    for (topology, flows) in [(TREE, ONE_FLOW), (LINE, "1\n0 3 3 100 1160 0")] {
        assert!(run(load(saved(topology), saved(flows), "")) == run(load(topology, flows, "")));
    }
}

#[test]
fn a_wrong_file_is_refused_with_its_line_and_the_cause() {
    for (topology, [from, to], expected) in [
        (TREE, ["Podsize 4", "Podsize 3"], "net:4: pods of 3"),
        (
            TREE,
            ["Radix_Down 4", "Radix_Down 8"],
            "net:22: each switch here joins 2",
        ),
        (
            TREE,
            ["Queue_Down 30000", "Oversubscribed 2"],
            "net:9: a switch here has 20 Gb/s",
        ),
        (
            TREE,
            ["Bundle", "Bundel"],
            "net:23: unknown key `Bundel` here; did you mean `Bundle`",
        ),
        (
            TREE,
            ["Downlink_Latency_ns 700", ""],
            "net:13: `Downlink_Latency_ns` is missing",
        ),
        (
            TREE,
            ["Nodes 8", "Nodes 99999999999"],
            "net:2: `99999999999` is not",
        ),
        (
            LINE,
            ["3 4 10G", "3 5 10G"],
            "net:6: `5` is not a node's id",
        ),
        (LINE, ["1 2 10G", "1 0 10G"], "net:4: a link joins a switch"),
        (LINE, ["1000ns 0", "1000ns"], "net:4: "),
        (LINE, ["2us", "2"], "net:5: `2` is not a delay"),
        (LINE, ["5 2 4", "5 2 3"], "net:1: `h3` has no link"),
        ("", ["", ""], "net:1: the file ends"),
    ] {
        let message = load(topology.replace(from, to), ONE_FLOW, "").unwrap_err();
        assert!(message.contains(expected), "{expected}: {message}");
    }
    let edited = |from, to| ONE_FLOW.replace(from, to);
    for (flows, expected) in [
        (
            edited("Nodes 8", "Nodes 9"),
            "job:1: these flows are for 9 hosts",
        ),
        (
            edited("Connections 1", "Connections 2"),
            "job:2: the file has 1 connections",
        ),
        (edited("->7", "->8"), "job:3: `8` is not a host"),
        (
            edited("->7", "->0"),
            "job:3: this flow goes from a host to itself",
        ),
        (
            edited("start 0", "trigger 4"),
            "job:3: trigger 4 is not defined",
        ),
        (
            edited("start 0", "start nan"),
            "job:3: `nan` is not a start",
        ),
        (
            edited("start 0", ""),
            "job:3: a flow has a `size`, and either",
        ),
        (edited("size", "sise"), "job:3: unknown word `sise`"),
        (
            "2\n0 1 3 100 5 0\n0 1 3 5 0\n0 1 3 5 0".into(),
            "job:3: this flow does not have 6 columns",
        ),
        ("2\n0 1 3 100 5 0".into(), "job:2: the file ends"),
        ("1\n0 1 3 100 5 2".into(), "the last starts at 2s"),
    ] {
        let message = load(TREE, &flows, "").unwrap_err();
        assert!(message.contains(expected), "{expected}: {message}");
    }
    let stuck = "Nodes 8\nConnections 2\nTriggers 1\n0->1 start 0 size 1 send_done_trigger 1
        1->2 trigger 1 size 1\ntrigger id 1 barrier count 2";
    assert!(
        load(TREE, stuck, "").unwrap().warnings[0].contains("job:5: this flow's trigger never")
    );
}

#[test]
fn the_files_of_htsim_hpcc_and_conweave_load_as_they_are() {
    let Some(data) = std::env::var_os("CELLSWITCH_DATA") else {
        return eprintln!("skipped: CELLSWITCH_DATA is not set");
    };
    let read = |name| std::fs::read(Path::new(&data).join("fabrics").join(name)).unwrap();
    for (topology, flows, hosts, switches) in [
        (
            "htsim/leaf_spine_tiny.topo",
            "htsim/perm_32n_32c_2MB.cm",
            32,
            6,
        ),
        (
            "htsim/leaf_spine_tiny.topo",
            "htsim/alltoall_serial_16n.cm",
            32,
            6,
        ),
        ("htsim/fat_tree_128_1os.topo", "htsim/foo2.cm", 128, 80),
        ("htsim/test.topo", "hpcc/flow.txt", 8, 12),
        ("hpcc/topology.txt", "hpcc/flow.txt", 65, 1),
        (
            "conweave/leaf_spine_128_100G_OS2.txt",
            "htsim/incast_128.cm",
            128,
            16,
        ),
    ] {
        let scenario = load(read(topology), read(flows), "duration = 3s").unwrap();
        let network = &scenario.setups[0].network;
        assert_eq!(
            (network.hosts.len(), network.switches.len()),
            (hosts, switches)
        );
    }
}
