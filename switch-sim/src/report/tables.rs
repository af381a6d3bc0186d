//! The tables of a report, as text, for the terminal and the page alike.

use super::cell::{self, Cell, count, measure, number, show};
use super::units::Unit;
use crate::results::{Convergence, LinkResult, QueueResult, Results, Run, TrafficResult};
use std::collections::BTreeMap;

pub struct Table {
    pub title: &'static str,
    pub header: Vec<&'static str>,
    /// How many columns, from the left, hold names. The others hold numbers.
    pub names: usize,
    pub rows: Vec<Vec<String>>,
}

/// A heading, and a row's value under it. A column with no value in any row is left out.
type Column<T> = (&'static str, fn(&T) -> Option<Cell>);

fn share(traffic: &TrafficResult, packets: u64) -> Option<Cell> {
    // A lab knows what its receivers read, but not whose packets the switches marked or dropped.
    let is_known = traffic.sender != "tcp";
    measure(Unit::Share, traffic.share(packets)).filter(|_| is_known)
}

const SWITCH: &[Column<Run>] = &[
    ("packets", |run| number(run.summary.packets)),
    ("throughput", |run| {
        show(Unit::BitsASecond, run.summary.throughput_bps)
            .filter(|_| run.summary.goodput_bps.is_none())
    }),
    ("payload rate", |run| {
        show(Unit::BitsASecond, run.summary.goodput_bps?)
    }),
    ("dropped", |run| number(run.summary.dropped)),
    ("marked", |run| number(run.summary.marked)),
    ("trimmed", |run| count(run.summary.trimmed)),
    ("pauses", |run| count(run.summary.pauses)),
    ("peak buffer", |run| {
        show(Unit::Bytes, run.summary.peak_buffer_bytes)
    }),
    ("at first drop", |run| {
        measure(Unit::Share, run.summary.first_drop?.buffer_share)
    }),
];

const TRAFFIC: &[Column<TrafficResult>] = &[
    ("goodput", |of| show(Unit::BitsASecond, of.goodput_bps)),
    ("dropped", |of| share(of, of.dropped)),
    ("marked", |of| share(of, of.marked)),
    ("trimmed", |of| {
        share(of, of.trimmed).map(Cell::blank_at_zero)
    }),
    ("timeouts", |of| count(of.timeouts)),
    ("delay p50", |of| {
        measure(Unit::Nanos, of.delay_ns.p50).filter(|_| of.arrived > 0)
    }),
    ("delay p99", |of| {
        measure(Unit::Nanos, of.delay_ns.p99).filter(|_| of.arrived > 0)
    }),
    ("fairness", |of| {
        of.fairness.map(|it| Cell::new(it, format!("{it:.3}")))
    }),
    ("CSIG bottleneck", |of| {
        match &of.bottleneck.as_ref()?.ports[..] {
            [port] => Some(Cell::new(0.0, port.replace(char::is_control, " "))),
            _ => Some(Cell::new(
                0.0,
                format!("locator {}", of.bottleneck.as_ref()?.locator),
            )),
        }
    }),
];

const COMPLETION: &[Column<TrafficResult>] = &[
    ("finished", |of| {
        number(of.completion.map_or(0, |all| all.flows))
    }),
    ("unfinished", |of| count(of.unfinished)),
    ("p50", |of| measure(Unit::Nanos, of.completion?.time_ns.p50)),
    ("p99", |of| measure(Unit::Nanos, of.completion?.time_ns.p99)),
    ("slowest", |of| {
        measure(Unit::Nanos, of.completion?.time_ns.max)
    }),
    ("makespan", |of| show(Unit::Nanos, of.makespan_ns?)),
    ("slowdown p50", |of| {
        measure(Unit::Times, of.completion?.slowdown.p50)
    }),
    ("slowdown p99", |of| {
        measure(Unit::Times, of.completion?.slowdown.p99)
    }),
];

const CONVERGENCE: &[Column<Convergence>] = &[
    ("from", |of| show(Unit::Nanos, of.at_ns)),
    ("target", |of| show(Unit::BitsASecond, of.goodput_bps)),
    ("settled after", |of| {
        of.after_ns
            .map_or(Some(Cell::new(f64::INFINITY, "never".into())), |time| {
                show(Unit::Nanos, time)
            })
    }),
];

const QUEUES: &[Column<QueueResult>] = &[
    ("throughput", |of| {
        show(Unit::BitsASecond, of.throughput_bps)
    }),
    ("mean depth", |of| show(Unit::Bytes, of.mean_depth_bytes)),
    ("peak", |of| show(Unit::Bytes, of.peak_bytes)),
    ("marked", |of| measure(Unit::Share, of.marked_share)),
    ("dropped", |of| number(of.dropped)),
];

const LINKS: &[Column<LinkResult>] = &[
    ("speed", |of| show(Unit::BitsASecond, of.speed_bps)),
    ("load", |of| measure(Unit::Share, of.load)),
    ("marked", |of| number(of.marked)),
    ("dropped", |of| number(of.dropped)),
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

const DROPS: &[Column<u64>] = &[("packets", |packets| number(*packets))];

/// Each reason for which a run dropped frames, the port that dropped most of them, and their number.
fn drops(run: &Run) -> impl Iterator<Item = (Vec<String>, u64)> {
    let mut reasons: BTreeMap<&str, BTreeMap<&str, u64>> = BTreeMap::new();
    for port in &run.stats.ports {
        let of_queues = port.queues.iter().flat_map(|queue| &queue.drops);
        for (reason, &packets) in of_queues.chain(&port.drops).filter(|it| *it.1 > 0) {
            let ports = reasons.entry(reason).or_default();
            let sum = ports.entry(&port.name).or_default();
            *sum = sum.saturating_add(packets);
        }
    }
    reasons.into_iter().filter_map(|(reason, ports)| {
        let (most_at, _) = ports.iter().max_by_key(|(_, packets)| **packets)?;
        let names = [run.name.as_str(), reason, most_at].map(String::from);
        let packets = ports.into_values().fold(0, u64::saturating_add);
        Some((names.into(), packets))
    })
}

/// A row's names, and what it is about with each seed.
type Row<'a, T> = (Vec<String>, Vec<&'a T>);

/// The `rows` of each run, each joined by those at the same place in the run's repeats.
fn seeded<'a, T, Rows>(results: &'a Results, rows: impl Fn(&'a Run) -> Rows) -> Vec<Row<'a, T>>
where
    Rows: Iterator<Item = (Vec<String>, &'a T)>,
{
    let mut all = Vec::new();
    for run in &results.runs {
        let mut own: Vec<_> = rows(run).map(|(names, of)| (names, vec![of])).collect();
        for repeat in &run.repeats {
            own.iter_mut()
                .zip(rows(repeat))
                .for_each(|(row, (_, of))| row.1.push(of));
        }
        all.extend(own);
    }
    all
}

fn traffic(run: &Run) -> impl Iterator<Item = (Vec<String>, &TrafficResult)> {
    run.traffic
        .iter()
        .map(|of| (vec![run.name.clone(), of.name.clone()], of))
}

/// What to say above the tables, if their figures are over several seeds.
pub fn note(results: &Results) -> Option<String> {
    let seeds = results
        .runs
        .iter()
        .map(|run| run.seeds().count())
        .max()
        .filter(|seeds| *seeds > 1)?;
    Some(format!(
        "Figures are the median of {seeds} seeds, with their range. Plots over time and by flow size, links, \
         reasons for drops and lists of flows are of the first seed."
    ))
}

/// The tables that have rows.
pub fn tables(results: &Results) -> Vec<Table> {
    let switch = seeded(results, |run| [(vec![run.name.clone()], run)].into_iter());
    let mut sized = seeded(results, traffic);
    sized.retain(|(_, seeds)| {
        seeds
            .iter()
            .any(|of| of.completion.is_some() || of.unfinished > 0)
    });
    let targets = seeded(results, |run| {
        traffic(run)
            .flat_map(|(names, of)| of.convergence.iter().map(move |of| (names.clone(), of)))
    });
    let queues = seeded(results, |run| {
        let names = |of: &QueueResult| vec![run.name.clone(), format!("{}/{}", of.port, of.class)];
        run.queues.iter().map(move |of| (names(of), of))
    });
    let drops: Vec<_> = results.runs.iter().flat_map(drops).collect();
    let drops = drops.iter().map(|(names, of)| (names.clone(), vec![of]));
    let by_reason = ["run", "reason", "most at"];
    let by_traffic = ["run", "traffic"];
    let tables = [
        table("Switch", &["run"], SWITCH, switch),
        table("Traffic", &by_traffic, TRAFFIC, seeded(results, traffic)),
        table("Completion times", &by_traffic, COMPLETION, sized),
        table("Convergence", &by_traffic, CONVERGENCE, targets),
        table("Queues", &["run", "queue"], QUEUES, queues),
        table("Drops", &by_reason, DROPS, drops.collect()),
        table(
            "Busiest links",
            &["run", "from", "to"],
            LINKS,
            seeded(results, busiest_links),
        ),
    ];
    tables
        .into_iter()
        .filter(|table| !table.rows.is_empty())
        .collect()
}

fn table<T>(
    title: &'static str,
    names: &[&'static str],
    columns: &[Column<T>],
    rows: Vec<Row<'_, T>>,
) -> Table {
    let text = |column: &Column<T>, seeds: &[&T]| cell::text(seeds.iter().map(|of| column.1(of)));
    let has_value =
        |column: &&Column<T>| rows.iter().any(|(_, seeds)| text(column, seeds).is_some());
    let columns: Vec<_> = columns.iter().filter(has_value).collect();
    let row = |(names, seeds): Row<'_, T>| {
        let names = names
            .into_iter()
            .map(|name| name.replace(char::is_control, " "));
        let values = columns
            .iter()
            .map(|column| text(column, &seeds).unwrap_or_else(|| "-".to_owned()));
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
