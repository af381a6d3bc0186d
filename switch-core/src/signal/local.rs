//! The local values of one queue at one instant.

use super::{QueueMeter, WireMeter};
use crate::plan::Plan;
use switch_config::{Ibcs, Metric, Nanos, PortId, Rate};

const METRICS: usize = Metric::QueueBytes as usize + 1;

pub struct Locals<'a> {
    pub ibcs: &'a Ibcs,
    pub locator: u16,
    speed: Option<Rate>,
    wire: &'a WireMeter,
    queue: &'a QueueMeter,
    /// By metric: worked out once for all the frames that waited `waited`.
    values: [Option<u64>; METRICS],
    waited: Nanos,
}

impl<'a> Locals<'a> {
    /// `None` when signalling is off.
    #[inline]
    pub fn new(
        plan: &'a Plan,
        port: PortId,
        wire: &'a WireMeter,
        queue: &'a QueueMeter,
    ) -> Option<Self> {
        Some(Self {
            ibcs: plan.config.ibcs.as_ref()?,
            locator: plan.port(port).locator,
            speed: plan.port(port).pace.map(|pace| pace.rate),
            wire,
            queue,
            values: [None; METRICS],
            waited: Nanos::ZERO,
        })
    }

    /// Says how long the next frames have waited, and returns whether that changes a value that
    /// has been given out.
    #[inline]
    pub fn waited_for(&mut self, waited: Nanos) -> bool {
        std::mem::replace(&mut self.waited, waited) != waited
            && self.values[Metric::DelayNs as usize].take().is_some()
    }

    /// `None` if it is unknown: the port has no speed, or no window has finished.
    #[inline]
    pub fn value(&mut self, metric: Metric) -> Option<u64> {
        let value = self.values[metric as usize].or_else(|| self.measure(metric));
        self.values[metric as usize] = value;
        value
    }

    fn measure(&self, metric: Metric) -> Option<u64> {
        if metric == Metric::DelayNs && self.ibcs.per_packet_delay {
            return Some(self.waited.0);
        }
        let speed = self.speed?;
        let available = || self.wire.available(speed, self.ibcs.window);
        let over_speed = |amount: u64, scale: u64| {
            let value = u128::from(amount) * u128::from(scale) / u128::from(speed.0);
            Some(u64::try_from(value).unwrap_or(u64::MAX))
        };
        match metric {
            Metric::AvailableBps => Some(available()?.0),
            Metric::AvailablePpm => over_speed(available()?.0, 1_000_000),
            Metric::DelayNs => Some(self.queue.mean_delay(self.waited)?.0),
            Metric::DrainNs => over_speed(self.queue.mean_depth()?.0, 8_000_000_000),
            Metric::QueueBytes => Some(self.queue.mean_depth()?.0),
        }
    }
}
