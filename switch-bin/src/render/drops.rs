//! Where frames were dropped, and why.

use super::table::{Table, or_dash};
use serde::Serialize;
use switch_core::DropReason;
use switch_core::stats::{Drops, Stats};

const WIDTH: usize = 80;

pub fn total(drops: &Drops) -> u64 {
    drops.values().sum()
}

/// The drops for one reason in one place.
#[derive(Serialize)]
pub struct Row<'a> {
    port: &'a str,
    /// Present if they belong to a queue.
    class: Option<u8>,
    reason: &'a str,
    packets: u64,
}

/// Every count of drops that is not zero.
pub fn rows(stats: &Stats) -> impl Iterator<Item = Row<'_>> {
    stats.ports.iter().flat_map(|port| {
        let queues = port
            .queues
            .iter()
            .map(|queue| (Some(queue.class), &queue.drops));
        let places = [(None, &port.drops)].into_iter().chain(queues);
        places.flat_map(|(class, drops)| {
            let counts = drops.iter().filter(|(_, packets)| **packets > 0);
            let port = &port.name;
            counts.map(move |(reason, &packets)| Row {
                port,
                class,
                reason,
                packets,
            })
        })
    })
}

/// The [`rows`] as a table, and what each reason in it means.
pub fn explained(stats: &Stats) -> String {
    let mut table = Table::new(&["PORT", ">CLASS", "REASON", ">PACKETS"]);
    let mut seen = Vec::new();
    for row in rows(stats) {
        table.row(&[&row.port, &or_dash(row.class), &row.reason, &row.packets]);
        seen.push(row.reason);
    }
    if table.is_empty() {
        return "No frame has been dropped.\n".into();
    }
    let reasons = DropReason::ALL.iter();
    let legend: String = reasons
        .filter(|reason| seen.contains(&reason.name()))
        .map(|reason| wrapped(&format!("{}: {}", reason.name(), reason.meaning())))
        .collect();
    format!("{table}\n{legend}")
}

/// `sentence` on as many lines as it needs, the later ones indented.
pub fn wrapped(sentence: &str) -> String {
    textwrap::fill(
        sentence,
        textwrap::Options::new(WIDTH).subsequent_indent("  "),
    ) + "\n"
}

#[cfg(test)]
mod tests {
    use super::*;
    use switch_core::stats::PortStats;

    #[test]
    fn every_reason_is_explained_within_80_columns() {
        let drops = DropReason::ALL
            .iter()
            .map(|reason| (reason.name().into(), 1));
        let port = PortStats {
            drops: drops.collect(),
            ..PortStats::default()
        };
        let text = explained(&Stats {
            ports: vec![port],
            ..Stats::default()
        });
        assert!(text.lines().all(|line| line.len() <= 80), "{text}");
        let unwrapped = text.replace("\n  ", " ");
        for reason in DropReason::ALL {
            assert!(unwrapped.contains(reason.meaning()), "{}", reason.name());
        }
    }
}
