//! Lays two samples of the statistics out as the lines of a screen.

use super::gauge::{self, FILLED, LIMIT, MARKING, THRESHOLD};
use crate::render::stats::{aging_mode, all_drops, ecn_threshold, port_state, speed};
use crate::render::units::{bit_rate, bytes, nanos, number, percent};
use crate::render::{Table, drops, pools};
use std::cell::Cell;
use std::cmp::Reverse;
use std::time::Instant;
use switch_core::stats::{PortStats, QueueStats, Stats};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// The lines that are not rows of a table: title, buffer, two headings, two gaps and the legend.
const FIXED_LINES: usize = 7;

/// From this width on, a queue has more columns, and its bar beside them.
const WIDE: usize = 120;

pub struct Sample {
    pub stats: Stats,
    pub taken: Instant,
}

pub struct Line {
    pub text: String,
    pub is_heading: bool,
}

pub struct View {
    before: Sample,
    now: Sample,
    /// How many busy queues are scrolled off the top. Laying out brings it within range.
    scrolled: Cell<usize>,
}

/// A port or a queue, as it was and as it is.
struct Change<'a, T> {
    name: String,
    before: &'a T,
    now: &'a T,
    seconds: f64,
}

impl<T> Change<'_, T> {
    /// A counter that has fallen was cleared, and has counted from zero.
    fn rate(&self, counter: impl Fn(&T) -> u64) -> f64 {
        let now = counter(self.now);
        now.checked_sub(counter(self.before)).unwrap_or(now) as f64 / self.seconds
    }
}

impl View {
    pub fn new(before: Sample, now: Sample) -> Self {
        Self {
            before,
            now,
            scrolled: Cell::new(0),
        }
    }

    pub fn update(&mut self, sample: Sample) {
        self.before = std::mem::replace(&mut self.now, sample);
    }

    pub fn scroll(&mut self, rows: isize) {
        self.scrolled
            .set(self.scrolled.get().saturating_add_signed(rows));
    }

    /// At most `height` lines, none wider than `width`. Without a bound it is not on a screen.
    pub fn lines(&self, width: usize, height: usize) -> Vec<Line> {
        let (ports, queues) = (self.ports(), self.busy_queues());
        let rows = height.saturating_sub(FIXED_LINES);
        let [pools, groups] = self.pools_and_groups(rows / 4);
        let rows = rows - pools.len() - groups.len();
        let spare_rows = rows.saturating_sub(queues.len() * rows_each(width));
        let port_rows = ports.len().min(spare_rows.max(rows / 4));
        let places = (rows - port_rows) / rows_each(width);
        let first = self.scrolled.get().min(queues.len().saturating_sub(places));
        let shown = &queues[first..queues.len().min(first + places)];
        self.scrolled.set(first);

        let keys = match height {
            usize::MAX => "",
            _ => " (arrows scroll, q quits)",
        };
        let title = format!(
            "cellswitch: {port_rows} of {} ports, {} of {} busy queues{keys}",
            ports.len(),
            shown.len(),
            queues.len(),
        );
        let legend = format!(
            "{FILLED} depth  {THRESHOLD} ECN threshold  {MARKING} marking  {LIMIT} limit   \
             Delays are since the last clear."
        );
        let blocks = [
            (false, vec![title, self.buffer(width), String::new()]),
            (true, pools),
            (true, groups),
            (true, port_lines(&ports[..port_rows])),
            (false, vec![String::new()]),
            (true, queue_lines(shown, width)),
            (false, vec![legend]),
        ];
        let lines = blocks.into_iter().flat_map(|(has_heading, block)| {
            block.into_iter().enumerate().map(move |(row, text)| Line {
                text: fitted(&text, width),
                is_heading: has_heading && row == 0,
            })
        });
        lines.take(height).collect()
    }

    fn buffer(&self, width: usize) -> String {
        let buffer = &self.now.stats.buffer;
        let words = format!(
            "{:>6} of {} {:>6}, peak {:>6}",
            bytes(buffer.used_bytes),
            bytes(buffer.size_bytes),
            percent(buffer.used_bytes, buffer.size_bytes),
            bytes(buffer.peak_bytes),
        );
        let room = width.saturating_sub("Buffer  ".len() + words.len());
        format!("Buffer {} {words}", gauge::buffer(buffer, room))
    }

