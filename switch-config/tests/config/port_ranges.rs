//! Many ports in one `[[ports]]` entry.

use switch_config::{Config, PortId, Rate};

const SIX: &str = "[[ports]]\nrange = '1-6'\nname = 'eth{n}'\n";

fn config(text: &str) -> Config {
    Config::parse(text)
        .unwrap_or_else(|error| panic!("{error}"))
        .config
}

#[test]
fn a_range_gives_the_ports_that_an_entry_each_would_give() {
    let keys = "name = 'Ethernet{n}'\ndevice = 'tap:t{n}'\nspeed = '25G'\nlocator = '{n}'\nmacs = ['02:00:00:00:00:{n}']\n";
    let written_out =
        [0, 4, 10, 11, 12].map(|n| format!("[[ports]]\n{}", keys.replace("{n}", &n.to_string())));
    let last = "[[ports]]\nname = 'up{n}'";
    let ranged = config(&format!("[[ports]]\nrange = [0, 4, '10-12']\n{keys}{last}"));
    assert_eq!(ranged, config(&(written_out.concat() + last)));
    assert_eq!(ranged.ports[5].name, "up{n}");
}

#[test]
fn lags_and_access_rules_take_ranges_but_a_name_comes_first() {
    let config = config(&format!(
        "{SIX}[[ports]]\nname = 'eth1..eth2'
         [[lags]]\nname = 'up'\nmembers = 'eth4..eth6'
         [[acls]]\nports = ['eth2..eth3', 'eth1..eth2']"
    ));
    assert_eq!(config.lags[0].members, [3, 4, 5].map(PortId));
    assert_eq!(config.acls[0].ports, [1, 2, 6].map(PortId));
}

#[test]
fn set_changes_one_port_of_a_range_or_several() {
    let fast = |config: &Config| -> Vec<_> {
        (1..)
            .zip(&config.ports)
            .filter(|(_, port)| port.speed == Some(Rate(1_000_000_000)))
            .map(|(n, _)| n)
            .collect()
    };
    let several = config(SIX)
        .with("ports.eth2..eth4.speed", "1G")
        .unwrap()
        .config;
    assert_eq!(fast(&several), [2, 3, 4]);
    assert_eq!(
        fast(&several.with("ports.eth6.speed", "1G").unwrap().config),
        [2, 3, 4, 6]
    );
    assert_eq!(
        fast(&several.without("ports.eth3..eth4.speed").unwrap().config),
        [2]
    );
    for (key, cause) in [
        ("ports.eth4..eth2.speed", "write eth2..eth4"),
        ("ports.eth4..eth7.speed", "no entry `eth7`"),
    ] {
        assert!(several.with(key, "1G").unwrap_err().message.contains(cause));
    }
}

#[test]
fn a_wrong_range_is_refused_with_its_line() {
    for (keys, expected) in [
        (
            "name = 'e{n}'\nrange = 48",
            "ports.e{n}.range: 48 is ambiguous; write \"1-48\"",
        ),
        (
            "name = 'e{n}'\nrange = '8-1'",
            "ports.e{n}.range: found the text \"8-1\"",
        ),
        (
            "name = 'e{n}'\nrange = []",
            "ports.e{n}.range: the list is empty",
        ),
        (
            "name = 'e{n}'\nrange = ['1-4', 4]",
            "ports.e{n}.range: 4 is listed twice",
        ),
        (
            "name = 'e{n}'\nrange = '1-251'",
            "ports.e{n}.range: this makes more than the limit of 256",
        ),
        (
            "range = '1-2'\nname = 'e'",
            "ports.e.name: each port of a `range` needs its own name",
        ),
        (
            "range = '6-7'\nname = 'eth{n}'",
            "ports.eth6.name: two ports are named",
        ),
    ] {
        let error = Config::parse(&format!("{SIX}[[ports]]\n{keys}"))
            .unwrap_err()
            .to_string();
        assert!(error.starts_with(&format!("line 6: {expected}")), "{error}");
    }
    for (key, expected) in [
        ("device = 'tap:t'", "needs its own device"),
        ("speed = 5", "ports.eth1.speed"),
    ] {
        let error = Config::parse(&format!("{SIX}{key}"))
            .unwrap_err()
            .to_string();
        assert!(
            error.starts_with("line 4: ") && error.contains(expected),
            "{error}"
        );
    }
}
