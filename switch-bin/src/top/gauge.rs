//! Bars drawn in text. Each glyph has one meaning, so they read without colour too.

use switch_core::stats::{BufferStats, EcnRegion, QueueStats};

pub const FILLED: char = '█';
/// Depth at or above the ECN threshold.
pub const MARKING: char = '▓';
pub const ROOM: char = '·';
pub const THRESHOLD: char = '¦';
pub const LIMIT: char = '┃';

/// How much of the buffer is in use.
pub fn buffer(buffer: &BufferStats, width: usize) -> String {
    let used = cells(buffer.used_bytes, buffer.size_bytes, width);
    (0..width)
        .map(|cell| if cell < used { FILLED } else { ROOM })
        .collect()
}

/// A queue's depth, threshold and limit, on a bar of `width` cells that stands for `scale` bytes.
pub fn queue(queue: &QueueStats, scale: u64, width: usize) -> String {
    let place = |bytes| cells(bytes, scale, width.saturating_sub(1));
    let (depth, limit) = (place(queue.depth_bytes), place(queue.limit_bytes));
    let has_ecn = queue.ecn_region != EcnRegion::Off;
    // The threshold often lies within a cell of the limit, and both must show.
    let threshold = place(queue.ecn_threshold_bytes).min(limit.saturating_sub(1));
    let is_marking = has_ecn && queue.depth_bytes >= queue.ecn_threshold_bytes.max(1);
    let glyph = |cell| match cell {
        _ if cell == limit => LIMIT,
        _ if is_marking && (cell == threshold || (threshold..depth).contains(&cell)) => MARKING,
        _ if has_ecn && cell == threshold => THRESHOLD,
        _ if cell < depth => FILLED,
        _ if cell < limit => ROOM,
        _ => ' ',
    };
    (0..width).map(glyph).collect()
}

/// Rounds up, so that anything at all shows.
fn cells(bytes: u64, scale: u64, width: usize) -> usize {
    (bytes.saturating_mul(width as u64).div_ceil(scale.max(1)) as usize).min(width)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bar(depth_bytes: u64, ecn_threshold_bytes: u64, limit_bytes: u64) -> String {
        let stats = QueueStats {
            depth_bytes,
            ecn_threshold_bytes,
            limit_bytes,
            ecn_region: EcnRegion::A,
            ..QueueStats::default()
        };
        queue(&stats, 1000, 11)
    }

    #[test]
    fn depth_threshold_and_limit_are_drawn_in_proportion() {
        assert_eq!(bar(300, 600, 800), "███···¦·┃  ");
        assert_eq!(bar(700, 500, 1000), "█████▓▓···┃");
    }

    #[test]
    fn a_queue_over_a_fallen_limit_shows_past_it() {
        assert_eq!(bar(1000, 300, 500), "███▓▓┃▓▓▓▓ ");
    }

    #[test]
    fn a_threshold_close_to_the_limit_still_shows() {
        assert_eq!(bar(980, 990, 1000), "█████████¦┃");
        assert_eq!(bar(995, 990, 1000), "█████████▓┃");
    }
}
