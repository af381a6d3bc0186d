//! A port's `link`: delay, jitter and loss. And link-local frames, which a bump in the wire passes.

use crate::support::*;
use proptest::prelude::*;
use switch_config::{Nanos, PortId};
use switch_core::{Clock, Switch};

const PLAIN: &str = "[profiles.default]";

fn gigabit(link: &str) -> String {
    format!("{GIGABIT};link = {{ {link} }}")
}

fn linked(link: &str) -> Bench {
    Bench::new(PLAIN, &["", &gigabit(link)])
}

fn relink(bench: &mut Bench, link: &str) {
    let changed = config(PLAIN, &["", &gigabit(link)]);
    bench.control(|switch| switch.reconfigure(changed)).unwrap();
}

fn ids(sent: &[Sent]) -> Vec<u16> {
    sent.iter().map(Sent::id).collect()
}

#[test]
fn a_frame_arrives_whole_one_delay_after_its_transmission_starts() {
    for storage in ["mbuf", "cells"] {
        let settings = format!("[buffer];storage = '{storage}';{PLAIN}");
        let mut bench = Bench::new(&settings, &["", &gigabit("delay = '5ms'")]);
        bench.burst(&udp(0, 1), 100);
        let sent = bench.output(1);
        assert_eq!(sent.len(), 100);
        for (index, frame) in (0..).zip(sent) {
            assert_eq!(frame.time, 5 * MS + u64::from(index) * SLOT);
            assert_eq!(frame.bytes, udp(0, 1).id(index).build());
        }
        assert_eq!(bench.queue(1, 0).delay_ns.max, 99 * SLOT);
    }
}

#[test]
fn frames_in_flight_hold_no_cells_and_no_packet_buffers() {
    let mut bench = linked("delay = '5ms'");
    bench.burst(&udp(0, 1), 100);
    bench.wait(MS);
    bench.control(Switch::clear);
    let stats = bench.stats();
    let link = stats.ports[1].link.as_ref().unwrap();
    assert_eq!(
        (link.in_flight_packets, link.in_flight_bytes),
        (100, 102_400)
    );
    assert_eq!((stats.totals.in_transit, stats.buffer.used_bytes), (100, 0));
    assert_eq!(bench.devices.frames_alive(), 0);
    assert_eq!(stats.ports[0].link, None);
}

#[test]
fn a_link_that_is_full_of_the_smallest_frames_holds_up_no_queue() {
    let mut bench = linked("delay = '20ms'");
    bench.stream(&[udp(0, 1).sized(60)], 84 * 8, 60_000);
    assert_eq!(bench.output(1).len(), 60_000);
    assert_eq!(bench.queue(1, 0).delay_ns.max, 0);
}

#[test]
fn jitter_adds_an_even_spread_to_the_delay() {
    let mut bench = linked("delay = '1ms', jitter = '100us'");
    bench.stream(&[udp(0, 1)], MS, 4000);
    let mut quarters = [0; 4];
    for (sent_at, frame) in (0..).map(|it| it * MS).zip(bench.output(1)) {
        quarters[((frame.time - sent_at - MS) * 4 / (100 * US + 1)) as usize] += 1;
    }
    // Four standard deviations.
    (quarters.into_iter()).for_each(|count| assert_near(count, 1000.0, 110.0));
}

#[test]
fn jitter_keeps_the_order_and_the_line_rate() {
    let mut bench = linked("delay = '1ms', jitter = '500us'");
    bench.burst(&udp(0, 1), 1000);
    let sent = bench.output(1);
    assert_eq!(ids(&sent), Vec::from_iter(0..1000));
    assert!(sent.windows(2).all(|two| two[1].time >= two[0].time + SLOT));
    let late = (0..).zip(&sent).map(|(index, it)| it.time - index * SLOT);
    assert!(late.into_iter().all(|it| (MS..=1500 * US).contains(&it)));
}

#[test]
fn a_lost_frame_is_a_named_drop_that_has_had_its_time_on_the_wire() {
    let survivors = |link| {
        let mut bench = linked(link);
        bench.burst(&udp(0, 1), 5000);
        let sent = bench.output(1);
        let (port, lost) = (&bench.stats().ports[1], 5000 - sent.len() as u64);
        assert_eq!(
            (port.drops["link_loss"], port.tx_packets),
            (lost, 5000 - lost)
        );
        assert_eq!(port.tx_bytes, port.tx_packets * 1024);
        sent
    };
    let sent = survivors("loss = '10%'");
    assert_near(sent.len() as f64, 4500.0, 85.0);
    assert!(sent.iter().all(|it| it.time == u64::from(it.id()) * SLOT));
    assert_eq!(ids(&survivors("loss = 0.1, jitter = '1ms'")), ids(&sent));
    assert!(survivors("loss = '100%'").is_empty());
}

#[test]
fn each_port_and_each_seed_loses_frames_of_its_own() {
    let [first, second] = [1, 2].map(|seed| {
        let lossy = "link = { loss = '50%' }";
        let mut bench = Bench::new(&format!("seed = {seed}"), &["", lossy, lossy]);
        bench.stream(&[udp(0, 1), udp(0, 2)], US, 64);
        [1, 2].map(|port| ids(&bench.output(port)))
    });
    assert!(first[0] != first[1] && first[0] != second[0] && first[1] != second[0]);
}

