//! `port`, `clear`, `set`, `unset`, `reload` and SIGHUP.

use super::{Pair, QUEUE, SMALL_QUEUE, config, refusal};
use crate::lab::{PROGRAM, lab, number, wait_until};
use nix::sys::signal::Signal;
use serde_json::Value;
use std::fs;

/// The load is in class 0, whose profile never drops it.
const LOAD: &str = "[profiles.load]\n[[classes]]\nid = 0\nprofile = 'load'\n";
const ROUTED: &str = "[[interfaces]]\nvlan = 10\naddresses = ['198.18.9.1/24']\n";

fn json(pair: &Pair, subject: &str) -> Value {
    serde_json::from_str(&pair.switch.ask(&["show", subject, "--json"])).unwrap()
}

#[test]
fn a_held_port_fills_marks_and_drops_at_its_thresholds_and_sends_all_when_released() {
    let lab = lab!();
    let pair = Pair::start(&lab, SMALL_QUEUE);
    pair.switch.ask(&["port", "h2", "hold"]);
    assert_eq!(pair.switch.port("h2")["state"], "held");

    pair.send(130);
    pair.expect("drops/buffer_limit", 30);
    pair.expect("depth_bytes", 102_400);
    pair.expect("marked/dynamic", 21);
    pair.expect("tx_packets", 0);

    pair.switch.ask(&["port", "h2", "release"]);
    pair.expect("tx_packets", 100);
}

#[test]
fn clear_resets_counters_and_watermarks_and_keeps_what_is_queued() {
    let lab = lab!();
    let pair = Pair::start(&lab, SMALL_QUEUE);
    pair.switch.ask(&["port", "h2", "hold"]);
    pair.send(130);
    pair.switch.ask(&["port", "h2", "release"]);
    pair.expect("tx_packets", 100);
    pair.switch.ask(&["port", "h2", "hold"]);
    pair.send(2);
    pair.expect("depth_packets", 2);

    pair.switch.ask(&["clear"]);

    for field in [
        "tx_packets",
        "drops/buffer_limit",
        "marked/dynamic",
        "delay_ns/max",
    ] {
        pair.expect(field, 0);
    }
    pair.expect("peak_bytes", 2048);
    pair.switch.ask(&["port", "h2", "release"]);
    pair.expect("tx_packets", 2);
}

