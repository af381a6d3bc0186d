//! DCQCN's reaction point (Zhu and others, SIGCOMM 2015). A flow starts at line rate.

use super::{PacingGap, Sender};
use crate::setup::DcqcnSettings;
use switch_config::{Bytes, Nanos, Rate};

/// The increases after a cut that only close the gap to the old rate.
const FAST_RECOVERY_STEPS: u32 = 5;

pub struct Dcqcn {
    settings: DcqcnSettings,
    line_rate: f64,
    rate: f64,
    target: f64,
    alpha: f64,
    /// When the timers next fire. They run from the first notification on.
    next_tick: Nanos,
    bits_counted: f64,
    /// How often the timer, and the byte counter, have fired since the last cut.
    timer_steps: u32,
    byte_steps: u32,
}

impl Default for DcqcnSettings {
    /// The paper's values, which it chose for 40 Gb/s links.
    fn default() -> Self {
        Self {
            gain: 1.0 / 256.0,
            cnp_interval: Nanos(50_000),
            timer: Nanos(55_000),
            byte_counter: Bytes(10_000_000),
            increase: Rate(40_000_000),
            hyper_increase: Rate(400_000_000),
            min_rate: Rate(10_000_000),
        }
    }
}

impl Dcqcn {
    pub fn new(settings: DcqcnSettings, line_rate: Rate) -> Self {
        let line_rate = line_rate.0 as f64;
        Self {
            settings,
            line_rate,
            rate: line_rate,
            target: line_rate,
            alpha: 1.0,
            next_tick: Nanos::MAX,
            bits_counted: 0.0,
            timer_steps: 0,
            byte_steps: 0,
        }
    }

    /// The rate matters only when a frame leaves, so the timers are run when it is asked for.
    fn run_timers(&mut self, now: Nanos) {
        while self.next_tick <= now {
            self.next_tick = self.next_tick + self.settings.timer;
            self.alpha *= 1.0 - self.settings.gain;
            self.timer_steps = self.timer_steps.saturating_add(1);
            self.increase();
        }
    }

    fn increase(&mut self) {
        let both = self.timer_steps.min(self.byte_steps);
        if both > FAST_RECOVERY_STEPS {
            let steps = f64::from(both - FAST_RECOVERY_STEPS);
            self.target += steps * self.settings.hyper_increase.0 as f64;
        } else if self.timer_steps.max(self.byte_steps) > FAST_RECOVERY_STEPS {
            self.target += self.settings.increase.0 as f64;
        }
        self.target = self.target.min(self.line_rate);
        self.rate = self.rate.midpoint(self.target);
    }
}

impl Sender for Dcqcn {
    fn on_send(&mut self, bits: f64, now: Nanos) -> Option<PacingGap> {
        self.run_timers(now);
        self.bits_counted += bits;
        if self.bits_counted >= 8.0 * self.settings.byte_counter.0 as f64 {
            self.bits_counted = 0.0;
            self.byte_steps = self.byte_steps.saturating_add(1);
            self.increase();
        }
        let bits_a_second = self.rate;
        Some(PacingGap {
            bits,
            bits_a_second,
        })
    }

    fn on_cnp(&mut self, now: Nanos) {
        self.run_timers(now);
        self.target = self.rate;
        let least = self.rate.min(self.settings.min_rate.0 as f64);
        self.rate = (self.rate * (1.0 - self.alpha / 2.0)).max(least);
        self.alpha += self.settings.gain * (1.0 - self.alpha);
        (self.timer_steps, self.byte_steps, self.bits_counted) = (0, 0, 0.0);
        self.next_tick = now + self.settings.timer;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cut_twice() -> Dcqcn {
        let mut dcqcn = Dcqcn::new(DcqcnSettings::default(), Rate(40_000_000_000));
        dcqcn.on_cnp(Nanos::ZERO);
        dcqcn.on_cnp(Nanos::ZERO);
        dcqcn
    }

    #[test]
    fn the_first_notifications_each_halve_the_rate() {
        let dcqcn = cut_twice();
        assert_eq!((dcqcn.rate, dcqcn.target), (10e9, 20e9));
    }

    #[test]
    fn five_steps_close_the_gap_to_the_old_rate_and_the_sixth_raises_the_target() {
        let mut dcqcn = cut_twice();
        dcqcn.run_timers(Nanos(5 * 55_000));
        assert_eq!((dcqcn.rate, dcqcn.target), (20e9 - 10e9 / 32.0, 20e9));
        dcqcn.run_timers(Nanos(6 * 55_000));
        assert_eq!(dcqcn.target, 20.04e9);
    }

    #[test]
    fn hyper_increase_waits_for_both_the_timer_and_the_byte_counter() {
        let mut dcqcn = cut_twice();
        (0..6).for_each(|_| _ = dcqcn.on_send(80e6, Nanos::ZERO));
        dcqcn.run_timers(Nanos(5 * 55_000));
        let before = dcqcn.target;
        dcqcn.run_timers(Nanos(6 * 55_000));
        assert_eq!((before, dcqcn.target), (20.24e9, 20.64e9));
    }
}
