//! Priority-based flow control.

use crate::support::*;
use std::collections::VecDeque;
use switch_core::EventKind;

const LOSSLESS: &str = "[buffer];size = '600KiB';[profiles.default];alpha = 0.25;[[classes]];id = 3;dscp = [26];lossless = true;\
    [pfc];delay = '10us';watchdog = '100ms';recovery = '50ms'";
/// 512 bit times at 1 Gb/s.
const QUANTUM: u64 = 512;

fn lossless(from: u8, to: u8) -> Udp {
    udp(from, to).dscp(26)
}

#[test]
fn a_received_pause_stops_its_class_on_its_port_for_its_time_or_until_resumed() {
    let mut bench = Bench::new(LOSSLESS, &[GIGABIT; 2]);
    bench.send_bytes(1, pause_frame(3, 1000));
    bench.send_bytes(1, pause_frame(0, 1000));
    bench.send(&lossless(0, 1));
    bench.send(&udp(0, 1));
    assert!(bench.queue(1, 3).pfc.unwrap().paused);
    assert_eq!(
        bench
            .output(1)
            .iter()
            .map(|frame| (frame.time, frame.dscp()))
            .collect::<Vec<_>>(),
        [(0, 0), (1000 * QUANTUM, 26)]
    );

    bench.send_bytes(1, pause_frame(3, u16::MAX));
    bench.send(&lossless(0, 1));
    bench.wait(MS);
    bench.send_bytes(1, pause_frame(3, 0));
    assert_eq!(bench.sent(1)[0].time, bench.now());
    assert_eq!(
        (bench.stats().ports[1].consumed, bench.sent(0).len()),
        (4, 0)
    );
}

#[test]
fn the_peer_is_paused_at_xoff_kept_paused_and_resumed_at_xon() {
    let mut bench = Bench::new(
        &format!("{LOSSLESS};xon_offset = '10KiB';[profiles.capped];max = '20KiB'"),
        &["speed = '1Gbps';profiles = { 3 = 'capped' }", GIGABIT],
    );
    bench.hold(1);
    bench.burst(&lossless(0, 1), 19);
    assert_eq!(bench.sent(0), []);
    bench.send(&lossless(0, 1));
    let pause = &bench.sent(0)[0].bytes;
    assert_eq!(
        (&pause[..6], &pause[12..]),
        (&pause_frame(3, 0)[..6], &pause_frame(3, u16::MAX)[12..])
    );
    bench.wait(90 * MS);
    assert!(
        bench.sent(0).len() > 2
            && bench
                .sent(0)
                .windows(2)
                .all(|pair| pair[1].time - pair[0].time < 65535 * QUANTUM)
    );
    let last = bench.output(0).pop().unwrap();
    assert_eq!((last.pause(3), last.time), (Some(0), 90 * MS + 10 * SLOT));
}

#[test]
fn a_peer_that_ignores_pauses_loses_what_its_headroom_cannot_hold() {
    let mut bench = Bench::new(
        &format!("{LOSSLESS};[profiles.capped];max = '20KiB'"),
        &[
            "speed = '1Gbps';pfc_headroom = '8KiB';profiles = { 3 = 'capped' }",
            GIGABIT,
        ],
    );
    let free = bench.stats().buffer.free_bytes;
    bench.hold(1);
    bench.burst(&lossless(0, 1), 40);
    let pfc = bench.queue(0, 3).pfc.unwrap();
    assert_eq!(
        (
            pfc.ingress_bytes,
            pfc.headroom_used_bytes,
            bench.drops(1, "pfc_headroom")
        ),
        (28 * 1024, 8 * 1024, 12)
    );
    bench.drain();
    assert_eq!(bench.stats().buffer.free_bytes, free);
}

#[test]
fn wred_marks_a_lossless_queue_but_does_not_drop_from_it() {
    let settings = format!("{LOSSLESS};[profiles.step];wred = {{ min = 0, max = 0 }}");
    let mut bench = Bench::new(
        &settings,
        &[GIGABIT, "speed = '1Gbps';profiles = { 3 = 'step' }"],
    );
    bench.send(&lossless(0, 1).ecn(NOT_ECT));
    bench.send(&lossless(0, 1));
    assert_eq!(
        bench.output(1).iter().map(Sent::ecn).collect::<Vec<_>>(),
        [NOT_ECT, CE]
    );
}

