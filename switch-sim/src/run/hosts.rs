//! What the hosts do: start flows, send when their links are free, and answer what arrives.

use super::tally::Tally;
use super::workload::NewFlow;
use crate::network::{Body, Codec, Ecn, FlowId, HeaderFrame, Links, Next, Nic, Packet, wire_bits};
use crate::setup::{HostId, ListedFlow, Peer, Setup};
use crate::transport::{Flow, FlowTable};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use switch_config::{Class, Dscp, Nanos};
use switch_core::Frame;
use switch_wire::pause::Pause;

pub struct Hosts<'a> {
    setup: &'a Setup,
    pub links: Links,
    pub flows: FlowTable,
    /// One for each of the set-up's traffic tables.
    pub tallies: Vec<Tally>,
    /// The triggers that flows have fired since this was last emptied, each after its traffic.
    pub fired: Vec<(usize, u32)>,
    nics: Vec<Nic>,
    /// Each host's priority for each DSCP, which it must know to obey PFC.
    priorities: Vec<[Class; 64]>,
    /// Retransmission timers. One that fires early is set again, so an ACK never touches this heap.
    timers: BinaryHeap<Reverse<(Nanos, FlowId)>>,
}

impl<'a> Hosts<'a> {
    pub fn new(setup: &'a Setup) -> Self {
        let csig = setup.switch.ibcs.as_ref().map(|ibcs| &ibcs.csig);
        let codec = Codec::new(csig, setup.network.is_fabric);
        let priorities = |host| {
            std::array::from_fn(|dscp| setup.network.priority(host, Dscp::from_bits(dscp as u8)))
        };
        Self {
            setup,
            links: Links::new(&setup.network, codec, setup.seed),
            fired: Vec::new(),
            flows: FlowTable::default(),
            tallies: setup.traffic.iter().map(|_| Tally::default()).collect(),
            nics: setup.network.hosts.iter().map(|_| Nic::default()).collect(),
            priorities: (0..setup.network.hosts.len() as u16)
                .map(HostId)
                .map(priorities)
                .collect(),
            timers: BinaryHeap::new(),
        }
    }

    /// `None` if too many flows are under way.
    pub fn start(&mut self, index: usize, new: NewFlow, now: Nanos) -> Option<()> {
        let (setup, before) = (self.setup, self.tallies[index].counts.flows);
        let flow = |id| new.start(id, (setup, index), before, now);
        let id = self.flows.insert(flow)?;
        self.tallies[index].start(now);
        let source = self.flows.get(id)?.path.source;
        self.tend(id, now);
        self.send(source, now);
        Some(())
    }

    /// Sends a frame if the host's link is free, and plans the next.
    pub fn send(&mut self, host: HostId, now: Nanos) {
        while self.nics[host.index()].link.ready() <= now
            && let Some(next) = self.nics[host.index()].next(now)
        {
            match next {
                Next::Reply(packet) => self.transmit(packet, now),
                Next::Flow(id) => self.take_turn(id, now),
            }
        }
        let ready = self.nics[host.index()].ready();
        self.links.calendar.plan_send(host, ready);
    }

    fn take_turn(&mut self, id: FlowId, now: Nanos) {
        let Some(flow) = self.flows.get(id) else {
            return;
        };
        flow.has_turn = false;
        if let Some((packet, resent)) = flow.send(&self.setup.traffic[flow.traffic], now) {
            let counts = &mut self.tallies[flow.traffic].counts;
            counts.sent += 1;
            counts.resent += u64::from(resent);
            self.transmit(packet, now);
        }
        self.tend(id, now);
    }

    #[inline]
    fn transmit(&mut self, mut packet: Packet, now: Nanos) {
        let (host, settings) = (packet.source, self.setup.host(packet.source));
        let link = &mut self.nics[host.index()].link;
        link.occupy(wire_bits(packet.len), settings.speed, now);
        let arrival = self.links.arrival(host, link.ready(), settings.jitter);
        if let Body::Data(data) = &mut packet.body {
            data.reached_switch = arrival;
        }
        let spare = self.links.spare.pop().unwrap_or_default();
        let frame = self.links.codec.write(&packet, spare);
        self.links.put(Peer::Host(host), arrival, frame);
    }

    /// After a change to a flow: ends it, or gives it a turn and a timer if it needs them.
    #[inline]
    fn tend(&mut self, id: FlowId, now: Nanos) {
        let Some(flow) = self.flows.get(id) else {
            return;
        };
        if flow.is_over(now) {
            let is_whole = flow.completed.is_some();
            let trigger =
                listed(self.setup, flow).and_then(|it| it.on_acknowledged.filter(|_| is_whole));
            self.fired.extend(trigger.map(|it| (flow.traffic, it)));
            self.tallies[flow.traffic].close(self.setup, flow, is_whole.then_some(now));
            return self.flows.remove(id);
        }
        if let Some(ready) = flow.ready(now).filter(|_| !flow.has_turn) {
            flow.has_turn = true;
            let (host, dscp) = (flow.path.source, self.setup.traffic[flow.traffic].dscp);
            let priority = self.priorities[host.index()][usize::from(dscp.value())];
            self.nics[host.index()].add_flow(priority, id, ready);
        }
        let deadline = flow.deadline().max(now);
        if deadline < flow.timer {
            flow.timer = deadline;
            self.timers.push(Reverse((deadline, id)));
        }
    }

