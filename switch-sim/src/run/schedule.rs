//! The flows that are yet to start, of all traffic together.

use super::workload::{NewFlow, Workload};
use crate::setup::Setup;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use switch_config::Nanos;

/// Each names a place in the set-up's traffic.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Arrival {
    Workload(usize),
    Flow(usize, NewFlow),
}

pub struct Schedule<'a> {
    setup: &'a Setup,
    workloads: Vec<Workload<'a>>,
    arrivals: BinaryHeap<Reverse<(Nanos, Arrival)>>,
}

impl<'a> Schedule<'a> {
    pub fn new(setup: &'a Setup) -> Self {
        let workloads = setup
            .traffic
            .iter()
            .map(|traffic| Workload::new(setup, traffic));
        let mut schedule = Self {
            setup,
            workloads: workloads.collect(),
            arrivals: BinaryHeap::new(),
        };
        for traffic in 0..schedule.workloads.len() {
            let first = schedule.workloads[traffic].first();
            schedule.plan_workload(traffic, first);
        }
        schedule
    }

    /// When [`Schedule::take`] is next due.
    #[inline]
    pub fn due(&self) -> Nanos {
        self.arrivals.peek().map_or(Nanos::MAX, |entry| entry.0.0)
    }

    /// Takes the next step, which may be a flow that starts, after its traffic.
    pub fn take(&mut self) -> Option<(usize, NewFlow)> {
        match self.arrivals.pop()?.0 {
            (_, Arrival::Flow(traffic, flow)) => Some((traffic, flow)),
            (now, Arrival::Workload(traffic)) => {
                let plan = |at, flow| {
                    self.arrivals
                        .push(Reverse((at, Arrival::Flow(traffic, flow))))
                };
                let next = self.workloads[traffic].arrive(now, plan);
                self.plan_workload(traffic, next);
                None
            }
        }
    }

    pub fn fire(&mut self, traffic: usize, trigger: u32, now: Nanos) {
        if now < self.setup.traffic[traffic].stop {
            let flows = self.workloads[traffic].fire(trigger).into_iter();
            (self.arrivals).extend(flows.map(|flow| Reverse((now, Arrival::Flow(traffic, flow)))));
        }
    }

    fn plan_workload(&mut self, traffic: usize, at: Nanos) {
        if at < self.setup.traffic[traffic].stop {
            self.arrivals
                .push(Reverse((at, Arrival::Workload(traffic))));
        }
    }
}
