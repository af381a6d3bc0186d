//! A switch in virtual time, with devices that record what they are given.

use super::{Sent, Udp};
use std::sync::Arc;
use switch_config::{Config, Nanos, PortId};
use switch_core::stats::{QueueStats, Stats};
use switch_core::{
    Clock, Event, Frame, HeapFrame, Host, Refused, Step, Switch, TraceId, VirtualSwitch,
};

/// A frame that is counted for as long as it lives.
pub struct Counted {
    frame: HeapFrame,
    _alive: Arc<()>,
}

impl Frame for Counted {
    fn bytes(&self) -> &[u8] {
        self.frame.bytes()
    }

    fn bytes_mut(&mut self) -> &mut [u8] {
        self.frame.bytes_mut()
    }

    fn wire_len(&self) -> usize {
        self.frame.wire_len()
    }

    fn truncate(&mut self, len: usize) {
        self.frame.truncate(len);
    }

    fn grow_front(&mut self, count: usize) -> bool {
        self.frame.grow_front(count)
    }

    fn shrink_front(&mut self, count: usize) {
        self.frame.shrink_front(count);
    }
}

/// How a device answers an offer.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum TxBehavior {
    #[default]
    Takes,
    Full,
    Refuses,
}

#[derive(Default)]
pub struct Devices {
    /// By port.
    pub sent: Vec<Vec<Sent>>,
    pub behavior: TxBehavior,
    pub out_of_memory: bool,
    pub events: Vec<Event>,
    /// Traces every frame, if present.
    pub steps: Option<Vec<Step>>,
    alive: Arc<()>,
}

impl Devices {
    pub fn new(ports: usize) -> Self {
        Self {
            sent: vec![Vec::new(); ports],
            ..Self::default()
        }
    }

    pub fn frame(&self, bytes: Vec<u8>) -> Counted {
        self.snapped(bytes, 0)
    }

    pub fn snapped(&self, bytes: Vec<u8>, wire_len: usize) -> Counted {
        Counted {
            frame: HeapFrame::snapped(bytes, wire_len),
            _alive: self.alive.clone(),
        }
    }

    pub fn frames_alive(&self) -> usize {
        Arc::strong_count(&self.alive) - 1
    }
}

impl Host for Devices {
    type Frame = Counted;

    fn alloc(&mut self, stored: usize, wire_len: usize) -> Option<Counted> {
        (!self.out_of_memory).then(|| self.snapped(vec![0xee; stored], wire_len))
    }

    fn transmit(&mut self, port: PortId, frames: &mut Vec<Counted>, now: Nanos) -> Refused {
        let mut refused = Refused::default();
        for frame in frames.extract_if(.., |_| self.behavior != TxBehavior::Full) {
            if self.behavior == TxBehavior::Refuses {
                refused.packets += 1;
                refused.bytes += frame.wire_len() as u64;
            } else {
                self.sent[port.index()].push(Sent {
                    time: now.0,
                    bytes: frame.bytes().to_vec(),
                });
            }
        }
        refused
    }

    fn event(&mut self, event: Event) {
        self.events.push(event);
    }

    fn start_trace(&mut self, _: PortId, _: &Counted, _: Nanos) -> Option<TraceId> {
        self.steps.as_ref().map(|_| TraceId::MIN)
    }

    fn trace(&mut self, _: TraceId, _: Nanos, step: Step) {
        self.steps.iter_mut().for_each(|steps| steps.push(step));
    }
}

/// Gives a switch each of `bursts` whole, on port 0 at its time, and then serves it for a second.
/// As in a running switch, frames may also leave together.
pub fn in_bursts(settings: &str, ports: &[&str], bursts: &[(u64, Vec<Udp>)]) -> (Stats, Devices) {
    let owners = vec![0; ports.len()];
    let (switch, mut workers) = Switch::new(config(settings, ports), 1, owners, Clock::Real);
    let (worker, mut devices) = (&mut workers[0], Devices::new(ports.len()));
    for (time, burst) in bursts {
        let mut frames = burst.iter().map(|it| devices.frame(it.build())).collect();
        worker.receive(PortId(0), &mut frames, Nanos(*time), &mut devices);
    }
    let last = Nanos(bursts.last().unwrap().0);
    while let Some(now) = worker.next_deadline().filter(|now| now.0 < super::SECOND) {
        worker.poll(now.max(last), &mut devices);
    }
    (switch.stats(), devices)
}