#[test]
fn every_kind_of_change_under_load_loses_no_queued_packet_and_resets_no_counter() {
    let lab = lab!();
    let pair = Pair::start(&lab, &format!("[profiles.default]\n{LOAD}"));
    let Pair { switch, h1, h2 } = &pair;
    h1.reach(&h2.v4);
    h2.reach(&h1.v4);
    pair.send(10);
    pair.expect("tx_packets", 10);
    // Frames wait for h2 all along, while the load flows the other way.
    h2.sh("ip neighbour replace 198.18.0.1 lladdr 02:00:00:00:00:01 dev eth0 nud permanent");
    switch.ask(&["port", "h2", "hold"]);
    pair.send(50);
    let flood = h2.flood(&h1.v4);

    let in_vlan = |text: String| text.replace("macs =", "vlan = 10\nmacs =") + LOAD;
    let by_signal = in_vlan(config("[profiles.default]\nmax = '20KB'\n[ibcs]"));
    let by_command = in_vlan(config(&format!("[profiles.default]\nalpha = 4\n{ROUTED}")));
    fs::write(&switch.config, by_signal).unwrap();
    fs::write(lab.path("other.toml"), by_command).unwrap();
    let other = lab.path("other.toml").display().to_string();
    let mut sent = 0;
    let mut check = |pointer: &str, expected: Value| {
        assert_eq!(
            json(&pair, "config").pointer(pointer),
            Some(&expected).filter(|it| !it.is_null())
        );
        assert!(number(&switch.port("h1"), "/tx_packets") >= sent);
        sent = switch.wait_for_count("h1", "/tx_packets", sent + 20);
        pair.expect("depth_packets", 50);
    };

    switch.signal(Signal::SIGHUP);
    switch.wait_for_log(": applied");
    check("/ports/0/vlan", 10.into());
    pair.expect("limit_bytes", 20_000);
    let steps: [(&[&str], &str, Value); 9] = [
        (&["reload", &other], "/profiles/default/alpha", 4.0.into()),
        (
            &["set", "profiles.default.alpha", "0.5"],
            "/profiles/default/alpha",
            0.5.into(),
        ),
        (
            &["set", "classes.3.weight", "7"],
            "/classes/1/weight",
            7.into(),
        ),
        (
            &["set", "ports.h1.speed", "100Mbps"],
            "/ports/0/speed",
            "100Mbps".into(),
        ),
        (&["set", "ibcs.window", "1ms"], "/ibcs/window", "1ms".into()),
        (
            &[
                "set",
                "routes.+",
                "{prefix='198.19.0.0/16',via=['198.18.9.2']}",
            ],
            "/routes/0/prefix",
            "198.19.0.0/16".into(),
        ),
        (
            &[
                "set",
                "acls.+",
                "{name='telnet',action='deny',protocol='tcp',dst_ports=[23]}",
            ],
            "/acls/0/name",
            "telnet".into(),
        ),
        (&["unset", "ports.h1.speed"], "/ports/0/speed", Value::Null),
        (&["reload"], "/profiles/default/max", "20KB".into()),
    ];
    for (arguments, pointer, expected) in steps {
        switch.ask(arguments);
        check(pointer, expected);
    }

    drop(flood);
    switch.ask(&["port", "h2", "release"]);
    pair.expect("tx_packets", 60);
    assert_eq!(
        switch
            .port("h2")
            .pointer(&format!("{QUEUE}/drops/buffer_limit")),
        Some(&0.into())
    );
    wait_until("every frame from h2 to leave", || {
        let (from, to) = (switch.port("h2"), switch.port("h1"));
        number(&from, "/rx_packets") - number(&from, "/drops/rx_missed")
            == number(&to, "/tx_packets")
    });
}

#[test]
fn a_new_access_rule_and_a_new_vlan_act_on_the_next_frame() {
    let lab = lab!();
    let pair = Pair::start(&lab, "");
    pair.switch.ask(&[
        "set",
        "acls.+",
        "{name='discard',action='deny',protocol='udp'}",
    ]);
    pair.send(3);
    assert_eq!(pair.switch.wait_for_count("h1", "/drops/acl_deny", 3), 3);

    pair.switch.ask(&["unset", "acls.discard"]);
    pair.send(4);
    pair.expect("tx_packets", 4);

    pair.switch.ask(&["set", "ports.h1.vlan", "10"]);
    pair.switch.ask(&["set", "ports.h2.vlan", "20"]);
    pair.send(5);
    wait_until("five more drops", || {
        pair.switch.stats()["totals"]["dropped"] == 8
    });
    pair.expect("tx_packets", 4);
}

#[test]
fn a_change_that_is_wrong_or_needs_a_restart_is_named_and_nothing_of_it_is_applied() {
    let lab = lab!();
    let Pair { switch, h1, h2 } = Pair::start(&lab, SMALL_QUEUE);
    let before = switch.ask(&["show", "config"]);
    let half_good = config("buffer.size = '1MB'\n[profiles.default]\nalpha = 2");
    fs::write(&switch.config, half_good).unwrap();
    let (own, missing) = (
        switch.config.display().to_string(),
        lab.path("missing").display().to_string(),
    );
    let cases: [(&[&str], &str); 8] = [
        (
            &["set", "profiles.default.alpha", "-1"],
            "profiles.default.alpha",
        ),
        (
            &["set", "profiles.default.alhpa", "2"],
            "did you mean `alpha`",
        ),
        (
            &["set", "ports.h1.mtu", "1400"],
            "ports.h1.mtu needs a restart",
        ),
        (&["unset", "ports.h2"], "needs a restart"),
        (&["reload"], "buffer.size needs a restart"),
        (&["reload", &own], "buffer.size needs a restart"),
        (&["reload", &missing], "cannot read"),
        (&["port", "h3", "down"], "no port `h3`"),
    ];
    for (arguments, cause) in cases {
        let message = refusal(switch.command(arguments), 2);
        assert!(message.contains(cause), "{arguments:?}: {message}");
    }
    fs::write(&switch.config, "[[ports]]\nnmae = 'h1'").unwrap();
    switch.signal(Signal::SIGHUP);
    switch.wait_for_log(".toml:2");

    assert_eq!(switch.ask(&["show", "config"]), before);
    h1.reach(&h2.v4);
}

