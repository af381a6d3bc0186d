//! Adaptive routing, after SAI's ARS: a flowlet's or a packet's first choice is the path whose port
//! has least to send and has lately sent least. No header is read, so no signal field can steer it.

use super::multipath::Ranking;
use super::pins::Pins;
use switch_config::{Balancing, BalancingMode, Config, Nanos, PortId, Rate};

/// How often a port is looked at, while flows are choosing it.
const SAMPLE: Nanos = Nanos(16_000);
/// What an interval leaves of the average load.
const DECAY: f64 = 0.75;

#[derive(Clone, Copy, Default)]
struct Load {
    /// The time that the port takes for its queues, for what it has been given since they were read,
    /// and for an interval of its average load. In femtoseconds.
    cost: u64,
    per_byte: u64,
    next_sample: Nanos,
    sent_bytes: u64,
    /// Bytes in an interval.
    average: f64,
}

impl Load {
    #[cold]
    fn sample(&mut self, (sent_bytes, queued_bytes): (u64, u64), now: Nanos) {
        let intervals = 1.0 + (now - self.next_sample).0 as f64 / SAMPLE.0 as f64;
        let sent = sent_bytes.saturating_sub(self.sent_bytes) as f64 / intervals;
        self.average = sent + (self.average - sent) * DECAY.powi(intervals as i32);
        self.cost = (queued_bytes + self.average as u64).saturating_mul(self.per_byte);
        (self.sent_bytes, self.next_sample) = (sent_bytes, now + SAMPLE);
    }
}

/// One worker's flowlets, and its view of the ports.
pub struct Adaptive {
    settings: Balancing,
    /// A ranking, and when its flowlet ends.
    flowlets: Pins,
    ports: Box<[Load]>,
}

impl Adaptive {
    pub fn new(config: &Config) -> Self {
        let mut adaptive = Self {
            settings: config.balancing,
            flowlets: Pins::new(),
            ports: vec![Load::default(); config.ports.len()].into(),
        };
        adaptive.configure(config);
        adaptive
    }

    pub fn configure(&mut self, config: &Config) {
        self.settings = config.balancing;
        for (load, port) in self.ports.iter_mut().zip(&config.ports) {
            load.per_byte = 8_000_000_000_000_000 / port.speed.unwrap_or(Rate::ASSUMED).0;
        }
    }

    #[inline(always)]
    pub fn is_on(&self) -> bool {
        self.settings.mode != BalancingMode::Hash
    }

    /// The ranking of `count` paths for a frame of `len` bytes, whose flow hash gives `hashed`.
    /// `ports` has those of a path's ports that are up, and `read` the bytes that a port has sent and has queued.
    #[inline(always)]
    pub fn rank<'a>(
        &mut self,
        (hashed, len): (Ranking, u16),
        (count, ports): (usize, impl Fn(usize) -> &'a [PortId]),
        (now, read): (Nanos, impl Fn(PortId) -> (u64, u64)),
    ) -> Ranking {
        let flowlet = match self.settings.mode {
            BalancingMode::Hash => return hashed,
            BalancingMode::Packet => None,
            BalancingMode::Flowlet => {
                let (ranking, ends) = self.flowlets.of(hashed.0);
                if now.0 < std::mem::replace(ends, (now + self.settings.idle).0) {
                    return Ranking(*ranking);
                }
                Some(ranking)
            }
        };
        // Among equals the hash decides, so that switches which see no load do not all choose alike.
        let (preferred, mut best) = (hashed.first(count), (u64::MAX, 0, PortId(0)));
        for path in 0..count {
            for &port in ports(path) {
                let load = &mut self.ports[port.index()];
                if now >= load.next_sample {
                    load.sample(read(port), now);
                }
                let cost = (load.cost >> 1) + u64::from(path != preferred);
                best = std::hint::select_unpredictable(cost < best.0, (cost, path, port), best);
            }
        }
        let (cost, path, port) = best;
        if cost == u64::MAX {
            return hashed;
        }
        let load = &mut self.ports[port.index()];
        load.cost = load.cost.saturating_add(load.per_byte * u64::from(len));
        let ranking = hashed.with_first(path, count);
        if let Some(pinned) = flowlet {
            *pinned = ranking.0;
        }
        ranking
    }
}
