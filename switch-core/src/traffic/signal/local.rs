//! The local values of one queue at one instant, and the comparison of a field with them.

use super::meter::{QueueMeter, WireMeter};
use crate::traffic::cells::CellSize;
use switch_config::{Bytes, Ibcs, Metric, Nanos, Operator, Rate};

/// The CSIG signal types whose values may differ from frame to frame.
const DELAY: usize = 2;
const DRAIN: usize = 3;

/// A queue as some frames are about to leave it.
#[derive(Clone, Copy)]
pub struct Level {
    pub depth: Bytes,
    pub limit: Bytes,
    pub cell: CellSize,
}

pub struct Locals<'a> {
    pub ibcs: &'a Ibcs,
    pub locator: u16,
    speed: Option<Rate>,
    wire: &'a WireMeter,
    queue: &'a QueueMeter,
    level: Level,
    waited: Nanos,
    /// S for each CSIG signal type and format, once it has been worked out.
    pub(super) encoded: [[Option<u32>; 2]; 4],
    /// The fields that have been replaced.
    pub replaced: u64,
    /// The fields that went on as they were, because the local value was unknown.
    pub unknown: u64,
}

impl<'a> Locals<'a> {
    #[inline]
    pub fn new(
        ibcs: &'a Ibcs,
        (locator, speed): (u16, Option<Rate>),
        wire: &'a WireMeter,
        (queue, level): (&'a QueueMeter, Level),
    ) -> Self {
        Self {
            ibcs,
            locator,
            speed,
            wire,
            queue,
            level,
            waited: Nanos::ZERO,
            encoded: Default::default(),
            replaced: 0,
            unknown: 0,
        }
    }

    /// Says how long the next frame is, and how long it has waited.
    #[inline(always)]
    pub(super) fn next_frame(&mut self, len: u16, waited: Nanos) {
        if self.ibcs.per_packet_depth {
            self.level.depth = self.level.depth - self.level.cell.charge(len);
            self.encoded[DRAIN] = [None; 2];
        }
        if std::mem::replace(&mut self.waited, waited) != waited {
            self.encoded[DELAY] = [None; 2];
        }
    }

    /// Compare and replace: an uninitialised field takes the `local` value, and any other only one
    /// that is strictly worse. Returns the value to write, if any.
    #[inline(always)]
    pub(super) fn compare(
        &mut self,
        local: Option<u32>,
        carried: u32,
        (operator, uninitialized): (Operator, u32),
    ) -> Option<u32> {
        self.unknown += u64::from(local.is_none());
        let is_worse = |&local: &u32| match operator {
            Operator::Min => local < carried,
            Operator::Max => local > carried,
        };
        let written = local.filter(|local| carried == uninitialized || is_worse(local));
        self.replaced += u64::from(written.is_some());
        written
    }

    /// `None` if it is unknown: the port has no speed, or no window has finished.
    pub(super) fn value(&self, metric: Metric) -> Option<u64> {
        if metric == Metric::DelayNs && self.ibcs.per_packet_delay {
            return Some(self.waited.0);
        }
        let speed = self.speed?;
        let available = || Some(self.wire.available?.min(speed));
        let over_speed = |amount: u64, scale: u64| {
            let value = u128::from(amount) * u128::from(scale) / u128::from(speed.0);
            Some(u64::try_from(value).unwrap_or(u64::MAX))
        };
        let depth = || match self.ibcs.per_packet_depth {
            true => Some(self.level.depth.0),
            false => Some(self.queue.mean_depth()?.0),
        };
        match metric {
            Metric::AvailableBps => Some(available()?.0),
            Metric::AvailablePpm => over_speed(available()?.0, 1_000_000),
            Metric::DelayNs => Some(self.queue.mean_delay(self.waited)?.0),
            Metric::DrainNs => over_speed(depth()?, 8_000_000_000),
            Metric::QueueBytes => depth(),
            Metric::QueuePpm => {
                Some((depth()? * 1_000_000 / self.level.limit.0.max(1)).min(1_000_000))
            }
        }
    }
}
