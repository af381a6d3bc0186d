//! The engine's own cost a packet, without DPDK: `cargo bench -p switch-core [CASE...]`.
//!
//! Cases take turns in short rounds and are compared by their medians, because the speed of a
//! shared machine drifts more from one second to the next than the cases differ.

mod cases;

use cases::{CASES, Case, LEN};
use std::sync::Arc;
use std::time::{Duration, Instant};
use switch_config::{Nanos, PortId};
use switch_core::{BURST, Clock, Frame, Host, Refused, Switch, Worker};

const ROUNDS: usize = 31;
const FRAMES_A_ROUND: usize = 1 << 17;
/// The different frames that each port receives.
const FRAMES_A_PORT: usize = 8 * BURST;
const HEADROOM: usize = 8;

/// Like an mbuf: a pointer to where the bytes start and end, and to the bytes.
struct Buffer(Box<(u8, u8, [u8; 256])>);

impl Frame for Buffer {
    fn bytes(&self) -> &[u8] {
        &self.0.2[self.0.0.into()..self.0.1.into()]
    }

    fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.0.2[self.0.0.into()..self.0.1.into()]
    }

    fn truncate(&mut self, len: usize) {
        self.0.1 = self.0.0 + self.wire_len().min(len) as u8;
    }

    fn grow_front(&mut self, count: usize) -> bool {
        let start = self.0.0.checked_sub(count as u8);
        start.map(|start| self.0.0 = start).is_some()
    }

    fn shrink_front(&mut self, count: usize) {
        self.0.0 += count as u8;
    }
}

/// Sent frames go back to the pool.
struct FramePool(Vec<Buffer>);

impl Host for FramePool {
    type Frame = Buffer;

    fn alloc(&mut self, stored: usize, _: usize) -> Option<Buffer> {
        let new = || Buffer(Box::new((0, 0, [0; 256])));
        let mut frame = self.0.pop().unwrap_or_else(new);
        (frame.0.0, frame.0.1) = (HEADROOM as u8, (HEADROOM + stored) as u8);
        Some(frame)
    }

    fn transmit(&mut self, _: PortId, frames: &mut Vec<Buffer>, _: Nanos) -> Refused {
        self.0.append(frames);
        Refused::default()
    }
}

struct Rig {
    case: &'static Case,
    switch: Switch,
    worker: Worker<Buffer>,
    pool: FramePool,
    /// By port.
    traffic: Vec<Vec<[u8; LEN]>>,
    burst: Vec<Buffer>,
    steps: usize,
    /// Nanoseconds a packet on the way to the queue and to the wire, for each round.
    samples: Vec<[f64; 2]>,
}

impl Rig {
    fn new(case: &'static Case) -> Self {
        let owners = vec![0; case.ports];
        let (switch, mut workers) = Switch::new(Arc::new(case.config()), 1, owners, Clock::Real);
        let frames = |port| (0..FRAMES_A_PORT).map(move |index| case.frame(port, index));
        let mut rig = Self {
            case,
            switch,
            worker: workers.remove(0),
            pool: FramePool(Vec::new()),
            traffic: (0..case.ports).map(|port| frames(port).collect()).collect(),
            burst: Vec::new(),
            steps: 0,
            samples: Vec::new(),
        };
        // The bridge learns, and what it flooded leaves.
        (0..4 * FRAMES_A_PORT / BURST).for_each(|_| _ = rig.step());
        rig.switch.clear();
        rig.step();
        rig
    }

    /// One round of a worker's loop: a burst from every port, with polls where it makes them.
    /// Making the frames is not timed.
    fn step(&mut self) -> [Duration; 2] {
        self.steps += 1;
        let now = Nanos((self.steps * self.case.ports * BURST) as u64 * 100);
        let (worker, pool) = (&mut self.worker, &mut self.pool);
        let mut spent = [Duration::ZERO; 2];
        for (port, frames) in self.traffic.iter().enumerate() {
            let contents = &frames[self.steps * BURST % FRAMES_A_PORT..][..BURST];
            self.burst.extend(contents.iter().filter_map(|bytes| {
                let mut frame = pool.alloc(LEN, LEN)?;
                frame.bytes_mut().copy_from_slice(bytes);
                Some(frame)
            }));
            let (start, is_last) = (Instant::now(), port + 1 == self.traffic.len());
            let is_full = !worker.gather(PortId(port as u8), &mut self.burst, now, pool);
            if is_full || is_last {
                worker.forward(now, pool);
            }
            let queued = Instant::now();
            spent[0] += queued - start;
            if is_full || is_last {
                worker.poll(now, pool);
                spent[1] += queued.elapsed();
            }
        }
        spent
    }

    fn round(&mut self) {
        let (steps, mut spent) = (FRAMES_A_ROUND / BURST / self.case.ports, [0.0; 2]);
        let frames = (steps * BURST * self.case.ports) as f64;
        for _ in 0..steps {
            let step = self.step().map(|time| time.as_nanos() as f64 / frames);
            spent = [spent[0] + step[0], spent[1] + step[1]];
        }
        self.samples.push(spent);
    }

    fn median(&self, cost: impl Fn(&[f64; 2]) -> f64) -> f64 {
        let mut costs: Vec<_> = self.samples.iter().map(cost).collect();
        costs.sort_by(f64::total_cmp);
        costs[costs.len() / 2]
    }
}

fn main() {
    let names: Vec<_> = (std::env::args().skip(1))
        .filter(|word| !word.starts_with('-'))
        .collect();
    let wanted = |case: &&Case| names.is_empty() || names.iter().any(|name| name == case.name);
    let mut rigs: Vec<_> = CASES.iter().filter(wanted).map(Rig::new).collect();
    for _ in 0..ROUNDS {
        rigs.iter_mut().for_each(Rig::round);
    }
    println!("ns a packet  to the queue  to the wire   total");
    for rig in &rigs {
        let (name, totals) = (rig.case.name, rig.switch.stats().totals);
        assert_eq!(
            (totals.dropped, totals.copied),
            (0, 0),
            "{name} must only forward"
        );
        let (queue, wire) = (rig.median(|costs| costs[0]), rig.median(|costs| costs[1]));
        let total = rig.median(|[queue, wire]| queue + wire);
        println!("{name:12} {queue:12.1} {wire:12.1} {total:7.1}");
    }
}
