//! Pools, group profiles, schedulers and maps.

use switch_config::{Bytes, Config};

const EVERY_KEY: &str = "
[pools.z]\ntype = 'ingress'\nsize = '2MB'\nheadroom = '100KB'
[pools.b]\ntype = 'egress'\nshared = '3MB'
[pools.'a.1']\ntype = 'egress'\nsize = '1MB'
[profiles.q]\npool = 'a.1'\npolicy = 'static'\nreserved = 1000\nmax = '9KB'
[group_profiles.g]\npool = 'z'\nalpha = '1/8'\nreserved = '2 cells'\nheadroom = '50KB'\nxon = 1\nxon_offset = 2
[schedulers.s]\nweight = 4\nrate = '1Gbps'
[maps]\ndscp_to_class.m = { '0-2,9' = 8 }\npcp_to_class.m = { 1 = 1 }\nclass_to_group.m = {}
class_to_queue.m = { 8 = 1 }\npriority_to_queue.m = { 3 = 2 }
[[ports]]\nname = 'p'\nlossless = [3]\ngroups = { 3-4 = 'g' }\nprofiles = { '0,7' = 'q' }\nschedulers = { 1 = 's' }
pfc_watchdog = '1ms'\npfc_recovery = '2ms'\npfc_watched = []
maps = { dscp_to_class = 'm', pcp_to_class = 'm', class_to_group = 'm', class_to_queue = 'm', priority_to_queue = 'm' }
";

fn every_key() -> Config {
    let loaded = Config::parse(EVERY_KEY).unwrap();
    assert_eq!(loaded.warnings, [""; 0]);
    loaded.config
}

#[test]
fn every_key_is_written_back_and_the_buffer_is_what_the_egress_pools_hold() {
    let config = every_key();
    assert_eq!(Config::parse(&config.to_toml()).unwrap().config, config);
    assert_eq!(config.buffer.size, Bytes(4_000_000));
    let shared = config.pool_parts().into_iter().map(|it| it.shared.0);
    assert!(shared.eq([2_000_000 - 100_000 - 1024, 3_000_000, 1_000_000 - 2000]));
}

#[test]
fn a_setting_that_cannot_hold_is_refused_with_its_key() {
    let config = every_key();
    for (key, value, words) in [
        ("profiles.q.pool", "z", "no egress pool `z`"),
        ("group_profiles.g.pool", "b", "no ingress pool `b`"),
        ("profiles.q.alpha", "2", "static threshold"),
        ("pools.b.size", "1MB", "given twice"),
        ("pools.b.headroom", "1KB", "only an ingress pool"),
        ("pools.z.size", "100KB", "more than the pool's"),
        ("buffer.policy", "abm", "one shared buffer"),
        ("ports.p.lossless", "[2]", "group 2 has no profile"),
        ("ports.p.groups", "{ 3-4 = 'g', 4 = 'g' }", "listed twice"),
        ("ports.p.groups", "{ 3-8 = 'g' }", "not a group"),
        (
            "ports.p.maps.class_to_queue",
            "n",
            "no [maps.class_to_queue.n]",
        ),
        ("maps.dscp_to_class.m.64", "1", "not a DSCP"),
        ("maps.class_to_queue.m.1", "8", "0 to 7"),
    ] {
        let error = config.with(key, value).unwrap_err().to_string();
        assert!(error.contains(words), "{key}: {error}");
    }
}

#[test]
fn what_only_pools_give_a_meaning_is_refused_without_them() {
    for keys in [
        "profiles.q.policy = 'static'\nports.name = 'p'",
        "group_profiles.g = {}\nports.name = 'p'",
        "maps.class_to_queue.m = {}\nports.name = 'p'",
        "ports = { name = 'p', lossless = [3] }",
    ] {
        let error = Config::parse(keys).unwrap_err().to_string();
        assert!(error.contains("needs named pools"), "{keys}: {error}");
    }
}

#[test]
fn thresholds_and_maps_change_while_running_but_what_is_lossless_does_not() {
    let config = every_key();
    let restart = |key, value| config.restart_needed(&config.with(key, value).unwrap().config);
    for (key, value) in [
        ("group_profiles.g.alpha", "2"),
        ("pools.b.shared", "1MB"),
        ("maps.dscp_to_class.m.1", "3"),
    ] {
        assert_eq!(restart(key, value), None, "{key}");
    }
    assert!(
        restart("ports.p.lossless", "[4]")
            .unwrap()
            .contains("ports.p.lossless")
    );
    assert!(
        restart("pools.c", "{ type = 'egress', size = 0 }")
            .unwrap()
            .contains("list of pools")
    );
}

#[test]
fn a_small_buffer_a_small_headroom_and_an_unused_table_are_warnings() {
    for (key, value, words) in [
        ("buffer.size", "3MB", "may run out first"),
        ("group_profiles.g.headroom", "1KB", "cannot hold one packet"),
        ("schedulers.t", "{}", "no port has this"),
    ] {
        let warnings = every_key().with(key, value).unwrap().warnings;
        assert!(
            warnings.iter().any(|it| it.contains(words)),
            "{key}: {warnings:?}"
        );
    }
}
