//! Adaptive routing, after SAI's ARS: a flowlet's or a packet's first choice is the path whose port
//! has least to send and has lately sent least. No header is read, so no signal field can steer it.

use super::multipath::Ranking;
use super::pins::Pins;
use switch_config::{Balancing, BalancingMode, Config, MAX_PORTS, Nanos, PortId, Rate};

/// How often a port is looked at, while flows are choosing it.
const SAMPLE: Nanos = Nanos(16_000);
/// What an interval leaves of the average load.
const DECAY: f64 = 0.75;
/// The low bits of a cost, which are left clear for a path's number, so that one comparison finds both.
const TIE: u64 = 0xff;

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
    #[inline(never)]
    fn sample(&mut self, port: PortId, read: &impl Fn(PortId) -> (u64, u64), now: Nanos) {
        let (sent_bytes, queued_bytes) = read(port);
        let intervals = 1.0 + (now - self.next_sample).0 as f64 / SAMPLE.0 as f64;
        let sent = sent_bytes.saturating_sub(self.sent_bytes) as f64 / intervals;
        self.average = sent + (self.average - sent) * DECAY.powi(intervals as i32);
        self.cost = (queued_bytes + self.average as u64).saturating_mul(self.per_byte);
        (self.sent_bytes, self.next_sample) = (sent_bytes, now + SAMPLE);
    }
}

struct Loads(Box<[Load; MAX_PORTS]>);

impl Loads {
    #[inline(always)]
    fn cheapest(
        &mut self,
        ports: &[PortId],
        now: Nanos,
        read: &impl Fn(PortId) -> (u64, u64),
    ) -> (u64, PortId) {
        let &[port] = ports else {
            return self.cheapest_of_many(ports, now, read);
        };
        let load = &mut self.0[port.index()];
        if now >= load.next_sample {
            load.sample(port, read, now);
        }
        (load.cost, port)
    }

    #[cold]
    #[inline(never)]
    fn cheapest_of_many(
        &mut self,
        ports: &[PortId],
        now: Nanos,
        read: &impl Fn(PortId) -> (u64, u64),
    ) -> (u64, PortId) {
        let each = ports.chunks(1).map(|port| self.cheapest(port, now, read));
        each.min().unwrap_or((u64::MAX, PortId(0)))
    }
}

/// One worker's flowlets, and its view of the ports.
pub struct Adaptive {
    settings: Balancing,
    /// A ranking, and when its flowlet ends.
    flowlets: Pins,
    ports: Loads,
}

impl Adaptive {
    pub fn new(config: &Config) -> Self {
        let mut adaptive = Self {
            settings: config.balancing,
            flowlets: Pins::new(),
            ports: Loads(Box::new([Load::default(); MAX_PORTS])),
        };
        adaptive.configure(config);
        adaptive
    }

    pub fn configure(&mut self, config: &Config) {
        self.settings = config.balancing;
        for (load, port) in self.ports.0.iter_mut().zip(&config.ports) {
            load.per_byte = (8_000_000_000_000_000 / port.speed.unwrap_or(Rate::ASSUMED).0) & !TIE;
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
        let (preferred, mut best) = (hashed.first(count), u64::MAX);
        for path in 0..count {
            let (cost, _) = self.ports.cheapest(ports(path), now, &read);
            best = best.min(cost | (path ^ preferred) as u64);
        }
        if best == u64::MAX {
            return hashed;
        }
        let path = (best & TIE) as usize ^ preferred;
        let port = match *ports(path) {
            [port] => port,
            ref ports => self.ports.cheapest_of_many(ports, now, &read).1,
        };
        let load = &mut self.ports.0[port.index()];
        load.cost = load.cost.saturating_add(load.per_byte * u64::from(len));
        let ranking = hashed.with_first(path, count);
        if let Some(pinned) = flowlet {
            *pinned = ranking.0;
        }
        ranking
    }
}
