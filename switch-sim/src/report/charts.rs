//! Chooses the plots over time. Those of one kind share their scale, so that runs compare by eye.

use super::axis::Axis;
use super::comparisons;
use super::plot::{Line, MOST_LINES, Plot};
use super::units::Unit;
use crate::results::{QueueSeries, Results, Run, Source};

/// Plots over time are drawn for this many runs, so that a large sweep's page stays usable.
pub const MOST_RUNS: usize = 24;

pub struct Section {
    pub title: String,
    pub note: &'static str,
    pub plots: Vec<Plot>,
}

pub fn sections(results: &Results) -> Vec<Section> {
    let runs = &results.runs[..results.runs.len().min(MOST_RUNS)];
    let mut sections = vec![comparisons::sweep(&results.runs)];
    let queues = runs.iter().flat_map(|run| &run.timeline.queues);
    let queues = crate::distinct(queues.map(|queue| (&queue.port, queue.class)));
    sections.extend(
        queues
            .into_iter()
            .map(|(port, class)| queue(runs, port, class)),
    );
    sections.extend([
        buffer(runs),
        comparisons::completion(runs),
        streams(runs),
        losses(runs),
    ]);
    sections.retain(|section| !section.plots.is_empty());
    sections
}

fn line(run: &Run, name: &str, colour: usize, values: &[u64]) -> Line {
    let points = run.timeline.time_ns.iter().zip(values);
    Line {
        name: name.to_owned(),
        colour,
        points: points
            .map(|(&time, &value)| (time as f64, value as f64))
            .collect(),
    }
}

pub fn highest<'a>(lines: impl IntoIterator<Item = &'a Line>) -> f64 {
    let points = lines.into_iter().flat_map(|line| &line.points);
    points.map(|point| point.1).fold(0.0, f64::max)
}

/// One plot for each run that has any lines. `axis` gets the highest value among them all.
fn over_time(
    runs: &[Run],
    subject: &str,
    lines: impl Fn(&Run) -> Vec<Line>,
    axis: impl Fn(f64) -> Axis,
) -> Vec<Plot> {
    let drawn: Vec<_> = runs.iter().map(|run| (run, lines(run))).collect();
    let y = axis(1.05 * highest(drawn.iter().flat_map(|(_, lines)| lines)));
    let drawn = drawn.into_iter().filter(|(_, lines)| !lines.is_empty());
    let plot = |(run, lines): (&Run, _)| Plot {
        title: format!("{subject}: {}", run.name),
        x: Axis::linear(Unit::Nanos, run.duration_ns as f64),
        y: y.clone(),
        lines,
        dots: false,
    };
    drawn.map(plot).collect()
}

fn queue(runs: &[Run], port: &str, class: u8) -> Section {
    fn find<'a>(run: &'a Run, port: &str, class: u8) -> Option<&'a QueueSeries> {
        let mut queues = run.timeline.queues.iter();
        queues.find(|queue| queue.port == port && queue.class == class)
    }
    let peaks = runs
        .iter()
        .filter_map(|run| find(run, port, class)?.peak_bytes.iter().max());
    let shallowest = peaks.min().map_or(0.0, |&peak| peak as f64);
    // A limit far above a queue would flatten the queue onto a linear axis.
    let axis = |most: f64| match most > 12.0 * shallowest {
        true => Axis::logarithmic(Unit::Bytes, (shallowest / 10.0).max(100.0), 1.2 * most),
        false => Axis::linear(Unit::Bytes, most),
    };
    let lines =
        |run: &Run| find(run, port, class).map_or_else(Vec::new, |queue| levels(run, queue));
    Section {
        title: format!("Queue {port}, class {class}"),
        note: "A packet that finds the queue at its limit is refused. Marking begins at the threshold. \
               A lossless queue has no limit: its senders are paused instead.",
        plots: over_time(runs, &format!("Queue {port}/{class}"), lines, axis),
    }
}

