//! When each port next needs serving. A port is looked at only when it has something to do.

use super::tournament::Tournament;
use switch_config::{Nanos, PortId};

/// Times are kept inverted, so that the earliest is the highest.
pub struct Deadlines(Tournament);

impl Deadlines {
    pub fn new(ports: usize) -> Self {
        Self(Tournament::new(ports))
    }

    /// Has `port` served no later than `time`.
    #[inline]
    pub fn wake(&mut self, port: PortId, time: Nanos) {
        self.0.raise(port.index(), !time.0);
    }

    #[inline]
    pub fn earliest(&self) -> Nanos {
        Nanos(!self.0.highest())
    }

    /// Takes the first port from `start` on that is due.
    #[inline]
    pub fn take_due(&mut self, start: usize, now: Nanos) -> Option<PortId> {
        let place = self.0.find(start, (!now.0).max(1))?;
        self.0.set(place, 0);
        Some(PortId(place as u8))
    }
}
