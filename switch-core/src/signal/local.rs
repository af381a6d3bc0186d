//! The local values of one queue at one instant.

use super::tag::{SIGNALS, encode};
use super::{QueueMeter, WireMeter};
use crate::plan::Plan;
use crate::wire::csig::Format;
use switch_config::{Ibcs, Metric, Nanos, PortId, Rate};

const NOT_COMPUTED: u32 = u32::MAX;

pub struct Locals<'a> {
    pub ibcs: &'a Ibcs,
    pub locator: u16,
    speed: Option<Rate>,
    wire: &'a WireMeter,
    queue: &'a QueueMeter,
    /// S by format and signal type, worked out once for all the frames that waited `waited`.
    encoded: [[u32; SIGNALS.len()]; 2],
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
            encoded: [[NOT_COMPUTED; SIGNALS.len()]; 2],
            waited: Nanos::ZERO,
        })
    }

    /// The value for a frame that has `waited`. `None` if it is unknown: the port has no speed,
    /// or no window has finished.
    pub fn value(&self, metric: Metric, waited: Nanos) -> Option<u64> {
        let available = || self.wire.available(self.speed?, self.ibcs.window);
        let over_speed = |amount: u64, scale: u64| {
            let value = u128::from(amount) * u128::from(scale) / u128::from(self.speed?.0);
            Some(u64::try_from(value).unwrap_or(u64::MAX))
        };
        match metric {
            Metric::AvailableBps => Some(available()?.0),
            Metric::AvailablePpm => over_speed(available()?.0, 1_000_000),
            Metric::DelayNs if self.ibcs.per_packet_delay => Some(waited.0),
            Metric::DelayNs => Some(self.queue.mean_delay(waited)?.0),
            Metric::DrainNs => over_speed(self.queue.mean_depth()?.0, 8_000_000_000),
            Metric::QueueBytes => Some(self.queue.mean_depth()?.0),
        }
    }

    /// The local S for a CSIG tag of a known signal type.
    #[inline(always)]
    pub fn encoded(&mut self, format: Format, kind: usize, waited: Nanos) -> Option<u32> {
        match self.encoded[format as usize][kind % SIGNALS.len()] {
            known if known != NOT_COMPUTED && waited == self.waited => Some(known),
            _ => self.encode(format, kind, waited),
        }
    }

    #[inline(never)]
    fn encode(&mut self, format: Format, kind: usize, waited: Nanos) -> Option<u32> {
        if std::mem::replace(&mut self.waited, waited) != waited {
            self.encoded = [[NOT_COMPUTED; SIGNALS.len()]; 2];
        }
        let signal = encode(
            &self.ibcs.csig,
            format,
            kind,
            self.value(SIGNALS[kind], waited)?,
        );
        self.encoded[format as usize][kind] = signal;
        Some(signal)
    }
}