#[test]
fn show_config_loads_again_and_changes_nothing() {
    let lab = lab!();
    let switch = Pair::start(&lab, SMALL_QUEUE).switch;
    switch.ask(&["set", "ports.h2.speed", "2.5Gbps"]);
    let shown = switch.ask(&["show", "config"]);
    fs::write(lab.path("shown.toml"), &shown).unwrap();

    lab.sh(&format!(
        "{PROGRAM} --socket {:?} reload /dev/stdin < shown.toml",
        switch.socket
    ));

    assert_eq!(switch.ask(&["show", "config"]), shown);
    assert_eq!(switch.port("h2")["speed_bps"], 2_500_000_000_u64);
}

#[test]
fn a_configuration_with_100_000_routes_reloads() {
    let lab = lab!();
    let pair = Pair::start(&lab, "");
    let route = |n: u32| {
        format!(
            "[[routes]]\nprefix = '2001:db8:{:x}:{:x}::/64'\nvia = ['2001:db8:9::2']\n",
            16 + (n >> 16),
            n & 0xffff
        )
    };
    let routes: String = (0..100_000).map(route).collect();
    let interface = "[[interfaces]]\nport = 'h2'\naddresses = ['2001:db8:9::1/64']\n";
    let file = lab.path("routes.toml");
    fs::write(
        &file,
        config("").replace("macs = ['02:00:00:00:00:02']", "") + interface + &routes,
    )
    .unwrap();

    pair.switch.ask(&["reload", file.to_str().unwrap()]);

    let shown = json(&pair, "routes");
    let routes = shown["routes"].as_array().unwrap().iter();
    assert_eq!(
        routes.filter(|route| route["kind"] == "static").count(),
        100_000
    );
}

#[test]
fn a_file_of_routes_is_read_at_each_reload_and_kept_by_set() {
    let lab = lab!();
    let pair = Pair::start(&lab, "");
    let folder = tempfile::tempdir().unwrap();
    let (file, routes) = (
        folder.path().join("new.toml"),
        folder.path().join("routes.txt"),
    );
    fs::write(
        &file,
        config(&format!("routes_file = 'routes.txt'\n{ROUTED}")),
    )
    .unwrap();
    let reload = ["reload", file.to_str().unwrap()];
    let has = |prefix| json(&pair, "routes").to_string().contains(prefix);

    fs::write(&routes, "198.19.1.0/24 via 198.18.9.2\n").unwrap();
    pair.switch.ask(&reload);
    pair.switch.ask(&["set", "ports.h1..h2.speed", "1Gbps"]);
    assert!(has("198.19.1.0/24"));

    fs::write(&routes, "\n198.19.2.0/24 via 198.18.8.2\n").unwrap();
    assert!(refusal(pair.switch.command(&reload), 2).contains("routes.txt:2: "));
    assert!(has("198.19.1.0/24"));

    fs::write(&routes, "198.19.2.0/24 via 198.18.9.2\n").unwrap();
    pair.switch.ask(&reload);
    assert!(has("198.19.2.0/24") && !has("198.19.1.0/24"));
}
