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
    let lossless = "\nclasses = [{ id = 3, profile = 'p', lossless = true }]";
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
