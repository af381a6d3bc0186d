//! The time line of `cellswitch replay`, and what it reports.

use crate::support::captures::{PCAP, Record, START, at};
use crate::support::frames::frame;
use crate::support::{Desk, IDLE, Ran};
use serde_json::{Value, json};
use std::io::Write;
use std::process::Stdio;

/// Port `b` sends a frame of 1226 bytes in 10 us.
const SHAPED: &str = "ports = [{ name = 'a' }, { name = 'b', speed = '1Gbps' }]\n";

fn times(records: &[Record]) -> Vec<u64> {
    records.iter().map(|record| record.time - START).collect()
}

/// The last byte of each frame's source address.
fn senders(records: &[Record]) -> Vec<u8> {
    records.iter().map(|record| record.bytes[11]).collect()
}

#[test]
fn a_frame_is_stamped_when_its_transmission_starts_and_idle_years_cost_nothing() {
    const TEN_YEARS: u64 = 315_360_000_000_000;
    let desk = Desk::new(SHAPED);
    let burst = [0, 0, 0, TEN_YEARS].map(|time| at(time, frame(1, 2, 1226)));
    desk.replay_bytes(&PCAP.file(&burst)).succeeded();
    assert_eq!(
        times(&desk.sent("b")),
        [0, 10_000, 20_000, TEN_YEARS * 1000]
    );
    assert_eq!(desk.sent("a"), []);
    assert_eq!(desk.stats()["buffer"]["used_bytes"], 0);
}

#[test]
fn a_link_adds_its_delay_to_the_stamp_and_the_run_waits_for_it() {
    let desk = Desk::new(&SHAPED.replace("'1Gbps'", "'1Gbps', link.delay = '40ms'"));
    let burst = [0, 0, 0].map(|time| at(time, frame(1, 2, 1226)));
    desk.replay_bytes(&PCAP.file(&burst)).succeeded();
    assert_eq!(times(&desk.sent("b")), [40_000_000, 40_010_000, 40_020_000]);
    assert_eq!(desk.stats()["totals"]["in_transit"], 0);
}

#[test]
fn ties_go_in_the_order_of_the_ports_and_then_of_the_file() {
    let desk = Desk::new(IDLE);
    desk.write(
        "a.pcap",
        PCAP.file(&[at(5, frame(2, 9, 60)), at(5, frame(1, 9, 60))]),
    );
    desk.write(
        "b.pcap",
        PCAP.file(&[at(4, frame(5, 9, 60)), at(5, frame(4, 9, 60))]),
    );
    desk.replay(&["b=b.pcap", "a=a.pcap"]).succeeded();
    assert_eq!(senders(&desk.sent("c")), [5, 2, 1, 4]);
}

#[test]
fn the_same_input_gives_the_same_bytes() {
    let config = format!("{SHAPED}profiles.default.wred = {{ min = 0, max = '1MB' }}");
    let input = PCAP.file(&vec![at(0, frame(1, 2, 1226)); 500]);
    let [first, second] = [(); 2].map(|()| {
        let desk = Desk::new(&config);
        desk.replay_bytes(&input).succeeded();
        assert!(desk.stats()["ports"][1]["queues"][0]["marked"]["wred"].as_u64() > Some(50));
        [desk.read("out/b.pcap"), desk.read("out/stats.json")]
    });
    assert!(first == second);
}

#[test]
fn align_starts_all_files_at_the_earliest_start() {
    let desk = Desk::new(IDLE);
    let hour = 3_600_000_000;
    desk.write(
        "a.pcap",
        PCAP.file(&[at(hour, frame(1, 9, 60)), at(hour + 7, frame(1, 9, 60))]),
    );
    desk.write("b.pcap", PCAP.file(&[at(1, frame(2, 9, 60))]));
    desk.replay(&["a=a.pcap", "b=b.pcap"]).said("--align");
    Ran::of(
        desk.replay_command(&["a=a.pcap", "b=b.pcap"])
            .arg("--align"),
    )
    .succeeded();
    assert_eq!(times(&desk.sent("c")), [1000, 1000, 8000]);
}

