//! `trace`, live and in `replay`.

use super::{Pair, SMALL_QUEUE, frame, watch, write_pcap};
use crate::lab::{PROGRAM, lab, port};
use nix::sys::signal::Signal;
use serde_json::Value;

#[test]
fn a_trace_explains_why_one_packet_was_marked_and_the_next_dropped() {
    let lab = lab!();
    let pair = Pair::start(&lab, SMALL_QUEUE);
    pair.switch.ask(&["port", "h2", "hold"]);
    pair.send(99);
    let mut trace = watch(&lab, &pair.switch, &["trace", "2"]);

    pair.send(5);
    pair.switch.ask(&["port", "h2", "release"]);

    assert!(trace.wait().success());
    let log = trace.log();
    let mut rest = log.as_str();
    for expected in [
        "Packet 2 ",
        "depth 102400B, limit 102400B, ECN threshold 81920B: refused",
        "drop     buffer_limit at h2",
        "Packet 1 ",
        "receive  1000 bytes on h1",
        "UDP 198.18.0.1:1000 > 198.18.0.99:9, DSCP 26, ECT(0)",
        "classify class 3",
        "forward  to h2",
        "depth 101376B, limit 102400B, ECN threshold 81920B: queued, marked by dynamic ECN",
        "send     on h2",
    ] {
        rest = rest
            .split_once(expected)
            .unwrap_or_else(|| panic!("no {expected:?}"))
            .1;
    }
    assert_eq!(log.matches("Packet ").count(), 2);
}

#[test]
fn traces_side_by_side_each_get_their_own_port_and_show_what_is_still_queued() {
    let lab = lab!();
    let pair = Pair::start(&lab, SMALL_QUEUE);
    let mut held = watch(&lab, &pair.switch, &["trace", "--port", "h1", "--json"]);
    let mut quiet = watch(&lab, &pair.switch, &["trace", "--port", "h2"]);

    pair.switch.ask(&["port", "h2", "hold"]);
    pair.send(3);
    pair.expect("depth_packets", 3);
    for trace in [&mut held, &mut quiet] {
        trace.signal(Signal::SIGINT);
        assert!(trace.wait().success());
    }

    let last_step = |line| {
        serde_json::from_str::<Vec<Value>>(line)
            .unwrap()
            .pop()
            .unwrap()
    };
    let log = held.log();
    let depths: Vec<_> = log
        .lines()
        .skip(1)
        .map(|line| last_step(line)["depth_bytes"].clone())
        .collect();
    assert_eq!(depths, [0, 1024, 2048]);
    assert!(!quiet.log().contains("Packet"));
}

#[test]
fn replay_traces_its_first_packets_and_every_copy_of_them() {
    let folder = tempfile::tempdir().unwrap();
    let ports =
        ["a", "b", "c"].map(|name| format!("[[ports]]\nname = '{name}'\nspeed = '1Gbps'\n"));
    std::fs::write(folder.path().join("switch.toml"), ports.concat()).unwrap();
    write_pcap(&folder.path().join("in.pcap"), &[1, 2, 3].map(frame));
    let mut replay = std::process::Command::new(PROGRAM);
    replay.args("replay switch.toml --in a=in.pcap --out out --trace 2".split(' '));

    let text = String::from_utf8(replay.current_dir(&folder).output().unwrap().stdout).unwrap();

    assert_eq!(text.matches("Packet ").count(), 2, "{text}");
    assert_eq!(text.matches("flood    to 2 ports").count(), 2, "{text}");
    // The second waits for the first: (1000 + 24) * 8 ns.
    for port in ["b", "c"] {
        assert!(
            text.contains(&format!("+8.19us  send     on {port} after 8.19us")),
            "{text}"
        );
    }
}

#[test]
fn the_longest_trace_is_whole_on_a_port_that_never_rests() {
    let lab = lab!();
    write_pcap(
        &lab.path("loop.pcap"),
        &(1..=64).map(frame).collect::<Vec<_>>(),
    );
    let source = port("a", "net_pcap0,rx_pcap=loop.pcap,infinite_rx=1");
    let switch = lab.switch(&(source + &port("b", "net_null0,no-rx=1")));

    let output = switch.command(&["trace", "10000"]).output().unwrap();

    let journeys = String::from_utf8(output.stdout).unwrap();
    assert_eq!(
        String::from_utf8_lossy(&output.stderr),
        "Tracing; Ctrl-C stops.\n"
    );
    assert_eq!(journeys.matches("send     on b").count(), 10_000);
}
