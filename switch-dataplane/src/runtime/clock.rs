//! The switch's time: nanoseconds since it started, cheap enough to read for every burst.

use std::time::{Duration, Instant};
use switch_config::Nanos;

/// Measures the counter's rate to a few parts in a million.
const SHORTEST_CALIBRATION: Duration = Duration::from_millis(20);
const SCALE_BITS: u32 = 32;

#[derive(Clone, Copy)]
pub struct Clock {
    origin: Reading,
    /// Nanoseconds a cycle, shifted left by `SCALE_BITS`, if the cycle counter can be trusted.
    scale: Option<u64>,
}

/// The system's clock and the cycle counter at one moment.
#[derive(Clone, Copy)]
pub struct Reading {
    instant: Instant,
    cycles: u64,
}

impl Reading {
    /// The tightest of several tries, since the thread may be interrupted between the two.
    pub fn take() -> Self {
        let attempt = |_| {
            let (before, instant, after) = (cycles(), Instant::now(), cycles());
            (
                after.wrapping_sub(before),
                Self {
                    instant,
                    cycles: before.midpoint(after),
                },
            )
        };
        let tighter =
            |best: (u64, Self), next: (u64, Self)| if next.0 < best.0 { next } else { best };
        (1..16).map(attempt).fold(attempt(0), tighter).1
    }
}

impl Clock {
    /// Starts at zero, with the rate measured since `earlier`. DPDK's own figure is rounded to
    /// 10 MHz, which would put every shaper off by up to a quarter of a percent.
    pub fn start(earlier: Reading) -> Self {
        std::thread::sleep(SHORTEST_CALIBRATION.saturating_sub(earlier.instant.elapsed()));
        let origin = Reading::take();
        let nanos = (origin.instant - earlier.instant).as_nanos() << SCALE_BITS;
        let scale = nanos.checked_div(origin.cycles.saturating_sub(earlier.cycles).into());
        let scale = scale.and_then(|scale| scale.try_into().ok());
        Self {
            origin,
            scale: scale.filter(|_| kernel_trusts_cycles()),
        }
    }

    #[inline]
    pub fn now(&self) -> Nanos {
        Nanos(match self.scale {
            Some(scale) => {
                let elapsed = cycles().saturating_sub(self.origin.cycles);
                ((u128::from(elapsed) * u128::from(scale)) >> SCALE_BITS) as u64
            }
            None => self.origin.instant.elapsed().as_nanos() as u64,
        })
    }

    /// Brings `time` up to date. It never steps back, even if the thread is moved to another CPU.
    #[inline]
    pub fn advance(&self, time: &mut Nanos) {
        *time = self.now().max(*time);
    }

    pub fn cycles_per_nanosecond(&self) -> Option<f64> {
        self.scale
            .map(|scale| (1u64 << SCALE_BITS) as f64 / scale as f64)
    }
}

#[inline]
fn cycles() -> u64 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction, and it touches no memory.
    return unsafe { std::arch::x86_64::_rdtsc() };
    #[cfg(not(target_arch = "x86_64"))]
    0
}

/// Linux offers the counter as a clock only if it is steady and agrees between CPUs.
fn kernel_trusts_cycles() -> bool {
    std::fs::read_to_string("/sys/devices/system/clocksource/clocksource0/available_clocksource")
        .is_ok_and(|sources| sources.split_whitespace().any(|source| source == "tsc"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_clock_keeps_step_with_the_systems() {
        let clock = Clock::start(Reading::take());
        std::thread::sleep(Duration::from_millis(50));
        let system = || clock.origin.instant.elapsed().as_nanos() as f64;
        let (before, ours, after) = (system(), clock.now().0 as f64, system());
        assert!(
            before * 0.9995 <= ours && ours <= after * 1.0005,
            "{before} {ours} {after}"
        );
    }
}
