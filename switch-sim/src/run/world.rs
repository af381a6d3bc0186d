//! The event loop: moves time on, and frames between the hosts and the switches.

use super::RunError;
use super::hosts::Hosts;
use super::schedule::Schedule;
use crate::network::{Due, HeaderFrame, Links};
use crate::results::FirstDrop;
use crate::setup::{Change, Peer, Setup, SwitchPort};
use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use switch_config::Nanos;
use switch_core::VirtualSwitch;

pub struct World<'a> {
    setup: &'a Setup,
    pub switches: Vec<VirtualSwitch<HeaderFrame>>,
    pub hosts: Hosts<'a>,
    pub first_drop: Option<FirstDrop>,
    schedule: Schedule<'a>,
    changes: VecDeque<(Nanos, Change)>,
    down: HashSet<SwitchPort>,
    /// How far each switch may run ahead of the rest, which is too little for any frame to reach it.
    lookahead: Vec<Nanos>,
    /// Lost frames in the order of their times, until the hosts' clock has caught up with those.
    drops: VecDeque<(Nanos, HeaderFrame)>,
}

impl<'a> World<'a> {
    pub fn new(setup: &'a Setup) -> Self {
        let switches = setup.network.switches.iter();
        let hosts = Hosts::new(setup);
        let mut world = Self {
            setup,
            switches: switches
                .map(|it| VirtualSwitch::new(it.config.clone()))
                .collect(),
            lookahead: hosts.links.least_delays(),
            drops: VecDeque::new(),
            hosts,
            first_drop: None,
            schedule: Schedule::new(setup),
            changes: setup.network.changes().into(),
            down: HashSet::new(),
        };
        (0..world.switches.len()).for_each(|switch| world.with_switch(switch, |_, _| ()));
        world
    }

    /// Runs everything that is due before `end`.
    pub fn run_until(&mut self, end: Nanos) -> Result<(), RunError> {
        loop {
            let (in_network, due) = self.hosts.links.calendar.next();
            let change = self.changes.front().map_or(Nanos::MAX, |entry| entry.0);
            let event = change.min(self.schedule.due());
            let now = in_network.min(event).min(self.hosts.next_timer());
            while self.drops.front().is_some_and(|(time, _)| *time <= now)
                && let Some((time, frame)) = self.drops.pop_front()
            {
                self.hosts.count_drop(&frame, time);
            }
            if now >= end {
                return Ok(());
            }
            if now == in_network {
                match due {
                    Due::Switch(switch) => {
                        let horizon = (now + self.lookahead[switch]).min(end).min(change);
                        self.run_switch(switch, horizon);
                    }
                    Due::Arrival(wire) => {
                        if let (Peer::Host(host), frame) = self.hosts.links.take(wire) {
                            self.hosts.receive(host, frame, now);
                        }
                    }
                    Due::Send(host) => self.hosts.send(host, now),
                }
            } else if now == change {
                match self.changes.pop_front() {
                    Some((_, Change::Routes(as_at))) => self.reroute(as_at, now),
                    _ => self.change_links(now),
                }
            } else if now == event {
                self.start_flow(now)?;
            } else {
                self.hosts.fire_timer(now);
            }
            if !self.hosts.links.dropped.is_empty() {
                self.note_drops(now);
            }
            if !self.hosts.fired.is_empty() {
                for (traffic, trigger) in self.hosts.fired.drain(..) {
                    self.schedule.fire(traffic, trigger, now);
                }
            }
        }
    }

    /// Takes a switch's next event, and then all of its events that come before `horizon`.
    #[inline]
    fn run_switch(&mut self, switch: usize, horizon: Nanos) {
        self.hosts.links.switch = switch;
        let (mut now, mut wire) = self.hosts.links.calendar.next_at(switch);
        loop {
            let (engine, links) = (&mut self.switches[switch], &mut self.hosts.links);
            match wire.map(|wire| links.take(wire)) {
                Some((Peer::Switch(at), frame)) => engine.receive(at.port, frame, now, links),
                _ => engine.advance(now, links),
            }
            let deadline = engine.next_deadline().unwrap_or(Nanos::MAX);
            links.calendar.plan_deadline(switch, deadline);
            if !links.dropped.is_empty() {
                self.note_drops(now);
            }
            (now, wire) = self.hosts.links.calendar.next_at(switch);
            if now >= horizon {
                return self.hosts.links.calendar.publish(switch);
            }
        }
    }

    /// Does something to one switch's engine, and notes when it is next due.
    pub fn with_switch(
        &mut self,
        switch: usize,
        run: impl FnOnce(&mut VirtualSwitch<HeaderFrame>, &mut Links),
    ) {
        let (engine, links) = (&mut self.switches[switch], &mut self.hosts.links);
        links.switch = switch;
        run(engine, links);
        let deadline = engine.next_deadline().unwrap_or(Nanos::MAX);
        links.calendar.plan_deadline(switch, deadline);
        links.calendar.publish(switch);
    }

    fn control(
        &mut self,
        switch: usize,
        now: Nanos,
        change: impl FnOnce(&mut switch_core::Switch),
    ) {
        self.with_switch(switch, |engine, links| {
            engine.advance(now, links);
            engine.control(links, change);
        });
        self.note_drops(now);
    }

    fn start_flow(&mut self, now: Nanos) -> Result<(), RunError> {
        let Some((traffic, flow)) = self.schedule.take() else {
            return Ok(());
        };
        self.hosts
            .start(traffic, flow, now)
            .ok_or_else(|| RunError {
                run: self.setup.name.clone(),
                at: now,
            })
    }

    fn change_links(&mut self, now: Nanos) {
        let network = &self.setup.network;
        let down = network.down_at(now);
        let mut changed: Vec<_> = down.symmetric_difference(&self.down).copied().collect();
        changed.sort_unstable();
        for &at in &changed {
            let link = network.link(at);
            for sender in [Peer::Switch(at), link.peer] {
                (self.hosts.links).set_down(sender, down.contains(&at), link.loss);
            }
        }
        for at in changed {
            self.control(at.switch, now, |it| {
                it.set_link(at.port, !down.contains(&at))
            });
        }
        self.down = down;
    }

    fn reroute(&mut self, as_at: Nanos, now: Nanos) {
        for (switch, config) in self.setup.network.rerouted(as_at).enumerate() {
            if self.switches[switch].switch().config().routes != config.routes {
                self.control(switch, now, |it| {
                    (it.reconfigure(Arc::new(config))).expect("routes change without a restart");
                });
            }
        }
    }

    /// Takes what the last event lost. Another switch may have run ahead, and dropped later.
    fn note_drops(&mut self, now: Nanos) {
        let links = &mut self.hosts.links;
        while let Some(frame) = links.dropped.pop() {
            let later = self.drops.iter().rev().take_while(|(time, _)| *time > now);
            self.drops
                .insert(self.drops.len() - later.count(), (now, frame));
        }
        if std::mem::take(&mut links.has_switch_dropped)
            && self.first_drop.is_none_or(|first| now.0 < first.time_ns)
        {
            let engine = &self.switches[links.switch];
            let (used, size) = (engine.buffer_used(), engine.switch().config().buffer.size);
            self.first_drop = Some(FirstDrop {
                time_ns: now.0,
                buffer_bytes: used.0,
                buffer_share: used.0 as f64 / size.0 as f64,
            });
        }
    }
}