    /// Two tables of at most `most` lines each, if there are named pools. The fullest groups come first.
    fn pools_and_groups(&self, most: usize) -> [Vec<String>; 2] {
        let stats = &self.now.stats;
        let holds = |row: &pools::Row<'_>| row.group.used_bytes > 0 && !stats.pools.is_empty();
        let mut groups: Vec<_> = pools::rows(stats).filter(holds).collect();
        groups.sort_by_key(|row| Reverse(row.group.used_bytes));
        [
            pools::pools(stats),
            pools::groups(groups.into_iter().take(most)),
        ]
        .map(|table| {
            let lines = if table.is_empty() || most < 2 {
                0
            } else {
                most
            };
            table.lines().chain([String::new()]).take(lines).collect()
        })
    }

    fn port_changes(&self) -> impl Iterator<Item = Change<'_, PortStats>> {
        let seconds = (self.now.taken - self.before.taken).as_secs_f64();
        let pairs = self.before.stats.ports.iter().zip(&self.now.stats.ports);
        pairs.map(move |(before, now)| Change {
            name: now.name.clone(),
            before,
            now,
            seconds,
        })
    }

    /// Those that drop come first, and then those with traffic.
    fn ports(&self) -> Vec<Change<'_, PortStats>> {
        let mut ports: Vec<_> = self.port_changes().collect();
        ports.sort_by_key(|port| {
            let packets = port.rate(|port| port.rx_packets + port.tx_packets);
            Reverse((port.rate(all_drops) > 0.0, packets > 0.0))
        });
        ports
    }

    /// Those that hold, send or drop frames. Those that mark or drop come first, then those that hold.
    fn busy_queues(&self) -> Vec<Change<'_, QueueStats>> {
        let queues = self.port_changes().flat_map(|port| {
            let pairs = port.before.queues.iter().zip(&port.now.queues);
            pairs.map(move |(before, now)| Change {
                name: format!("{}/{}", port.name, now.class),
                before,
                now,
                seconds: port.seconds,
            })
        });
        let is_troubled = |queue: &Change<_>| queue.rate(marks) + queue.rate(losses) > 0.0;
        let mut busy: Vec<_> = queues
            .filter(|queue| {
                let sends = queue.rate(|queue| queue.tx_packets) > 0.0;
                sends || queue.now.depth_bytes > 0 || is_troubled(queue)
            })
            .collect();
        busy.sort_by_key(|queue| Reverse((is_troubled(queue), queue.now.depth_bytes > 0)));
        busy
    }
}

fn marks(queue: &QueueStats) -> u64 {
    queue.marked.total()
}

fn losses(queue: &QueueStats) -> u64 {
    drops::total(&queue.drops) + queue.trimmed
}

