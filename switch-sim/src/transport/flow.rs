//! One flow: both of its ends, and the sender model that sets its rate.

use super::receiver::Receiver;
use super::recovery::Recovery;
use crate::network::{Ack, Body, Data, Ecn, FlowId, Pacer, Packet, REPLY_LEN, wire_bits};
use crate::path::Path;
use crate::senders::{self, Sender};
use crate::setup::{SenderSettings, Traffic};
use switch_config::{Bytes, Config, Nanos};

pub struct Flow {
    pub id: FlowId,
    /// A place in the set-up's traffic.
    pub traffic: usize,
    /// Its place in its traffic's list, or else among the flows that its traffic has started.
    pub place: u64,
    pub path: Path,
    pub started: Nanos,
    /// `None` for a long flow.
    pub size: Option<Bytes>,
    /// The payload that has arrived, each segment counted once.
    pub delivered: Bytes,
    /// When the receiver had all of it.
    pub completed: Option<Nanos>,
    /// Whether the flow has a turn waiting in its host's network card.
    pub has_turn: bool,
    /// When the flow's earliest timer fires.
    pub timer: Nanos,
    /// When a long flow ends. If the receiver may be holding an ACK back, one more segment asks for it.
    stop: Nanos,
    ack_may_be_held: bool,
    segments: u64,
    next_segment: u32,
    next_serial: u32,
    sender: Box<dyn Sender>,
    pacer: Pacer,
    delivery: Delivery,
}

enum Delivery {
    /// Nothing is acknowledged or resent. Counts the segments that arrived or were lost.
    Unreliable {
        settled: u32,
    },
    Reliable(Box<(Recovery, Receiver)>),
}

impl Flow {
    pub fn new(
        id: FlowId,
        (index, traffic, place): (usize, &Traffic, u64),
        path: Path,
        size: Option<Bytes>,
        switch: &Config,
        now: Nanos,
    ) -> Self {
        let delivery = match traffic.sender {
            SenderSettings::Constant(_) => Delivery::Unreliable { settled: 0 },
            _ => Delivery::Reliable(Box::new((
                Recovery::new(path.base_rtt, traffic.min_rto, traffic.reorder_window),
                Receiver::new(&traffic.sender),
            ))),
        };
        Self {
            id,
            traffic: index,
            place,
            completed: None,
            path,
            started: now,
            size,
            delivered: Bytes::ZERO,
            has_turn: false,
            timer: Nanos::MAX,
            stop: size.map_or(traffic.stop, |_| Nanos::MAX),
            ack_may_be_held: false,
            segments: size.map_or(u64::MAX, |size| path.segments(size)),
            next_segment: 0,
            next_serial: 0,
            sender: senders::new(&traffic.sender, &path, switch, now),
            pacer: Pacer::starting(now),
            delivery,
        }
    }

    #[inline]
    fn recovery(&self) -> Option<&Recovery> {
        match &self.delivery {
            Delivery::Reliable(ends) => Some(&ends.0),
            Delivery::Unreliable { .. } => None,
        }
    }

    #[inline]
    fn has_new(&self, now: Nanos) -> bool {
        u64::from(self.next_segment) < self.segments && (now < self.stop || self.ack_may_be_held)
    }

    /// The instant from which the flow can send, if it has a segment and room in its window.
    #[inline]
    pub fn ready(&self, now: Nanos) -> Option<Nanos> {
        let can_send = self.recovery().map_or(self.has_new(now), |recovery| {
            recovery.in_flight() < self.sender.window()
                && (recovery.has_lost() || self.has_new(now))
        });
        can_send.then(|| self.pacer.ready().max(now))
    }

    /// When the retransmission timer expires, or an overtaken packet counts as lost.
    #[inline]
    pub fn deadline(&self) -> Nanos {
        self.recovery().map_or(Nanos::MAX, Recovery::deadline)
    }

    /// Whether the flow will never send or expect anything again.
    #[inline]
    pub fn is_over(&self, now: Nanos) -> bool {
        let settled = match &self.delivery {
            Delivery::Reliable(ends) => ends.0.acked(),
            Delivery::Unreliable { settled } => *settled,
        };
        settled >= self.next_segment && !self.has_new(now)
    }

    #[inline]
    fn payload(&self, segment: u32) -> Bytes {
        let full = self.path.payload();
        let before = Bytes(u64::from(segment) * full.0);
        self.size.map_or(full, |size| full.min(size - before))
    }