    /// Takes the frame that has reached a host.
    pub fn receive(&mut self, host: HostId, frame: HeaderFrame, now: Nanos) {
        let (pause, packet) = (Pause::parse(frame.bytes()), self.links.codec.read(&frame));
        self.links.spare.push(frame);
        if let Some(pause) = pause {
            self.nics[host.index()].pause(&pause, self.setup.host(host).speed, now);
        } else if let Some(packet) = packet.filter(|packet| packet.destination == host) {
            match self.flows.get(packet.flow).map(|flow| flow.path.source) {
                Some(source) if source == host => self.at_sender(&packet, now),
                Some(_) => self.at_receiver(&packet, now),
                None => return,
            }
        }
        self.send(host, now);
    }

    #[inline]
    fn at_receiver(&mut self, packet: &Packet, now: Nanos) {
        let (Some(flow), Body::Data(data)) = (self.flows.get(packet.flow), &packet.body) else {
            return;
        };
        let (host, config) = (packet.destination, &self.setup.switch);
        let at = self.setup.host(host).at;
        let (traffic, tally) = (
            &self.setup.traffic[flow.traffic],
            &mut self.tallies[flow.traffic],
        );
        let priority = self.priorities[host.index()][usize::from(traffic.ack_dscp.value())];
        let mut reply = |reply| self.nics[host.index()].add_reply(priority, reply);
        let last_hop = || self.setup.network.port(at).last_hop_dscp;
        if config
            .trimming
            .is_some_and(|trimming| packet.dscp == trimming.dscp || Some(packet.dscp) == last_hop())
        {
            tally.counts.trimmed += 1;
            flow.note_loss();
            flow.on_trimmed(traffic, packet).map(reply);
        } else {
            let on_link =
                self.setup.network.cable_to(host).delay + self.links.transit(at, packet.len);
            let waited = data.waited(now - on_link);
            let payload = flow.on_data(traffic, (packet, *data), now, &mut reply);
            tally.deliver(traffic, payload, waited, packet.ecn == Ecn::Ce, now);
            if let Some(tag) = packet.tag {
                tally.note_signal(tag);
            }
            if payload.0 > 0 && flow.size == Some(flow.delivered) {
                flow.completed = Some(now);
                let trigger = listed(self.setup, flow).and_then(|it| it.on_received);
                self.fired.extend(trigger.map(|it| (flow.traffic, it)));
                tally.complete(self.setup, flow, now);
            }
        }
        if flow.is_over(now) {
            self.tend(packet.flow, now);
        }
    }

    #[inline]
    fn at_sender(&mut self, packet: &Packet, now: Nanos) {
        let Some(flow) = self.flows.get(packet.flow) else {
            return;
        };
        let notify = self
            .setup
            .switch
            .trimming
            .and_then(|trimming| trimming.notify);
        match &packet.body {
            Body::Ack(ack) => flow.on_ack(packet.serial, ack, now),
            Body::Nack => flow.on_nack(packet.serial, now),
            Body::Cnp => flow.on_cnp(now),
            Body::Data(_) if notify.is_some_and(|notify| notify.dscp == packet.dscp) => {
                flow.on_notification(packet.serial);
            }
            Body::Data(_) => {
                self.tallies[flow.traffic].counts.trimmed += 1;
                flow.note_loss();
                flow.on_nack(packet.serial, now);
            }
        }
        self.tend(packet.flow, now);
    }

    /// Charges data that a switch has dropped, or a link has lost, to its traffic. No sender learns of it.
    pub fn count_drop(&mut self, frame: &HeaderFrame, now: Nanos) {
        let notify = self
            .setup
            .switch
            .trimming
            .and_then(|trimming| trimming.notify);
        if let Some(packet) = self.links.codec.read(frame)
            && matches!(packet.body, Body::Data(_))
            && notify.is_none_or(|notify| notify.dscp != packet.dscp)
            && let Some(flow) = self.flows.get(packet.flow)
        {
            self.tallies[flow.traffic].counts.dropped += 1;
            flow.note_loss();
            if flow.is_over(now) {
                self.tend(packet.flow, now);
            }
        }
    }

    #[inline]
    pub fn next_timer(&self) -> Nanos {
        self.timers.peek().map_or(Nanos::MAX, |entry| entry.0.0)
    }

    pub fn fire_timer(&mut self, now: Nanos) {
        if let Some(Reverse((_, id))) = self.timers.pop()
            && let Some(flow) = self.flows.get(id).filter(|flow| flow.timer == now)
        {
            flow.timer = Nanos::MAX;
            if flow.deadline() <= now && flow.on_deadline(now) {
                self.tallies[flow.traffic].counts.timeouts += 1;
            }
            let source = flow.path.source;
            self.tend(id, now);
            self.send(source, now);
        }
    }
}

fn listed<'a>(setup: &'a Setup, flow: &Flow) -> Option<&'a ListedFlow> {
    setup.traffic[flow.traffic].pattern.listed(flow.place)
}
