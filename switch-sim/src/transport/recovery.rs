//! The sender's side of reliable delivery: selective ACKs, fast retransmit and timeouts.
//!
//! Losses are found as by RACK (RFC 8985): a segment is lost when one that was sent after it has been
//! acknowledged, and it is later than that one's round trip by the reordering window.

use super::segments::Segments;
use crate::network::Ack;
use crate::senders::Progress;
use std::collections::VecDeque;
use switch_config::Nanos;

/// The timeout stops doubling after this many expiries in a row.
const MAX_BACKOFF: u32 = 10;

#[derive(Clone, Copy, Debug)]
struct Transmission {
    segment: u32,
    at: Nanos,
    /// False once a trimmed header, or an ACK that overtook others, has settled its fate.
    open: bool,
}

#[derive(Debug)]
pub struct Recovery {
    acked: Segments,
    /// The transmissions from `first_serial` on.
    flight: VecDeque<Transmission>,
    first_serial: u32,
    in_flight: u32,
    lost: VecDeque<u32>,
    /// RFC 6298's estimates, in nanoseconds.
    smoothed_rtt: u64,
    rtt_variation: u64,
    min_rto: Nanos,
    backoff: u32,
    timer_started: Nanos,
    reorder_window: Nanos,
    /// With a reordering window: the latest transmission that has been acknowledged, and its round trip.
    latest: (u32, Nanos),
}

impl Recovery {
    /// Starts from `base_rtt`, as a handshake over the idle path would have measured it.
    pub fn new(base_rtt: Nanos, min_rto: Nanos, reorder_window: Nanos) -> Self {
        Self {
            reorder_window,
            latest: Default::default(),
            acked: Segments::default(),
            flight: VecDeque::new(),
            first_serial: 0,
            in_flight: 0,
            lost: VecDeque::new(),
            smoothed_rtt: base_rtt.0,
            rtt_variation: base_rtt.0 / 2,
            min_rto,
            backoff: 0,
            timer_started: Nanos::ZERO,
        }
    }

    pub fn in_flight(&self) -> u32 {
        self.in_flight
    }

    /// How many segments have been acknowledged in order.
    pub fn acked(&self) -> u32 {
        self.acked.next()
    }

    pub fn has_lost(&self) -> bool {
        !self.lost.is_empty()
    }

    /// The next segment to resend.
    #[inline]
    pub fn take_lost(&mut self) -> Option<u32> {
        let segment = self.lost.pop_front()?;
        self.forget_false_losses();
        Some(segment)
    }

    #[inline]
    fn forget_false_losses(&mut self) {
        while self.lost.front().is_some_and(|&n| self.acked.contains(n)) {
            self.lost.pop_front();
        }
    }

    #[inline]
    pub fn sent(&mut self, segment: u32, at: Nanos) {
        if self.in_flight == 0 {
            self.timer_started = at;
        }
        self.in_flight += 1;
        let open = true;
        self.flight.push_back(Transmission { segment, at, open });
    }

    /// The present state, with nothing newly acknowledged, for a reply to transmission `serial`.
    #[inline]
    pub fn no_progress(&self, serial: u32) -> Progress {
        Progress {
            serial,
            next_serial: self.first_serial + self.flight.len() as u32,
            in_flight: self.in_flight,
            ..Progress::default()
        }
    }

    #[inline]
    pub fn on_ack(&mut self, serial: u32, ack: &Ack, now: Nanos) -> Progress {
        let mut progress = self.no_progress(serial);
        progress.newly_acked =
            self.acked.insert(0..ack.next) + self.acked.insert(ack.block.clone());
        if self.reorder_window > Nanos::ZERO {
            return self.on_unordered_ack(progress, now);
        }
        while self.first_serial <= serial
            && let Some(sent) = self.flight.pop_front()
        {
            if self.close(sent) {
                progress.lost = Some(self.first_serial);
            }
            if self.first_serial == serial {
                self.measure(now - sent.at);
                self.restart_timer(now);
            }
            self.first_serial += 1;
        }
        self.forget_false_losses();
        progress
    }

    fn on_unordered_ack(&mut self, mut progress: Progress, now: Nanos) -> Progress {
        let place = progress.serial.checked_sub(self.first_serial);
        if let Some(entry) = place.and_then(|place| self.flight.get_mut(place as usize)) {
            let sent = *entry;
            entry.open = false;
            self.close(sent);
            self.measure(now - sent.at);
            self.latest = self.latest.max((progress.serial, now - sent.at));
        }
        if progress.newly_acked > 0 {
            self.restart_timer(now);
        }
        progress.lost = self.give_up_on_overtaken(now).map(|loss| loss.serial);
        progress
    }

    /// When the oldest transmission counts as lost, if a later one has been acknowledged.
    #[inline]
    fn overtaken_deadline(&self) -> Nanos {
        let oldest = self
            .flight
            .front()
            .filter(|_| self.first_serial < self.latest.0);
        oldest.map_or(Nanos::MAX, |sent| {
            sent.at + self.latest.1 + self.reorder_window
        })
    }

    pub fn is_overtaken(&self, now: Nanos) -> bool {
        self.overtaken_deadline() <= now
    }

