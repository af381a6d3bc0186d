//! A worker never allocates, even on its first frames and with every mechanism at work.

use crate::support::*;
use switch_config::{Nanos, PortId};
use switch_core::{BURST, Clock, Frame, HeapFrame, Host, Refused, Switch};

/// Frames come from a stock that was made beforehand.
struct Stock(Vec<HeapFrame>);

impl Host for Stock {
    type Frame = HeapFrame;

    fn alloc(&mut self, stored: usize, _: usize) -> Option<HeapFrame> {
        let mut frame = self.0.pop().expect("the stock is large enough");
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
        let ports = [GIGABIT, GIGABIT, "speed = '1Gbps';macs = []"];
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
        let mut stock = Stock(vec![HeapFrame::new(vec![0; 1024]); 10_000]);
        switch.clear();
        let allocations = allocation_counter::measure(|| {
            for (round, burst) in bursts.iter_mut().enumerate() {
                let now = Nanos(round as u64 * 100 * US);
                workers[0].receive(PortId(0), burst, now, &mut stock);
                workers
                    .iter_mut()
                    .for_each(|worker| _ = worker.poll(now, &mut stock));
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
