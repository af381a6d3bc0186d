//! Drives one worker in virtual time, jumping from deadline to deadline.

use crate::host::Host;
use crate::packet::{Frame, QueueId};
use crate::report::{Activity, QueueLevel};
use crate::stats::Stats;
use crate::switch::Switch;
use crate::traffic::Clock;
use crate::worker::Worker;
use std::sync::Arc;
use switch_config::{Bytes, Class, Config, Nanos, PortId};

/// A whole switch on one thread. The host is given each frame at the instant when its
/// transmission starts. At any one instant, what was due goes before what arrives.
pub struct VirtualSwitch<F> {
    switch: Switch,
    worker: Worker<F>,
    now: Nanos,
    /// When the slow path is next to run; `Nanos::MAX` for never.
    slow_path_due: Nanos,
    arriving: Vec<F>,
}

impl<F: Frame> VirtualSwitch<F> {
    pub fn new(config: Arc<Config>) -> Self {
        let owners = vec![0; config.ports.len()];
        let (switch, mut workers) = Switch::new(config, 1, owners, Clock::Virtual);
        Self {
            switch,
            worker: workers.remove(0),
            now: Nanos::ZERO,
            slow_path_due: Nanos::MAX,
            arriving: Vec::with_capacity(1),
        }
    }

    /// Delivers a frame at `now`, or at the present if `now` is past.
    pub fn receive<H: Host<Frame = F>>(
        &mut self,
        port: PortId,
        frame: F,
        now: Nanos,
        host: &mut H,
    ) {
        self.advance(now, host);
        self.arriving.push(frame);
        self.worker
            .receive(port, &mut self.arriving, self.now, host);
        self.advance(self.now, host);
    }

    /// Runs everything that is due up to and at `to`.
    pub fn advance<H: Host<Frame = F>>(&mut self, to: Nanos, host: &mut H) {
        let to = to.max(self.now);
        loop {
            if self.worker.take_woke_slow_path() || self.slow_path_due <= self.now {
                self.run_slow_path();
            }
            let Some(deadline) = self.next_deadline().filter(|&deadline| deadline <= to) else {
                break;
            };
            self.now = deadline;
            self.worker.poll(deadline, host);
        }
        self.now = to;
    }

    #[cold]
    fn run_slow_path(&mut self) {
        let due = self.switch.slow_path().run(self.now, |_| {});
        self.slow_path_due = due.unwrap_or(Nanos::MAX);
    }

    /// Runs until the queues are empty and no packet waits for a neighbour, but for frames that
    /// would wait for ever on a held port.
    pub fn drain<H: Host<Frame = F>>(&mut self, host: &mut H) {
        while let Some(deadline) = self.next_deadline().filter(|_| self.is_draining()) {
            self.advance(deadline, host);
        }
    }

    /// Whether [`VirtualSwitch::drain`] has anything left to do.
    pub fn is_draining(&self) -> bool {
        self.worker.is_draining()
    }

    /// Changes the switch, with effect at once.
    pub fn control<H: Host<Frame = F>, R>(
        &mut self,
        host: &mut H,
        change: impl FnOnce(&mut Switch) -> R,
    ) -> R {
        let result = change(&mut self.switch);
        self.worker.poll(self.now, host);
        self.advance(self.now, host);
        result
    }

    #[inline]
    pub fn next_deadline(&self) -> Option<Nanos> {
        let worker = self.worker.next_deadline().unwrap_or(Nanos::MAX);
        let deadline = worker.min(self.slow_path_due);
        (deadline != Nanos::MAX).then_some(deadline.max(self.now))
    }

    pub fn now(&self) -> Nanos {
        self.now
    }

    pub fn switch(&self) -> &Switch {
        &self.switch
    }

    pub fn stats(&self) -> Stats {
        self.switch.stats()
    }

    pub fn activity(&self) -> Activity {
        self.switch.reader().activity()
    }

    pub fn queue(&self, port: PortId, class: Class) -> QueueLevel {
        self.switch.reader().level(QueueId::new(port, class))
    }

    pub fn buffer_used(&self) -> Bytes {
        self.switch.reader().used()
    }
}
