//! Weighted random early detection.

use super::average::Average;
use crate::packet::{Meta, QueueId};
use crate::random::{Random, absorb};
use switch_config::{Bytes, Dscp, Nanos};

pub struct Wred {
    /// At this instant, a packet that finds less than this depth is not hit and changes nothing.
    below_ramps: (Nanos, Bytes),
    settings: Option<switch_config::Wred>,
    average: Average,
    /// With a weight for each packet: the average's half-life while the queue is empty.
    idle_half_life: Option<f64>,
    /// For each drop precedence, the packets that have passed on the ramp since its last hit.
    passed: [u32; 3],
    coin: Random,
}

/// 0 to 2 for AFx1 to AFx3, and 0 for every other code point.
fn precedence(dscp: Dscp) -> usize {
    match (dscp.value() >> 3, dscp.value() & 7) {
        (1..=4, 4) => 1,
        (1..=4, 6) => 2,
        _ => 0,
    }
}

/// Where the first of the ramps starts.
#[inline]
fn lowest(wred: &switch_config::Wred) -> Bytes {
    (wred.ramps.iter()).fold(Bytes::MAX, |lowest, ramp| lowest.min(ramp.min))
}

impl Wred {
    /// Each queue has a sequence of its own, so other queues' traffic does not change its hits.
    pub fn new(seed: u64, queue: QueueId) -> Self {
        let coin = Random::new(absorb(seed, queue.index() as u64));
        Self {
            below_ramps: Default::default(),
            settings: None,
            average: Average::default(),
            idle_half_life: None,
            passed: [0; 3],
            coin,
        }
    }

    /// An empty queue is sampled once in each `frame_time`, as in Floyd and Jacobson's RED.
    pub fn configure(&mut self, settings: Option<switch_config::Wred>, frame_time: Nanos) {
        let samples = |weight: f64| -std::f64::consts::LN_2 / (-weight).ln_1p();
        let weight = settings.and_then(|wred| wred.weight);
        self.idle_half_life = weight.map(|weight| frame_time.0 as f64 * samples(weight));
        (self.settings, self.below_ramps) = (settings, Default::default());
    }

    #[inline(always)]
    pub fn is_below_ramps(&self, depth: Bytes, now: Nanos) -> bool {
        now == self.below_ramps.0 && depth < self.below_ramps.1
    }

    /// Moves the average over the time up to `now`, through which the queue has been `depth` deep.
    #[inline]
    pub fn advance(&mut self, now: Nanos, depth: Bytes) {
        let Some(wred) = &self.settings else { return };
        let idle = self.idle_half_life.filter(|_| depth == Bytes::ZERO);
        self.average.advance(now, depth, wred.half_life.or(idle));
    }

    /// Notes the depth that an arriving packet finds.
    #[inline]
    pub fn sample(&mut self, depth: Bytes) {
        if let Some(weight) = self.settings.as_ref().and_then(|wred| wred.weight) {
            self.average.sample(depth, weight);
        }
    }

    /// Whether a hit marks an ECN-capable packet, and does not drop it.
    pub fn marks(&self) -> bool {
        self.settings.as_ref().is_some_and(|wred| wred.ecn)
    }

    /// Below this depth no packet is hit or changes anything, whenever it comes.
    pub fn idle_below(&self) -> Bytes {
        match &self.settings {
            None => Bytes::MAX,
            Some(wred) if wred.half_life.or(wred.weight).is_some() || self.passed != [0; 3] => {
                Bytes::ZERO
            }
            Some(wred) => lowest(wred),
        }
    }

    /// What the ramps act on in a queue that is `depth` deep. `None` if that is below them all, and
    /// then spreading starts afresh.
    #[inline]
    pub fn level(&mut self, depth: Bytes) -> Option<f64> {
        let wred = self.settings.as_ref()?;
        let is_averaged = wred.half_life.or(wred.weight).is_some();
        let level = if is_averaged {
            self.average.bytes
        } else {
            depth.0 as f64
        };
        let lowest = lowest(wred);
        if level < lowest.0 as f64 {
            self.below_ramps = (
                self.average.time,
                if is_averaged { Bytes::MAX } else { lowest },
            );
            self.passed = [0; 3];
            return None;
        }
        self.below_ramps.1 = Bytes::ZERO;
        Some(level)
    }

    /// Whether a packet is hit at this [`Wred::level`].
    #[inline]
    pub fn hits(&mut self, level: f64, meta: &Meta, largest_frame: u16) -> bool {
        let Some(wred) = &self.settings else {
            return false;
        };
        let precedence = precedence(meta.dscp());
        let (ramp, passed) = (&wred.ramps[precedence], &mut self.passed[precedence]);
        let (min, max) = (ramp.min.0 as f64, ramp.max.0 as f64);
        if level < min || level >= max {
            *passed = 0;
            return level >= max;
        }
        let mut chance = ramp.probability * (level - min) / (max - min);
        if wred.by_size {
            chance *= f64::from(meta.len.min(largest_frame)) / f64::from(largest_frame);
        }
        // `coin < p / (1 - count * p)` without the division; certain once `count * p` reaches 1.
        let remaining = if wred.spread {
            1.0 - f64::from(*passed) * chance
        } else {
            1.0
        };
        let hit = self.coin.unit() * remaining < chance;
        *passed = if hit { 0 } else { passed.saturating_add(1) };
        hit
    }
}
