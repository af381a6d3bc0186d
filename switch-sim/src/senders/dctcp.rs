//! DCTCP (RFC 8257) over Reno's slow start and congestion avoidance, counted in segments.

use super::Progress;
use super::Sender;
use crate::network::Ack;
use crate::setup::DctcpSettings;
use switch_config::{Bytes, Nanos};

/// No cut but a timeout's goes below this.
const MIN_WINDOW: f64 = 2.0;

pub struct Dctcp {
    window: f64,
    max_window: f64,
    slow_start_threshold: f64,
    gain: f64,
    /// The estimate of the share of segments that are marked.
    alpha: f64,
    /// The segments acknowledged, and those of them marked, since alpha was last updated.
    acked: u32,
    marked: u32,
    /// The serial number whose ACK ends the present observation window.
    observe_until: u32,
    /// Transmissions before this one left before the last cut, and cause no other.
    cut_at: u32,
    understands_headers: bool,
}

impl Default for DctcpSettings {
    /// Linux's values.
    fn default() -> Self {
        Self {
            initial_window: 10,
            max_window: Bytes::MAX,
            gain: 1.0 / 16.0,
            ack_every: 2,
        }
    }
}

impl Dctcp {
    pub fn new(settings: DctcpSettings, segment: Bytes, understands_headers: bool) -> Self {
        let max_window = (settings.max_window.0 / segment.0).max(1) as f64;
        Self {
            window: f64::from(settings.initial_window).min(max_window),
            max_window,
            slow_start_threshold: f64::INFINITY,
            gain: settings.gain,
            alpha: 1.0,
            acked: 0,
            marked: 0,
            observe_until: 0,
            cut_at: 0,
            understands_headers,
        }
    }

    /// Section 3.3, steps 2 to 7.
    fn observe(&mut self, progress: &Progress, marked: bool) {
        self.acked += progress.newly_acked;
        self.marked += if marked { progress.newly_acked } else { 0 };
        if progress.serial >= self.observe_until && self.acked > 0 {
            let share = f64::from(self.marked) / f64::from(self.acked);
            self.alpha += self.gain * (share - self.alpha);
            (self.acked, self.marked) = (0, 0);
            self.observe_until = progress.next_serial;
        }
    }

    /// Takes `share` off the window, at most once for each window of data.
    fn cut(&mut self, share: f64, cause: u32, progress: &Progress) {
        if cause >= self.cut_at {
            self.slow_start_threshold = (self.window * (1.0 - share)).max(MIN_WINDOW);
            self.window = self.window.min(self.slow_start_threshold);
            self.cut_at = progress.next_serial;
        }
    }

    fn grow(&mut self, progress: &Progress) {
        // A window that the sender's own link keeps it from using proves nothing (RFC 7661).
        if progress.serial < self.cut_at || self.window >= 2.0 * f64::from(progress.in_flight) {
            return;
        }
        let acked = f64::from(progress.newly_acked);
        let slow_start = acked.min((self.slow_start_threshold - self.window).max(0.0));
        self.window += slow_start + (acked - slow_start) / self.window;
        self.window = self.window.min(self.max_window);
    }
}

impl Sender for Dctcp {
    fn window(&self) -> u32 {
        self.window as u32
    }

    fn on_ack(&mut self, progress: &Progress, ack: &Ack, _now: Nanos) {
        self.observe(progress, ack.echoes_ce);
        if let Some(lost) = progress.lost {
            self.cut(0.5, lost, progress);
        }
        if ack.echoes_ce {
            self.cut(self.alpha / 2.0, progress.serial, progress);
        }
        self.grow(progress);
    }

    fn on_timeout(&mut self, progress: &Progress) {
        self.cut(0.5, progress.serial, progress);
        self.window = 1.0;
        self.cut_at = progress.next_serial;
    }

    fn understands_headers(&self) -> bool {
        self.understands_headers
    }

    fn on_loss(&mut self, progress: &Progress) {
        self.cut(0.5, progress.serial, progress);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Rounds {
        dctcp: Dctcp,
        next_serial: u32,
    }

    impl Rounds {
        fn new(initial_window: u32) -> Self {
            let settings = DctcpSettings {
                initial_window,
                ..DctcpSettings::default()
            };
            Self {
                dctcp: Dctcp::new(settings, Bytes(1448), false),
                next_serial: 0,
            }
        }

        /// Sends a window, acknowledges each segment, and returns the new window.
        fn round(&mut self, marked: bool, lossy: bool) -> u32 {
            let (first, in_flight) = (self.next_serial, self.dctcp.window());
            self.next_serial += in_flight;
            for serial in first..self.next_serial {
                let progress = Progress {
                    serial,
                    next_serial: self.next_serial,
                    in_flight,
                    newly_acked: 1,
                    lost: lossy.then_some(serial),
                };
                let ack = Ack {
                    next: 0,
                    block: 0..0,
                    echoes_ce: marked,
                    signal: None,
                };
                self.dctcp.on_ack(&progress, &ack, Nanos::ZERO);
            }
            self.dctcp.window()
        }
    }

    #[test]
    fn slow_start_doubles_the_window_each_round() {
        let mut flow = Rounds::new(10);
        assert_eq!([(); 3].map(|()| flow.round(false, false)), [20, 40, 80]);
    }

    #[test]
    fn many_losses_in_one_window_halve_it_once_and_then_it_grows_by_one() {
        let mut flow = Rounds::new(101);
        assert_eq!(flow.round(false, true), 50);
        assert_eq!(flow.round(false, false), 51);
    }

    #[test]
    fn a_marked_window_is_cut_once_by_half_of_alpha() {
        let mut flow = Rounds::new(1000);
        flow.dctcp.alpha = 0.2;
        // The first ACK also moves alpha a sixteenth of the way to 1, to 0.25.
        assert_eq!(flow.round(true, false), 875);
    }

    #[test]
    fn alpha_decays_by_the_gain_in_each_round_without_marks() {
        let mut flow = Rounds::new(2);
        (0..4).for_each(|_| _ = flow.round(false, false));
        assert!((flow.dctcp.alpha - (15.0_f64 / 16.0).powi(4)).abs() < 1e-12);
    }

    #[test]
    fn a_timeout_restarts_from_one_segment() {
        let mut flow = Rounds::new(8);
        flow.dctcp.on_timeout(&Progress::default());
        assert_eq!([(); 3].map(|()| flow.round(false, false)), [2, 4, 4]);
    }
}
