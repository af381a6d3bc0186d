//! The sending side of one port.

use super::cable::Cable;
use super::classes::Classes;
use super::dualq::DualPi2;
use super::pfc::{PauseReceiver, PauseSender};
use super::scheduler::Scheduler;
use super::settings::PortSettings;
use super::shaper::Shaper;
use super::signal::WireMeter;
use crate::packet::BURST;
use crate::stats::PortState;
use switch_config::Nanos;

#[repr(C, align(64))] // What every batch touches comes first.
pub struct Port<F> {
    pub state: PortState,
    /// The classes whose queues hold frames.
    pub backlog: Classes,
    /// The classes whose counters give a `head_arrived`.
    pub published: Classes,
    /// Whether frames pass `cable`.
    pub has_cable: bool,
    /// No queue has anything to expire, change or resume before this.
    pub timer: Nanos,
    pub tx: TxBuffer<F>,
    pub shaper: Shaper,
    pub meter: WireMeter,
    pub scheduler: Scheduler,
    pub pause_sender: PauseSender,
    pub pause_receiver: PauseReceiver,
    pub dualq: DualPi2,
    pub cable: Cable,
}

/// Frames that have left the buffer and that the device has not taken yet.
pub struct TxBuffer<F> {
    pub frames: Vec<F>,
    pub bytes: u64,
    /// How many were left over from the last offer, and so count as in transit.
    pub left_over: usize,
    /// When the device last took something, or the present frames were first offered.
    pub progressed: Nanos,
}

impl<F> Port<F> {
    pub fn new(settings: &PortSettings) -> Self {
        Self {
            state: settings.state,
            backlog: Classes::default(),
            published: Classes::default(),
            has_cable: false,
            timer: Nanos::MAX,
            tx: TxBuffer {
                frames: Vec::with_capacity(BURST),
                bytes: 0,
                left_over: 0,
                progressed: Nanos::ZERO,
            },
            shaper: Shaper::default(),
            meter: WireMeter::new(Nanos::ZERO, None, false),
            scheduler: Scheduler::new(settings.discipline),
            pause_sender: PauseSender::default(),
            pause_receiver: PauseReceiver::default(),
            dualq: DualPi2::default(),
            cable: Cable::new(settings.seed),
        }
    }

    pub fn configure(&mut self, settings: &PortSettings) {
        self.state = settings.state;
        self.shaper.limit = settings.speed;
        self.scheduler.discipline = settings.discipline;
        self.cable.configure(settings.cable, self.shaper.rate());
        self.has_cable = self.cable.is_in_use();
    }

    /// Brings the shaper and the measure of unused bandwidth up to `now`.
    #[inline]
    pub fn refill(&mut self, now: Nanos) {
        if self.shaper.limit.is_some() {
            self.meter.advance(now, |time| self.shaper.refill(time));
        }
    }

    /// The classes that hold frames and that the peer has not paused.
    #[inline]
    pub fn unpaused(&self) -> Classes {
        self.backlog.without(self.pause_receiver.paused)
    }
}
