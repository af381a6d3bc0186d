//! `check --explain`: each row of a table as a bar, and in words.

use super::Group;
use super::rows::{Congested, Incast, MarkedBy};
use crate::render::drops::wrapped;
use crate::render::units;
use switch_config::Bytes;

const WIDTH: u64 = 72;

pub const LEGEND: &str = "Each bar is one queue's depth, from empty. Packets pass unmarked at `.` \
    and are marked at `m`. Senders are paused at `p`, and drops begin at `X`.";

pub fn explain(group: &Group) -> String {
    let deepest = group.congested.iter().map(|row| row.limit_bytes).max();
    let scale = deepest.unwrap_or_default();
    let rows: Vec<_> = match group.incast.is_empty() {
        true => group
            .congested
            .iter()
            .map(|row| congested(row, scale))
            .collect(),
        false => group.incast.iter().map(|row| incast(row, scale)).collect(),
    };
    let entry =
        |(words, bar): (String, String)| format!("\n{}    {bar}\n", wrapped(&format!("  {words}")));
    rows.into_iter().map(entry).collect()
}

fn size(bytes: Bytes) -> String {
    units::bytes(bytes.0)
}

/// Each of `zones` is a symbol, and the depth at which it ends. One that exists is never too thin to see.
fn bar(zones: &[(char, Bytes)], scale: Bytes) -> String {
    let (mut bar, mut start) = (String::new(), Bytes::ZERO);
    for &(symbol, end) in zones {
        if end > start {
            let column = (end.0 * WIDTH / scale.0.max(1)) as usize;
            bar.extend(std::iter::repeat_n(
                symbol,
                column.saturating_sub(bar.len()).max(1),
            ));
            start = end;
        }
    }
    bar + "X"
}

fn congested(row: &Congested, scale: Bytes) -> (String, String) {
    let who = match row.ports {
        1 => "A lone congested queue".into(),
        ports => format!("With {ports} ports congested, each queue"),
    };
    let mut words = format!("{who} fills to {}", size(row.limit_bytes));
    if let (Some(marking), Some(by), Some(room)) =
        (row.marking_bytes, row.marked_by, row.headroom_bytes)
    {
        let why = match by {
            MarkedBy::Offset => "where the limit comes within the room that `offset` asks for",
            MarkedBy::Ceiling => "which is its `ceiling`",
            MarkedBy::Floor => "since `floor` allows no earlier mark",
            MarkedBy::Limit => "only as it closes, since its limit is below `floor`",
            MarkedBy::Wred => "by WRED",
        };
        words += &format!(
            ". It marks from {}, {why}. Its senders may add {} more before the first drop.",
            size(marking),
            size(room)
        );
    } else {
        words += ", and marks nothing on the way.";
    }
    let zones = [
        ('.', row.marking_bytes.unwrap_or(row.limit_bytes)),
        ('m', row.limit_bytes),
    ];
    (words, bar(&zones, scale))
}

fn incast(row: &Incast, scale: Bytes) -> (String, String) {
    let who = match row.senders {
        1 => "A lone sender".into(),
        senders => format!("Each of {senders} senders"),
    };
    let marks = match row.marking_bytes.filter(|_| row.marks_before_pause) {
        Some(marking) => format!("ECN has marked from {} on", size(marking)),
        None => "ECN has not marked by then, so senders slow down by pauses alone".into(),
    };
    let words = format!(
        "{who} is paused when it holds {}, and resumed at {}. The queue is then {} deep; {marks}. \
         What is still in flight may take it to {}.",
        size(row.xoff_bytes),
        size(row.xon_bytes),
        size(row.pause_bytes),
        size(row.deepest_bytes)
    );
    let unmarked = row.marking_bytes.unwrap_or(Bytes::MAX).min(row.pause_bytes);
    (
        words,
        bar(
            &[
                ('.', unmarked),
                ('m', row.pause_bytes),
                ('p', row.deepest_bytes),
            ],
            scale,
        ),
    )
}