fn levels(run: &Run, queue: &QueueSeries) -> Vec<Line> {
    let wred = queue
        .wred_min_bytes
        .map(|min| vec![min; queue.depth_bytes.len()]);
    let port = run.stats.ports.iter().find(|port| port.name == queue.port);
    let counters = port.and_then(|port| port.queues.get(usize::from(queue.class)));
    let limit = match counters.is_some_and(|it| it.pfc.is_some()) {
        true => &[],
        false => &queue.limit_bytes[..],
    };
    let mut lines = vec![
        line(run, "peak", 5, &queue.peak_bytes),
        line(run, "mean depth", 0, &queue.depth_bytes),
        line(run, "limit", 1, limit),
        line(run, "dynamic threshold", 2, &queue.ecn_threshold_bytes),
        line(run, "WRED threshold", 3, &wred.unwrap_or_default()),
    ];
    lines.retain(|line| !line.points.is_empty());
    lines
}

fn buffer(runs: &[Run]) -> Section {
    let peaks = runs.iter().flat_map(|run| &run.timeline.buffer_peak_bytes);
    let peak = peaks.copied().max().unwrap_or(0);
    let lines = |run: &Run| {
        let size = vec![run.stats.buffer.size_bytes; run.timeline.time_ns.len()];
        let mut lines = vec![
            line(run, "peak", 5, &run.timeline.buffer_peak_bytes),
            line(run, "mean use", 0, &run.timeline.buffer_bytes),
        ];
        if peak >= run.stats.buffer.size_bytes / 4 {
            lines.push(line(run, "size", 7, &size));
        }
        lines
    };
    Section {
        title: "Buffer use".to_owned(),
        note: match runs.iter().any(|run| run.fabric.is_some()) {
            true => "The cells that the queues of the fullest switch hold together.",
            false => "The cells that all queues hold together.",
        },
        plots: over_time(runs, "Buffer", lines, |most| {
            Axis::linear(Unit::Bytes, most)
        }),
    }
}

fn streams(runs: &[Run]) -> Section {
    let lines = |run: &Run| {
        let streams = run.timeline.streams.iter().take(MOST_LINES).enumerate();
        streams
            .map(|(colour, stream)| line(run, &stream.name, colour, &stream.bps))
            .collect()
    };
    let modelled = runs
        .iter()
        .filter(|run| matches!(run.source, Source::Sim | Source::Lab))
        .count();
    let (title, note) = match modelled {
        0 => ("Throughput", "The bytes of the frames that left each port."),
        all if all == runs.len() => ("Goodput", "The payload that each traffic's receivers got."),
        _ => (
            "Rate",
            "Payload for simulated traffic; whole frames for each port of other runs.",
        ),
    };
    Section {
        title: title.to_owned(),
        note,
        plots: over_time(runs, title, lines, |most| {
            Axis::linear(Unit::BitsASecond, most)
        }),
    }
}

fn losses(runs: &[Run]) -> Section {
    let lines = |run: &Run| {
        let timeline = &run.timeline;
        let mut lines = vec![
            line(run, "marked", 2, &timeline.marked),
            line(run, "trimmed", 4, &timeline.trimmed),
            line(run, "dropped", 1, &timeline.dropped),
        ];
        lines.retain(|line| line.name != "trimmed" || highest([line]) > 0.0);
        for line in &mut lines {
            let mut start = 0.0;
            for (end, count) in &mut line.points {
                *count *= 1e9 / (*end - std::mem::replace(&mut start, *end)).max(1.0);
            }
        }
        lines
    };
    // Drops matter even where marks outnumber them a thousand times.
    let axis = |most: f64| Axis::logarithmic(Unit::PacketsASecond, most / 1e4, 1.2 * most);
    Section {
        title: "Drops and marks".to_owned(),
        note: "Packets a second. None at all is drawn at the foot of the scale.",
        plots: over_time(runs, "Drops and marks", lines, axis),
    }
}
