//! Scenario files as people have them, and the promises of the format.

use crate::{project, results, run_rack};
use std::fs;
use std::path::PathBuf;
use switch_sim::{Scenario, keys};

fn frozen() -> PathBuf {
    project("switch-sim/tests/sim/fixtures/version-1.toml")
}

#[test]
fn the_frozen_scenario_of_version_1_runs_all_of_its_traffic() {
    let runs = results(&Scenario::load(&frozen(), &[]).unwrap()).runs;
    assert_eq!(runs.len(), 4);
    let mut traffic = runs.iter().flat_map(|run| &run.traffic);
    assert!(traffic.all(|traffic| traffic.delivered_bytes > 0));
}

#[test]
fn every_key_is_in_the_reference() {
    let pages = ["docs/simulator.md", "docs/fabrics.md"];
    let page = pages
        .map(|it| fs::read_to_string(project(it)).unwrap())
        .concat();
    let rows = page
        .lines()
        .filter_map(|line| line.strip_prefix("| ")?.split(" | ").next());
    let names: Vec<_> = rows.flat_map(|cell| cell.split('`')).collect();
    let keys = keys::ALL.iter().copied().flatten();
    let missing: Vec<_> = keys.filter(|key| !names.contains(key)).collect();
    assert!(missing.is_empty(), "the manual has no row for {missing:?}");
}

#[test]
fn the_example_in_the_reference_runs() {
    let page = fs::read_to_string(project("docs/simulator.md")).unwrap();
    let example = page
        .split("```toml\n")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    let scenario = Scenario::parse("example.toml".as_ref(), example, &[]).unwrap();
    assert!(
        results(&scenario)
            .runs
            .iter()
            .all(|run| run.summary.marked > 0)
    );
}

#[test]
fn every_shipped_scenario_loads_without_a_warning_and_has_its_results_in_the_manual() {
    let page = fs::read_to_string(project("docs/evidence.md")).unwrap();
    let files = fs::read_dir(project("configs/scenarios"))
        .unwrap()
        .map(|file| file.unwrap().path());
    let scenarios: Vec<_> = files
        .filter(|path| path.extension().unwrap() == "toml")
        .collect();
    assert!(!scenarios.is_empty());
    for path in scenarios {
        assert_eq!(Scenario::load(&path, &[]).unwrap().warnings, [""; 0]);
        assert!(
            page.contains(path.file_name().unwrap().to_str().unwrap()),
            "{path:?}"
        );
    }
}

#[test]
fn marks_encodings_and_line_ends_do_not_change_the_results() {
    fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(bytes).collect()
    }
    let encodings: [fn(&str) -> Vec<u8>; 3] = [
        |text| text.into(),
        |text| utf16(text, u16::to_le_bytes),
        |text| utf16(text, u16::to_be_bytes),
    ];
    let expected = results(&Scenario::load(&frozen(), &[]).unwrap());
    for encode in encodings {
        let folder = tempfile::tempdir().unwrap();
        for name in ["version-1.toml", "small.cdf"] {
            let text = fs::read_to_string(frozen().with_file_name(name)).unwrap();
            let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
            fs::write(folder.path().join(name), encode(&windows)).unwrap();
        }
        let scenario = Scenario::load(&folder.path().join("version-1.toml"), &[]).unwrap();
        assert!(results(&scenario) == expected);
    }
}

#[test]
fn hosts_may_be_named_in_any_script_and_with_any_sign() {
    for name in ["受信", "संगणक", "a/b..c", "it's \\ \"x\"", "true"] {
        let key = format!("\"{}\"", name.replace('\\', "\\\\").replace('"', "\\\""));
        let run = run_rack(&format!(
            "hosts = {{ s1.speed = '1G', {key}.speed = '1G' }}; traffic.t.to = {key}; watch = {key}"
        ));
        assert_eq!(run.queues[0].port, name);
        assert!(run.queues[0].throughput_bps > 0);
    }
}
