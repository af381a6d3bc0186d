//! The engine's own cost a packet, without DPDK: `cargo bench -p switch-core [CASE...]`.
//!
//! Cases take turns in short rounds and are compared by their medians, because the speed of a
//! shared machine drifts more from one second to the next than the cases differ.

use std::fmt::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};
use switch_config::{Config, Nanos, PortId};
use switch_core::{BURST, Clock, Frame, Host, Refused, Switch, Worker};

const ROUNDS: usize = 41;
const FRAMES_A_ROUND: usize = 1 << 18;
const LEN: usize = 60;

/// Like an mbuf: a pointer to a length and the bytes.
struct Buffer(Box<(usize, [u8; 120])>);

impl Frame for Buffer {
    fn bytes(&self) -> &[u8] {
        &self.0.1[..self.0.0]
    }

    fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.0.1[..self.0.0]
    }

    fn truncate(&mut self, len: usize) {
        self.0.0 = self.0.0.min(len);
    }

    fn grow_front(&mut self, _: usize) -> bool {
        false
    }

    fn shrink_front(&mut self, count: usize) {
        self.0.1.copy_within(count.., 0);
        self.0.0 -= count;
    }
}

/// Sent frames go back to the stock.
struct Stock(Vec<Buffer>);

impl Host for Stock {
    type Frame = Buffer;

    fn alloc(&mut self, stored: usize, _: usize) -> Option<Buffer> {
        let mut frame = self
            .0
            .pop()
            .unwrap_or_else(|| Buffer(Box::new((0, [0; 120]))));
        frame.0.0 = stored;
        Some(frame)
    }

    fn transmit(&mut self, _: PortId, frames: &mut Vec<Buffer>, _: Nanos) -> Refused {
        self.0.append(frames);
        Refused::default()
    }
}

/// Each port sends to all the others, in `classes` classes, mixed frame by frame.
struct Case {
    name: &'static str,
    ports: usize,
    classes: usize,
    /// The frames that stand in each queue throughout.
    standing: usize,
    /// The CSIG tag that every frame has.
    tag: &'static [u8],
}

const PLAIN: Case = Case {
    name: "2 ports, 1 queue each",
    ports: 2,
    classes: 1,
    standing: 0,
    tag: &[],
};
const FEW: Case = Case {
    name: "2 ports, 8 busy queues each",
    classes: 8,
    standing: 8,
    ..PLAIN
};
const MANY: Case = Case {
    name: "64 ports, 8 busy queues each",
    ports: 64,
    ..FEW
};
const TAGGED: Case = Case {
    name: "2 ports, CSIG updated",
    tag: &[0x88, 0xb6, 0, 0, 0x0f, 0xff, 0xff, 0],
    ..PLAIN
};
const CASES: [Case; 4] = [PLAIN, TAGGED, FEW, MANY];

const SPEED_GBPS: u64 = 8;
/// The time that a burst takes on the wire, so that each port is offered exactly its speed.
const BURST_TIME: u64 = (BURST * (LEN + 24) * 8) as u64 / SPEED_GBPS;

impl Case {
    fn config(&self) -> Config {
        let mut text = String::from(
            "[ibcs]\n[profiles.default]\ndynamic_ecn = { offset = '165KB', floor = '20KB' }\n\
             aging = { base = '100ms', reduced = '20ms', congestion = '99%', restoration = '50%' }\n",
        );
        for class in 0..self.classes {
            _ = writeln!(text, "[[classes]]\nid = {class}\ndscp = [{class}]");
        }
        for port in 0..self.ports {
            _ = writeln!(
                text,
                "[[ports]]\nname = 'p{port}'\nspeed = '{SPEED_GBPS}Gbps'"
            );
        }
        Config::parse(&text)
            .expect("the benchmark's configuration is valid")
            .config
    }

    /// The `index`th frame from port `from`. Over all ports, each queue gets the same number.
    fn frame(&self, from: usize, index: usize) -> [u8; LEN] {
        let to = (from + 1 + index % (self.ports - 1)) % self.ports;
        let class = ((index + from) % self.classes) as u8;
        let ip = [
            8,
            0,
            0x45,
            class << 2 | 2,
            0,
            (LEN - 14 - self.tag.len()) as u8,
        ];
        let header = [
            &[2, 0, 0, 0, 0, to as u8, 2, 0, 0, 0, 0, from as u8],
            self.tag,
            &ip,
        ]
        .concat();
        std::array::from_fn(|at| header.get(at).copied().unwrap_or(0))
    }
}

