//! Several workers that take turns on one thread.

use super::{Counted, Devices, Udp, config};
use switch_config::{Nanos, PortId};
use switch_core::{Clock, Switch, Worker};

pub struct Workers {
    pub switch: Switch,
    pub workers: Vec<Worker<Counted>>,
    pub devices: Devices,
    pub now: u64,
    /// Whether any but the first are kept from running.
    pub stalled: bool,
}

impl Workers {
    /// The ports go to `count` workers in turn.
    pub fn new(count: usize, settings: &str, ports: &[&str]) -> Self {
        let owners = (0..ports.len()).map(|port| port % count).collect();
        let (switch, workers) = Switch::new(config(settings, ports), count, owners, Clock::Real);
        Self {
            switch,
            workers,
            devices: Devices::new(ports.len()),
            now: 0,
            stalled: false,
        }
    }

    /// Gives `count` of a frame to the port of its source host, as one burst.
    pub fn receive(&mut self, frame: &Udp, count: usize) {
        let mut frames = (0..count)
            .map(|_| self.devices.frame(frame.build()))
            .collect();
        let (port, workers) = (PortId(frame.hosts.0), self.workers.len());
        self.workers[port.index() % workers].receive(
            port,
            &mut frames,
            Nanos(self.now),
            &mut self.devices,
        );
    }

    /// Lets `time` pass, and polls the workers and the slow path once.
    pub fn poll(&mut self, time: u64) {
        self.now += time;
        for worker in self
            .workers
            .iter_mut()
            .take(if self.stalled { 1 } else { usize::MAX })
        {
            worker.poll(Nanos(self.now), &mut self.devices);
        }
        self.switch.slow_path().run(Nanos(self.now), |_| {});
    }

    /// Like [`Workers::poll`], and checks that every frame is accounted for.
    pub fn step(&mut self, time: u64) {
        self.poll(time);
        let totals = self.switch.stats().totals;
        assert!(totals.balances(), "{totals:?}");
    }

    /// Runs until the switch holds no frame.
    pub fn drain(&mut self) {
        self.stalled = false;
        let end = self.now + 100 * super::SECOND;
        while self.devices.frames_alive() != 0 {
            let next = self.workers.iter().filter_map(Worker::next_deadline).min();
            self.poll(
                next.expect("frames are stuck")
                    .0
                    .saturating_sub(self.now)
                    .max(super::US),
            );
            assert!(self.now < end, "frames are stuck");
        }
        (0..2).for_each(|_| self.step(super::MS));
    }
}
