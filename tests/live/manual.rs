//! The commands of the manual's guides, typed into a shell as a reader would type them.

use crate::lab::{Lab, PROGRAM, lab};
use std::os::unix::fs::symlink;

const PROJECT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

/// Runs a page's `sh` blocks, but not `make`, beside the example configurations. Every command must
/// succeed, also in a shell that the page starts. Returns what they print.
fn follow(lab: &Lab, page: &str) -> String {
    let text = std::fs::read_to_string(format!("{PROJECT}/{page}")).unwrap();
    let blocks = text.split("```sh\n").skip(1);
    let lines = blocks.flat_map(|rest| rest.lines().take_while(|line| *line != "```"));
    let typed: Vec<_> = lines.filter(|line| !line.starts_with("make ")).collect();
    std::fs::write(lab.path("typed"), typed.join("\n") + "\n").unwrap();
    symlink(format!("{PROJECT}/configs"), lab.path("configs")).unwrap();
    std::fs::create_dir(lab.path("bin")).unwrap();
    symlink(PROGRAM, lab.path("bin/cellswitch")).unwrap();
    // A shell reads no further in a pipe than the line that it runs, so the next shell gets the rest.
    lab.sh("cat typed |
            env PATH=\"$PWD/bin:$PATH\" SHELL=bash SHELLOPTS=errexit:xtrace timeout 300 bash")
}

/// The rows for `port` of each table that has `heading`, split into words.
fn rows<'a>(said: &'a str, heading: &str, port: &str) -> Vec<Vec<&'a str>> {
    let tables = said.split("\n\n").filter(|table| table.contains(heading));
    let rows = tables.flat_map(str::lines);
    rows.map(|row| row.split_whitespace().collect::<Vec<_>>())
        .filter(|words| words.first() == Some(&port))
        .collect()
}

#[test]
fn the_tutorial_marks_moves_the_threshold_and_explains_a_drop() {
    let lab = lab!(Lab::new(false));
    let said = follow(&lab, "docs/tutorial.md");
    let thresholds = rows(&said, "ECN THRESHOLD", "h2");
    let thresholds: Vec<_> = thresholds.iter().map(|row| row[5]).collect();
    // A reading that meets a burst can be below the first ceiling, but not as low as the second.
    assert!(
        matches!(thresholds[..], [first, "40KB"] if first != "40KB"),
        "{said}"
    );
    let marks = rows(&said, "DYNAMIC MARKS", "h2");
    assert!(marks.iter().any(|row| row[4] != "0"), "{said}");
    assert!(said.contains("buffer_limit at h2"), "{said}");
}

#[test]
fn the_readme_runs_live_on_a_capture_and_in_the_simulator() {
    let lab = lab!(Lab::new(false));
    // The reader's own capture: a pcap header, and one broadcast frame of 60 bytes.
    let headers = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65535, 1, 0, 0, 60, 60];
    let mut capture = headers.map(u32::to_le_bytes).concat();
    capture.extend([[0xff; 6], [2, 0, 0, 0, 0, 1]].concat());
    capture.extend([0x88, 0xb7].into_iter().chain([0; 46]));
    std::fs::write(lab.path("traffic.pcap"), capture).unwrap();

    let said = follow(&lab, "README.md");
    let marks = rows(&said, "WRED MARKS", "r1");
    assert!(marks.iter().any(|row| row[5] != "0"), "{said}");
    let replayed = std::fs::metadata(lab.path("replayed/c.pcap")).unwrap();
    assert_eq!(replayed.len(), 24 + 16 + 60, "{said}");
    assert!(lab.path("simulated/report.html").exists(), "{said}");
}

#[test]
fn the_sonic_guide_loses_frames_only_with_too_little_headroom() {
    let lab = lab!();
    let said = follow(&lab, "docs/sonic.md");
    let has_lost = |folder: &str| {
        let report = std::fs::read_to_string(lab.path(&format!("{folder}/report.html")));
        report.unwrap().contains(">pfc_headroom</td>")
    };
    assert!(!has_lost("before") && has_lost("after"), "{said}");
}
