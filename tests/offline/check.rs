//! `cellswitch check`.

use crate::support::Desk;
use serde_json::{Value, json};

fn ports(count: usize, speed: &str) -> String {
    (0..count)
        .map(|port| format!("\n[[ports]]\nname = 'p{port}'\nspeed = '{speed}'"))
        .collect()
}

fn report(config: &str, options: &[&str]) -> Value {
    let ran = Desk::new(config)
        .check(&[&["--json"], options].concat())
        .succeeded();
    serde_json::from_str(&ran.stdout).unwrap()
}

/// One field of each row of the first profile.
fn column(report: &Value, field: &str) -> Value {
    let rows = report["profiles"][0]["congested"].as_array().unwrap();
    rows.iter().map(|row| row[field].clone()).collect()
}

#[test]
fn limits_follow_the_formula_for_1_4_and_all_ports() {
    let profile = "profiles.default.dynamic_ecn = { offset = '1MB', floor = '50KB' }";
    let report = report(&format!("{profile}{}", ports(48, "100G")), &[]);
    assert_eq!(column(&report, "ports"), json!([1, 4, 48]));
    assert_eq!(
        column(&report, "limit_bytes"),
        json!([6_000_000, 2_400_000, 244_898])
    );
    assert_eq!(
        column(&report, "ecn_threshold_bytes"),
        json!([5_000_000, 1_400_000, 50_000])
    );
    // The first mark comes where q = 12 MB - N * q - 1 MB.
    assert_eq!(
        column(&report, "marking_bytes"),
        json!([5_500_000, 2_200_000, 224_490])
    );
    assert_eq!(column(&report, "ecn_region"), json!(["A", "A", "B"]));
    assert_eq!(
        column(&report, "headroom_bytes"),
        json!([500_000, 200_000, 20_408])
    );
    assert_eq!(
        column(&report, "marking_delay_ns"),
        json!([440_000, 176_000, 17_959])
    );
    assert_eq!(
        column(&report, "limit_delay_ns"),
        json!([480_000, 192_000, 19_591])
    );
}

#[test]
fn limits_of_100_25_and_8_kb_mark_at_80_10_and_8_kb() {
    for (limit, threshold, region) in [(100, 80_000, "A"), (25, 10_000, "B"), (8, 8000, "C")] {
        let profile = format!(
            "profiles.default = {{ max = '{limit}KB', dynamic_ecn = {{ offset = '20KB', floor = '10KB' }} }}"
        );
        let report = report(&format!("{profile}{}", ports(1, "10G")), &[]);
        assert_eq!(column(&report, "ecn_threshold_bytes")[0], threshold);
        assert_eq!(column(&report, "ecn_region")[0], region);
    }
}

#[test]
fn four_queues_at_alpha_one_half_use_two_thirds_of_the_buffer() {
    Desk::new(&format!("profiles.default.alpha = 0.5{}", ports(4, "10G")))
        .check(&[])
        .said("4 2MB - - - - 1.6ms 66.7%");
}

#[test]
fn reservations_of_every_queue_come_out_of_the_shared_buffer() {
    // 16 queues reserve 8 MB, which leaves 4 MB to share.
    let report = report(
        &format!("profiles.default.reserved = '500KB'{}", ports(2, "10G")),
        &[],
    );
    assert_eq!(column(&report, "limit_bytes")[0], 2_500_000);
}

#[test]
fn wred_gives_the_marking_point_when_it_comes_first() {
    let profile = "profiles.default = { wred.min = '125KB', dynamic_ecn = { offset = '1MB', floor = '9KB' } }";
    Desk::new(&format!("{profile}{}", ports(1, "10G")))
        .check(&[])
        .said("1 6MB 125KB WRED 5.88MB 100us 4.8ms");
}

