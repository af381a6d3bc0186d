//! The receiver's side of reliable delivery.

use super::segments::Segments;
use crate::network::{Ack, Body, Data, Ecn, Packet};
use crate::setup::SenderSettings;
use switch_config::Nanos;

#[derive(Debug)]
pub struct Receiver {
    arrived: Segments,
    ack_every: u32,
    /// How many segments wait for their ACK, and the serial number of the last.
    held: (u32, u32),
    /// RFC 8257's `DCTCP.CE`.
    last_was_ce: bool,
    /// DCQCN's least time between notifications.
    cnp_interval: Option<Nanos>,
    next_cnp: Nanos,
}

impl Receiver {
    pub fn new(sender: &SenderSettings) -> Self {
        let (ack_every, cnp_interval) = match sender {
            SenderSettings::Dctcp(dctcp) | SenderSettings::Trim(dctcp) => (dctcp.ack_every, None),
            SenderSettings::Dcqcn(dcqcn) => (1, Some(dcqcn.cnp_interval)),
            SenderSettings::Constant(_) | SenderSettings::Csig(_) => (1, None),
        };
        Self {
            arrived: Segments::default(),
            ack_every,
            held: (0, 0),
            last_was_ce: false,
            cnp_interval,
            next_cnp: Nanos::ZERO,
        }
    }

    pub fn ack_every(&self) -> u32 {
        self.ack_every
    }

    /// Takes a segment and returns whether it is new. `reply` gets each answer with the serial
    /// number that it echoes.
    #[inline]
    pub fn on_data(
        &mut self,
        packet: &Packet,
        data: Data,
        now: Nanos,
        mut reply: impl FnMut(u32, Body),
    ) -> bool {
        let ce = packet.ecn == Ecn::Ce;
        if let Some(interval) = self.cnp_interval.filter(|_| ce && now >= self.next_cnp) {
            self.next_cnp = now + interval;
            reply(packet.serial, Body::Cnp);
        }
        // RFC 8257, 3.2: an ACK never covers both marked and unmarked segments.
        let changed = ce != self.last_was_ce;
        if changed && self.held.0 > 0 {
            reply(self.held.1, Body::Ack(self.ack(0)));
        }
        self.last_was_ce = ce;
        let in_order = data.segment == self.arrived.next() && !self.arrived.has_holes();
        let new = self.arrived.insert(data.segment..data.segment + 1) == 1;
        self.held = (self.held.0 + 1, packet.serial);
        if changed || !in_order || data.ack_now || self.held.0 >= self.ack_every {
            let mut ack = self.ack(data.segment);
            ack.signal = packet.tag.map(|tag| tag.signal);
            reply(packet.serial, Body::Ack(ack));
        }
        new
    }

    #[inline]
    fn ack(&mut self, segment: u32) -> Ack {
        self.held.0 = 0;
        Ack {
            next: self.arrived.next(),
            block: self.arrived.run_of(segment).unwrap_or_default(),
            echoes_ce: self.last_was_ce,
            signal: None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::network::FlowId;
    use crate::setup::{DcqcnSettings, DctcpSettings, HostId};
    use switch_config::Dscp;

    /// The replies to segments that arrive 10 us apart, each given with whether it is marked.
    fn replies(sender: SenderSettings, arrivals: &[(u32, bool)]) -> Vec<Body> {
        let (mut receiver, mut replies) = (Receiver::new(&sender), Vec::new());
        for (serial, &(segment, ce)) in (0..).zip(arrivals) {
            let now = Nanos(u64::from(serial) * 10_000);
            let data = Data {
                segment,
                ack_now: false,
                reached_switch: now,
            };
            let packet = Packet {
                source: HostId(0),
                destination: HostId(1),
                port: 0,
                len: 1514,
                dscp: Dscp::default(),
                ecn: if ce { Ecn::Ce } else { Ecn::Ect },
                tag: None,
                flow: FlowId(0),
                serial,
                body: Body::Data(data),
            };
            receiver.on_data(&packet, data, now, |_, body| replies.push(body));
        }
        replies
    }

    fn dctcp_acks(arrivals: &[(u32, bool)]) -> Vec<(u32, bool)> {
        let bodies = replies(SenderSettings::Dctcp(DctcpSettings::default()), arrivals);
        let ack = |body| match body {
            Body::Ack(ack) => (ack.next, ack.echoes_ce),
            other => panic!("{other:?} is no ACK"),
        };
        bodies.into_iter().map(ack).collect()
    }

    #[test]
    fn a_change_of_mark_ends_a_delayed_ack_with_the_old_state() {
        let arrivals = [(0, false), (1, true), (2, true), (3, true), (4, false)];
        let expected = [(1, false), (2, true), (4, true), (5, false)];
        assert_eq!(dctcp_acks(&arrivals), expected);
    }

    #[test]
    fn a_segment_that_opens_or_fills_a_hole_is_acknowledged_at_once() {
        assert_eq!(
            dctcp_acks(&[(1, false), (0, false)]),
            [(0, false), (2, false)]
        );
    }

    #[test]
    fn dcqcn_notifies_at_most_once_in_fifty_microseconds() {
        let arrivals: Vec<_> = (0..11).map(|segment| (segment, true)).collect();
        let bodies = replies(SenderSettings::Dcqcn(DcqcnSettings::default()), &arrivals);
        assert_eq!(bodies.iter().filter(|body| **body == Body::Cnp).count(), 3);
    }
}
