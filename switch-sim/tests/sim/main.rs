//! The simulator from outside: scenario text in, results and reports out.

mod claims;
mod fabric_files;
mod fabrics;
mod files;
mod jobs;
mod models;
mod refusals;
mod reports;
mod seeds;
mod switch_files;
mod workloads;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use switch_sim::Scenario;
use switch_sim::results::{Results, Run, TrafficResult};

/// Eight senders and two receivers of 10G, 20 us apart there and back, on a switch that only drops.
const RACK: &str = r#"
[switch.profiles.default]
[hosts.s]
count = 8
speed = "10Gbps"
delay = "5us"
[hosts.r]
count = 2
speed = "10Gbps"
delay = "5us"
"#;

/// The payload of a 10G link full of TCP segments: 1448 bytes in every 1538.
const TCP_AT_10G: f64 = 10e9 * 1448.0 / 1538.0;

fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// Changes as the command line takes them: `KEY=VALUE`, with `;` or a new line between them.
fn changes(text: &str) -> Vec<(String, String)> {
    let changes = text
        .split([';', '\n'])
        .filter_map(|change| change.split_once('='));
    changes
        .map(|(key, value)| (key.trim().to_owned(), value.to_owned()))
        .collect()
}

/// [`RACK`] for 10 ms, with one DCTCP flow named `t` from `s1` to `r1`, and then the changes.
fn rack(changed: &str) -> Result<Scenario, String> {
    let text =
        format!("duration = '10ms'\n{RACK}[traffic.t]\nfrom = 's1'\nto = 'r1'\nsender = 'dctcp'\n");
    Scenario::parse(Path::new("rack.toml"), &text, &changes(changed))
        .map_err(|error| error.to_string())
}

/// Runs a scenario, and checks that the switch has accounted for every frame.
fn results(scenario: &Scenario) -> Results {
    let results = switch_sim::run_all(scenario, NonZeroUsize::MIN, || ()).unwrap();
    for run in &results.runs {
        assert!(
            run.stats.totals.balances(),
            "{}: {:?}",
            run.name,
            run.stats.totals
        );
    }
    results
}

/// Two leaves of four hosts under two spines, all at 10G, with one DCTCP flow `t` from `h0` to `h4`.
const FABRIC: &str = "
duration = '5ms'
[switch.profiles.default]
[fabric]
leaf_spine = { leaves = 2, spines = 2, hosts_per_leaf = 4 }
speed = '10Gbps'
[traffic.t]
from = 'h0'
to = 'h4'
sender = 'dctcp'
";

fn fabric(changed: &str) -> Result<Scenario, String> {
    Scenario::parse(Path::new("fabric.toml"), FABRIC, &changes(changed))
        .map_err(|error| error.to_string())
}

fn run_fabric(changed: &str) -> Run {
    results(&fabric(changed).unwrap()).runs.remove(0)
}

fn run_rack(changed: &str) -> Run {
    results(&rack(changed).unwrap()).runs.remove(0)
}

fn traffic<'a>(run: &'a Run, name: &str) -> &'a TrafficResult {
    run.traffic
        .iter()
        .find(|traffic| traffic.name == name)
        .unwrap()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, share: f64) {
    let near = (found - expected).abs() <= expected * share;
    assert!(near, "{found} is not within {share} of {expected}");
}