/// `settings`, and a port for each of `ports` with those keys. Port `n` is called `pn` and has
/// host `n` behind it. A `;` stands for a new line.
pub fn config(settings: &str, ports: &[&str]) -> Arc<Config> {
    let mut text = settings.to_owned();
    for (index, keys) in ports.iter().enumerate() {
        text += &format!(";[[ports]];name = 'p{index}'");
        if !keys.contains("macs") {
            text += &format!(";macs = ['02:00:00:00:00:{index:02x}']");
        }
        text += &format!(";{keys}");
    }
    let text = text.replace(';', "\n");
    Arc::new(
        Config::parse(&text)
            .unwrap_or_else(|error| panic!("{error}\n{text}"))
            .config,
    )
}

/// Asserts that no pool and no priority group holds anything.
#[track_caller]
pub fn assert_given_back(stats: &Stats) {
    for pool in &stats.pools {
        assert_eq!(pool.used_bytes + pool.headroom_used_bytes, 0, "{pool:?}");
    }
    for group in stats.ports.iter().flat_map(|port| &port.groups) {
        assert_eq!(group.used_bytes + group.headroom_used_bytes, 0, "{group:?}");
    }
}

pub const GIGABIT: &str = "speed = '1Gbps'";
/// The time that a 1,024-byte frame takes at 1 Gb/s.
pub const SLOT: u64 = (1024 + 24) * 8;

pub struct Bench {
    pub switch: VirtualSwitch<Counted>,
    pub devices: Devices,
}

impl Bench {
    pub fn new(settings: &str, ports: &[&str]) -> Self {
        Self {
            switch: VirtualSwitch::new(config(settings, ports)),
            devices: Devices::new(ports.len()),
        }
    }

    pub fn now(&self) -> u64 {
        self.switch.now().0
    }

    pub fn send_bytes(&mut self, port: u8, bytes: Vec<u8>) {
        let frame = self.devices.frame(bytes);
        self.switch
            .receive(PortId(port), frame, self.switch.now(), &mut self.devices);
    }

    /// Sends a frame now, on the port of its source host.
    pub fn send(&mut self, frame: &Udp) {
        self.send_bytes(frame.hosts.0, frame.build());
    }

    /// Sends `count` frames now, numbered from the frame's id.
    pub fn burst(&mut self, frame: &Udp, count: u16) {
        for index in 0..count {
            self.send(&frame.clone().id(frame.id + index));
        }
    }

    /// Sends each of `frames` every `gap`, `rounds` times.
    pub fn stream(&mut self, frames: &[Udp], gap: u64, rounds: u16) {
        for round in 0..rounds {
            frames
                .iter()
                .for_each(|frame| self.send(&frame.clone().id(round)));
            self.wait(gap);
        }
    }

    pub fn wait(&mut self, time: u64) {
        self.switch
            .advance(Nanos(self.now() + time), &mut self.devices);
    }

    pub fn control<R>(&mut self, change: impl FnOnce(&mut Switch) -> R) -> R {
        self.switch.control(&mut self.devices, change)
    }

    pub fn hold(&mut self, port: u8) {
        self.control(|switch| switch.set_held(PortId(port), true));
    }

    pub fn release(&mut self, port: u8) {
        self.control(|switch| switch.set_held(PortId(port), false));
    }

    /// Releases every port, runs until the queues are empty, and checks that nothing has leaked.
    pub fn drain(&mut self) {
        (0..self.devices.sent.len()).for_each(|port| self.release(port as u8));
        self.switch.drain(&mut self.devices);
        let stats = self.stats();
        assert_given_back(&stats);
        assert_eq!(
            (
                stats.totals.queued,
                stats.buffer.used_bytes,
                self.devices.frames_alive()
            ),
            (0, 0, 0)
        );
    }

    pub fn sent(&self, port: u8) -> &[Sent] {
        &self.devices.sent[usize::from(port)]
    }

    /// Drains, and takes what has left `port`.
    pub fn output(&mut self, port: u8) -> Vec<Sent> {
        self.drain();
        std::mem::take(&mut self.devices.sent[usize::from(port)])
    }

    /// The statistics, which must account for every frame.
    pub fn stats(&self) -> Stats {
        let stats = self.switch.stats();
        assert!(stats.totals.balances(), "{:?}", stats.totals);
        stats
    }

    pub fn queue(&self, port: u8, class: u8) -> QueueStats {
        self.stats().ports[usize::from(port)].queues[usize::from(class)].clone()
    }

    /// The drops for `reason` on a port and in its queues.
    pub fn drops(&self, port: u8, reason: &str) -> u64 {
        let port = &self.stats().ports[usize::from(port)];
        let all = port
            .queues
            .iter()
            .map(|queue| &queue.drops)
            .chain([&port.drops]);
        all.filter_map(|drops| drops.get(reason)).sum()
    }
}