#[test]
fn a_capture_of_both_directions_is_filtered_on_one_port_and_crosses_when_its_hosts_are_spread() {
    let desk = Desk::new(IDLE);
    let talk: Vec<_> = (0..10)
        .map(|turn| at(turn.into(), frame(1 + turn % 2, 2 - turn % 2, 60)))
        .collect();
    desk.replay_bytes(&PCAP.file(&talk))
        .said("Most frames from a were dropped (9 of 10), mainly as same_port")
        .said("`--in FILE` with no port");
    desk.replay(&["in.pcap"]).said("No frame has been dropped");
    assert_eq!(
        [senders(&desk.sent("a")), senders(&desk.sent("b"))],
        [[2; 5], [1; 5]]
    );
}

#[test]
fn spreading_hosts_keeps_static_hosts_on_their_ports_and_peers_apart() {
    let desk = Desk::new("ports = [{ name = 'a', macs = '02:00:00:00:00:09' }, { name = 'b' }]");
    let frames = [
        frame(1, 9, 60),
        frame(2, 9, 60),
        frame(3, 9, 60),
        frame(9, 2, 60),
    ];
    desk.write("in.pcap", PCAP.file(&frames.map(|frame| at(0, frame))));
    desk.replay(&["in.pcap"]).succeeded();
    assert_eq!(
        (senders(&desk.sent("a")), senders(&desk.sent("b"))),
        (vec![1, 2, 3], vec![9])
    );
}

#[test]
fn the_summary_says_when_a_queue_dropped_most_of_its_frames() {
    let desk = Desk::new(&format!("{SHAPED}profiles.default.max = 2560"));
    desk.replay_bytes(&PCAP.file(&vec![at(0, frame(1, 2, 1226)); 10]))
        .said("Most frames for b were dropped (7 of 10), mainly as buffer_limit");
}

#[test]
fn changes_of_ageing_mode_are_written_on_the_inputs_time_line() {
    let aging = "{ base = '1s', reduced = '1s', congestion = 2000, restoration = 1 }";
    let desk = Desk::new(&format!("{SHAPED}profiles.default.aging = {aging}"));
    desk.replay_bytes(&PCAP.file(&vec![at(0, frame(1, 2, 1226)); 3]))
        .succeeded();
    let lines = String::from_utf8(desk.read("out/events.jsonl")).unwrap();
    let events: Vec<Value> = lines
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let event = |time: u64, mode, depth| json!({"time_ns": START + time, "port": "b", "class": 0, "event": "aging", "mode": mode, "depth_bytes": depth});
    assert_eq!(
        events,
        [event(0, "reduced", 2560), event(20_000, "base", 0)]
    );
}

#[test]
fn all_256_ports_send_and_receive() {
    let ports: String = (0..256)
        .map(|port| format!("[[ports]]\nname = 'p{port}'\n"))
        .collect();
    let desk = Desk::new(&ports);
    desk.write(
        "in.pcap",
        PCAP.file(&[at(0, [&[0xff; 6], &frame(1, 2, 60)[6..]].concat())]),
    );
    let inputs: Vec<_> = (0..256).map(|port| format!("p{port}=in.pcap")).collect();
    desk.replay(&inputs.iter().map(String::as_str).collect::<Vec<_>>())
        .succeeded();
    assert!((0..256).all(|port| desk.sent(&format!("p{port}")).len() == 255));
}

#[test]
fn memory_stays_flat_at_ten_times_the_size() {
    let desk = Desk::new(SHAPED);
    let mut command = desk.replay_command(&["a=-"]);
    let mut replay = command
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    let mut pipe = replay.stdin.take().unwrap();
    pipe.write_all(&PCAP.file(&[])).unwrap();
    // A pipe holds little, so the replay has read nearly all that has been written.
    let mut peak_after = |frames: std::ops::Range<u64>| -> u64 {
        let mut record = at(0, frame(1, 2, 200));
        for number in frames {
            record.time = START + number * 2000;
            pipe.write_all(&PCAP.record(&record)).unwrap();
        }
        let status = std::fs::read_to_string(format!("/proc/{}/status", replay.id())).unwrap();
        let peak = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:"))
            .unwrap();
        peak.trim().trim_end_matches(" kB").parse().unwrap()
    };
    let (short, long) = (peak_after(0..10_000), peak_after(10_000..100_000));
    drop(pipe);
    assert!(replay.wait().unwrap().success());
    assert_eq!(desk.stats()["totals"]["transmitted"], 100_000);
    assert!(long < short + 1000, "{short} kB grew to {long} kB");
}
