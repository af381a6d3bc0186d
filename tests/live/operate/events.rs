//! `events`, and the log of the same events.

use super::{Pair, watch};
use crate::lab::lab;
use nix::sys::signal::Signal;
use serde_json::Value;

/// The lifetimes are too long to drop anything during a test.
const AGING: &str = "[profiles.default.aging]\nbase = '600s'\nreduced = '300s'\n\
                     congestion = 10240\nrestoration = 5120\nhold_down = '1ms'\ndampening = '0ms'\n";

fn congest_and_drain(pair: &Pair, round: u64) {
    pair.switch.ask(&["port", "h2", "hold"]);
    pair.send(11);
    pair.expect("aging_transitions", 2 * round + 1);
    pair.switch.ask(&["port", "h2", "release"]);
    pair.expect("aging_transitions", 2 * round + 2);
}

#[test]
fn each_change_of_ageing_mode_reaches_every_watcher_with_its_queue_depth_and_time() {
    let lab = lab!();
    let pair = Pair::start(&lab, AGING);
    let mut script = watch(&lab, &pair.switch, &["events", "--json", "--count", "2"]);
    let mut person = watch(&lab, &pair.switch, &["events"]);

    congest_and_drain(&pair, 0);

    assert!(script.wait().success());
    let log = script.log();
    let events: Vec<Value> = log
        .lines()
        .skip(1)
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let fields = |event: &Value| {
        ["event", "port", "class", "mode", "depth_bytes"]
            .map(|key| event[key].to_string())
            .join(" ")
    };
    assert_eq!(fields(&events[0]), r#""aging" "h2" 3 "reduced" 11264"#);
    assert!(fields(&events[1]).starts_with(r#""aging" "h2" 3 "base""#));
    assert!(events[0]["time_ns"].as_u64() < events[1]["time_ns"].as_u64());

    person.signal(Signal::SIGINT);
    assert!(person.wait().success());
    assert!(
        person
            .log()
            .contains("h2 class 3: ageing changed to the reduced lifetime at depth 11.3KB")
    );
    pair.switch
        .wait_for_log("h2 class 3: ageing returned to the base lifetime");
}

#[test]
fn a_watcher_ends_well_after_its_duration_and_fails_when_the_switch_stops() {
    let lab = lab!();
    let mut switch = Pair::start(&lab, "").switch;
    assert_eq!(switch.ask(&["events", "--duration", "10ms"]), "");

    let mut watcher = watch(&lab, &switch, &["events"]);
    assert!(switch.stop().success());
    assert_eq!(watcher.wait().code(), Some(1));
    assert!(watcher.log().contains("the switch has stopped"));
}