#[test]
fn ten_gbps_and_100_us_give_an_offset_of_165_kb_and_a_floor_of_20_kb() {
    let recommended = "dynamic_ecn = { offset = \"165KB\", floor = \"20KB\", ceiling = \"165KB\", per_queue = true }";
    Desk::new(&ports(2, "10G"))
        .check(&["--rtt", "100us"])
        .said(recommended);
    let options = ["--rtt", "1ms", "--min-rtt", "1ms", "--speed", "1G"];
    let advice = &report("ports = [{ name = 'a' }]", &options)["recommendations"][0];
    assert_eq!(
        [&advice["offset_bytes"], &advice["floor_bytes"]],
        [165_000, 132_500]
    );
}

#[test]
fn a_wrong_round_trip_is_refused() {
    let desk = Desk::new(&ports(1, "10G"));
    desk.check(&["--rtt", "100"]).refused("\"100ms\"");
    desk.check(&["--rtt", "0us"]).refused("out of range");
    desk.check(&["--rtt", "1us", "--min-rtt", "2us"])
        .refused("swap");
}

#[test]
fn a_warning_goes_to_standard_error_and_fails_nothing() {
    let profile = "profiles.default = { aging.base = '1ms', dynamic_ecn = { offset = '1MB', floor = '9KB' } }";
    let ran = Desk::new(&format!("{profile}{}", ports(1, "1G")))
        .check(&[])
        .succeeded();
    assert!(
        ran.stderr
            .starts_with("warning: switch.toml:1: profiles.default.aging.base: ageing drops"),
        "{}",
        ran.stderr
    );
}

#[test]
fn a_bad_file_exits_2_with_its_name_line_key_and_fix() {
    let desk = Desk::new("[[ports]]\nname = 'a'\nsped = '1G'\n");
    desk.check(&[])
        .refused("switch.toml:3: ports.a.sped: unknown key `sped`; did you mean `speed`?");
    std::fs::remove_file(desk.path("switch.toml")).unwrap();
    desk.check(&[]).refused("cannot read switch.toml");
    std::os::unix::fs::symlink("/dev/zero", desk.path("switch.toml")).unwrap();
    desk.check(&[]).refused("limit of 64MiB");
}

#[test]
fn the_report_fits_80_columns_even_with_the_longest_name() {
    let config = format!(
        "ports = [{{ name = '{}', speed = '1Kbps' }}]",
        "x".repeat(200)
    );
    let ran = Desk::new(&config)
        .check(&["--rtt", "1s", "--explain", "--roce"])
        .succeeded();
    // A setting to paste stays on one line.
    assert!(
        ran.stdout
            .lines()
            .all(|line| line.len() <= 80 || line.contains(" = {")),
        "{}",
        ran.stdout
    );
}

#[test]
fn no_row_has_more_congested_ports_than_have_the_profile() {
    assert_eq!(
        column(&report(&ports(2, "10G"), &[]), "ports"),
        json!([1, 2])
    );
    let own = format!("profiles.a = {{}}{}\nprofiles.3 = 'a'", ports(6, "10G"));
    assert_eq!(column(&report(&own, &[]), "ports"), json!([1]));
    assert_eq!(
        column(&report(&ports(9, "10G"), &["--fan-in", "7"]), "ports"),
        json!([1, 4, 7, 9])
    );
}

#[test]
fn explain_draws_each_row_and_says_what_sets_its_first_mark() {
    let profile =
        "profiles.default.dynamic_ecn = { offset = '1MB', floor = '9KB', ceiling = '3MB' }";
    let bar = format!("{}{}X", ".".repeat(36), "m".repeat(36));
    Desk::new(&format!("{profile}{}", ports(4, "10G")))
        .check(&["--explain"])
        .said(&format!("marks from 3MB, which is its `ceiling`. Its senders may add 3MB more before the first drop. {bar}"))
        .said("With 4 ports congested, each queue fills to 2.4MB. It marks from 2.2MB");
}

#[test]
fn advice_on_roce_refuses_a_wrong_length_and_says_when_the_buffer_is_too_small() {
    let desk = Desk::new(&ports(32, "400G"));
    for length in ["5ft", "3mm", "1e9km", "nan"] {
        desk.check(&["--roce", "--cable", length])
            .refused("such as 100m");
    }
    desk.check(&["--roce", "--cable", "2km"])
        .said("delay = \"23us\"")
        .said("too small");
}
