//! Access rules with their counters.

use super::table::Table;
use super::units::bytes;
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;
use switch_config::{AclAction, AclRule, Config, IP_PROTOCOLS};
use switch_core::stats::{AclStats, Stats};

/// The last column is wrapped to what the others leave of 80, but to no less than this.
const LEAST_WIDTH: usize = 30;

/// One rule. An empty list matches anything.
#[derive(Serialize, Deserialize)]
pub struct Row {
    name: String,
    action: Action,
    packets: u64,
    bytes: u64,
    ports: Vec<String>,
    src: Vec<String>,
    dst: Vec<String>,
    protocol: Option<u8>,
    src_ports: Vec<[u16; 2]>,
    dst_ports: Vec<[u16; 2]>,
    dscp: Vec<u8>,
    set_class: Option<u8>,
    set_dscp: Option<u8>,
    no_trim: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Action {
    Permit,
    Deny,
}

/// What one rule has dropped.
#[derive(Serialize)]
pub struct Denied<'a> {
    rule: &'a str,
    packets: u64,
}

/// The rules in the order in which they apply. `stats` must be of the same configuration.
pub fn rows(config: &Config, stats: &Stats) -> Vec<Row> {
    let rules = config.acls.iter().zip(&stats.acls);
    rules
        .map(|(rule, hits)| Row::new(rule, hits, config))
        .collect()
}

impl Row {
    fn new(rule: &AclRule, hits: &AclStats, config: &Config) -> Self {
        let (action, set_class, set_dscp, no_trim) = match rule.action {
            AclAction::Deny => (Action::Deny, None, None, false),
            AclAction::Permit {
                set_class,
                set_dscp,
                no_trim,
            } => (Action::Permit, set_class, set_dscp, no_trim),
        };
        let ends = |range: &RangeInclusive<u16>| [*range.start(), *range.end()];
        let ports = rule.ports.iter().map(|port| &config.ports[port.index()]);
        Self {
            name: rule.name.clone(),
            action,
            packets: hits.packets,
            bytes: hits.bytes,
            ports: ports.map(|port| port.name.clone()).collect(),
            src: texts(&rule.src),
            dst: texts(&rule.dst),
            protocol: rule.protocol,
            src_ports: rule.src_ports.iter().map(ends).collect(),
            dst_ports: rule.dst_ports.iter().map(ends).collect(),
            dscp: rule.dscp.iter().map(|dscp| dscp.value()).collect(),
            set_class: set_class.map(|class| class.id()),
            set_dscp: set_dscp.map(|dscp| dscp.value()),
            no_trim,
        }
    }

    /// A line for each key that the rule has, in the words of the configuration.
    fn keys(&self) -> Vec<String> {
        let range = |&[first, last]: &[u16; 2]| match first == last {
            true => first.to_string(),
            false => format!("{first}-{last}"),
        };
        let protocol = self.protocol.map(|number| {
            let known = IP_PROTOCOLS.iter().find(|(_, known)| *known == number);
            known.map_or(number.to_string(), |(name, _)| name.to_string())
        });
        let line = |(key, values): (&str, Vec<String>)| {
            (!values.is_empty()).then(|| format!("{key} {}", values.join(", ")))
        };
        let matches = [
            ("ports", self.ports.clone()),
            ("src", self.src.clone()),
            ("dst", self.dst.clone()),
            ("protocol", texts(protocol)),
            ("src_ports", texts(self.src_ports.iter().map(range))),
            ("dst_ports", texts(self.dst_ports.iter().map(range))),
            ("dscp", texts(&self.dscp)),
        ];
        let changes = [
            ("set_class", texts(self.set_class)),
            ("set_dscp", texts(self.set_dscp)),
        ];
        let mut lines: Vec<_> = matches.into_iter().filter_map(line).collect();
        if lines.is_empty() {
            lines.push("any IP packet".into());
        }
        lines.extend(changes.into_iter().filter_map(line));
        lines.extend(self.no_trim.then(|| "no_trim".into()));
        lines
    }
}

fn texts(values: impl IntoIterator<Item: ToString>) -> Vec<String> {
    values.into_iter().map(|value| value.to_string()).collect()
}

pub fn table(rules: &[Row]) -> String {
    if rules.is_empty() {
        return "There are no access rules, so every packet is permitted.\n".into();
    }
    let longest_name = rules.iter().map(|rule| rule.name.chars().count()).max();
    // The action, the two counters and the gaps take at most 33.
    let width = 47_usize.saturating_sub(longest_name.unwrap_or(0).max(4));
    let wrapping = textwrap::Options::new(width.max(LEAST_WIDTH))
        .subsequent_indent("  ")
        .break_words(false)
        .word_splitter(textwrap::WordSplitter::NoHyphenation);
    let mut table = Table::new(&["RULE", "ACTION", ">PACKETS", ">BYTES", "MATCHES AND SETS"]);
    for rule in rules {
        let action = match rule.action {
            Action::Permit => "permit",
            Action::Deny => "deny",
        };
        let keys = rule.keys();
        let lines = keys.iter().flat_map(|key| textwrap::wrap(key, &wrapping));
        for (place, line) in lines.enumerate() {
            match place {
                0 => table.row(&[
                    &rule.name,
                    &action,
                    &rule.packets,
                    &bytes(rule.bytes),
                    &line,
                ]),
                _ => table.row(&[&"", &"", &"", &"", &line]),
            }
        }
    }
    table.to_string()
}

/// The rules that have dropped something.
pub fn denied(rules: &[Row]) -> impl Iterator<Item = Denied<'_>> {
    let denying = rules.iter().filter(|rule| rule.action == Action::Deny);
    let counts = denying.map(|rule| Denied {
        rule: &rule.name,
        packets: rule.packets,
    });
    counts.filter(|count| count.packets > 0)
}

/// [`denied`] as a table to go beneath that of drops, or nothing.
pub fn denied_table(rules: &[Row]) -> String {
    let mut table = Table::new(&["DENIED BY RULE", ">PACKETS"]);
    for Denied { rule, packets } in denied(rules) {
        table.row(&[&rule, &packets]);
    }
    match table.is_empty() {
        true => String::new(),
        false => format!("\n{table}"),
    }
}