    /// The next data packet, and whether it is a retransmission.
    #[inline]
    pub fn send(&mut self, traffic: &Traffic, now: Nanos) -> Option<(Packet, bool)> {
        self.ready(now)?;
        let lost = match &mut self.delivery {
            Delivery::Reliable(ends) => ends.0.take_lost(),
            Delivery::Unreliable { .. } => None,
        };
        let segment = lost.unwrap_or(self.next_segment);
        self.next_segment += u32::from(lost.is_none());
        let mut ack_now = u64::from(self.next_segment) == self.segments || now >= self.stop;
        if let Delivery::Reliable(ends) = &mut self.delivery {
            ends.0.sent(segment, now);
            ack_now |= self.sender.window() < ends.1.ack_every();
            self.ack_may_be_held = !ack_now && ends.1.ack_every() > 1;
        }
        let len = self.path.frame_for(self.payload(segment));
        if let Some(gap) = self.sender.on_send(wire_bits(len), now) {
            self.pacer.space(gap.bits, gap.bits_a_second, now);
        }
        let serial = self.next_serial;
        self.next_serial += 1;
        let packet = Packet {
            source: self.path.source,
            destination: self.path.destination,
            port: self.path.port,
            len,
            dscp: traffic.dscp,
            ecn: ecn(traffic),
            tag: self.sender.tag(serial),
            flow: self.id,
            serial,
            body: Body::Data(Data {
                segment,
                ack_now,
                reached_switch: now,
            }),
        };
        Some((packet, lost.is_some()))
    }

    /// A segment has arrived whole. Returns the payload that is new.
    #[inline]
    pub fn on_data(
        &mut self,
        traffic: &Traffic,
        (packet, data): (&Packet, Data),
        now: Nanos,
        mut send: impl FnMut(Packet),
    ) -> Bytes {
        let answer = |serial, body| send(reply(traffic, packet, serial, body));
        let new = match &mut self.delivery {
            Delivery::Reliable(ends) => ends.1.on_data(packet, data, now, answer),
            Delivery::Unreliable { settled } => {
                *settled += 1;
                true
            }
        };
        let payload = if new {
            self.payload(data.segment)
        } else {
            Bytes::ZERO
        };
        self.delivered = self.delivered + payload;
        payload
    }

    /// The switch has dropped or trimmed a segment. A reliable flow has to find that out itself.
    pub fn note_loss(&mut self) {
        if let Delivery::Unreliable { settled } = &mut self.delivery {
            *settled += 1;
        }
    }

    /// The receiver's answer to a trimmed header.
    pub fn on_trimmed(&self, traffic: &Traffic, header: &Packet) -> Option<Packet> {
        let nack = || reply(traffic, header, header.serial, Body::Nack);
        self.sender.understands_headers().then(nack)
    }

    #[inline]
    pub fn on_ack(&mut self, serial: u32, ack: &Ack, now: Nanos) {
        if let Delivery::Reliable(ends) = &mut self.delivery {
            let progress = ends.0.on_ack(serial, ack, now);
            self.sender.on_ack(&progress, ack, now);
        }
    }

    /// A NACK, or a header that the switch returned, says that a transmission lost its payload.
    pub fn on_nack(&mut self, serial: u32, now: Nanos) {
        if let Delivery::Reliable(ends) = &mut self.delivery
            && self.sender.understands_headers()
        {
            self.sender.on_loss(&ends.0.on_header(serial, now));
        }
    }

    /// The switch says that a transmission, which goes on, met a long queue.
    pub fn on_notification(&mut self, serial: u32) {
        if let Delivery::Reliable(ends) = &self.delivery
            && self.sender.understands_headers()
        {
            self.sender.on_loss(&ends.0.no_progress(serial));
        }
    }

    pub fn on_cnp(&mut self, now: Nanos) {
        self.sender.on_cnp(now);
    }

    /// [`Flow::deadline`] has come. Returns whether that was a retransmission timeout.
    pub fn on_deadline(&mut self, now: Nanos) -> bool {
        let Delivery::Reliable(ends) = &mut self.delivery else {
            return false;
        };
        if ends.0.is_overtaken(now)
            && let Some(progress) = ends.0.give_up_on_overtaken(now)
        {
            self.sender.on_loss(&progress);
        }
        let is_timeout = ends.0.deadline() <= now;
        if is_timeout {
            self.sender.on_timeout(&ends.0.on_timeout());
        }
        is_timeout
    }

    /// How many transmissions were of segments that had been sent before.
    pub fn resent(&self) -> u32 {
        self.next_serial - self.next_segment
    }
}

/// Replies are ECT too, as with Linux's DCTCP. Otherwise WRED would drop them where it marks data.
#[inline]
fn ecn(traffic: &Traffic) -> Ecn {
    if traffic.ecn { Ecn::Ect } else { Ecn::NotEct }
}

#[inline]
fn reply(traffic: &Traffic, to: &Packet, serial: u32, body: Body) -> Packet {
    Packet {
        source: to.destination,
        destination: to.source,
        port: to.port,
        len: REPLY_LEN,
        dscp: traffic.ack_dscp,
        ecn: ecn(traffic),
        tag: None,
        flow: to.flow,
        serial,
        body,
    }
}
