//! `set`, `unset` and `reload`.

use crate::{every_key, load};
use switch_config::{Bytes, Class, Config, PortId, Rate};

fn with(key: &str, value: &str) -> Config {
    every_key()
        .with(key, value)
        .unwrap_or_else(|error| panic!("{error}"))
        .config
}

#[test]
fn a_value_may_be_quoted_or_not() {
    for value in ["25Gbps", "\"25Gbps\"", "'25 Gbit/s'", "25 Gbit/s"] {
        let mut expected = every_key();
        expected.ports[0].speed = Some(Rate(25_000_000_000));
        assert_eq!(with("ports.server.speed", value), expected);
    }
}

#[test]
fn a_dotted_key_reaches_every_kind_of_entry() {
    assert_eq!(
        with("profiles.default.alpha", "0.25").profiles["default"].alpha,
        0.25
    );
    let ecn = with("profiles.default.dynamic_ecn.offset", "2MB").profiles["default"].dynamic_ecn;
    assert_eq!(ecn.unwrap().offset, Bytes(2_000_000));
    assert_eq!(with("classes.1.weight", "9").classes[1].weight, 9);
    assert_eq!(with("classes.4.weight", "9").classes[4].weight, 9);
    assert_eq!(with("ports.guest.1.locator", "5").ports[4].locator, 5);
    assert_eq!(with("ports.\"guest.1\".locator", "5").ports[4].locator, 5);
    assert_eq!(
        with("ports.east.profiles.0", "bulk").profile_name(PortId(2), Class::default()),
        "bulk"
    );
    assert_eq!(
        with("routes.0.0.0.0/0.via", "198.18.0.1").routes[0]
            .via
            .len(),
        1
    );
    assert_eq!(
        with(
            "routes.+",
            "{ prefix = '198.19.1.0/24', via = '198.18.0.1' }"
        )
        .routes
        .len(),
        4
    );
    assert_eq!(
        with("profiles.new", "{ alpha = 2 }").profiles["new"].alpha,
        2.0
    );
}

#[test]
fn removing_a_key_restores_its_default_and_removing_an_entry_deletes_it() {
    let without = |key| every_key().without(key).unwrap().config;
    assert_eq!(without("ports.server.speed").ports[0].speed, None);
    assert_eq!(without("profiles.bulk.wred").profiles["bulk"].wred, None);
    assert_eq!(
        without("routes.198.19.0.0/16").routes,
        every_key().routes[..2]
    );
    assert!(
        every_key()
            .without("ports.server.sped")
            .unwrap_err()
            .message
            .contains("`speed`")
    );
}

#[test]
fn a_wrong_change_names_the_key_and_no_line() {
    let cases = [
        ("ports.sever.speed", "1G", "did you mean `server`"),
        ("ports.server.speed.x", "1", "shorten"),
        ("profiles.bulky.alpha", "1", "did you mean `bulk`"),
        ("profiles.bulk.alpha", "-1", "out of range"),
        ("profiles.bulk.wred", "{ min = 1KB }", "quotes"),
        ("classes.9.weight", "1", "0 to 7"),
    ];
    for (key, value, words) in cases {
        let error = every_key().with(key, value).unwrap_err();
        assert!(
            error.line.is_none() && error.key.is_some() && error.message.contains(words),
            "{error}"
        );
    }
}

#[test]
fn tuning_the_built_in_profile_keeps_its_mechanisms() {
    let before = load("").config;
    let after = before.with("profiles.default.alpha", "2").unwrap().config;
    let mut expected = before.profile(PortId(0), Class::default());
    expected.alpha = 2.0;
    assert_eq!(after.profile(PortId(0), Class::default()), expected);
}

#[test]
fn a_reload_keeps_the_running_seed_unless_it_sets_one() {
    let running = every_key();
    assert_eq!(load("").succeeding(&running).config.seed, running.seed);
    assert_eq!(load("seed = 99").succeeding(&running).config.seed, 99);
}

#[test]
fn a_change_that_needs_a_restart_is_named() {
    let changes = [
        ("dataplane.cores", "[4, 5]"),
        ("dataplane.hugepages", "on"),
        ("dataplane.idle", "sleep"),
        ("dataplane.eal_args", "[]"),
        ("control.socket", "/run/other"),
        ("control.group", "wheel"),
        ("control.metrics", "9464"),
        ("buffer.size", "64MB"),
        ("buffer.cell", "256"),
        ("buffer.storage", "mbuf"),
        ("bridge.capacity", "8192"),
        ("classes.3.lossless", "false"),
        ("ports.east.device", "tap:east"),
        ("ports.east.rx_queues", "1"),
        ("ports.east.worker", "0"),
        ("ports.east.mtu", "9000"),
    ];
    for (key, value) in changes {
        assert_eq!(
            every_key().restart_needed(&with(key, value)),
            Some(format!("changing {key} needs a restart"))
        );
    }
    assert!(
        every_key()
            .restart_needed(&with("ports.+", "{ name = 'x' }"))
            .unwrap()
            .contains("list of ports")
    );
}

#[test]
fn tuning_needs_no_restart() {
    for (key, value) in [
        ("buffer.policy", "abm"),
        ("ports.east.speed", "1G"),
        ("ports.monitor.vlan", "9"),
    ] {
        assert_eq!(every_key().restart_needed(&with(key, value)), None);
    }
}

#[test]
fn a_link_is_set_a_key_at_a_time_without_a_restart_and_adds_to_the_headroom() {
    let before = load("classes = [{ id = 0, lossless = true }]").config;
    let set = |config: &Config, key, value| config.with(key, value).unwrap().config;
    let delayed = set(&before, "ports.a.link.delay", "1ms");
    let after = set(&delayed, "ports.a.link.loss", "0.001%");
    let link = after.ports[0].link.unwrap();
    assert_eq!(
        (link.delay.0, link.jitter.0, link.loss),
        (1_000_000, 0, 1e-5)
    );
    assert_eq!(before.restart_needed(&after), None);
    let far = set(&before, "ports.a.pfc_delay", "1010us");
    assert_eq!(after.pfc_headroom(PortId(0)), far.pfc_headroom(PortId(0)));
    assert_eq!(set(&after, "ports.a.link", "off"), before);
    assert_eq!(after.without("ports.a.link").unwrap().config, before);
}