    /// Forgets the oldest transmissions for as long as their fate is known, and names the last of
    /// them that is lost.
    pub fn give_up_on_overtaken(&mut self, now: Nanos) -> Option<Progress> {
        let mut lost = None;
        while let Some(&sent) = self.flight.front()
            && (!sent.open || self.acked.contains(sent.segment) || self.overtaken_deadline() <= now)
        {
            lost = self.close(sent).then_some(self.first_serial).or(lost);
            self.flight.pop_front();
            self.first_serial += 1;
        }
        self.forget_false_losses();
        lost.map(|serial| self.no_progress(serial))
    }

    /// The header of a transmission came through without its payload. Headers overtake data, so
    /// this says nothing of earlier transmissions.
    pub fn on_header(&mut self, serial: u32, now: Nanos) -> Progress {
        let mut progress = self.no_progress(serial);
        let place = serial.checked_sub(self.first_serial);
        if let Some(entry) = place.and_then(|place| self.flight.get_mut(place as usize)) {
            let sent = *entry;
            entry.open = false;
            progress.lost = self.close(sent).then_some(serial);
            self.restart_timer(now);
        }
        while self.flight.front().is_some_and(|sent| !sent.open) {
            self.flight.pop_front();
            self.first_serial += 1;
        }
        progress
    }

    /// Gives up on everything in flight.
    pub fn on_timeout(&mut self) -> Progress {
        let progress = self.no_progress(self.first_serial);
        while let Some(sent) = self.flight.pop_front() {
            self.close(sent);
        }
        self.first_serial = progress.next_serial;
        self.backoff = MAX_BACKOFF.min(self.backoff + 1);
        progress
    }

    /// Takes a transmission out of flight, and returns whether it has to be resent.
    #[inline]
    fn close(&mut self, sent: Transmission) -> bool {
        self.in_flight -= u32::from(sent.open);
        let lost = sent.open && !self.acked.contains(sent.segment);
        if lost {
            self.lost.push_back(sent.segment);
        }
        lost
    }

    fn restart_timer(&mut self, now: Nanos) {
        (self.timer_started, self.backoff) = (now, 0);
    }

    #[inline]
    fn measure(&mut self, rtt: Nanos) {
        self.rtt_variation = (3 * self.rtt_variation + self.smoothed_rtt.abs_diff(rtt.0)) / 4;
        self.smoothed_rtt = (7 * self.smoothed_rtt + rtt.0) / 8;
    }

    /// When the first of the two timers expires; `Nanos::MAX` with nothing in flight.
    #[inline]
    pub fn deadline(&self) -> Nanos {
        if self.in_flight == 0 {
            return Nanos::MAX;
        }
        // As in Linux, the least timeout bounds the margin, so a steady long queue causes none.
        let rto = self.smoothed_rtt + self.min_rto.0.max(4 * self.rtt_variation);
        let timeout = self.timer_started + Nanos(rto.saturating_mul(1 << self.backoff));
        timeout.min(self.overtaken_deadline())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::ops::Range;

    fn four_in_flight() -> Recovery {
        let mut recovery = Recovery::new(Nanos(100), Nanos(1000), Nanos::ZERO);
        (0..4).for_each(|segment| recovery.sent(segment, Nanos::ZERO));
        recovery
    }

    fn ack(next: u32, block: Range<u32>) -> Ack {
        Ack {
            next,
            block,
            echoes_ce: false,
            signal: None,
        }
    }

    #[test]
    fn an_ack_beyond_a_hole_resends_only_the_hole() {
        let mut recovery = four_in_flight();
        let progress = recovery.on_ack(2, &ack(1, 2..3), Nanos(100));
        assert_eq!((progress.newly_acked, progress.lost), (2, Some(1)));
        assert_eq!(
            [recovery.take_lost(), recovery.take_lost()],
            [Some(1), None]
        );
        assert_eq!(recovery.in_flight(), 1);
    }

    #[test]
    fn an_overtaken_segment_is_lost_only_once_the_reordering_window_has_passed() {
        let mut recovery = four_in_flight();
        recovery.reorder_window = Nanos(30);
        assert_eq!(recovery.on_ack(2, &ack(0, 2..3), Nanos(100)).lost, None);
        assert_eq!(recovery.on_ack(0, &ack(1, 0..1), Nanos(120)).lost, None);
        assert_eq!((recovery.in_flight(), recovery.deadline()), (2, Nanos(130)));
        assert_eq!(recovery.give_up_on_overtaken(Nanos(130)).unwrap().serial, 1);
        assert_eq!(
            [recovery.take_lost(), recovery.take_lost()],
            [Some(1), None]
        );
    }

    #[test]
    fn a_trimmed_header_resends_its_own_segment_once() {
        let mut recovery = four_in_flight();
        assert_eq!(recovery.on_header(2, Nanos(50)).lost, Some(2));
        assert_eq!(recovery.on_ack(3, &ack(2, 3..4), Nanos(100)).lost, None);
        assert_eq!(
            [recovery.take_lost(), recovery.take_lost()],
            [Some(2), None]
        );
    }

    #[test]
    fn the_timeout_doubles_until_something_is_acknowledged() {
        let mut recovery = four_in_flight();
        assert_eq!(recovery.deadline(), Nanos(1100));
        recovery.on_timeout();
        let segment = recovery.take_lost().unwrap();
        recovery.sent(segment, Nanos(1100));
        assert_eq!(recovery.deadline(), Nanos(3300));
    }

    #[test]
    fn a_late_ack_cancels_the_resending_that_a_timeout_ordered() {
        let mut recovery = four_in_flight();
        recovery.on_timeout();
        recovery.on_ack(3, &ack(4, 0..4), Nanos(2000));
        assert!(!recovery.has_lost());
    }
}
