//! Chooses the plots that hold several runs at once: by flow size, and along a sweep.

use super::axis::Axis;
use super::charts::{Section, highest};
use super::plot::{Line, MOST_LINES, Plot};
use super::units::Unit;
use crate::distinct;
use crate::results::{Percentiles, Run, Spread, TrafficResult};

fn traffic_names(runs: &[Run]) -> Vec<&str> {
    let traffic = runs.iter().flat_map(|run| &run.traffic);
    distinct(traffic.map(|traffic| traffic.name.as_str()))
}

fn traffic<'a>(run: &'a Run, name: &str) -> Option<&'a TrafficResult> {
    run.traffic.iter().find(|traffic| traffic.name == name)
}

/// As many plots as it takes to give each line a colour of its own.
fn dotted(title: &str, x: &Axis, y: &Axis, mut lines: Vec<Line>) -> Vec<Plot> {
    lines.retain(|line| !line.points.is_empty());
    let mut plots = Vec::new();
    while !lines.is_empty() {
        let count = lines.len().min(MOST_LINES);
        plots.push(Plot {
            title: title.to_owned(),
            x: x.clone(),
            y: y.clone(),
            lines: lines.drain(..count).collect(),
            dots: true,
        });
    }
    plots
}

pub fn completion(runs: &[Run]) -> Section {
    type Pick = fn(&Percentiles) -> f64;
    let percentiles: [(&str, Pick); 2] =
        [("median", |of| of.p50), ("99th percentile", |of| of.p99)];
    let mut plots = Vec::new();
    for name in traffic_names(runs) {
        let bands = |run| {
            traffic(run, name)
                .into_iter()
                .flat_map(|found| &found.completion_by_size)
        };
        let mut sizes = distinct(runs.iter().flat_map(bands).map(|band| band.up_to_bytes));
        sizes.sort_unstable();
        let place = |size| sizes.partition_point(|&other| other < size) as f64;
        let label = |size: &Option<u64>| Unit::Bytes.show(size.unwrap_or(0) as f64);
        let x = Axis::categories(sizes.iter().map(label).collect());
        for (percentile, pick) in percentiles {
            let line = |(colour, run)| Line {
                points: bands(run)
                    .map(|band| (place(band.up_to_bytes), pick(&band.time_ns)))
                    .collect(),
                name: String::clone(&run.name),
                colour,
            };
            let lines: Vec<_> = runs.iter().enumerate().map(line).collect();
            let times = lines
                .iter()
                .flat_map(|line| &line.points)
                .map(|point| point.1);
            let y = Axis::logarithmic(
                Unit::Nanos,
                times.fold(1e18, f64::min),
                1.3 * highest(&lines),
            );
            plots.extend(dotted(
                &format!("Completion of {name}: {percentile}"),
                &x,
                &y,
                lines,
            ));
        }
    }
    Section {
        title: "Completion time by flow size".to_owned(),
        note: "Each size is the top of a band. Flows that did not finish are left out; the table counts them.",
        plots,
    }
}

pub fn sweep(runs: &[Run]) -> Section {
    let mut plots = along(runs, "Buffer use at the first drop", Unit::Share, |run| {
        Some(run.summary.first_drop?.buffer_share)
    });
    for name in traffic_names(runs) {
        let mut add = |title, unit, value: fn(&TrafficResult) -> Option<f64>| {
            let title = format!("{title} of {name}");
            plots.extend(along(runs, &title, unit, |run| value(traffic(run, name)?)));
        };
        add("Goodput", Unit::BitsASecond, |of| {
            Some(of.goodput_bps as f64)
        });
        add("Loss", Unit::Share, |of| Some(of.share(of.dropped)));
        add("p99 delay", Unit::Nanos, |of| Some(of.delay_ns.p99));
        add("p99 completion", Unit::Nanos, |of| {
            Some(of.completion?.time_ns.p99)
        });
    }
    Section {
        title: "Along the sweep".to_owned(),
        note: "Across: the values of the last swept key, evenly spaced.",
        plots,
    }
}

/// One value against the last swept key, with a line for each combination of all else.
fn along(runs: &[Run], title: &str, unit: Unit, value: impl Fn(&Run) -> Option<f64>) -> Vec<Plot> {
    let point = |run: &Run| {
        let (last, others) = run.swept.split_last()?;
        let others = others.iter().map(ToString::to_string);
        let name: Vec<_> = run.variant.iter().cloned().chain(others).collect();
        let spread = Spread::of(run.seeds().filter_map(&value), |value| *value);
        Some((name.join(", "), last.clone(), spread.map(|it| it.median)))
    };
    let points: Vec<_> = runs.iter().filter_map(point).collect();
    let across = distinct(points.iter().map(|(_, setting, _)| setting));
    let Some(key) = across.first().map(|setting| &setting.label) else {
        return Vec::new();
    };
    let line = |(colour, name): (usize, &String)| {
        let own = points.iter().filter(|point| point.0 == *name);
        let place = |setting| across.iter().position(|&other| other == setting);
        Line {
            name: if name.is_empty() {
                title.to_owned()
            } else {
                name.clone()
            },
            colour,
            points: own
                .filter_map(|(_, setting, y)| Some((place(setting)? as f64, (*y)?)))
                .collect(),
        }
    };
    let names = distinct(points.iter().map(|(name, ..)| name));
    let lines: Vec<_> = names.into_iter().enumerate().map(line).collect();
    let x = Axis::categories(across.iter().map(|setting| setting.value.clone()).collect());
    let y = Axis::linear(unit, 1.05 * highest(&lines));
    dotted(&format!("{title}, by {key}"), &x, &y, lines)
}