struct Rig {
    case: Case,
    switch: Switch,
    worker: Worker<Buffer>,
    stock: Stock,
    /// By port: the contents of a burst.
    traffic: Vec<Vec<[u8; LEN]>>,
    burst: Vec<Buffer>,
    now: Nanos,
    /// Nanoseconds a packet in `receive` and in `poll`, for each round.
    samples: Vec<[f64; 2]>,
}

impl Rig {
    fn new(case: Case) -> Self {
        let (switch, mut workers) =
            Switch::new(Arc::new(case.config()), 1, vec![0; case.ports], Clock::Real);
        let contents = |port| (0..BURST).map(|index| case.frame(port, index)).collect();
        let traffic = (0..case.ports).map(contents).collect();
        let (worker, stock) = (workers.remove(0), Stock(Vec::new()));
        let mut rig = Self {
            case,
            switch,
            worker,
            stock,
            traffic,
            burst: Vec::new(),
            now: Nanos::ZERO,
            samples: Vec::new(),
        };
        // The bridge learns, what it flooded leaves, and then the queues fill while time stands.
        rig.step(BURST_TIME);
        rig.now = Nanos(1_000_000);
        while rig.worker.poll(rig.now, &mut rig.stock) {}
        rig.now = Nanos(2_000_000);
        while rig.switch.stats().totals.queued
            < (rig.case.ports * rig.case.classes * rig.case.standing) as u64
        {
            rig.step(0);
        }
        rig.switch.clear();
        rig
    }

    /// One round of a worker's loop: a burst from every port, with polls where it makes them.
    /// Making the frames is not timed.
    fn step(&mut self, time: u64) -> [Duration; 2] {
        self.now = self.now + Nanos(time);
        let mut spent = [Duration::ZERO; 2];
        for (port, contents) in self.traffic.iter().enumerate() {
            self.burst.extend(contents.iter().filter_map(|bytes| {
                let mut frame = self.stock.alloc(LEN, LEN)?;
                frame.bytes_mut().copy_from_slice(bytes);
                Some(frame)
            }));
            let start = Instant::now();
            self.worker.receive(
                PortId(port as u8),
                &mut self.burst,
                self.now,
                &mut self.stock,
            );
            let received = Instant::now();
            spent[0] += received - start;
            if self.worker.is_ripe() || port + 1 == self.traffic.len() {
                self.worker.poll(self.now, &mut self.stock);
                spent[1] += received.elapsed();
            }
        }
        spent
    }

    fn round(&mut self) {
        let mut spent = [Duration::ZERO; 2];
        for _ in 0..FRAMES_A_ROUND / BURST / self.case.ports {
            let step = self.step(BURST_TIME);
            spent = [spent[0] + step[0], spent[1] + step[1]];
        }
        self.samples
            .push(spent.map(|time| time.as_nanos() as f64 / FRAMES_A_ROUND as f64));
    }

    fn median(&self, cost: impl Fn(&[f64; 2]) -> f64) -> f64 {
        let mut costs: Vec<_> = self.samples.iter().map(cost).collect();
        costs.sort_by(f64::total_cmp);
        costs[costs.len() / 2]
    }

    fn total(&self) -> f64 {
        self.median(|[receive, poll]| receive + poll)
    }
}

fn main() {
    let filters: Vec<_> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with('-'))
        .collect();
    let wanted =
        |case: &Case| filters.is_empty() || filters.iter().any(|word| case.name.contains(word));
    let mut rigs: Vec<_> = CASES.into_iter().filter(wanted).map(Rig::new).collect();
    for _ in 0..ROUNDS {
        rigs.iter_mut().for_each(Rig::round);
    }
    println!(
        "{:32} {:>12} {:>12} {:>8} {:>8}",
        "ns a packet", "to the queue", "to the wire", "total", "queued"
    );
    for rig in &rigs {
        let (name, totals) = (rig.case.name, rig.switch.stats().totals);
        assert_eq!(
            (totals.dropped, totals.copied),
            (0, 0),
            "{name} must only forward"
        );
        let (receive, poll) = (rig.median(|costs| costs[0]), rig.median(|costs| costs[1]));
        println!(
            "{name:32} {receive:12.1} {poll:12.1} {:8.1} {:8}",
            rig.total(),
            totals.queued
        );
    }
    let total = |case: Case| {
        rigs.iter()
            .find(|rig| rig.case.name == case.name)
            .map(Rig::total)
    };
    if let Some((many, few)) = total(MANY).zip(total(FEW)) {
        println!(
            "64 ports cost {:.2} times as much a packet as 2 (target: at most 1.5)",
            many / few
        );
    }
}
