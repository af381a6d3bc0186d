//! Valid settings that will not do what they seem to.

use crate::{ROUTER, load};
use switch_config::Config;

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
        &ecn(6_000_001, 3000),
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
    // Marking starts where q = 12 MB - q - 1 MB: at 5.5 MB, which is 4.4 ms at 10 Gb/s.
    let profile = |aging| {
        format!(
            "profiles.default = {{ aging = {{ {aging} }}, dynamic_ecn = {{ offset = '1MB', floor = 3000 }} }}"
        )
    };
    assert_warns(
        &profile("base = '3ms'"),
        "profiles.default.aging.base",
        "which is 4.4ms",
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
        ("max = 100", "max", "\"100 packets\""),
        (
            "wred = { min = 30, max = 60 }",
            "wred.max",
            "\"60 packets\"",
        ),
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

#[test]
fn a_floor_that_one_frame_reaches_in_cells_is_a_warning() {
    let floor = |cell, floor| {
        format!(
            "profiles.default.dynamic_ecn = {{ offset = 0, floor = {floor} }}\nbuffer.cell = {cell}"
        )
    };
    let key = "profiles.default.dynamic_ecn.floor";
    assert_warns(&floor(256, 1536), key, "at least 1792B");
    assert_warns(&floor(1000, 2000), key, "at least 3000B");
    assert_eq!(load(&floor(256, 1537)).warnings, [""; 0]);
    let slow = "buffer.cell = '16KiB'\n[[ports]]\nname = 'c'\nspeed = '1G'";
    assert_warns(
        slow,
        "buffer.cell",
        "the built-in profile's floor is 8.75KB",
    );
}

#[test]
fn a_subnets_network_or_broadcast_address_as_a_next_hop_is_a_warning() {
    let warnings = |via| {
        let text = format!("routes = [{{ prefix = '0.0.0.0/0', via = '{via}' }}]\n{ROUTER}");
        Config::parse(&text).unwrap().warnings
    };
    let start = "line 1: routes.0.0.0.0/0.via: ";
    assert!(warnings("198.18.1.255")[0].starts_with(&format!(
        "{start}198.18.1.255 is the broadcast address of 198.18.1.0/24"
    )));
    assert!(warnings("198.18.0.0")[0].contains("network address"));
    // Both addresses of a /31 are hosts (RFC 3021).
    assert_eq!(warnings("198.18.2.1"), [""; 0]);
}

#[test]
fn icmp_of_the_other_ip_version_is_a_warning() {
    let rule =
        |protocol, dst| format!("acls = [{{ name = 'r', protocol = {protocol}, dst = [{dst}] }}]");
    let (v4, v6) = ("'198.18.0.0/24'", "'2001:db8::/32'");
    let both = format!("{v4}, {v6}");
    assert_warns(&rule("'icmp'", v6), "acls.r.protocol", "\"icmpv6\"");
    assert_warns(&rule("1", &both), "acls.r.protocol", "2001:db8::/32");
    assert_warns(&rule("'icmpv6'", v4), "acls.r.protocol", "\"icmp\"");
    assert_eq!(load(&rule("'icmpv6'", v6)).warnings, [""; 0]);
}

#[test]
fn a_queue_that_can_drop_before_it_marks_is_a_warning_whose_fix_works() {
    let text = |keys: &str, ecn: &str| {
        format!("profiles.default = {{ {keys} dynamic_ecn = {{ floor = '20KB', {ecn} }} }}")
    };
    let key = "profiles.default.dynamic_ecn.offset";
    assert_warns(
        &text("alpha = 65536,", "offset = '1MB'"),
        key,
        "lower `alpha`",
    );
    let many = |ecn| text("", ecn) + "\n[[ports]]\nname = 'p{n}'\nrange = '1-46'";
    assert_warns(&many("offset = '40KB'"), key, "47 queues");
    assert_warns(
        &many("offset = '40KB'"),
        key,
        "`per_queue = true`, or raise `offset` to 71KB",
    );
    for fixed in ["offset = '71KB'", "offset = '40KB', per_queue = true"] {
        assert_eq!(load(&many(fixed)).warnings, [""; 0]);
    }
    let slow = "offset = '1MB', half_life = '1ms'";
    assert_warns(
        &text("", slow),
        "profiles.default.dynamic_ecn.half_life",
        "`ceiling`",
    );
    assert_eq!(
        load(&text("", &format!("{slow}, ceiling = '1MB'"))).warnings,
        [""; 0]
    );
}

#[test]
fn restoration_that_is_not_below_congestion_is_a_warning() {
    for (congestion, restoration) in [
        ("90%", "90%"),
        ("1MB", "1MB"),
        ("1MB", "50%"),
        ("50%", "4MB"),
    ] {
        let text = format!(
            "profiles.default.aging = {{ base = '1s', reduced = '1s', congestion = '{congestion}', restoration = '{restoration}' }}"
        );
        assert_warns(&text, "profiles.default.aging.restoration", "can flap");
    }
}

#[test]
fn marking_settings_that_do_nothing_are_warnings() {
    assert_warns(
        "profiles.default.mark_at = 'dequeue'",
        "profiles.default.mark_at",
        "marks nothing",
    );
    assert_warns("dualq.l4s = 1", "dualq.l4s", "`weight = 9`");
    assert_warns(
        "profiles.default.dynamic_ecn = { offset = '1MB', floor = '9KB', ceiling = '7MB' }",
        "profiles.default.dynamic_ecn.ceiling",
        "no effect",
    );
}

#[test]
fn a_routed_port_cannot_forward_link_local_frames() {
    let router = Config::parse(ROUTER).unwrap().config;
    let warnings = router
        .with("ports.b.forward_link_local", "true")
        .unwrap()
        .warnings;
    assert!(warnings[0].contains("floods nothing"), "{warnings:?}");
}
