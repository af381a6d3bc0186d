//! The event loop: moves time on, and frames between the hosts and the switch.

use super::RunError;
use super::hosts::Hosts;
use super::workload::{NewFlow, Workload};
use crate::network::{Due, HeaderFrame};
use crate::results::FirstDrop;
use crate::setup::Setup;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use switch_config::Nanos;
use switch_core::VirtualSwitch;

/// Each names a place in the set-up's traffic.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Arrival {
    Workload(usize),
    Flow(usize, NewFlow),
}

pub struct World<'a> {
    setup: &'a Setup,
    pub switch: VirtualSwitch<HeaderFrame>,
    pub hosts: Hosts<'a>,
    pub first_drop: Option<FirstDrop>,
    workloads: Vec<Workload<'a>>,
    arrivals: BinaryHeap<Reverse<(Nanos, Arrival)>>,
}

impl<'a> World<'a> {
    pub fn new(setup: &'a Setup) -> Self {
        let workloads = setup.traffic.iter();
        let mut world = Self {
            setup,
            switch: VirtualSwitch::new(setup.switch.clone()),
            hosts: Hosts::new(setup),
            first_drop: None,
            workloads: workloads
                .map(|traffic| Workload::new(setup, traffic))
                .collect(),
            arrivals: BinaryHeap::new(),
        };
        for traffic in 0..world.workloads.len() {
            let first = world.workloads[traffic].first();
            world.plan_workload(traffic, first);
        }
        world
    }

    /// Runs everything that is due before `end`.
    pub fn run_until(&mut self, end: Nanos) -> Result<(), RunError> {
        loop {
            let on_link = self.hosts.links.agenda.first();
            let link = on_link.map_or(Nanos::MAX, |(time, ..)| time);
            let switch = self.switch.next_deadline().unwrap_or(Nanos::MAX);
            let arrival = self.arrivals.peek().map_or(Nanos::MAX, |entry| entry.0.0);
            let now = link.min(switch).min(arrival).min(self.hosts.next_timer());
            if now >= end {
                return Ok(());
            }
            if now == switch {
                self.switch.advance(now, &mut self.hosts.links);
            } else if let Some((_, due, port)) = on_link.filter(|_| now == link) {
                match due {
                    Due::AtSwitch => {
                        let links = &mut self.hosts.links;
                        let frame = links.take(due, port);
                        self.switch.receive(port, frame, now, links);
                    }
                    Due::AtHost => self.hosts.receive(port, now),
                    Due::Send => self.hosts.send(port, now),
                }
            } else if now == arrival {
                self.arrive(now)?;
            } else {
                self.hosts.fire_timer(now);
            }
            if !self.hosts.links.dropped.is_empty() {
                self.note_drops(now);
            }
        }
    }

    fn plan_workload(&mut self, traffic: usize, at: Nanos) {
        if at < self.setup.traffic[traffic].stop {
            self.arrivals
                .push(Reverse((at, Arrival::Workload(traffic))));
        }
    }

    fn arrive(&mut self, now: Nanos) -> Result<(), RunError> {
        match self.arrivals.pop().map(|entry| entry.0.1) {
            Some(Arrival::Workload(traffic)) => {
                let plan = |at, flow| {
                    self.arrivals
                        .push(Reverse((at, Arrival::Flow(traffic, flow))))
                };
                let next = self.workloads[traffic].arrive(now, plan);
                self.plan_workload(traffic, next);
            }
            Some(Arrival::Flow(traffic, flow)) => {
                self.hosts
                    .start(traffic, flow, now)
                    .ok_or_else(|| RunError {
                        run: self.setup.name.clone(),
                        at: now,
                    })?;
            }
            None => {}
        }
        Ok(())
    }

    fn note_drops(&mut self, now: Nanos) {
        if self.first_drop.is_none() {
            self.first_drop = Some(FirstDrop {
                time_ns: now.0,
                buffer_bytes: self.switch.buffer_used().0,
                buffer_share: self.switch.buffer_used().0 as f64
                    / self.setup.switch.buffer.size.0 as f64,
            });
        }
        self.hosts.count_drops(now);
    }
}
