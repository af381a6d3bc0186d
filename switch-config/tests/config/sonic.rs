//! The import of SONiC's tables, on the example in `configs/sonic` and changes to it.

use serde_json::{Value, json};
use switch_config::sonic::{Import, Options, import};
use switch_config::{Bytes, Class, Config, Dscp, Error, Nanos, Policy, PortId, Rate, TextFile};

const QOS: &str = include_str!("../../../configs/sonic/qos.json");
const BUFFERS: &str = include_str!("../../../configs/sonic/buffers.json");
const LOOKUP: &str = include_str!("../../../configs/sonic/pg_profile_lookup.ini");
const FIRST: PortId = PortId(0);
const ROCE: Class = Class::from_bits(3);

fn file(name: &str, text: impl ToString) -> TextFile {
    let (name, text) = (name.into(), text.to_string());
    TextFile { name, text }
}

/// The example, followed by `more`.
fn example(more: impl ToString, options: &Options) -> Result<Import, Error> {
    let files = [
        file("qos.json", QOS),
        file("buffers.json", BUFFERS),
        file("more.json", more),
    ];
    import(&files, Some(&file("lookup.ini", LOOKUP)), options)
}

fn loaded(more: Value, options: &Options) -> (Config, String) {
    let import = example(more, options).unwrap();
    (
        Config::parse(&import.text).unwrap().config,
        import.notes.join("\n"),
    )
}

#[test]
fn the_tables_become_pools_groups_queues_and_one_entry_for_equal_ports() {
    let text = example(json!({}), &Options::default()).unwrap().text;
    assert_eq!(text.matches("[[ports]]").count(), 1);
    assert!(text.contains("# From BUFFER_PROFILE|egress_lossy_profile in buffers.json"));
    let config = Config::parse(&text).unwrap().config;
    assert_eq!(
        (config.ports.len(), &*config.ports[7].name),
        (8, "Ethernet28")
    );
    let group = config.group(FIRST, ROCE).unwrap();
    assert!(group.lossless && group.limit.alpha == 0.125);
    assert_eq!(
        [group.limit.reserved, group.headroom],
        [Bytes(2048), Bytes(102_400)]
    );
    let queue = config.profile(FIRST, ROCE);
    assert_eq!(
        (queue.policy, queue.max),
        (Some(Policy::Static), Some(Bytes(6_144_000)))
    );
    assert!(
        queue
            .wred
            .is_some_and(|it| it.ecn && !it.spread && it.ramps[0].probability == 0.2)
    );
    assert_eq!(config.queue_of(FIRST, Dscp::from_bits(48), FIRST).id(), 6);
    assert!(config.scheduling(FIRST, Class::from_bits(6)).strict);
    assert_eq!(config.pfc_of(FIRST, ROCE).watchdog, None);
}

#[test]
fn an_explicit_group_wins_over_the_cable_and_a_cable_of_no_length_gets_none() {
    let more = json!({
        "CABLE_LENGTH": { "RACK": { "Ethernet0": "300m", "Ethernet4": "300m", "Ethernet8": "0m" } },
        "BUFFER_PG": { "Ethernet4|3": { "profile": "[BUFFER_PROFILE|pg_lossless_25000_5m_profile]" } },
    });
    let (config, _) = loaded(
        more,
        &Options {
            speed: Some(Rate(100_000_000_000)),
            ..Options::default()
        },
    );
    let headroom = |name| {
        config
            .group(config.port_named(name).unwrap(), ROCE)
            .map(|it| it.headroom.0)
    };
    assert_eq!(
        ["Ethernet0", "Ethernet4", "Ethernet8"].map(headroom),
        [Some(204_800), Some(51_200), None]
    );
}

