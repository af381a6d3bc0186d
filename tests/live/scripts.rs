//! Short runs of `make rfc2544`.

use crate::lab::{Lab, PROGRAM, lab};

const SCRIPTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/lab");

/// Runs a script as its make target does, with its files in `out`, and returns what it prints.
fn script(lab: &Lab, name: &str, options: &str) -> String {
    lab.sh(&format!(
        "'{SCRIPTS}/isolated.sh' python3 '{SCRIPTS}/{name}' '{PROGRAM}' out {options}"
    ))
}

/// The numbers after `label`, on the first line that starts with it.
#[track_caller]
fn row(report: &str, label: &str) -> Vec<f64> {
    let mut lines = report.lines();
    let line = lines.find_map(|line| line.trim_start().strip_prefix(label));
    let words = line
        .unwrap_or_else(|| panic!("{report}"))
        .split_whitespace();
    words.filter_map(|word| word.parse().ok()).collect()
}

#[test]
fn the_rate_search_tells_a_switch_that_loses_from_a_generator_that_is_too_slow() {
    let lab = lab!();
    let search = |egress: &str, options: &str| {
        let ports = "[[ports]]\nname = 'p0'\ndevice = 'af_packet:sw0'
                     [[ports]]\nname = 'p1'\ndevice = 'af_packet:sw1'";
        std::fs::write(lab.path("switch.toml"), format!("{ports}\n{egress}")).unwrap();
        script(
            &lab,
            "rfc2544.py",
            &format!("--config switch.toml --sizes 1230 {options}"),
        )
    };

    // The port sends 1,000 frames a second, and 80 more fit in its queue. Load only lowers the result.
    let slow = "speed = '10Mbps'\n[profiles.default]\nmax = '100KB'";
    let report = search(slow, "--max-mbps 400 --seconds 0.5 --resolution 0.1");
    assert!(report.contains("the switch lost"), "{report}");
    assert!(
        (50.0..1250.0).contains(&row(&report, "1230")[0]),
        "{report}"
    );

    // No generator reaches 10 Tb/s, and what it sends in this time fits the switch's receive ring.
    let report = search("", "--max-mbps 1e7 --seconds 0.0002");
    assert!(report.contains("the generator reached no more"), "{report}");
}
