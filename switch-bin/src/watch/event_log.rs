//! Writes events to the log, at a rate that a flapping queue cannot raise.

use super::lines::{Change, EventLine};
use std::time::{Duration, Instant};

const PERIOD: Duration = Duration::from_secs(10);
const LINES_A_PERIOD: u64 = 10;

pub struct EventLog {
    period_start: Instant,
    /// The events of this period, logged or not.
    seen: u64,
}

impl EventLog {
    pub fn new(now: Instant) -> Self {
        Self {
            period_start: now,
            seen: 0,
        }
    }

    pub fn record(&mut self, event: &EventLine) {
        self.seen += 1;
        match event.change {
            _ if self.seen > LINES_A_PERIOD => {}
            Change::Aging { .. } => tracing::info!("{event}"),
            Change::PfcWatchdog | Change::Loop { .. } => tracing::warn!("{event}"),
        }
    }

    /// Ends the period when it is due, and says how many of its events were not logged.
    pub fn tick(&mut self, now: Instant) {
        if now < self.period_start + PERIOD {
            return;
        }
        if let unlogged @ 1.. = self.seen.saturating_sub(LINES_A_PERIOD) {
            tracing::info!("{unlogged} more events were not logged; `cellswitch events` shows all");
        }
        *self = Self::new(now);
    }
}