#[test]
fn slices_divide_pools_and_trident_counts_the_ports_that_are_not_imported() {
    let private = json!({
        "BUFFER_POOL": { "ingress_lossless_pool": { "xoff": 0 } },
        "BUFFER_PROFILE": { "pg_lossless_100000_5m_profile": { "size": "104448" } },
    });
    let two = vec!["Ethernet0".into(), "Ethernet8".into()];
    for (more, slices, trident, ports, scale, shared) in [
        (json!({}), 4, false, vec![], 1, 1_024_000),
        (
            json!({}),
            1,
            true,
            vec![],
            1,
            4_096_000 - 768_000 - 8 * 2048,
        ),
        (private.clone(), 1, true, vec![], 1, 4_096_000 - 8 * 104_448),
        (private, 1, true, two, 8, (4_096_000 - 8 * 104_448) / 8),
    ] {
        let (config, _) = loaded(
            more,
            &Options {
                slices,
                trident,
                ports,
                scale,
                ..Options::default()
            },
        );
        assert_eq!(config.pool_parts()[0].shared, Bytes(shared));
        assert_eq!(
            config.group(FIRST, ROCE).unwrap().limit.reserved,
            Bytes(2048 / scale)
        );
        assert_eq!(config.ports[0].speed, Some(Rate(100_000_000_000 / scale)));
    }
}

#[test]
fn the_watchdog_a_cap_and_priority_maps_are_carried_over() {
    let more = json!({
        "PFC_WD": { "GLOBAL": { "POLL_INTERVAL": "200" }, "Ethernet0": { "detection_time": "200", "restoration_time": "400" } },
        "SCHEDULER": { "data": { "pir": "125000000" } },
        "DOT1P_TO_TC_MAP": { "P": { "5": "3" } },
        "MAP_PFC_PRIORITY_TO_QUEUE": { "P": { "3": "2" } },
        "PORT_QOS_MAP": { "Ethernet0": { "dot1p_to_tc_map": "P", "pfc_to_queue_map": "P", "pfcwd_sw_enable": "3" } },
    });
    let (config, _) = loaded(more, &Options::default());
    let queue = config.paused_queue(FIRST, ROCE).unwrap();
    let pfc = config.pfc_of(FIRST, queue);
    assert_eq!(
        (queue.id(), pfc.watchdog, pfc.recovery),
        (2, Some(Nanos(200_000_000)), Nanos(400_000_000))
    );
    assert_eq!(
        config.scheduling(FIRST, ROCE).rate,
        Some(Rate(1_000_000_000))
    );
    assert!(
        config
            .map(FIRST, switch_config::MapKind::PcpToClass)
            .is_some()
    );
    assert_eq!(config.ports.len(), 8);
}

#[test]
fn whatever_is_not_carried_over_is_listed() {
    for (more, words) in [
        (
            json!({ "BUFFER_PORT_EGRESS_PROFILE_LIST": {} }),
            "per-port profile lists",
        ),
        (
            json!({ "WRED_PROFILE": { "ROCE": { "red_min_threshold": "1" } } }),
            "yellow and red WRED",
        ),
        (json!({ "SCHEDULER": { "data": { "cir": "9" } } }), "cir"),
        (
            json!({ "SCHEDULER": { "data": { "pir": "9", "meter_type": "packets" } } }),
            "packets: data",
        ),
        (
            json!({ "SCHEDULER": { "data": { "pbs": "9" } } }),
            "fields of SCHEDULER: pbs",
        ),
        (
            json!({ "QUEUE": { "lc1|asic0|Ethernet0|3": { "scheduler": "data" } } }),
            "chassis",
        ),
        (
            json!({ "QUEUE": { "Ethernet0|9": { "scheduler": "data" } } }),
            "beyond number 7",
        ),
        (
            json!({ "BUFFER_PG": { "Ethernet0|4": { "profile": "NULL" } } }),
            "running switch computes: Ethernet0|4",
        ),
        (
            json!({ "DSCP_TO_TC_MAP": { "RACK_TUNNEL": {} } }),
            "tunnel maps",
        ),
        (
            json!({ "PFC_WD": { "Ethernet0": { "detection_time": "9", "action": "alert" } } }),
            "action alert",
        ),
        (json!({ "VLAN": { "Vlan1": [] } }), "VLAN"),
        (
            json!({ "SCHEDULER": { "data": { "weight": "9" } } }),
            "later wins: SCHEDULER|data weight",
        ),
    ] {
        let (_, notes) = loaded(more, &Options::default());
        assert!(notes.contains(words), "no `{words}` in:\n{notes}");
    }
    let repeated =
        r#"{ "SCHEDULER": { "x": { "weight": "1" } }, "SCHEDULER": { "x": { "weight": "2" } } }"#;
    let notes = example(repeated, &Options::default()).unwrap().notes;
    assert!(notes.iter().any(|it| it.contains("SCHEDULER|x weight")));
}

