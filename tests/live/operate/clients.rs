//! Clients that misbehave. The switch goes on forwarding and answering, in bounded memory.

use super::{Pair, Script};
use crate::lab::lab;
use std::io::Read;
use std::net::Shutdown;

const SHOW: &str = r#"{"version":1,"command":"show","what":"all"}"#;

fn assert_well(pair: &Pair) {
    pair.send(5);
    pair.expect("tx_packets", 5);
}

#[test]
fn junk_gets_an_error_and_the_connection_goes_on() {
    let lab = lab!();
    let pair = Pair::start(&lab, "");
    let mut script = Script::connect(&pair.switch.socket);
    let nested = format!(
        r#"{{"version":1,"command":"show","what":{}"#,
        "[".repeat(60_000)
    );
    let junk: [&[u8]; 9] = [
        b"",
        b"\xff\x00\xfe",
        b"[1]",
        b"GET / HTTP/1.1\r",
        nested.as_bytes(),
        br#"{"version":99,"command":"clear"}"#,
        br#"{"version":1,"command":"trace","count":4294967295}"#,
        br#"{"version":1,"command":"capture","at":[]}"#,
        br#"{"version":1,"command":"port","name":"\u001b[2J","action":"down"}"#,
    ];
    for line in junk {
        let answer = script.ask(line);
        assert_eq!(answer["error"]["kind"], "bad_input", "{answer}");
        assert!(
            !answer["error"]["message"]
                .as_str()
                .unwrap()
                .contains('\x1b')
        );
    }
    assert_eq!(script.ask(SHOW)["result"]["version"], 1);
    assert_well(&pair);
}

#[test]
fn requests_sent_together_are_all_answered_even_without_a_last_newline() {
    let lab = lab!();
    let pair = Pair::start(&lab, "");
    let mut script = Script::connect(&pair.switch.socket);
    script.send([SHOW; 100].join("\n")).unwrap();
    script.0.get_ref().shutdown(Shutdown::Write).unwrap();
    let answers = std::iter::from_fn(|| script.read());
    assert_eq!(
        answers
            .filter(|answer| answer["result"].is_object())
            .count(),
        100
    );
}

#[test]
fn an_endless_line_is_cut_off_with_the_reason() {
    let lab = lab!();
    let pair = Pair::start(&lab, "");
    let mut script = Script::connect(&pair.switch.socket);
    assert!(script.send(vec![b'x'; 8 << 20]).is_err());
    let answer = script.read().unwrap();
    assert_eq!(
        answer["error"]["message"],
        "the request is longer than 65536 bytes"
    );
    assert_well(&pair);
}

#[test]
fn configurations_that_never_end_take_bounded_memory_together() {
    let lab = lab!();
    let pair = Pair::start(&lab, "");
    let before = pair.switch.memory("VmHWM");
    let start = r#"{"version":1,"command":"reload","file":{"name":"x","text":""#;
    let line = start.to_owned() + &"#".repeat(4 << 20);
    let mut hoarders: Vec<_> = (0..50)
        .map(|_| Script::connect(&pair.switch.socket))
        .collect();
    for hoarder in &mut hoarders {
        hoarder.send(&line).unwrap();
    }
    assert!(pair.switch.memory("VmHWM") - before < 100 << 20);
    assert_eq!(hoarders[0].0.read(&mut [0]).unwrap(), 0);
    assert_well(&pair);
}

#[test]
fn hundreds_that_say_nothing_or_never_read_lock_nobody_out() {
    let lab = lab!();
    let pair = Pair::start(&lab, "");
    let before = pair.switch.memory("VmHWM");
    let mut tracer = Script::connect(&pair.switch.socket);
    tracer.ask(r#"{"version":1,"command":"trace","count":1}"#);

    let habits = [String::new(), "{".into(), format!("{SHOW}\n").repeat(200)];
    let connect = |habit| {
        let mut script = Script::connect(&pair.switch.socket);
        script.send(habit).unwrap();
        script
    };
    let _crowd: Vec<_> = habits.iter().cycle().take(400).map(connect).collect();

    assert_well(&pair);
    assert_eq!(tracer.read().unwrap()["item"]["stage"], "receive");
    assert!(pair.switch.memory("VmHWM") - before < 64 << 20);
}

#[test]
fn a_capture_that_is_not_read_costs_no_frame_and_learns_what_it_missed() {
    // More than the worker's ring and the client's backlog hold together.
    const FRAMES: u16 = 13_000;
    let lab = lab!();
    let pair = Pair::start(&lab, "");
    let mut script = Script::connect(&pair.switch.socket);
    script.ask(r#"{"version":1,"command":"capture","ports":["h2"],"at":["tx"]}"#);

    pair.send(FRAMES);
    pair.expect("tx_packets", FRAMES.into());

    script.send("\n").unwrap();
    let lines: Vec<_> = std::iter::from_fn(|| script.read()).collect();
    let items = lines.iter().filter(|line| line["item"].is_object()).count() as u64;
    let missed: u64 = lines
        .iter()
        .filter_map(|line| line["missed"].as_u64())
        .sum();
    assert!(missed > 0);
    assert_eq!(items + missed, u64::from(FRAMES));
}
