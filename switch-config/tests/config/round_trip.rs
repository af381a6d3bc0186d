//! What `show config` prints loads again.

use crate::{VERSION_1, every_key};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use switch_config::Config;

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// One of `keys` with a value that matches `pattern`.
fn setting(
    keys: &'static [&str],
    pattern: &'static str,
) -> impl Strategy<Value = (&'static str, String)> {
    (select(keys), pattern)
}

fn change() -> impl Strategy<Value = (&'static str, String)> {
    prop_oneof![
        setting(
            &[
                "buffer.cell",
                "profiles.bulk.max",
                "profiles.bulk.wred.af2.max",
                "pfc.xon_offset",
                "trimming.notify_above"
            ],
            "[1-9][0-9]{0,3}(\\.[0-9]{1,4})?(B|KB|KiB|MiB)"
        ),
        setting(
            &[
                "profiles.bulk.wred.half_life",
                "profiles.bulk.aging.hold_down",
                "pfc.watchdog",
                "ibcs.window"
            ],
            "[0-9]{1,4}(\\.[0-9]{1,4})?(ns|us|ms|s|min)|off"
        ),
        setting(
            &["ports.east.speed", "classes.2.rate", "mirror.rate"],
            "[1-9][0-9]{0,2}\\.[0-9]{3}[KMG]"
        ),
        setting(
            &[
                "trimming.share",
                "profiles.bulk.wred.probability",
                "profiles.bulk.aging.congestion"
            ],
            "[0-9]{1,2}\\.[0-9]{1,12}%|0\\.[0-9]{1,17}"
        ),
        setting(
            &["profiles.bulk.alpha"],
            "[0-9]{1,4}\\.[0-9]{1,17}|[1-9]e-[1-4]"
        ),
        setting(
            &["profiles.rising.wred"],
            "\\{min = 1, weight = 0\\.[0-9]{1,5}, interval = '[1-9]us'\\}"
        ),
        setting(
            &["profiles.rising.aging"],
            "\\{base = '1s', reduced = '1s', congestion = '[0-9]\\.[0-9]{7}%'\\}"
        ),
        setting(
            &[
                "ports.guest.1.name",
                "lags.pair.name",
                "acls.backup.name",
                "control.group"
            ],
            "\\PC{1,12}"
        ),
        setting(
            &["ports.monitor.trunk", "acls.backup.dst_ports"],
            "\\[[1-9], '1[0-9]-2[0-9]', 30\\]"
        ),
        setting(
            &[
                "trimming.dscp",
                "classes.0.dscp",
                "ports.west.last_hop_dscp",
                "seed"
            ],
            "[1-5]?[0-9]"
        ),
        setting(
            &["routes.0.0.0.0/0.via"],
            "198\\.18\\.(10|11)\\.[2-9](%spine|%vlan10)?"
        ),
    ]
}

#[test]
fn a_file_with_every_key_survives_being_written() {
    assert_eq!(
        Config::parse(&every_key().to_toml()).unwrap().config,
        every_key()
    );
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_configuration_survives_being_written(changes in prop::collection::vec(change(), 1..6)) {
        let mut config = every_key();
        for (key, value) in changes {
            config = config.with(key, &value).map_or(config, |loaded| loaded.config);
            prop_assert_eq!(&Config::parse(&config.to_toml())?.config, &config);
        }
    }

    #[test]
    fn a_file_with_lines_swapped_or_lost_loads_or_is_refused_at_a_line(from: Index, to: Index, lost: Index) {
        let mut lines: Vec<_> = VERSION_1.lines().collect();
        let count = lines.len();
        lines.swap(from.index(count), to.index(count));
        lines.remove(lost.index(count));
        match Config::parse(&lines.join("\n")) {
            Ok(loaded) => prop_assert_eq!(Config::parse(&loaded.config.to_toml())?.config, loaded.config),
            Err(error) => prop_assert!(error.line.is_some(), "{}", error),
        }
    }
}

#[test]
fn marking_and_l4s_settings_are_written_as_they_were_read() {
    let config = crate::load(
        "classes = [{ id = 2, ecn = ['not_ect', 'ect0'] }]
         dualq = { l4s = 1, target = 'dynamic', alpha = 0.15, beta = 3, coupling = 1.5, ramp = '400us' }
         [profiles.default]
         mark_at = 'dequeue'
         wred = { min = '20 packets', exponent = 20 }
         dynamic_ecn = { offset = '1MB', floor = '9KB', ceiling = '2MB', per_queue = true, half_life = '5us' }",
    )
    .config;
    assert_eq!(Config::parse(&config.to_toml()).unwrap().config, config);
}

#[test]
fn ultra_ethernets_keys_and_option_fields_are_written_as_they_were_read() {
    let text = include_str!("../../../configs/ultra-ethernet.toml").to_owned()
        + "[[ibcs.options]]\nipv4_type = 0x9e\nipv6_type = 0x3e\noffset = 1\nmetric = 'queue_ppm'";
    let config = Config::parse(&text).unwrap().config;
    assert_eq!(Config::parse(&config.to_toml()).unwrap().config, config);
}
