//! The manual points only at things that exist, and its examples load.

use crate::support::Desk;
use std::path::{Path, PathBuf};
use switch_sim::Scenario;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

/// The files under `folder` that end in `extension`, with their text.
fn files(folder: &Path, extension: &str) -> Vec<(PathBuf, String)> {
    let paths = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let found = |path: PathBuf| match path.file_name().unwrap().to_str().unwrap() {
        "target" | ".git" => Vec::new(),
        _ if path.is_dir() => files(&path, extension),
        name if name.ends_with(extension) => {
            vec![(path.clone(), std::fs::read_to_string(&path).unwrap())]
        }
        _ => Vec::new(),
    };
    paths.flat_map(found).collect()
}

#[test]
fn every_test_that_the_conformance_page_names_exists() {
    let sources: String = files(ROOT.as_ref(), ".rs")
        .into_iter()
        .map(|(_, text)| text)
        .collect();
    let page = include_str!("../../docs/conformance.md");
    let quoted = page.split('`').skip(1).step_by(2);
    let names: Vec<_> = quoted
        .filter(|word| word.matches('_').count() > 3)
        .collect();
    assert!(names.len() > 30);
    for name in names {
        assert!(
            sources.contains(&format!("fn {name}(")),
            "there is no test {name}"
        );
    }
}

#[test]
fn every_link_leads_to_a_file_and_a_heading_and_the_readme_lists_every_page() {
    let anchor = |heading: &str| {
        let words = heading
            .trim_start_matches('#')
            .trim()
            .to_lowercase()
            .replace(' ', "-");
        words.replace(
            |letter: char| !letter.is_alphanumeric() && !"-_".contains(letter),
            "",
        )
    };
    let readme = std::fs::read_to_string(format!("{ROOT}/README.md")).unwrap();
    for (path, text) in files(ROOT.as_ref(), ".md") {
        let name = path.file_name().unwrap().to_str().unwrap();
        let is_page = path.parent().unwrap().ends_with("docs");
        assert!(
            !is_page || readme.contains(&format!("](docs/{name})")),
            "the README lacks {name}"
        );
        let links = text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                path.clone()
            } else {
                path.with_file_name(file)
            };
            assert!(target.exists(), "{name} links to {link}");
            let has_heading = |text: String| {
                text.lines()
                    .any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            assert!(
                heading.is_empty() || has_heading(std::fs::read_to_string(target).unwrap()),
                "{name} links to {link}"
            );
        }
    }
}

/// A page's whole configurations and scenarios, which are the TOML blocks that start with `version`.
fn whole_files(page: &str) -> impl Iterator<Item = &str> {
    let blocks = page.split("```toml\n").skip(1);
    blocks
        .filter_map(|rest| rest.split("```").next())
        .filter(|block| block.starts_with("version"))
}

#[test]
fn every_whole_configuration_and_scenario_loads_without_a_warning() {
    let (mut configurations, mut scenarios) = (0, 0);
    for (path, page) in files(ROOT.as_ref(), ".md") {
        for text in whole_files(&page) {
            let complaints = if text.lines().any(|line| line.starts_with("duration")) {
                scenarios += 1;
                // The files that it names are among the example configurations.
                let place = Path::new(ROOT).join("configs/example.toml");
                match Scenario::parse(&place, text, &[]) {
                    Ok(scenario) => scenario.warnings.join("\n"),
                    Err(error) => error.to_string(),
                }
            } else {
                configurations += 1;
                Desk::new(text).check(&[]).stderr
            };
            assert!(complaints.is_empty(), "{path:?}: {complaints}\n{text}");
        }
    }
    assert!(configurations > 0 && scenarios > 0);
}

#[test]
fn the_roce_guide_shows_the_class_that_check_recommends() {
    let page = include_str!("../../docs/roce.md");
    let desk = Desk::new(whole_files(page).next().unwrap());
    let ran = desk.check(&["--roce", "--cable", "100m", "--fan-in", "16"]);
    let said = ran.succeeded().stdout;
    for line in said[said.find("[profiles.roce]").unwrap()..].lines() {
        let setting = line.split('#').next().unwrap().trim();
        assert!(page.contains(setting), "the page lacks {setting}");
    }
}
