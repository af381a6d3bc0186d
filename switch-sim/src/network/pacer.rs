//! Time on the wire, kept finer than a nanosecond so that fast links keep their exact rate.

use switch_config::{Nanos, Rate};
use switch_wire::ethernet::wire_bytes;

const PICOS_PER_NANO: u64 = 1000;

/// The bits that a frame takes of the wire.
#[inline]
pub fn wire_bits(len: usize) -> f64 {
    (wire_bytes(len as u16) * 8) as f64
}

/// How long a frame occupies a link, rounded up.
#[inline]
pub fn wire_time(len: usize, speed: Rate) -> Nanos {
    let picos = (wire_bits(len) * 1e12 / speed.0 as f64) as u64;
    Nanos(picos.div_ceil(PICOS_PER_NANO))
}

/// The instant from which the next frame may leave.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pacer {
    picos: u64,
}

impl Pacer {
    pub fn starting(at: Nanos) -> Self {
        let picos = at.0 * PICOS_PER_NANO;
        Self { picos }
    }

    #[inline]
    pub fn ready(self) -> Nanos {
        Nanos(self.picos.div_ceil(PICOS_PER_NANO))
    }

    /// Puts `bits` on a link now: an idle link earns nothing.
    #[inline]
    pub fn occupy(&mut self, bits: f64, speed: Rate, now: Nanos) {
        if now > self.ready() {
            *self = Self::starting(now);
        }
        self.space(bits, speed.0 as f64, now);
    }

    /// Spaces a flow's frames at `bits_a_second`. One that waited for the link makes up one gap.
    #[inline]
    pub fn space(&mut self, bits: f64, bits_a_second: f64, now: Nanos) {
        let gap = (bits * 1e12 / bits_a_second) as u64;
        self.picos = self.picos.saturating_add(gap).max(now.0 * PICOS_PER_NANO);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_shorter_than_two_nanoseconds_keep_the_exact_rate() {
        let mut link = Pacer::default();
        for _ in 0..1000 {
            link.occupy(wire_bits(60), Rate(400_000_000_000), link.ready());
        }
        assert_eq!(link.ready(), Nanos(1680));
    }
}
