//! Sizes, times, rates and addresses.

use proptest::prelude::*;
use std::fmt::Debug;
use std::str::FromStr;
use switch_config::{Bytes, Dscp, MacAddr, Nanos, Rate};

fn all_read_as<T: FromStr<Err = String> + PartialEq + Debug>(expected: T, texts: &[&str]) {
    for text in texts {
        assert_eq!(text.parse::<T>().as_ref(), Ok(&expected), "{text}");
    }
}

#[test]
fn sizes_are_exact_in_every_spelling() {
    all_read_as(
        Bytes(300_000),
        &[
            "0.3 MB",
            "300KB",
            "300kB",
            "300000",
            "3e5",
            "300_000 bytes",
            " .3\u{a0}MB ",
        ],
    );
    all_read_as(Bytes(3 << 19), &["1.5MiB", "1536 KiB", "1572864B"]);
}

#[test]
fn rates_are_exact_in_every_spelling() {
    all_read_as(
        Rate(100_000_000),
        &[
            "100 Mbit/s",
            "100Mbps",
            "100M",
            "0.1G",
            "100mbit",
            "100 Mb/s",
            "100000000",
        ],
    );
    all_read_as(Rate(2_500_000_000), &["2.5GbE", "2.5 GBit/s"]);
}

#[test]
fn times_are_exact_in_every_spelling() {
    all_read_as(
        Nanos(100_000),
        &[
            "100us",
            "100 \u{b5}s",
            "100\u{3bc}s",
            "0.1ms",
            "1e-4s",
            "100000ns",
        ],
    );
    all_read_as(Nanos(300_000_000_000), &["300s", "5 min"]);
    all_read_as(Nanos(0), &["0", "0s"]);
}

#[test]
fn an_ambiguous_unit_is_refused_with_both_readings() {
    let cases = [
        ("12Mb".parse::<Bytes>().err(), ["12MB", "1.5MB"]),
        ("64K".parse::<Bytes>().err(), ["64KB", "64KiB"]),
        ("1,500B".parse::<Bytes>().err(), ["1.500B", "1500B"]),
        ("100".parse::<Nanos>().err(), ["100ms", "100s"]),
        ("5m".parse::<Nanos>().err(), ["5ms", "5min"]),
        ("1000".parse::<Rate>().err(), ["1000bps", "1000Mbps"]),
        ("100MB/s".parse::<Rate>().err(), ["100Mbps", "800Mbps"]),
    ];
    for (message, readings) in cases {
        let message = message.unwrap();
        let has = |reading: &&str| message.contains(&format!("\"{reading}\""));
        assert!(readings.iter().all(has), "{message}");
    }
}

#[test]
fn what_is_no_size_is_refused() {
    for text in [
        "",
        "MB",
        "-1B",
        "1.2.3MB",
        "1e99GB",
        "0.1B",
        "0.5",
        "12 ms",
        "inf",
        "99999999999GB",
    ] {
        assert!(text.parse::<Bytes>().is_err(), "{text}");
    }
}

#[test]
fn a_mac_address_may_have_dashes_dots_or_capitals() {
    let texts = [
        "02:00:5e:0a:bc:0f",
        "02-00-5E-0A-BC-0F",
        "0200.5e0a.bc0f",
        "02005E0ABC0F",
        "2:0:5e:a:bc:f",
    ];
    all_read_as(MacAddr([2, 0, 0x5e, 0x0a, 0xbc, 0x0f]), &texts);
    for text in [
        "",
        "02:00:5e:0a:bc",
        "02:00:5e:0a:bc:0f:01",
        "02:00:5e:0a:bc:+f",
        "1.2.3.4",
    ] {
        assert!(text.parse::<MacAddr>().is_err(), "{text}");
    }
}

#[test]
fn code_points_have_the_names_of_rfc_4594() {
    for (name, value) in [
        ("AF11", 10),
        ("af31", 26),
        ("AF43", 38),
        ("EF", 46),
        ("CS6", 48),
    ] {
        assert_eq!(name.parse(), Ok(Dscp::from_bits(value)));
    }
}

proptest! {
    #![proptest_config(crate::round_trip::seeded(2000))]

    #[test]
    fn a_quantity_reads_back_from_its_own_text(mantissa: u64, down in 0..64, up in 0..32) {
        let value = mantissa >> down << up;
        prop_assert_eq!(Bytes(value).to_string().parse(), Ok(Bytes(value)));
        prop_assert_eq!(Nanos(value).to_string().parse(), Ok(Nanos(value)));
        prop_assert_eq!(Rate(value).to_string().parse(), Ok(Rate(value)));
    }
}

#[test]
fn a_number_or_a_share_may_be_a_fraction() {
    let text = "profiles.default = { alpha = '1/65536', wred = { min = '1MB', max = '2MB', probability = '1 / 3' } }";
    let config = crate::load(text).config;
    let profile = config.profiles["default"];
    assert_eq!(profile.alpha, 0.5f64.powi(16));
    assert_eq!(profile.wred.unwrap().ramps[0].probability, 0.333_333_333);
    let set = |value| config.with("profiles.default.alpha", value);
    assert_eq!(set("3/2").unwrap().config.profiles["default"].alpha, 1.5);
    for nonsense in ["1/0", "0/0", "1/", "/8", "-1/-8", "1/2/3", "a/b", "1/inf"] {
        let message = set(nonsense).unwrap_err().message;
        assert!(
            message.contains(&format!("\"{nonsense}\" is not a usable fraction")),
            "{message}"
        );
    }
    assert!(set("0/8").unwrap_err().message.contains("out of range"));
    let unquoted = switch_config::Config::parse("[profiles.default]\nalpha = 1/8").unwrap_err();
    assert!(unquoted.message.contains("alpha = \"1/8\""), "{unquoted}");
}
