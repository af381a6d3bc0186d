//! A sender that obeys pauses loses no frame of a lossless class, whatever becomes of its frames.

use crate::support::*;
use proptest::prelude::*;
use proptest::sample::select;

/// How long the senders take to obey, within `pfc.delay`.
const REACTION: u64 = 40 * US;
const CLASS: &str = "[[classes]];id = 0;lossless = true;[pfc];delay = '45us'";

/// Sends frames back to back at 1 Gb/s, unless it is paused.
struct Sender {
    frames: Vec<Udp>,
    wire_free: u64,
    /// How many of its port's frames it has seen.
    seen: usize,
    is_paused: bool,
}

impl Sender {
    fn new(mut frames: Vec<Udp>) -> Self {
        frames.reverse();
        Self {
            frames,
            wire_free: 0,
            seen: 0,
            is_paused: false,
        }
    }

    fn run(&mut self, bench: &mut Workers) {
        let Some(port) = self.frames.last().map(|it| usize::from(it.hosts.0)) else {
            return;
        };
        let unseen = bench.devices.sent[port][self.seen..].iter();
        for frame in unseen.take_while(|it| it.time + REACTION <= bench.now) {
            self.is_paused = frame.pause(0).map_or(self.is_paused, |quanta| quanta != 0);
            self.seen += 1;
        }
        if !self.is_paused
            && bench.now >= self.wire_free
            && let Some(frame) = self.frames.pop()
        {
            self.wire_free = bench.now + (frame.len as u64 + 24) * 8;
            bench.receive(&frame, 1);
        }
    }
}

/// Runs until all is sent and has left, and calls `each` before every step of a microsecond.
fn run(bench: &mut Workers, mut senders: Vec<Sender>, mut each: impl FnMut(&mut Workers)) {
    let idle = bench.switch.stats().buffer.free_bytes;
    while senders.iter().any(|it| !it.frames.is_empty()) {
        each(bench);
        senders.iter_mut().for_each(|it| it.run(bench));
        bench.poll(US);
        assert!(bench.now < SECOND, "a sender is never resumed");
    }
    bench.drain();
    let stats = bench.switch.stats();
    let drops = stats
        .ports
        .iter()
        .flat_map(|port| port.queues.iter().map(|it| &it.drops).chain([&port.drops]));
    let drops: Vec<_> = drops.flatten().filter(|(_, count)| **count != 0).collect();
    assert_eq!((drops, stats.buffer.free_bytes), (vec![], idle));
}

/// The ids of the packets from host `from` that have left `port`.
fn ids(bench: &Workers, port: usize, from: u8) -> Vec<u16> {
    let frames = bench.devices.sent[port]
        .iter()
        .filter(|it| it.is_udp() && it.addresses()[2] == from);
    let mut ids: Vec<_> = frames.map(Sent::id).collect();
    ids.dedup();
    ids
}

