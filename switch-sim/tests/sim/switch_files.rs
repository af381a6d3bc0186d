//! `switch = "FILE"`: a scenario around the configuration that one runs.

use crate::{changes, results};
use std::fs;
use switch_sim::Scenario;

/// Four hosts' ports, and what no modelled host can use.
const SWITCH: &str = "\
routes_file = 'routes.txt'
[buffer]
size = '1MB'
[[ports]]
range = '1-4'
name = 'eth{n}'
device = 'af_packet:eth{n}'
speed = '10Gbps'
[[ports]]
range = '1-4'
name = 'up{n}'
[[ports]]
name = 'trunk'
trunk = [7]
[[lags]]
name = 'lag'
members = 'up1..up2'
[[interfaces]]
port = 'up3'
addresses = '198.18.9.1/24'
";

const TRAFFIC: &str = "\
duration = '2ms'
traffic.t = { from = 'eth1..eth3', to = 'eth4', sender = 'dctcp' }
";

fn load(scenario: &str, changed: &str) -> Result<Scenario, String> {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("lab")).unwrap();
    let write = |name, text: &str| fs::write(folder.path().join(name), text).unwrap();
    write("lab/switch.toml", SWITCH);
    write("lab/large.toml", &SWITCH.replace("1MB", "8MB"));
    write("lab/wrong.toml", &SWITCH.replace("1MB", "1Mb"));
    write("lab/routes.txt", "0.0.0.0/0 198.18.9.2");
    write("s.toml", &format!("{TRAFFIC}{scenario}"));
    let loaded = Scenario::load(&folder.path().join("s.toml"), &changes(changed));
    loaded.map_err(|error| {
        error
            .to_string()
            .replace(&format!("{}/", folder.path().display()), "")
    })
}

const FILE: &str = "switch = 'lab/switch.toml'\n";

#[test]
fn a_switch_from_a_file_carries_traffic_as_the_same_settings_in_the_scenario_do() {
    let hosts = "[hosts.eth]\ncount = 4\ndelay = '5us'\n";
    let inline = format!("switch.buffer.size = '1MB'\n{hosts}speed = '10Gbps'");
    let [from_file, inline] = [format!("{FILE}{hosts}"), inline].map(|text| {
        let run = results(&load(&text, "").unwrap()).runs.remove(0);
        assert!(run.traffic[0].goodput_bps > 5_000_000_000);
        serde_json::to_string(&(&run.traffic, &run.stats.ports[..4])).unwrap()
    });
    assert_eq!(from_file, inline);
}

#[test]
fn variants_hosts_and_the_command_line_change_the_file_or_name_another() {
    let variants = "[hosts.up4]\nspeed = '1Gbps'
                    [[variants]]\nname = 'slow'\nswitch.ports.'eth2..eth3'.speed = '1Gbps'
                    [[variants]]\nname = 'large'\nswitch = 'lab/large.toml'";
    let seen = |changed| -> Vec<_> {
        let setups = load(&format!("{FILE}{variants}"), changed).unwrap().setups;
        let gigabits = |port: &switch_config::Port| port.speed.map_or(0, |it| it.0 / 1_000_000_000);
        let summary = |switch: &switch_config::Config| {
            (
                switch.buffer.size.0,
                [0, 1, 2, 7].map(|port| gigabits(&switch.ports[port])),
            )
        };
        setups.iter().map(|setup| summary(&setup.switch)).collect()
    };
    assert_eq!(
        seen("traffic.t.to = up4"),
        [(1_000_000, [10, 1, 1, 1]), (8_000_000, [10, 10, 10, 1])]
    );
    assert_eq!(
        seen("switch = lab/large.toml")[0],
        (8_000_000, [10, 1, 1, 1])
    );
    assert_eq!(seen("switch.buffer.size = 2MB")[1].0, 2_000_000);
}

#[test]
fn an_error_names_the_file_and_the_line_that_hold_its_cause() {
    for (more, changed, expected) in [
        (
            "",
            "switch = lab/wrong.toml",
            "lab/wrong.toml:3: buffer.size: ",
        ),
        (
            "[[variants]]\nname = 'v'\nswitch = 'absent.toml'",
            "",
            "s.toml:6: variants.v.switch: absent.toml: cannot be read",
        ),
        (
            "[[variants]]\nname = 'v'\nswitch.buffer.size = '1Mb'",
            "",
            "s.toml:6: buffer.size: ",
        ),
        ("[hosts.eth1]\nmtu = 1", "", "s.toml:5: ports.eth1.mtu: "),
        ("[hosts.new]\nspeed = 1", "", "s.toml:5: ports.new.speed: "),
        (
            "",
            "traffic.t.to = up1",
            "s.toml: traffic.t.to: `up1` is in a LAG",
        ),
        (
            "",
            "traffic.t.to = up3",
            "s.toml: traffic.t.to: `up3` is routed",
        ),
        (
            "",
            "traffic.t.to = up4",
            "s.toml: traffic.t.to: `up4` has no `speed`",
        ),
        (
            "",
            "traffic.t.to = trunk",
            "s.toml: traffic.t.to: `trunk` has only tagged VLANs",
        ),
    ] {
        let error = load(&format!("{FILE}{more}"), changed).unwrap_err();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn traffic_between_vlans_is_warned_of_and_delivers_nothing() {
    let scenario = load(FILE, "switch.ports.eth4.vlan = 7").unwrap();
    assert!(scenario.warnings[0].contains("`eth1` and `eth4` are in different VLANs"));
    assert_eq!(results(&scenario).runs[0].traffic[0].goodput_bps, 0);
}

#[test]
fn hosts_obey_the_pauses_of_the_group_that_their_ports_maps_choose() {
    let pools = crate::project("configs/pools.toml");
    let changed = "traffic.t.sender=constant; traffic.t.rate=25Gbps; traffic.t.dscp=26";
    let scenario = load(&format!("switch = '{}'", pools.display()), changed).unwrap();
    let run = results(&scenario).runs.remove(0);
    // Three senders offer 12 MB more than the port sends, which is more than the ingress pool.
    assert_eq!(run.stats.totals.dropped, 0);
    assert!(run.traffic[0].goodput_bps > 20_000_000_000);
    assert_eq!(run.timeline.queues[0].class, 3);
}