fn port_lines(ports: &[Change<'_, PortStats>]) -> Vec<String> {
    let mut table = Table::new(&[
        "PORT",
        "STATE  ",
        ">SPEED",
        ">  RX RATE",
        ">RX PKT/s",
        ">  TX RATE",
        ">TX PKT/s",
        ">DROP/s",
    ]);
    for port in ports {
        table.row(&[
            &port.name,
            &port_state(port.now.state),
            &speed(port.now),
            &bit_rate(8.0 * port.rate(|port| port.rx_bytes)),
            &number(port.rate(|port| port.rx_packets)),
            &bit_rate(8.0 * port.rate(|port| port.tx_bytes)),
            &number(port.rate(|port| port.tx_packets)),
            &number(port.rate(all_drops)),
        ]);
    }
    table.lines().collect()
}

/// The headings are as wide as their widest values, so the columns do not move.
fn queue_lines(queues: &[Change<'_, QueueStats>], width: usize) -> Vec<String> {
    const HEADINGS: [&str; 12] = [
        "QUEUE",
        "> DEPTH",
        "> LIMIT",
        ">  ECN AT",
        ">BIT/s",
        ">MARK/s",
        ">DROP/s",
        "AGEING ",
        ">   P50",
        ">   P99",
        "> P99.9",
        ">TRIM/s",
    ];
    let (columns, gap) = if width < WIDE { (10, 1) } else { (12, 2) };
    let mut table = Table::new(&HEADINGS[..columns]).with_gap(gap);
    for queue in queues {
        let now = queue.now;
        let cells: [&dyn std::fmt::Display; 12] = [
            &queue.name,
            &bytes(now.depth_bytes),
            &bytes(now.limit_bytes),
            &ecn_threshold(now),
            &number(8.0 * queue.rate(|queue| queue.tx_bytes)),
            &number(queue.rate(marks)),
            &number(queue.rate(|queue| drops::total(&queue.drops))),
            &aging_mode(now.aging_mode),
            &nanos(now.delay_ns.p50),
            &nanos(now.delay_ns.p99),
            &nanos(now.delay_ns.p999),
            &number(queue.rate(|queue| queue.trimmed)),
        ];
        table.row(&cells[..columns]);
    }
    let reach = |queue: &Change<'_, QueueStats>| queue.now.limit_bytes.max(queue.now.depth_bytes);
    let scale = queues.iter().map(reach).max().unwrap_or(0);
    let mut lines: Vec<_> = table.lines().collect();
    let beside = width.saturating_sub(lines[0].width());
    let rows = lines.split_off(1).into_iter().zip(queues);
    if rows_each(width) == 1 {
        lines[0] += &format!("0{:>1$}", bytes(scale), beside.saturating_sub(1));
        lines.extend(rows.map(|(row, queue)| row + &gauge::queue(queue.now, scale, beside)));
    } else {
        lines.extend(rows.flat_map(|(row, queue)| [row, gauge::queue(queue.now, scale, width)]));
    }
    lines
}

/// In a narrow terminal a queue's bar has a line of its own.
fn rows_each(width: usize) -> usize {
    if width < WIDE { 2 } else { 1 }
}

fn fitted(text: &str, width: usize) -> String {
    let mut used = 0;
    let fits = |character: &char| {
        used += character.width().unwrap_or(0);
        used <= width
    };
    text.trim_end().chars().take_while(fits).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    /// Two seconds of `ports` ports, each with one queue whose count of bytes makes this step.
    fn view(ports: usize, tx_bytes: [u64; 2]) -> View {
        let start = Instant::now();
        let sample = |at: usize| {
            let queue = QueueStats {
                tx_bytes: tx_bytes[at],
                depth_bytes: 1,
                ..QueueStats::default()
            };
            let port = |id| PortStats {
                name: format!("東{id}"),
                queues: vec![queue.clone()],
                ..PortStats::default()
            };
            Sample {
                stats: Stats {
                    ports: (0..ports).map(port).collect(),
                    ..Stats::default()
                },
                taken: start + Duration::from_secs(2 * at as u64),
            }
        };
        View::new(sample(0), sample(1))
    }

    fn shows(view: &View, text: &str) -> bool {
        view.lines(80, 24)
            .iter()
            .any(|line| line.text.contains(text))
    }

    #[test]
    fn the_view_fits_a_terminal_of_any_size() {
        let view = view(40, [0, 0]);
        for (width, height) in [(0, 0), (1, 1), (20, 7), (21, 9), (80, 24), (200, 100)] {
            let lines = view.lines(width, height);
            assert!(lines.len() <= height);
            assert!(lines.iter().all(|line| line.text.width() <= width));
        }
    }

    #[test]
    fn a_rate_is_the_change_over_the_interval_even_across_a_clear() {
        assert!(shows(&view(1, [1_000_000, 4_000_000]), " 12M "));
        assert!(shows(&view(1, [9_000_000, 1_000_000]), " 4M "));
    }

    #[test]
    fn scrolling_reaches_the_last_queue() {
        let mut view = view(40, [0, 0]);
        assert!(!shows(&view, "東39/0"));
        view.scroll(isize::MAX);
        assert!(shows(&view, "東39/0"));
    }
}
