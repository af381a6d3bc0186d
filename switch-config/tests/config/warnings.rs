//! Valid settings that will not do what they seem to.

use crate::load;

fn assert_warns(text: &str, key: &str, words: &str) {
    let warnings = load(text).warnings;
    let [warning] = &warnings[..] else {
        panic!("{text}\n{warnings:#?}")
    };
    assert!(
        warning.starts_with(&format!("line 1: {key}: ")) && warning.contains(words),
        "{warning}"
    );
}

#[test]
fn an_offset_or_floor_beyond_what_a_queue_holds_is_a_warning() {
    let ecn = |offset, floor| {
        format!("profiles.default.dynamic_ecn = {{ offset = {offset}, floor = {floor} }}")
    };
    assert_warns(
        &ecn(6_000_001, 1500),
        "profiles.default.dynamic_ecn.offset",
        "6MB",
    );
    assert_warns(
        &ecn(0, 6_000_001),
        "profiles.default.dynamic_ecn.floor",
        "6MB",
    );
    assert_eq!(load(&ecn(6_000_000, 6_000_000)).warnings, [""; 0]);
}

#[test]
fn ageing_that_drops_before_ecn_marks_is_a_warning() {
    // Marking starts at 5 MB, which is 4 ms at 10 Gb/s.
    let profile = |aging| {
        format!(
            "profiles.default = {{ aging = {{ {aging} }}, dynamic_ecn = {{ offset = '1MB', floor = 1500 }} }}"
        )
    };
    assert_warns(
        &profile("base = '3ms'"),
        "profiles.default.aging.base",
        "which is 4ms",
    );
    assert_warns(
        &profile("base = '1s', reduced = '3ms', congestion = '50%'"),
        "profiles.default.aging.reduced",
        "before ECN",
    );
    assert_eq!(
        load(&profile(
            "base = '5ms', reduced = '1ms', congestion = '99%'"
        ))
        .warnings,
        [""; 0]
    );
}

#[test]
fn a_field_in_the_payload_of_roce_v2_is_a_warning() {
    assert_warns(
        "ibcs.udp = [{ port = 4791, metric = 'delay_ns' }]",
        "ibcs.udp.4791.port",
        "ICRC",
    );
}

#[test]
fn what_a_lossless_class_ignores_is_a_warning() {
    let lossless = "\nclasses = [{ id = 3, dscp = [26], profile = 'p', lossless = true }]";
    assert_warns(
        &format!("profiles.p.reserved = 9000{lossless}"),
        "profiles.p.reserved",
        "no effect",
    );
    assert_warns(
        &format!("profiles.p.trim = true{lossless}"),
        "profiles.p.trim",
        "no effect",
    );
    assert_warns(
        &format!("profiles.p.aging.base = '1s'{lossless}"),
        "profiles.p.aging",
        "loses",
    );
}

#[test]
fn an_interface_on_a_vlan_without_ports_is_a_warning() {
    assert_warns(
        "interfaces = [{ vlan = 7 }]",
        "interfaces.vlan7.vlan",
        "no port",
    );
}

#[test]
fn a_setting_that_nothing_uses_is_a_warning() {
    for (text, key, words) in [
        ("profiles.Default.alpha = 2", "profiles.Default", "no queue"),
        ("trimming.size = 128", "trimming", "trims nothing"),
        (
            "classes = [{ id = 3, lossless = true }]",
            "classes",
            "class 3",
        ),
        (
            "profiles.default.wred = { min = '30KB', probability = 0.1 }",
            "profiles.default.wred.probability",
            "a step",
        ),
    ] {
        assert_warns(text, key, words);
    }
}

#[test]
fn a_count_of_packets_or_a_percentage_that_would_be_read_as_bytes_is_a_warning() {
    for (setting, key, words) in [
        ("max = 100", "max", "\"150KB\""),
        ("wred = { min = 30, max = 60 }", "wred.max", "\"90KB\""),
        (
            "aging = { base = '1s', reduced = '1ms', congestion = 90 }",
            "aging.congestion",
            "\"90%\"",
        ),
    ] {
        assert_warns(
            &format!("profiles.default.{setting}"),
            &format!("profiles.default.{key}"),
            words,
        );
    }
}

#[test]
fn a_field_too_narrow_for_its_metric_is_a_warning() {
    // 10 Gb/s is 2.3 times what four bytes hold.
    let field =
        |step| format!("ibcs.udp = [{{ port = 7, metric = 'available_bps', step = {step} }}]");
    assert_warns(&field(2), "ibcs.udp.7.step", "at least 3");
    assert_eq!(load(&field(3)).warnings, [""; 0]);
}