proptest! {
    #![proptest_config(cases(40))]

    /// Hosts 0 and 2 send through the router into a VLAN, to hosts that the bridge knows or does not.
    #[test]
    fn nothing_is_lost_or_reordered_when_frames_are_flooded_fragmented_or_handed_over(
        (workers, storage, policy) in (1..=2usize, select(vec!["mbuf", "cells"]), select(vec!["dt", "static", "preemptive", "abm"])),
        (shared, limit) in (select(vec![40, 400]), select(vec!["max = '3KB'", "alpha = 0.125;max = '20KB'", "alpha = 8;max = '30KB'"])),
        (members, mtu, stall) in (2..10usize, select(vec![1500, 576]), 0..300u64),
        shapes in prop::collection::vec((prop::bool::weighted(0.8), select(vec![100, 257, 1000, 1514])), 60),
    ) {
        let settings = format!(
            "{CLASS};[profiles.default];{limit};[buffer];size = '{}KB';storage = '{storage}';policy = '{policy}'{}{}{}{};\
             [[neighbors]];address = '198.18.1.3';mac = '02:00:00:00:00:77'",
            shared + 80,
            interface("port = 'p0'", 0),
            interface("port = 'p2'", 2),
            interface("vlan = 10", 1),
            neighbors([1]),
        );
        let member = |keys| format!("speed = '500Mbps';pfc_headroom = 2048;mtu = {mtu};{keys}");
        let (access, trunk) = (member("vlan = 10"), member("trunk = [10]"));
        let mut ports = vec![GIGABIT, &access, GIGABIT];
        ports.resize(members + 2, &trunk);
        let mut bench = Workers::new(workers, &settings, &ports);
        let sender = |from| {
            let frame = |(id, &(floods, len))| routed(from, address(1, 2 + u8::from(floods), false)).id(id).sized(len);
            Sender::new((0..).zip(&shapes).map(frame).collect())
        };
        run(&mut bench, vec![sender(0), sender(2)], |bench| bench.stalled = bench.now / US % 400 < stall);
        let flooded: Vec<_> = (0..).zip(&shapes).filter(|it| it.1.0).map(|it| it.0).collect();
        for from in [0, 2] {
            prop_assert_eq!(ids(&bench, 1, from), (0..60).collect::<Vec<_>>());
            prop_assert_eq!(&ids(&bench, 3, from), &flooded);
        }
    }
}

#[test]
fn a_flood_takes_headroom_once_however_many_copies_it_has() {
    let mut ports = vec!["speed = '100Mbps'"; 12];
    ports[0] = GIGABIT;
    let mut bench = Workers::new(
        1,
        &format!("{CLASS};[profiles.default];max = '6KB'"),
        &ports,
    );
    let frames = (0..50).map(|id| udp(0, 99).v6(true).id(id).sized(300));
    run(&mut bench, vec![Sender::new(frames.collect())], |_| {});
    assert!(
        bench.devices.sent[1..]
            .iter()
            .all(|it| it.iter().map(Sent::id).eq(0..50))
    );
}

#[test]
fn a_full_ring_to_a_stalled_worker_pauses_the_sender() {
    let mut bench = Workers::new(2, CLASS, &[GIGABIT, ""]);
    let frames = (0..6000).map(|id| udp(0, 1).id(id).sized(100));
    run(&mut bench, vec![Sender::new(frames.collect())], |bench| {
        bench.stalled = bench.now < 8 * MS
    });
    assert_eq!(ids(&bench, 1, 0), (0..6000).collect::<Vec<_>>());
    assert!(bench.devices.sent[0][0].time < 5 * MS);
}

#[test]
fn a_slow_neighbor_pauses_the_sender() {
    for limit in ["max = '5KB'", ""] {
        let settings = format!("{CLASS};[profiles.default];{limit}{}", interfaces(2));
        let mut bench = Workers::new(1, &settings, &[GIGABIT; 2]);
        let frames = (0..2000).map(|id| routed(0, host(1, false)).id(id));
        run(&mut bench, vec![Sender::new(frames.collect())], |bench| {
            if bench.now == 4 * MS {
                let mut reply = vec![bench.devices.frame(discovery(1, host(1, false), false))];
                let (port, now) = (switch_config::PortId(1), switch_config::Nanos(bench.now));
                bench.workers[0].receive(port, &mut reply, now, &mut bench.devices);
            }
        });
        assert_eq!(ids(&bench, 1, 0), (0..2000).collect::<Vec<_>>());
    }
}

#[test]
fn a_port_with_no_speed_repeats_its_pause_before_it_runs_out_at_ten_gigabits() {
    let mut bench = Bench::new(
        &format!("{CLASS};[profiles.default];max = '2KB'"),
        &["", GIGABIT],
    );
    bench.hold(1);
    bench.burst(&udp(0, 1), 3);
    bench.wait(50 * MS);
    let lasts = 65_535 * 512 / 10;
    let times: Vec<_> = bench
        .sent(0)
        .iter()
        .map(|it| it.time)
        .chain([bench.now()])
        .collect();
    assert!(times.len() > 2 && times.windows(2).all(|pair| pair[1] - pair[0] < lasts));
}
