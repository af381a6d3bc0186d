//! A worker never allocates, even on its first frames and with every mechanism at work.

use crate::support::*;
use switch_config::{Nanos, PortId};
use switch_core::{BURST, Clock, Frame, HeapFrame, Host, Refused, Switch};

/// Frames come from a pool that was made beforehand.
struct FramePool(Vec<HeapFrame>);

impl Host for FramePool {
    type Frame = HeapFrame;

    fn alloc(&mut self, stored: usize, _: usize) -> Option<HeapFrame> {
        let mut frame = self.0.pop().expect("the pool is large enough");
        frame.truncate(stored);
        Some(frame)
    }

    fn transmit(&mut self, _: PortId, frames: &mut Vec<HeapFrame>, _: Nanos) -> Refused {
        frames.clear();
        Refused::default()
    }
}

#[test]
fn the_packet_path_does_not_allocate() {
    for (policy, storage) in [("dt", "mbuf"), ("preemptive", "cells"), ("abm", "mbuf")] {
        let settings = format!(
            "[buffer];size = '1MB';policy = '{policy}';storage = '{storage}';[ibcs];[mirror];port = 'p0';\
             [profiles.default];trim = true;wred = {{ min = '9KB', max = '1MB', half_life = '1ms' }};\
             dynamic_ecn = {{ offset = '50KB', floor = '9KB' }};aging = {{ base = '1ms' }};[profiles.plain];\
             [[classes]];id = 6;profile = 'plain';[[classes]];id = 3;dscp = [26];lossless = true;profile = 'plain';\
             [trimming];overflow = 'return';notify_above = '20KB'"
        );
        let linked = "speed = '1Gbps';link = { delay = '1ms', jitter = '10us', loss = '1%' }";
        let ports = [GIGABIT, linked, "speed = '1Gbps';macs = []"];
        let (mut switch, mut workers) =
            Switch::new(config(&settings, &ports), 2, vec![0, 1, 0], Clock::Real);
        let kinds = [
            udp(0, 1),
            udp(0, 2),
            udp(0, 1).dscp(26),
            udp(0, 1).tag(wide_tag(0, 0, 0, false)),
            udp(7, 1).sized(60),
        ];
        let frame = |index: usize| HeapFrame::new(kinds[index / 8 % kinds.len()].build());
        let mut bursts: Vec<Vec<_>> = (0..100).map(|_| (0..BURST).map(frame).collect()).collect();
        let mut pool = FramePool(vec![HeapFrame::new(vec![0; 1024]); 20_000]);
        switch.clear();
        let allocations = allocation_counter::measure(|| {
            for (round, burst) in bursts.iter_mut().enumerate() {
                let now = Nanos(round as u64 * 100 * US);
                workers[0].receive(PortId(0), burst, now, &mut pool);
                workers
                    .iter_mut()
                    .for_each(|worker| _ = worker.poll(now, &mut pool));
            }
        });
        let totals = switch.stats().totals;
        assert!(
            totals.transmitted > 0
                && totals.dropped > 0
                && totals.generated > 0
                && totals.copied > 0
        );
        assert_eq!(allocations.count_total, 0, "{policy} with {storage}");
    }
}

#[test]
fn routing_does_not_allocate_on_a_worker() {
    let settings = interfaces(3) + &far_routes([1, 2]) + ";[[acls]];set_dscp = 1";
    let ports = ["mtu = 9000", "mtu = 576", ""];
    let (mut switch, mut workers) =
        Switch::new(config(&settings, &ports), 1, vec![0; 3], Clock::Real);
    let mut pool = FramePool(vec![HeapFrame::new(vec![0; 1500]); 4096]);
    let rounds = [
        (0, routed(0, far(1, false)).sized(1500).build()),
        (0, routed(0, host(2, true)).build()),
        (1, discovery(1, host(1, false), false)),
        (2, discovery(2, host(2, false), false)),
        (2, discovery(2, host(2, true), false)),
        (0, routed(0, far(1, true)).ttl(1).build()),
        (0, icmp(&routed(0, address(0, 1, false)), 8, 0, &[0; 900])),
    ];
    for (round, (port, frame)) in (0..).zip(rounds) {
        let now = Nanos(round * MS);
        let mut burst = vec![HeapFrame::new(frame); BURST];
        let receiving = allocation_counter::measure(|| {
            workers[0].receive(PortId(port), &mut burst, now, &mut pool)
        });
        switch.slow_path().run(now, |_| {});
        if round == 3 {
            let more = settings.clone() + &route("0.0.0.0/0", [1]);
            switch.reconfigure(config(&more, &ports)).unwrap();
        }
        let polling = allocation_counter::measure(|| while workers[0].poll(now, &mut pool) {});
        assert_eq!(
            (receiving.count_total, polling.count_total),
            (0, 0),
            "round {round}"
        );
    }
    let totals = switch.stats().totals;
    assert!(totals.balances() && totals.in_transit == 0 && totals.transmitted > 4 * BURST as u64);
}
