//! `[[variants]]` and `[sweep]`: the runs of a scenario, each as changes to its document.

use super::check_name;
use super::documents::Documents;
use crate::setup::Setting;
use switch_config::{Error, Node, Table};

const MOST_RUNS: usize = 256;

/// One run, before its document is read.
#[derive(Clone, Default)]
pub struct Plan<'a> {
    pub name: String,
    pub variant: Option<String>,
    pub swept: Vec<Setting>,
    changes: Vec<(String, Node<'a>)>,
}

impl<'a> Plan<'a> {
    pub fn apply(&self, documents: &mut Documents<'a>) -> Result<(), Error> {
        let mut changes = self
            .changes
            .iter()
            .filter(|(key, value)| !names_switch_file(key, *value));
        changes.try_for_each(|(key, value)| {
            let (document, key) = documents.holding(key);
            document.assign(key, *value)
        })
    }

    /// Where this run's `switch` is given as a file's name, if it is. `root` is the scenario's.
    pub fn switch_file(&self, root: Node<'a>) -> Option<Node<'a>> {
        let changes = self
            .changes
            .iter()
            .map(|(key, value)| (key.as_str(), *value));
        let written = root.child("switch").map(|value| ("switch", value));
        let last = written
            .into_iter()
            .chain(changes)
            .rfind(|(key, value)| names_switch_file(key, *value));
        last.map(|(_, value)| value)
    }

    /// Names the run in an error that its changes may have caused.
    pub fn blame(&self, mut error: Error) -> Error {
        if !self.changes.is_empty() {
            error.message += &format!(" (in run `{}`)", self.name);
        }
        error
    }
}

fn names_switch_file(key: &str, value: Node<'_>) -> bool {
    key == "switch" && value.scalar().is_some()
}

/// Every variant at every point of the sweep. A lone run is named `title`.
pub fn plans<'a>(top: Table<'a>, title: &str) -> Result<Vec<Plan<'a>>, Error> {
    let mut plans = Vec::new();
    for node in top.at_most("variants", MOST_RUNS)? {
        plans.push(variant(node)?);
    }
    if plans.is_empty() {
        plans.push(Plan::default());
    }
    let sweep = top
        .node("sweep")
        .map(leaves)
        .transpose()?
        .unwrap_or_default();
    for (key, values) in &sweep {
        let runs = plans.len() * values.items().len();
        if !(1..=MOST_RUNS).contains(&runs) {
            let message = format!("this makes {runs} runs; list values that make 1 to {MOST_RUNS}");
            return Err(values.error(message));
        }
        let alike = sweep
            .iter()
            .filter(|(other, _)| last_step(other) == last_step(key));
        let label = if alike.count() > 1 {
            key
        } else {
            last_step(key)
        };
        let at_each = |plan: Plan<'a>| {
            values
                .items()
                .map(move |value| swept(plan.clone(), key, label, value))
        };
        plans = plans.into_iter().flat_map(at_each).collect();
    }
    for place in 0..plans.len() {
        let plan = &plans[place];
        let settings = plan.swept.iter().map(ToString::to_string);
        let parts: Vec<_> = plan.variant.iter().cloned().chain(settings).collect();
        let name = if parts.is_empty() {
            title.to_owned()
        } else {
            parts.join(", ")
        };
        if plans[..place].iter().any(|other| other.name == name) {
            let at = if plan.swept.is_empty() {
                "variants"
            } else {
                "sweep"
            };
            return Err(top.error(
                at,
                format!("two runs would be named `{name}`; remove or rename one"),
            ));
        }
        plans[place].name = name;
    }
    Ok(plans)
}

fn variant(node: Node<'_>) -> Result<Plan<'_>, Error> {
    let missing = || node.error("a variant needs a name; write [[variants]], then name = \"...\"");
    let at = node.child("name").ok_or_else(missing)?;
    let name: String = at.read()?;
    check_name(&name, at)?;
    let mut changes = leaves(node)?;
    changes.retain(|(key, _)| key != "name");
    Ok(Plan {
        variant: Some(name),
        changes,
        ..Plan::default()
    })
}

fn swept<'a>(mut plan: Plan<'a>, key: &str, label: &str, value: Node<'a>) -> Plan<'a> {
    plan.changes.push((key.to_owned(), value));
    plan.swept.push(Setting {
        key: key.to_owned(),
        label: label.to_owned(),
        value: shown(value),
    });
    plan
}

fn last_step(key: &str) -> &str {
    key.rsplit('.').next().unwrap_or(key)
}

/// The values in a table and in the tables below it, by dotted key. An empty table is a value.
pub fn leaves(table: Node<'_>) -> Result<Vec<(String, Node<'_>)>, Error> {
    let mut found = Vec::new();
    for (key, node) in table.entries()? {
        let below = if node.is_table() {
            leaves(node)?
        } else {
            Vec::new()
        };
        if below.is_empty() {
            found.push((key.to_owned(), node));
        }
        found.extend(
            below
                .into_iter()
                .map(|(rest, leaf)| (format!("{key}.{rest}"), leaf)),
        );
    }
    Ok(found)
}

fn shown(value: Node<'_>) -> String {
    if let Some(scalar) = value.scalar() {
        return scalar.into_owned();
    }
    let parts: Vec<_> = match value.entries() {
        Ok(entries) => entries
            .iter()
            .map(|(key, value)| format!("{key}={}", shown(*value)))
            .collect(),
        Err(_) => {
            let items = value
                .items()
                .filter(|item| item.is_table() || item.scalar().is_some());
            items.map(shown).collect()
        }
    };
    format!("({})", parts.join(" "))
}
