//! What an import left out and what it assumed, with one line for all that share a cause.

use crate::printable;
use std::collections::HashSet;

/// How many subjects a line names before it counts the rest.
const NAMED: usize = 6;

#[derive(Default)]
pub struct Notes {
    lines: Vec<(String, Vec<String>)>,
    seen: HashSet<(usize, String)>,
}

impl Notes {
    pub fn left_out(&mut self, what: impl AsRef<str>, subject: impl Into<String>) {
        self.add(format!("left out: {}", what.as_ref()), subject.into());
    }

    pub fn assumed(&mut self, what: impl AsRef<str>, subject: impl Into<String>) {
        self.add(format!("assumed: {}", what.as_ref()), subject.into());
    }

    fn add(&mut self, what: String, subject: String) {
        let place = self.lines.iter().position(|(other, _)| *other == what);
        let place = place.unwrap_or_else(|| {
            self.lines.push((what, Vec::new()));
            self.lines.len() - 1
        });
        if !subject.is_empty() && self.seen.insert((place, subject.clone())) {
            self.lines[place].1.push(subject);
        }
    }

    /// What was left out comes first. Ports and their queues are cut short; nothing else is.
    pub fn into_lines(mut self, is_port: impl Fn(&str) -> bool) -> Vec<String> {
        self.lines
            .sort_by_key(|(what, _)| what.starts_with("assumed"));
        let line = |(what, subjects): (String, Vec<String>)| {
            let are_ports = subjects.iter().all(|it| it.split('|').any(&is_port));
            let named = if are_ports { NAMED } else { usize::MAX };
            let list: Vec<_> = subjects
                .iter()
                .take(named)
                .map(|it| printable(it))
                .collect();
            let (what, list) = (printable(&what), list.join(", "));
            match subjects.len() {
                0 => what,
                count if count > named => format!("{what}: {list} and {} more", count - named),
                _ => format!("{what}: {list}"),
            }
        };
        self.lines.into_iter().map(line).collect()
    }
}
