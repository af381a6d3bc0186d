//! Keeps a flow in order when its LAG member or next hop comes back: it stays on its detour until the
//! frames that it has sent that way have left.
//!
//! A flow is pinned to the serial number of a snapshot, and ignores the paths that have come up since.

use super::pins::Pins;
use crate::packet::QueueId;
use std::cell::Cell;
use switch_config::Nanos;

const DOWN: u64 = u64::MAX;

/// For each of some paths, the serial number of the snapshot since which it has been up.
pub struct UpSince(Box<[u64]>);

impl UpSince {
    /// For the snapshot `serial`. `before` is of the same paths in the one before it.
    pub fn new(up: impl Iterator<Item = bool>, before: Option<&Self>, serial: u64) -> Self {
        let since = |path: usize| before.map_or(0, |before| before.0[path].min(serial));
        Self(
            up.enumerate()
                .map(|(path, up)| if up { since(path) } else { DOWN })
                .collect(),
        )
    }

    #[inline]
    pub fn is_up(&self, path: usize) -> bool {
        self.0[path] != DOWN
    }

    /// When the last of them came up.
    pub fn latest(&self) -> u64 {
        self.0
            .iter()
            .copied()
            .filter(|&it| it != DOWN)
            .max()
            .unwrap_or(0)
    }
}

/// Which paths one flow may use.
pub struct Usable {
    serial: u64,
    /// The least `UpSince` of those that it has been refused.
    refused: Cell<Option<u64>>,
}

impl Usable {
    #[inline(always)]
    pub fn has(&self, paths: &UpSince, path: usize) -> bool {
        let since = paths.0[path];
        if since > self.serial {
            (self.refused).set(Some(self.refused.get().map_or(since, |it| it.min(since))));
        }
        since <= self.serial
    }
}

/// One worker's flows that are on detours.
pub struct Detours {
    /// A serial number, and when a frame last took a detour, in nanoseconds.
    entries: Pins,
    /// The queues that may still hold such frames, each with when it was last given one.
    queues: Vec<(QueueId, Nanos)>,
    /// Every such frame from before this has left.
    left_before: Nanos,
    /// Until then, frames may have reached their queues later than their entries say.
    delayed_until: Nanos,
    /// The serial number at which the first of the present entries was made, if there are any.
    started: Option<u64>,
    /// The present snapshot's serial number, and the last at which any path came up.
    serial: u64,
    last_return: u64,
}

impl Detours {
    pub fn new(queues: usize) -> Self {
        Self {
            entries: Pins::new(),
            queues: Vec::with_capacity(queues),
            left_before: Nanos::ZERO,
            delayed_until: Nanos::ZERO,
            started: None,
            serial: 0,
            last_return: 0,
        }
    }

    /// Follows a change of snapshot.
    pub fn follow(&mut self, serial: u64, last_return: u64) {
        (self.serial, self.last_return) = (serial, last_return);
    }

    #[inline]
    pub fn are_in_use(&self) -> bool {
        self.started.is_some()
    }

    /// Whether any flow may have to ignore a path that is up.
    #[inline]
    pub fn hold_flows(&self) -> bool {
        self.started
            .is_some_and(|started| started < self.last_return)
    }

    /// The path that `pick` takes for a flow among those that it may use, and whether that is a
    /// detour. If `pick` has none, it is offered the others, in the order in which they came up.
    #[inline(always)]
    pub fn choose<T, E>(
        &mut self,
        flow: impl Fn() -> u64,
        now: Nanos,
        mut pick: impl FnMut(&Usable) -> Result<T, E>,
    ) -> Result<(T, bool), E> {
        let held = self.hold_flows().then(|| *self.entries.of(flow()));
        let held = held
            .filter(|&(serial, last)| Some(serial) >= self.started && last >= self.left_before.0);
        let first = held.map_or(self.serial, |(serial, _)| serial);
        let mut serial = first;
        loop {
            let usable = Usable {
                serial,
                refused: Cell::new(None),
            };
            match (pick(&usable), usable.refused.get()) {
                (Ok(path), None) => return Ok((path, false)),
                (Ok(path), Some(_)) => {
                    *self.entries.of(flow()) = (first, now.0);
                    self.started = self.started.or(Some(self.serial));
                    return Ok((path, true));
                }
                (Err(error), None | Some(DOWN)) => return Err(error),
                (Err(_), Some(next)) => serial = next,
            }
        }
    }

    /// A frame on a detour is on its way to `queue`.
    pub fn note(&mut self, queue: QueueId, now: Nanos) {
        match self.queues.iter_mut().find(|(known, _)| *known == queue) {
            Some((_, last)) => *last = now,
            None => self.queues.push((queue, now)),
        }
    }

    /// Frames whose paths were chosen earlier may go to their queues as late as `now`.
    pub fn delay(&mut self, now: Nanos) {
        self.delayed_until = now;
    }

    /// Finds out which flows may return. `left_before` says how far a queue has got.
    pub fn review(&mut self, now: Nanos, left_before: impl Fn(QueueId) -> Nanos) {
        let mut earliest = now;
        self.queues.retain(|&(queue, last)| {
            let time = left_before(queue);
            if time <= last {
                earliest = earliest.min(time);
            }
            time <= last
        });
        if self.queues.is_empty() {
            self.started = None;
        } else if earliest > self.delayed_until {
            self.left_before = self.left_before.max(earliest);
        }
    }
}
