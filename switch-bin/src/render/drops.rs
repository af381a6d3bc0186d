//! Where frames were dropped, and why.

use super::Table;
use switch_core::DropReason;
use switch_core::stats::{Drops, Stats};

const WIDTH: usize = 80;

pub fn total(drops: &Drops) -> u64 {
    drops.values().sum()
}

/// Every count of drops that is not zero, and what each reason means.
pub fn explained(stats: &Stats) -> String {
    let mut table = Table::new(&["PORT", ">CLASS", "REASON", ">PACKETS"]);
    let mut seen = Vec::new();
    for port in &stats.ports {
        let queues = port.queues.iter();
        let queues = queues.map(|queue| (queue.class.to_string(), &queue.drops));
        for (class, drops) in [("-".into(), &port.drops)].into_iter().chain(queues) {
            for (reason, count) in drops.iter().filter(|(_, count)| **count > 0) {
                table.row(&[&port.name, &class, reason, count]);
                seen.push(reason.as_str());
            }
        }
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
fn wrapped(sentence: &str) -> String {
    match sentence.get(..WIDTH).and_then(|line| line.rfind(' ')) {
        Some(end) => format!(
            "{}\n{}",
            &sentence[..end],
            wrapped(&format!(" {}", &sentence[end..]))
        ),
        None => format!("{sentence}\n"),
    }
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