#[test]
fn a_fault_is_an_error_that_names_file_table_and_key() {
    for (table, key, fields) in [
        ("BUFFER_PG", "Ethernet0|4", json!({ "profile": "absent" })),
        (
            "BUFFER_PG",
            "Ethernet0|4",
            json!({ "profile": "[SCHEDULER|ingress_lossy_profile]" }),
        ),
        ("BUFFER_PG", "Ethernet0|4-3", json!({})),
        ("BUFFER_PG", "Ethernet0", json!({})),
        ("BUFFER_PROFILE", "unused", json!({ "pool": "absent" })),
        (
            "BUFFER_PROFILE",
            "egress_lossy_profile",
            json!({ "dynamic_th": "8" }),
        ),
        (
            "BUFFER_PROFILE",
            "egress_lossy_profile",
            json!({ "pool": "ingress_lossless_pool" }),
        ),
        ("BUFFER_POOL", "egress_lossy_pool", json!({ "size": "-1" })),
        ("BUFFER_POOL", "new", json!({ "size": "1" })),
        ("DSCP_TO_TC_MAP", "RACK", json!({ "64": "1" })),
        ("PORT_QOS_MAP", "Ethernet0", json!({ "pfc_enable": "3,8" })),
        (
            "PORT_QOS_MAP",
            "global",
            json!({ "dscp_to_tc_map": "absent" }),
        ),
        ("PORT", "Ether\nnet", json!({})),
        ("CABLE_LENGTH", "RACK", json!({ "Ethernet0": "7m" })),
        ("QUEUE", "Ethernet0|3", json!("text")),
    ] {
        let error = example(json!({ table: { key: fields } }), &Options::default()).err();
        let error = error.unwrap_or_else(|| panic!("{table}|{key} was taken"));
        assert_eq!(
            (error.file.as_deref(), error.key),
            (Some("more.json"), Some(format!("{table}|{key}")))
        );
    }
    for text in ["", "[]", "{\n\"QUEUE\": {},\n}", &"[".repeat(10_000)] {
        assert_eq!(
            example(text, &Options::default())
                .err()
                .unwrap()
                .file
                .unwrap(),
            "more.json"
        );
    }
}

#[test]
fn names_stay_text() {
    for name in [
        "a\"]\\ = 'b' # c",
        "{n}",
        "東京.1",
        "default",
        "assumed_queue_profile",
    ] {
        let port = format!("{name}7");
        let more = json!({
            "BUFFER_PROFILE": { name: { "pool": "egress_lossy_pool", "size": "77", "dynamic_th": "1" } },
            "BUFFER_QUEUE": { format!("{port},Ethernet0,Ethernet4|1"): { "profile": name } },
        });
        let (config, _) = loaded(more, &Options::default());
        for port in [&port, "Ethernet4"].map(|it| config.port_named(it).unwrap()) {
            assert_eq!(config.profile_name(port, Class::from_bits(1)), name);
        }
        assert_eq!(config.profiles[name].reserved, Bytes(77));
    }
}