#[test]
fn a_change_of_delay_at_line_rate_loses_and_reorders_nothing() {
    let mut bench = linked("");
    let (mut next, mut first_ids) = (0, Vec::new());
    for link in ["delay = '30ms'", "delay = '1ms'", "delay = '40ms'", ""] {
        relink(&mut bench, link);
        first_ids.push(usize::from(next));
        for _ in 0..6000 {
            bench.send(&udp(0, 1).id(next));
            bench.wait(SLOT);
            next += 1;
        }
    }
    let sent = bench.output(1);
    assert_eq!(ids(&sent), Vec::from_iter(0..next));
    let delay = |id: usize| sent[id].time - id as u64 * SLOT;
    let settled: Vec<_> = first_ids.iter().map(|first| delay(first + 5999)).collect();
    assert_eq!(settled, [30 * MS, MS, 40 * MS, 0]);
    assert_eq!(bench.queue(1, 0).delay_ns.max, 0);
}

#[test]
fn a_held_port_still_delivers_what_is_in_flight_and_one_that_goes_down_loses_it() {
    let mut bench = linked("delay = '1ms'");
    bench.burst(&udp(0, 1), 10);
    bench.wait(500 * US);
    bench.hold(1);
    bench.wait(MS);
    assert_eq!(bench.sent(1).len(), 10);
    bench.release(1);
    bench.burst(&udp(0, 1), 7);
    bench.wait(500 * US);
    bench.control(|switch| switch.set_enabled(PortId(1), false));
    assert_eq!(
        (bench.output(1).len(), bench.drops(1, "link_down")),
        (10, 7)
    );
}

#[test]
fn a_full_link_makes_the_queue_build_and_loses_nothing() {
    let ports = ["", "link = { delay = '1ms' }"];
    let (switch, mut workers) = Switch::new(config(PLAIN, &ports), 1, vec![0; 2], Clock::Real);
    let (worker, mut devices) = (&mut workers[0], Devices::new(2));
    for id in 0..6000 {
        let mut frames = vec![devices.frame(udp(0, 1).id(id).build())];
        worker.receive(PortId(0), &mut frames, Nanos(0), &mut devices);
        worker.poll(Nanos(0), &mut devices);
    }
    let stats = switch.stats();
    let link = stats.ports[1].link.as_ref().unwrap();
    // 10 Gb/s for the delay and `catch_up`, and a mebibyte.
    assert_eq!(link.memory_bytes, 3_750_000 + (1 << 20));
    assert!((3_750_000..link.memory_bytes).contains(&link.in_flight_bytes));
    assert_eq!(stats.totals.queued + link.in_flight_packets, 6000);
    while let Some(now) = worker.next_deadline() {
        worker.poll(now, &mut devices);
    }
    assert_eq!(ids(&devices.sent[1]), Vec::from_iter(0..6000));
}

#[test]
fn a_pause_crosses_the_link_and_the_headroom_allows_for_that() {
    let settings = "[profiles.default];max = '10KB';[[classes]];id = 0;lossless = true";
    let mut bench = Bench::new(settings, &[&gigabit("delay = '2ms'"), GIGABIT]);
    bench.hold(1);
    while bench.sent(0).is_empty() {
        bench.stream(&[udp(0, 1)], SLOT, 1);
    }
    assert_eq!(bench.sent(0)[0].pause(0), Some(u16::MAX));
    assert!(bench.sent(0)[0].time > 2 * MS);
    assert_eq!(bench.stats().totals.dropped, 0);
}

proptest! {
    #![proptest_config(cases(48))]

    #[test]
    fn whatever_happens_to_a_link_every_frame_is_accounted_for_and_in_order(
        steps in prop::collection::vec((0..8u8, 0..3000u64), 1..40),
    ) {
        let (mut bench, mut next) = (linked("delay = '1ms'"), 0);
        for (step, value) in steps {
            match step {
                0 => relink(&mut bench, &format!("delay = '{value}us', loss = '5%'")),
                1 => relink(&mut bench, &format!("jitter = '{value}us'")),
                2 => relink(&mut bench, ""),
                3 => bench.control(|switch| switch.set_link(PortId(1), value % 3 != 0)),
                4 => bench.devices.behavior = [TxBehavior::Takes, TxBehavior::Full][value as usize % 2],
                5 => bench.devices.out_of_memory = value % 2 == 0,
                _ => {}
            }
            bench.burst(&udp(0, 1).id(next).sized(60 + value as usize / 3), 80);
            next += 80;
            bench.wait(value * US / 2);
            prop_assert!(bench.stats().totals.balances());
        }
        (bench.devices.behavior, bench.devices.out_of_memory) = (TxBehavior::Takes, false);
        prop_assert!(ids(&bench.output(1)).is_sorted_by(|one, next| one < next));
        prop_assert_eq!(bench.stats().totals.in_transit, 0);
    }
}

#[test]
fn a_port_that_forwards_link_local_frames_floods_all_but_pauses_in_their_vlan() {
    let ports = [
        "vlan = 10;forward_link_local = true",
        "vlan = 10",
        "vlan = 20",
    ];
    let mut bench = Bench::new("", &ports);
    let frames = |from| {
        (0..16)
            .map(move |last| [&[1, 0x80, 0xc2, 0, 0, last], &mac(from)[..], &[0x88; 48]].concat())
    };
    frames(0).for_each(|frame| bench.send_bytes(0, frame));
    frames(1).for_each(|frame| bench.send_bytes(1, frame));
    let mut passed = |port| Vec::from_iter(bench.output(port).into_iter().map(|it| it.bytes));
    assert_eq!(passed(1), Vec::from_iter(frames(0).filter(|it| it[5] != 1)));
    assert_eq!(passed(0), Vec::from_iter(frames(1).take(1)));
    assert!(passed(2).is_empty());
    assert_eq!([0, 1].map(|port| bench.drops(port, "link_local")), [1, 15]);
}
