//! Priority-based flow control (IEEE 802.1Qbb).
//!
//! A lossless frame is charged to its priority group: the port that it arrived on, and its class.
//! A `QueueId` names one. Below XOFF, which is the limit of that port's own profile for the class,
//! the frame takes shared cells. From XOFF on the peer is paused, and what is still in flight takes
//! the port's headroom, which is given back first.

use super::cells::CellSize;
use super::classes::Classes;
use super::pool::Account;
use crate::packet::QueueId;
use crate::stats::counters::Counters;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use switch_config::{Bytes, CLASSES, Class, Config, Nanos, Pfc, Rate};
use switch_wire::pause::{BITS_PER_QUANTUM, Pause};

/// What received pauses are timed at on a port that has no speed: slow, so that none ends early.
/// Those that it sends are repeated in time for the faster speed that its headroom is sized for.
const SLOW_SPEED: Rate = Rate(1_000_000_000);

/// The most lossless frames that one worker keeps in each place where frames wait outside the queues.
pub fn most_waiting(config: &Config) -> usize {
    let cells = CellSize::count(&config.buffer).0 as usize;
    cells.min(1 << 16) * usize::from(config.classes.iter().any(|class| class.lossless))
}

/// Where a lossless frame's cells come from, if there are any. Failing that it takes headroom.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    /// Shared cells below XOFF.
    ByXoff,
    /// Shared cells, since headroom is for the frames that the peer sends, and not for their copies.
    Shared,
    /// Headroom, which pauses the peer at once.
    Headroom,
}

fn duration(quanta: u16, speed: Rate) -> Nanos {
    Nanos((u64::from(quanta) * BITS_PER_QUANTUM * 1_000_000_000).div_ceil(speed.0))
}

/// One worker's part in the accounts of all priority groups.
pub struct PriorityGroups {
    counters: Arc<Counters>,
    worker: usize,
    /// The shared bytes that it has taken for lossless frames, less those that it has given back.
    pub shared_bytes: i64,
}

impl PriorityGroups {
    pub fn new(counters: Arc<Counters>, worker: usize) -> Self {
        Self {
            counters,
            worker,
            shared_bytes: 0,
        }
    }

    /// Finds room for `size` bytes, and returns whether there was any.
    pub fn charge(
        &mut self,
        group: QueueId,
        (size, source): (Bytes, Source),
        (xoff, headroom): (Bytes, Bytes),
        pool: &mut Account,
    ) -> bool {
        let may_share = match source {
            Source::ByXoff => self.counters.lossless_bytes(group) < xoff,
            _ => source == Source::Shared,
        };
        if may_share && pool.take(size) {
            self.shared_bytes += size.0 as i64;
        } else {
            let fit = |used: u64| Some(used + size.0).filter(|&used| used <= headroom.0);
            let used = &self.counters.headroom_used[group.index()];
            if used.fetch_update(Relaxed, Relaxed, fit).is_err() {
                return false;
            }
        }
        self.count(group, size.0);
        true
    }

    pub fn release(&mut self, group: QueueId, size: Bytes, pool: &mut Account) {
        let less = |used: u64| (used != 0).then(|| used.saturating_sub(size.0));
        let used = self.counters.headroom_used[group.index()].fetch_update(Relaxed, Relaxed, less);
        let shared = size - Bytes(used.unwrap_or(0));
        self.shared_bytes -= shared.0 as i64;
        pool.give(shared);
        self.count(group, size.0.wrapping_neg());
    }

    fn count(&self, group: QueueId, bytes: u64) {
        let port = &self.counters.ports[self.worker][group.port().index()];
        port.lossless_bytes[group.class().index()].add(bytes);
    }

    /// Whether the group's peer should be paused, given whether it `is_paused`.
    pub fn should_pause(&self, group: QueueId, is_paused: bool, xon: Bytes, xoff: Bytes) -> bool {
        let held = self.counters.lossless_bytes(group);
        let above = held >= if is_paused { xon } else { xoff };
        held != Bytes::ZERO && (above || self.counters.headroom_used(group) != Bytes::ZERO)
    }
}

/// The pauses that one port asks of its peer.
#[derive(Default)]
pub struct PauseSender {
    /// The classes that the peer is asked to pause.
    pub paused: Classes,
    /// The classes that the peer has yet to be told about.
    unsent: Classes,
    /// When to repeat the pauses, well before they run out.
    repeat_at: Nanos,
}

impl PauseSender {
    #[inline]
    pub fn has_frame(&self) -> bool {
        !self.unsent.is_empty()
    }

    /// Returns whether that is a change.
    pub fn set(&mut self, class: Class, pause: bool) -> bool {
        let changes = pause != self.paused.contains(class);
        if changes {
            self.paused.set(class, pause);
            self.unsent.set(class, true);
        }
        changes
    }

    /// The frame to send now on a port of this `speed`.
    pub fn take_frame(&mut self, now: Nanos, speed: Option<Rate>) -> Pause {
        self.repeat_at = now + duration(u16::MAX / 4, speed.unwrap_or(Rate::ASSUMED));
        let mut pause = Pause::default();
        for class in std::mem::take(&mut self.unsent).or(self.paused) {
            pause.0[class.index()] = Some(u16::MAX * u16::from(self.paused.contains(class)));
        }
        pause
    }

    /// Repeats the pauses if that is due, and otherwise returns when it will be.
    pub fn repeat(&mut self, now: Nanos) -> Option<Nanos> {
        if now >= self.repeat_at {
            self.unsent = self.unsent.or(self.paused);
        }
        (now < self.repeat_at && !self.paused.is_empty()).then_some(self.repeat_at)
    }
}

/// The pauses that one port's peer has asked for, and their watchdog.
#[derive(Default)]
pub struct PauseReceiver {
    pub paused: Classes,
    /// Whether a pause frame has come since the last checks.
    pub has_news: bool,
    timers: [Timers; CLASSES],
}

#[derive(Clone, Copy, Default)]
struct Timers {
    since: Nanos,
    until: Nanos,
    /// After the watchdog has fired, pauses are ignored until then.
    recovered: Nanos,
}

pub enum Paused {
    Until(Nanos),
    NoLonger,
    /// The watchdog has ended the pause, and the queue must be emptied.
    TooLong,
}

impl PauseReceiver {
    pub fn receive(&mut self, class: Class, quanta: u16, speed: Option<Rate>, now: Nanos) {
        let timers = &mut self.timers[class.index()];
        if now >= timers.recovered {
            if now > timers.until || !self.paused.contains(class) {
                timers.since = now;
            }
            timers.until = now + duration(quanta, speed.unwrap_or(SLOW_SPEED));
            self.paused.set(class, true);
        }
    }

    /// Ends every pause at the next [`PauseReceiver::check`].
    pub fn cancel(&mut self) {
        (self.timers.iter_mut()).for_each(|timers| timers.until = Nanos::ZERO);
    }

    /// Looks at a paused class, whose queue's head arrived at `head` if it has one.
    pub fn check(&mut self, class: Class, head: Option<Nanos>, pfc: &Pfc, now: Nanos) -> Paused {
        let timers = &mut self.timers[class.index()];
        let fires = (head.zip(pfc.watchdog)).map_or(Nanos::MAX, |(head, watchdog)| {
            head.max(timers.since) + watchdog
        });
        if now < timers.until.min(fires) {
            return Paused::Until(timers.until.min(fires));
        }
        self.paused.set(class, false);
        if fires >= timers.until {
            return Paused::NoLonger;
        }
        timers.recovered = now + pfc.recovery;
        Paused::TooLong
    }
}
