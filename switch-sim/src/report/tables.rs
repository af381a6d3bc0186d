//! The tables of a report, as text, for the terminal and the page alike.

use super::units::Unit;
use crate::results::{Convergence, LinkResult, QueueResult, Results, Run, TrafficResult};

pub struct Table {
    pub title: &'static str,
    pub header: Vec<&'static str>,
    /// How many columns, from the left, hold names. The others hold numbers.
    pub names: usize,
    pub rows: Vec<Vec<String>>,
}

/// A heading, and a row's value under it. A column with no value in any row is left out.
type Column<T> = (&'static str, fn(&T) -> Option<String>);

/// A count, which like any zero in a column of zeros is not worth showing.
fn count(value: u64) -> Option<String> {
    (value > 0).then(|| value.to_string())
}

fn show(unit: Unit, value: u64) -> Option<String> {
    Some(unit.show(value as f64))
}

fn share(traffic: &TrafficResult, packets: u64) -> Option<String> {
    // A lab knows what its receivers read, but not whose packets the switches marked or dropped.
    let is_known = traffic.sender != "tcp";
    is_known.then(|| Unit::Share.show(traffic.share(packets)))
}

const SWITCH: &[Column<Run>] = &[
    ("packets", |run| Some(run.summary.packets.to_string())),
    ("throughput", |run| {
        show(Unit::BitsASecond, run.summary.throughput_bps)
            .filter(|_| run.summary.goodput_bps.is_none())
    }),
    ("goodput", |run| {
        show(Unit::BitsASecond, run.summary.goodput_bps?)
    }),
    ("dropped", |run| Some(run.summary.dropped.to_string())),
    ("marked", |run| Some(run.summary.marked.to_string())),
    ("trimmed", |run| count(run.summary.trimmed)),
    ("pauses", |run| count(run.summary.pauses)),
    ("peak buffer", |run| {
        show(Unit::Bytes, run.summary.peak_buffer_bytes)
    }),
    ("at first drop", |run| {
        Some(Unit::Share.show(run.summary.first_drop?.buffer_share))
    }),
];

const TRAFFIC: &[Column<TrafficResult>] = &[
    ("goodput", |of| show(Unit::BitsASecond, of.goodput_bps)),
    ("dropped", |of| share(of, of.dropped)),
    ("marked", |of| share(of, of.marked)),
    ("trimmed", |of| {
        share(of, of.trimmed).filter(|_| of.trimmed > 0)
    }),
    ("timeouts", |of| count(of.timeouts)),
    ("delay p50", |of| {
        Some(Unit::Nanos.show(of.delay_ns.p50)).filter(|_| of.arrived > 0)
    }),
    ("delay p99", |of| {
        Some(Unit::Nanos.show(of.delay_ns.p99)).filter(|_| of.arrived > 0)
    }),
    ("fairness", |of| Some(format!("{:.3}", of.fairness?))),
    ("CSIG bottleneck", |of| {
        match &of.bottleneck.as_ref()?.ports[..] {
            [port] => Some(port.replace(char::is_control, " ")),
            _ => Some(format!("locator {}", of.bottleneck.as_ref()?.locator)),
        }
    }),
];

const COMPLETION: &[Column<TrafficResult>] = &[
    ("finished", |of| {
        Some(of.completion.map_or(0, |all| all.flows).to_string())
    }),
    ("unfinished", |of| count(of.unfinished)),
    ("p50", |of| {
        Some(Unit::Nanos.show(of.completion?.time_ns.p50))
    }),
    ("p99", |of| {
        Some(Unit::Nanos.show(of.completion?.time_ns.p99))
    }),
    ("slowest", |of| {
        Some(Unit::Nanos.show(of.completion?.time_ns.max))
    }),
    ("makespan", |of| show(Unit::Nanos, of.makespan_ns?)),
    ("slowdown p50", |of| {
        Some(Unit::Times.show(of.completion?.slowdown.p50))
    }),
    ("slowdown p99", |of| {
        Some(Unit::Times.show(of.completion?.slowdown.p99))
    }),
];

const CONVERGENCE: &[Column<Convergence>] = &[
    ("from", |of| show(Unit::Nanos, of.at_ns)),
    ("target", |of| show(Unit::BitsASecond, of.goodput_bps)),
    ("settled after", |of| {
        of.after_ns
            .map_or(Some("never".to_owned()), |time| show(Unit::Nanos, time))
    }),
];

const QUEUES: &[Column<QueueResult>] = &[
    ("throughput", |of| {
        show(Unit::BitsASecond, of.throughput_bps)
    }),
    ("mean depth", |of| show(Unit::Bytes, of.mean_depth_bytes)),
    ("peak", |of| show(Unit::Bytes, of.peak_bytes)),
    ("marked", |of| Some(Unit::Share.show(of.marked_share))),
    ("dropped", |of| Some(of.dropped.to_string())),
];

const LINKS: &[Column<LinkResult>] = &[
    ("speed", |of| show(Unit::BitsASecond, of.speed_bps)),
    ("load", |of| Some(Unit::Share.show(of.load))),
    ("marked", |of| Some(of.marked.to_string())),
    ("dropped", |of| Some(of.dropped.to_string())),
    ("lost", |of| count(of.lost)),
    ("trimmed", |of| count(of.trimmed)),
    ("pauses", |of| count(of.pauses)),
];

/// The links that lost most, or else had most pauses, marks or load.
fn busiest_links(run: &Run) -> impl Iterator<Item = (Vec<String>, &LinkResult)> {
    const SHOWN: usize = 5;
    let mut links: Vec<_> = run.fabric.iter().flat_map(|fabric| &fabric.links).collect();
    links.sort_by_key(|it| {
        let harm = it
            .dropped
            .saturating_add(it.lost)
            .saturating_add(it.trimmed);
        std::cmp::Reverse((harm, it.pauses, it.marked, it.load.to_bits()))
    });
    let row = |link: &LinkResult| vec![run.name.clone(), link.from.clone(), link.to.clone()];
    links
        .into_iter()
        .take(SHOWN)
        .map(move |link| (row(link), link))
}

/// The tables that have rows.
pub fn tables(results: &Results) -> Vec<Table> {
    let runs = || results.runs.iter();
    let traffic = || {
        runs().flat_map(|run| {
            run.traffic
                .iter()
                .map(|of| (vec![run.name.clone(), of.name.clone()], of))
        })
    };
    let sized = traffic().filter(|(_, of)| of.completion.is_some() || of.unfinished > 0);
    let targets =
        traffic().flat_map(|(names, of)| of.convergence.iter().map(move |of| (names.clone(), of)));
    let queues = runs().flat_map(|run| {
        let names = |of: &QueueResult| vec![run.name.clone(), format!("{}/{}", of.port, of.class)];
        run.queues.iter().map(move |of| (names(of), of))
    });
    let by_traffic = ["run", "traffic"];
    let tables = [
        table(
            "Switch",
            &["run"],
            SWITCH,
            runs().map(|run| (vec![run.name.clone()], run)),
        ),
        table("Traffic", &by_traffic, TRAFFIC, traffic()),
        table("Completion times", &by_traffic, COMPLETION, sized),
        table("Convergence", &by_traffic, CONVERGENCE, targets),
        table("Queues", &["run", "queue"], QUEUES, queues),
        table(
            "Busiest links",
            &["run", "from", "to"],
            LINKS,
            runs().flat_map(busiest_links),
        ),
    ];
    tables
        .into_iter()
        .filter(|table| !table.rows.is_empty())
        .collect()
}

fn table<'a, T: 'a>(
    title: &'static str,
    names: &[&'static str],
    columns: &[Column<T>],
    rows: impl Iterator<Item = (Vec<String>, &'a T)>,
) -> Table {
    let rows: Vec<_> = rows.collect();
    let has_value = |column: &&Column<T>| rows.iter().any(|(_, item)| column.1(item).is_some());
    let columns: Vec<_> = columns.iter().filter(has_value).collect();
    let row = |(names, item): (Vec<String>, &T)| {
        let names = names
            .into_iter()
            .map(|name| name.replace(char::is_control, " "));
        let values = columns
            .iter()
            .map(|column| column.1(item).unwrap_or_else(|| "-".to_owned()));
        names.chain(values).collect()
    };
    Table {
        title,
        header: names
            .iter()
            .copied()
            .chain(columns.iter().map(|column| column.0))
            .collect(),
        names: names.len(),
        rows: rows.into_iter().map(row).collect(),
    }
}