#[test]
fn the_watchdog_frees_a_queue_that_stays_paused_and_ignores_pauses_for_a_while() {
    let mut bench = Bench::new(LOSSLESS, &[GIGABIT; 2]);
    for round in 0..20 {
        bench.send_bytes(1, pause_frame(3, u16::MAX));
        if round >= 2 {
            bench.send(&lossless(0, 1).id(round));
        }
        bench.wait(10 * MS);
    }
    let [event] = bench.devices.events[..] else {
        panic!("the watchdog must fire once")
    };
    assert_eq!(
        (event.kind, event.time.0, bench.drops(1, "pfc_watchdog")),
        (EventKind::PfcWatchdog, 120 * MS, 10)
    );
    assert_eq!(
        bench.sent(1).iter().map(Sent::id).collect::<Vec<_>>(),
        [12, 13, 14, 15, 16]
    );
}

/// One direction of a 1 Gb/s cable that takes 4 us.
#[derive(Default)]
struct Cable(VecDeque<Sent>);

impl Cable {
    fn carry(&mut self, from: &mut Bench, port: u8) -> Vec<Vec<u8>> {
        self.0
            .extend(from.devices.sent[usize::from(port)].drain(..));
        let arrived =
            |frame: &&Sent| frame.time + (frame.bytes.len() as u64 + 24) * 8 + 4 * US <= from.now();
        let count = self.0.iter().take_while(arrived).count();
        self.0.drain(..count).map(|frame| frame.bytes).collect()
    }
}

#[test]
fn a_four_to_one_incast_across_two_switches_loses_nothing_while_lossy_traffic_flows() {
    // Hosts 0 to 3 send to host 5, whose link is slow, and host 0 also sends to host 6.
    let uplink = "speed = '1Gbps';macs = ['02:00:00:00:00:05', '02:00:00:00:00:06']";
    let mut near = Bench::new(LOSSLESS, &[GIGABIT, GIGABIT, GIGABIT, GIGABIT, uplink]);
    let slow = "speed = '250Mbps';macs = ['02:00:00:00:00:05']";
    let mut far = Bench::new(
        LOSSLESS,
        &[
            GIGABIT,
            slow,
            "speed = '1Gbps';macs = ['02:00:00:00:00:06']",
        ],
    );
    let (mut up, mut down, mut to_hosts) =
        (Cable::default(), Cable::default(), <[Cable; 4]>::default());
    let (mut sent, mut paused_until) = ([0; 4], [0; 4]);
    let mut lossy = 0;
    for tick in 0..60_000 {
        for host in 0..4 {
            for bytes in to_hosts[host].carry(&mut near, host as u8) {
                let quanta = Sent { time: 0, bytes }.pause(3).unwrap();
                paused_until[host] = near.now() + u64::from(quanta) * QUANTUM;
            }
            if tick % 8 == 0 && sent[host] < 400 && near.now() >= paused_until[host] {
                near.send(&lossless(host as u8, 5).id(sent[host]));
                sent[host] += 1;
            }
        }
        if tick % 32 == 4 && tick < 50_000 {
            near.send(&udp(0, 6));
            lossy += 1;
        }
        up.carry(&mut near, 4)
            .into_iter()
            .for_each(|bytes| far.send_bytes(0, bytes));
        down.carry(&mut far, 0)
            .into_iter()
            .for_each(|bytes| near.send_bytes(4, bytes));
        near.wait(SLOT / 8);
        far.wait(SLOT / 8);
    }
    assert_eq!(
        (near.stats().totals.dropped, far.stats().totals.dropped),
        (0, 0)
    );
    assert_eq!((far.sent(1).len(), far.sent(2).len()), (1600, lossy));
    assert!(
        near.queue(4, 3).pfc.unwrap().pauses_received > 0
            && near.queue(0, 3).pfc.unwrap().pauses_sent > 0
    );
    assert!(
        near.queue(4, 0).delay_ns.max < 4 * SLOT,
        "lossy frames must not wait behind the pause"
    );
    assert!(
        far.sent(1)
            .windows(2)
            .all(|pair| pair[1].time - pair[0].time == 4 * SLOT),
        "the slow link must stay busy"
    );
}

#[test]
fn a_held_port_repeats_a_pause_that_its_device_did_not_take() {
    let mut bench = Bench::new(
        &format!("{LOSSLESS};[profiles.capped];max = '2KiB'"),
        &["speed = '1Gbps';profiles = { 3 = 'capped' }", GIGABIT],
    );
    (0..2).for_each(|port| bench.hold(port));
    bench.devices.behavior = TxBehavior::Full;
    bench.burst(&lossless(0, 1), 3);
    bench.devices.behavior = TxBehavior::Takes;
    bench.wait(10 * US);
    assert_eq!(bench.sent(0)[0].pause(3), Some(u16::MAX));
}
