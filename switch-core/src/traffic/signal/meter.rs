//! Measures ports and queues over back-to-back windows. Signals report the last finished one.

use switch_config::{Bytes, Nanos, Rate};

/// The first window boundary after `now`, where one lies at `end` and `now` is not before it.
fn next_boundary(end: Nanos, now: Nanos, window: Nanos) -> Nanos {
    let into_window = (now - end).0 % window.0;
    now + Nanos(window.0 - into_window)
}

/// Measures how much of a port's speed goes unused. The shaper says that exactly: it is the
/// credit that could not be saved up. So a frame counts in each window for the part of it that was
/// on the wire then, and a late poll does not look like an idle link.
///
/// A window that is shorter than a frame would show each frame nothing but the gap before it. Such
/// windows go by frames: each lasts until the first start of a frame after its time is up.
pub struct WireMeter {
    /// The end of the present window; never, when signalling is off or windows go by frames.
    end: Nanos,
    /// When windows go by frames, the earliest end of the present one; else never.
    earliest_end: Nanos,
    /// In billionths of a bit, like the shaper's credit.
    unused: u128,
    /// What went unused in the last window.
    pub available: Option<Rate>,
    window: Nanos,
}

impl WireMeter {
    pub fn new(now: Nanos, window: Option<Nanos>, by_frames: bool) -> Self {
        let window = window.unwrap_or(Nanos::MAX);
        Self {
            end: if by_frames { Nanos::MAX } else { now + window },
            earliest_end: if by_frames { now + window } else { Nanos::MAX },
            unused: 0,
            available: None,
            window,
        }
    }

    /// Accounts for the time up to `now`. `run_to` advances the shaper and returns what went unused
    /// on the way.
    #[inline]
    pub fn advance(&mut self, now: Nanos, mut run_to: impl FnMut(Nanos) -> u128) {
        if now >= self.end {
            self.roll(now, &mut run_to);
        }
        self.unused = self.unused.wrapping_add(run_to(now));
    }

    pub fn by_frames(&self) -> bool {
        self.earliest_end != Nanos::MAX
    }

    /// A frame starts `now`, up to which the meter has been advanced.
    #[inline]
    pub fn frame_starts(&mut self, now: Nanos) {
        if now >= self.earliest_end {
            self.finish(now - self.earliest_end + self.window);
            self.earliest_end = now + self.window;
        }
    }

    #[inline(never)]
    fn finish(&mut self, length: Nanos) {
        let rate = std::mem::take(&mut self.unused) / u128::from(length.0);
        self.available = Some(Rate(rate.try_into().unwrap_or(u64::MAX)));
    }

    #[inline(never)]
    fn roll(&mut self, now: Nanos, mut run_to: impl FnMut(Nanos) -> u128) {
        let end = next_boundary(self.end, now, self.window);
        let start = end - self.window;
        if start > self.end {
            run_to(start - self.window);
            self.unused = 0;
        }
        self.unused += run_to(start);
        self.finish(self.window);
        self.end = end;
    }
}

/// One window of a queue.
#[derive(Clone, Copy, Default)]
struct Sums {
    /// Depth times time.
    area: u64,
    delay: u64,
    departures: u64,
}

/// Measures a queue's depth over time, and the delay of the frames that leave it.
#[repr(C)]
pub struct QueueMeter {
    /// The end of the present window; never, when signalling is off.
    end: Nanos,
    measured_to: Nanos,
    /// Since `measured_to`.
    pub depth: Bytes,
    present: Sums,
    finished: Option<Sums>,
    window: Nanos,
}

impl QueueMeter {
    pub fn new(now: Nanos, window: Option<Nanos>, depth: Bytes) -> Self {
        let window = window.unwrap_or(Nanos::MAX);
        Self {
            end: now + window,
            measured_to: now,
            depth,
            present: Sums::default(),
            finished: None,
            window,
        }
    }

    /// Accounts for the time up to `now`. This comes before `depth` is changed.
    #[inline]
    pub fn advance(&mut self, now: Nanos) {
        if now >= self.end {
            self.roll(now);
        }
        self.measure_to(now);
    }

    #[inline]
    fn measure_to(&mut self, time: Nanos) {
        let elapsed = time.0.wrapping_sub(self.measured_to.0);
        self.present.area = self
            .present
            .area
            .wrapping_add(self.depth.0.wrapping_mul(elapsed));
        self.measured_to = time;
    }

    #[inline(never)]
    fn roll(&mut self, now: Nanos) {
        let end = next_boundary(self.end, now, self.window);
        let start = end - self.window;
        if start > self.end {
            (self.present, self.measured_to) = (Sums::default(), start - self.window);
        }
        self.measure_to(start);
        self.finished = Some(std::mem::take(&mut self.present));
        self.end = end;
    }

    #[inline]
    pub fn add_departures(&mut self, count: u64, total_delay: Nanos) {
        self.present.departures = self.present.departures.wrapping_add(count);
        self.present.delay = self.present.delay.wrapping_add(total_delay.0);
    }

    pub fn mean_depth(&self) -> Option<Bytes> {
        Some(Bytes(self.finished?.area / self.window.0))
    }

    /// The mean delay; or `own`, the only sample at hand, if no frame left in the last window.
    pub fn mean_delay(&self, own: Nanos) -> Option<Nanos> {
        let sums = self.finished?;
        Some(sums.delay.checked_div(sums.departures).map_or(own, Nanos))
    }
}
