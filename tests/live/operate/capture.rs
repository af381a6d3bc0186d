//! `capture`, as tshark reads it.

use super::{Pair, SMALL_QUEUE, refusal, watch};
use crate::lab::{Lab, PROGRAM, lab};
use nix::sys::signal::Signal;
use std::time::{SystemTime, UNIX_EPOCH};

fn fields(lab: &Lab, file: &str, fields: &str) -> Vec<String> {
    let fields = fields.replace(' ', " -e ");
    let lines = lab.sh(&format!(
        "tshark -n -r {file} -T fields -E separator='|' -e {fields}"
    ));
    lines.lines().map(String::from).collect()
}

fn unix_time() -> f64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap()
        .as_secs_f64()
}

#[test]
fn captures_side_by_side_hold_what_arrived_what_left_and_what_was_dropped() {
    let lab = lab!();
    let pair = Pair::start(&lab, SMALL_QUEUE);
    let start = |file: &str, options: &[&str]| {
        let file = lab.path(file);
        watch(
            &lab,
            &pair.switch,
            &[&["capture", "--out", file.to_str().unwrap()], options].concat(),
        )
    };
    let mut arrived = start(
        "rx",
        &["--port", "h1", "--count", "130", "--snap-len", "64"],
    );
    let mut left = start("tx", &["--direction", "tx"]);
    let mut dropped = start("drops", &["--drops"]);
    let began = unix_time();

    pair.switch.ask(&["port", "h2", "hold"]);
    pair.send(130);
    pair.switch.ask(&["port", "h2", "release"]);
    pair.expect("tx_packets", 100);
    left.signal(Signal::SIGINT);
    dropped.signal(Signal::SIGTERM);

    for (capture, frames) in [(&mut arrived, 130), (&mut left, 100), (&mut dropped, 30)] {
        assert!(capture.wait().success());
        assert!(
            capture
                .log()
                .contains(&format!("{frames} frames captured, 0 missed"))
        );
    }
    let traffic = "frame.interface_name frame.packet_flags_direction frame.len frame.cap_len ip.id ip.dsfield.ecn";
    let rx = (1..=130).map(|id| format!("h1|0x00000001|1000|64|{id:#06x}|2"));
    assert_eq!(fields(&lab, "rx", traffic), rx.collect::<Vec<_>>());
    let ecn = |id| if id < 80 { 2 } else { 3 };
    let tx = (1..=100).map(|id| format!("h2|0x00000002|1000|1000|{id:#06x}|{}", ecn(id)));
    assert_eq!(fields(&lab, "tx", traffic), tx.collect::<Vec<_>>());
    let drops = (101..=130).map(|id| format!("{id:#06x}|buffer_limit at h2 class 3, from h1"));
    assert_eq!(
        fields(&lab, "drops", "ip.id frame.comment"),
        drops.collect::<Vec<_>>()
    );
    let time: f64 = fields(&lab, "rx", "frame.time_epoch")[0].parse().unwrap();
    assert!((began - 1.0..unix_time()).contains(&time));
}

#[test]
fn a_capture_reaches_a_pipe_while_it_runs() {
    let lab = lab!();
    let pair = Pair::start(&lab, "");
    let socket = pair.switch.socket.display();
    let capture = format!("{PROGRAM} --socket {socket} capture --port h2");
    let reader = lab.spawn(&format!("sh -c '{capture} | tshark -l -n -r -'"));
    reader.wait_for_log("Capturing");

    pair.send(1);

    reader.wait_for_log("198.18.0.99");
}

#[test]
fn a_capture_that_is_refused_leaves_its_file_alone() {
    let lab = lab!();
    let switch = Pair::start(&lab, "").switch;
    let file = lab.path("earlier");
    std::fs::write(&file, "kept").unwrap();
    let capture = switch.command(&["capture", "--port", "h9", "--out", file.to_str().unwrap()]);
    assert!(refusal(capture, 2).contains("no port `h9`"));
    assert_eq!(std::fs::read_to_string(file).unwrap(), "kept");
}
