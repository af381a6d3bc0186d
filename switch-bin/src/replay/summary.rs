//! What a replay tells its user.

use super::advice::advice;
use crate::render::{self, Table, plain, units};
use switch_config::{Config, Nanos};
use switch_core::stats::{Drops, PortStats, Stats};
use switch_sim::replay::{Arrivals, Feed};

/// The inputs, the counters, and why frames were lost.
pub fn summary(arrivals: &Arrivals, stats: &Stats, config: &Config) -> String {
    let rules = render::acls::rows(config, stats);
    let mut parts = vec![
        inputs(arrivals.feeds(), config),
        render::stats::ports(stats),
        render::stats::queues(stats),
        render::drops::explained(stats) + &render::acls::denied_table(&rules),
    ];
    let cut = arrivals.oversize();
    if cut.segments > 0 {
        parts[0] += &format!(
            "\n{} frames beyond the MTU were cut into {}.\n",
            cut.super_frames, cut.segments
        );
    }
    let losses = heavy_losses(stats)
        .into_iter()
        .chain(advice(arrivals, stats, config));
    parts.extend(losses.map(|sentence| render::drops::wrapped(&plain(&sentence))));
    parts.join("\n")
}

fn inputs(feeds: &[Feed], config: &Config) -> String {
    let mut table = Table::new(&["INPUT", "PORT", ">FRAMES", ">START", ">LENGTH", "NOTES"]);
    for feed in feeds {
        let tally = feed.capture.tally();
        let (start, end) = span(feed).unwrap_or_default();
        let notes = [
            (tally.snapped, "snapped"),
            (tally.without_ethernet, "with made-up Ethernet"),
        ];
        let notes = notes.iter().filter(|(count, _)| *count > 0);
        let notes: Vec<_> = notes
            .map(|(count, note)| format!("{count} {note}"))
            .collect();
        table.row(&[
            &feed.capture.name(),
            &feed
                .port
                .map_or("(by host)", |port| &config.ports[port.index()].name),
            &(tally.records - tally.skipped),
            &units::nanos(start.0),
            &units::nanos((end - start).0),
            &notes.join(", "),
        ]);
    }
    table.to_string()
}

/// When a feed's first and last frames arrived, in the engine's time.
fn span(feed: &Feed) -> Option<(Nanos, Nanos)> {
    feed.capture
        .tally()
        .span
        .map(|(first, last)| (first - feed.zero, last - feed.zero))
}

/// A sentence for each port that lost most of what it received, or of what was queued for it.
fn heavy_losses(stats: &Stats) -> Vec<String> {
    let mut sentences = Vec::new();
    for port in &stats.ports {
        let PortStats {
            name,
            rx_packets: received,
            ..
        } = port;
        let mut queued = Drops::new();
        for (reason, count) in port.queues.iter().flat_map(|queue| &queue.drops) {
            *queued.entry(reason.clone()).or_default() += count;
        }
        let offered = port.tx_packets + render::drops::total(&queued);
        for (drops, frames, way) in [(&port.drops, *received, "from"), (&queued, offered, "for")] {
            let dropped = render::drops::total(drops);
            if let Some((reason, _)) = drops.iter().max_by_key(|(_, count)| **count)
                && (frames / 2 + 1..=frames).contains(&dropped)
            {
                sentences.push(format!(
                    "Most frames {way} {name} were dropped ({dropped} of {frames}), mainly as {reason}."
                ));
            }
        }
        if port.consumed > received / 2 {
            let consumed = port.consumed;
            sentences.push(format!(
                "Most frames from {name} ({consumed} of {received}) were for the switch itself."
            ));
        }
    }
    sentences
}

/// Where the replay differs from what its inputs say, or from what was likely meant.
pub fn warnings(feeds: &[Feed]) -> Vec<String> {
    let mut warnings = Vec::new();
    for capture in feeds.iter().map(|feed| &feed.capture) {
        let tally = capture.tally();
        let mut warn = |applies: bool, text: String| {
            warnings.extend(applies.then(|| format!("{}: {text}", capture.name())));
        };
        warn(tally.records == 0, "it holds no frames".into());
        warn(
            tally.cut_off,
            format!(
                "the last record is cut off (a truncated file); the {} before it were replayed",
                tally.records
            ),
        );
        warn(
            tally.skipped > 0,
            format!(
                "{} records held nothing that Ethernet carries, and were skipped",
                tally.skipped
            ),
        );
        warn(
            tally.stepped_back > 0,
            format!(
                "{} timestamps step back, by up to {}; those frames arrived in the file's order, \
                 right behind the one before (`reordercap` sorts a capture)",
                tally.stepped_back,
                units::nanos(tally.longest_step.0)
            ),
        );
    }
    warnings.extend(gap_between(feeds).map(|gap| {
        let gap = units::nanos(gap.0);
        format!(
            "one input ends {gap} before another starts; --align starts them all at one instant"
        )
    }));
    warnings
}

/// The time between two inputs, if it is so long that they were probably not captured together.
fn gap_between(feeds: &[Feed]) -> Option<Nanos> {
    const A_MINUTE: Nanos = Nanos(60_000_000_000);
    let last_start = feeds
        .iter()
        .filter_map(span)
        .map(|(start, _)| start)
        .max()?;
    let first_end = feeds.iter().filter_map(span).map(|(_, end)| end).min()?;
    Some(last_start - first_end).filter(|gap| *gap > A_MINUTE)
}
