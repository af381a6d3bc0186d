//! Reads a scenario file into one set-up for each run.

mod cdf;
mod documents;
mod fabric;
mod flows;
mod hosts;
pub mod keys;
mod one_run;
mod senders;
mod sizes;
mod traffic;
mod variants;
mod words;

use crate::run::Footprint;
use crate::setup::{Scenario, Setup};
use documents::{Documents, SwitchFiles};
use std::path::Path;
use switch_config::{Bytes, Document, Error, Nanos, Node, TextFile};

/// The version of the file format.
const VERSION: u64 = 1;
/// The largest scenario or CDF file.
const MOST_BYTES: Bytes = Bytes(1 << 20);
/// The longest time that a scenario may name.
const LONGEST: Nanos = Nanos(3600 * 1_000_000_000);
const LARGEST_FLOW: Bytes = Bytes(1_000_000_000_000);
/// The most runs, with each seed counted.
const MOST_SEEDED_RUNS: u64 = 1280;
const LONGEST_NAME: usize = 100;

impl Scenario {
    /// Reads a file. Each of `changes` is a dotted key and its value, and overrides the variants.
    pub fn load(path: &Path, changes: &[(String, String)]) -> Result<Self, Error> {
        Self::parse(path, &read_text(path)?, changes)
    }

    /// Reads `text` as the file `path`, beside which its switch's file and CDF files are looked for.
    pub fn parse(path: &Path, text: &str, changes: &[(String, String)]) -> Result<Self, Error> {
        let file = path.display().to_string();
        let mut document = Document::parse(Some(&file), text)?;
        let about_file = |key: &str| keys::FILE.contains(&key.split('.').next().unwrap_or(key));
        let (to_file, to_runs): (Vec<_>, Vec<_>) =
            changes.iter().partition(|(key, _)| about_file(key));
        for (key, value) in to_file {
            document.set(key, value)?;
        }
        let root = document.root();
        check_kind(root)?;
        let top = root.table(&[keys::FILE, keys::RUN].concat())?;
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let mut scenario = Self {
            title: top.get("title")?.unwrap_or_else(|| stem.into_owned()),
            description: top.get("description")?.unwrap_or_default(),
            setups: Vec::new(),
            warnings: Vec::new(),
        };
        let mut files = sizes::Files::beside(path);
        let mut warnings = Warnings::default();
        let mut switches = SwitchFiles::beside(path);
        // A text at `switch` names a file, and the last such change counts.
        let (to_switch, to_runs): (Vec<_>, Vec<_>) = to_runs
            .into_iter()
            .partition(|(key, value)| key == "switch" && !value.trim().starts_with('{'));
        let plans = variants::plans(top, &scenario.title)?;
        let seeds = top
            .within("seeds", 1..=MOST_SEEDED_RUNS / plans.len() as u64)?
            .unwrap_or(1);
        for plan in plans {
            let mut read = |repeat| {
                let switch = match (to_switch.last(), plan.switch_file(root)) {
                    (Some((_, name)), _) => {
                        Some(switches.open(name.trim().trim_matches(['"', '\'']), root)?)
                    }
                    (None, Some(node)) => Some(switches.open(&node.read::<String>()?, node)?),
                    (None, None) => None,
                };
                let mut documents = Documents::new(&file, root, switch.as_ref())?;
                plan.apply(&mut documents)?;
                for (key, value) in &to_runs {
                    let (document, key) = documents.holding(key);
                    document.set(key, value)?;
                }
                documents.switch.expand_port_ranges()?;
                one_run::read((&plan, repeat), &documents, &mut files, &mut warnings)
            };
            let repeats = (0..seeds).map(|repeat| read(repeat).map_err(|error| plan.blame(error)));
            let mut repeats = repeats.collect::<Result<Vec<_>, _>>()?;
            let first = repeats.remove(0);
            scenario.setups.push(Setup { repeats, ..first });
        }
        Footprint::check_all(&scenario.setups).map_err(|message| root.error(message))?;
        scenario.warnings = warnings.0;
        Ok(scenario)
    }
}

/// The warnings of all runs, each once.
#[derive(Default)]
struct Warnings(Vec<String>);

impl Warnings {
    fn add(&mut self, warning: String) {
        if !self.0.contains(&warning) {
            self.0.push(warning);
        }
    }

    /// For the switches of a fabric, whose warnings differ only in the ports that they name.
    fn add_first_of_its_key(&mut self, warning: String) {
        let key = |text: &str| text.split(": ").take(2).collect::<String>();
        if !self.0.iter().any(|other| key(other) == key(&warning)) {
            self.0.push(warning);
        }
    }
}

/// Comes first, since the keys of a newer file, or of another kind of file, are no misspellings.
fn check_kind(root: Node<'_>) -> Result<(), Error> {
    if let Some(ports) = root.child("ports") {
        return Err(ports.error(
            "this is a switch's configuration; a scenario names one with switch = \"FILE\", or holds \
             one under [switch], beside its [hosts.NAME] and [traffic.NAME]",
        ));
    }
    match root.child("version") {
        Some(node) if node.read::<u64>()? != VERSION => Err(node.error(format!(
            "this cellswitch reads scenarios of version {VERSION}; correct this, or upgrade cellswitch"
        ))),
        _ => Ok(()),
    }
}

fn read_text(path: &Path) -> Result<String, Error> {
    TextFile::read(path, MOST_BYTES).map(|file| file.text)
}

fn check_name(name: &str, at: Node<'_>) -> Result<(), Error> {
    if name.trim().is_empty()
        || name.contains(char::is_control)
        || name.chars().count() > LONGEST_NAME
    {
        return Err(at.error(format!(
            "a name has 1 to {LONGEST_NAME} letters and no control characters; choose another"
        )));
    }
    Ok(())
}

/// The `[KEY.NAME]` tables under `node`, of which there may be `most`.
fn named_tables<'a>(
    node: Node<'a>,
    key: &str,
    most: usize,
) -> Result<Vec<(&'a str, Node<'a>)>, Error> {
    let unnamed = |at: Node<'_>| {
        at.error(format!(
            "give each of these a table of its own: [{key}.NAME]"
        ))
    };
    let entries = node.entries().map_err(|_| unnamed(node))?;
    if let Some((_, extra)) = entries.get(most) {
        return Err(extra.error(format!(
            "there may be {most} [{key}.NAME] tables; remove some"
        )));
    }
    for &(name, table) in &entries {
        check_name(name, table)?;
        if !table.is_table() {
            return Err(unnamed(table));
        }
    }
    Ok(entries)
}
