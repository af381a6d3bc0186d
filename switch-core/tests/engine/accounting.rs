//! What holds for any traffic under any combination of mechanisms.

use crate::support::*;
use proptest::prelude::*;
use proptest::sample::select;
use std::collections::HashMap;
use switch_config::{Nanos, PortId};
use switch_core::{Clock, Switch};

const PORTS: [&str; 4] = [
    "speed = '1Gbps';mtu = 9216;ibcs = 'transit'",
    "speed = '200Mbps';mtu = 9216;last_hop_dscp = 50",
    "speed = '50Mbps';ibcs = 'external';macs = []",
    "mtu = 9216",
];

fn maybe(text: &'static str) -> impl Strategy<Value = &'static str> {
    select(vec!["", text])
}

/// Settings that end inside `[buffer]`, so that the storage can be added.
fn settings() -> impl Strategy<Value = String> {
    let profile = (
        select(vec!["alpha = 0.25", "alpha = 1", "alpha = 8"]),
        maybe("reserved = 1000"),
        select(vec!["max = '30KB'", "max = '300KB'"]),
        maybe("dynamic_ecn = { offset = '10KB', floor = '10KB', per_queue = true }"),
        select(vec![
            "",
            "wred = { min = '2KB', max = '40KB', probability = 0.5 }",
            "wred = { min = 0, max = '9KB', half_life = '50us', by_size = true }",
        ]),
        select(vec![
            "",
            "aging = { base = '2ms' }",
            "aging = { base = '4ms', reduced = '500us', congestion = '80%', restoration = '30%', hold_down = '100us', dampening = '20us' }",
        ]),
    );
    let others = (
        maybe("trim = true"),
        select(vec![
            "",
            "overflow = 'return'",
            "overflow = 'return';notify_above = '5KB'",
        ]),
        maybe("[mirror];port = 'p3'"),
        maybe(
            "[ibcs];window = '50us';[[ibcs.udp]];port = 5000;offset = 1;width = 2;metric = 'drain_ns';operator = 'max';uninitialized = 0",
        ),
        maybe("lossless = true"),
        select(vec!["dt", "static", "preemptive", "abm"]),
        select(vec![80, 208, 256, 1000]),
    );
    (profile, others).prop_map(|((alpha, reserved, max, ecn, wred, aging), (trim, overflow, mirror, ibcs, lossless, policy, cell))| {
        let lossless_profile = if lossless.is_empty() { "default" } else { "headers" };
        format!(
            "seed = 1;[profiles.default];{alpha};{reserved};{max};{ecn};{wred};{aging};{trim};[profiles.headers];max = '2KB';\
             [[classes]];id = 1;dscp = [10];weight = 3;rate = '100Mbps';[[classes]];id = 7;dscp = [56];strict = true;\
             [[classes]];id = 3;dscp = [26];profile = '{lossless_profile}';{lossless};[[classes]];id = 6;profile = 'headers';\
             [pfc];watchdog = '1ms';[trimming];size = 128;dscp = 48;class = 6;{overflow};{mirror};{ibcs};\
             [buffer];size = '400KB';cell = {cell};policy = '{policy}'"
        )
    })
}

#[derive(Clone, Debug)]
enum Action {
    Burst(Udp, u16),
    Pause(u8, u16),
    Wait(u64),
    Hold(u8, bool),
    Link(u8, bool),
    Clear,
    /// Changes to the other settings, or back.
    Reconfigure,
}

fn burst() -> impl Strategy<Value = Action> {
    let tag = select(vec![
        vec![],
        vec![],
        udp(0, 0).vlan(5, 1).tags,
        compact_tag(1, 31, 0, false),
        wide_tag(3, 0, 0, false),
    ]);
    let len = prop_oneof![4 => 60..1515usize, 1 => 1515..9231usize];
    let shape = (
        0..4u8,
        0..5u8,
        select(vec![0, 0, 10, 26, 56]),
        0..4u8,
        any::<bool>(),
        tag,
        len,
    );
    (shape, 1..50u16).prop_map(|((from, to, dscp, ecn, v6, tag, len), count)| {
        Action::Burst(
            udp(from, to).dscp(dscp).ecn(ecn).v6(v6).tag(tag).sized(len),
            count,
        )
    })
}

fn actions() -> impl Strategy<Value = Vec<Action>> {
    let action = prop_oneof![
        12 => burst(),
        1 => (0..4u8, 0..5000u16).prop_map(|(port, quanta)| Action::Pause(port, quanta)),
        5 => (0..MS).prop_map(Action::Wait),
        2 => (0..4u8, any::<bool>()).prop_map(|(port, held)| Action::Hold(port, held)),
        1 => (0..4u8, any::<bool>()).prop_map(|(port, up)| Action::Link(port, up)),
        1 => select(vec![Action::Clear, Action::Reconfigure]),
    ];
    prop::collection::vec(action, 1..50)
}

/// Runs `actions`, checking the accounting after each, and returns the drained bench.
fn run(settings: &str, actions: &[Action], traced: bool) -> Bench {
    let mut bench = Bench::new(settings, &PORTS);
    bench.devices.steps = traced.then(Vec::new);
    let idle = bench.stats().buffer.free_bytes;
    let other = settings
        .replace("reserved = 1000", "reserved = 3000")
        .replace("'dt'", "'preemptive'")
        .replace("'abm'", "'dt'")
        .replace("'50us';", "'70us';");
    let (mut next_id, mut changed) = (0, false);
    for action in actions.iter().cloned() {
        match action {
            Action::Burst(frame, count) => {
                bench.burst(&frame.id(next_id), count);
                next_id += count;
            }
            Action::Pause(port, quanta) => bench.send_bytes(port, pause_frame(3, quanta)),
            Action::Wait(time) => bench.wait(time),
            Action::Hold(port, held) => bench.control(|switch| switch.set_held(PortId(port), held)),
            Action::Link(port, up) => bench.control(|switch| switch.set_link(PortId(port), up)),
            Action::Clear => bench.control(Switch::clear),
            Action::Reconfigure => {
                changed = !changed;
                bench
                    .control(|switch| {
                        switch.reconfigure(config(if changed { &other } else { settings }, &PORTS))
                    })
                    .unwrap();
            }
        }
        let stats = bench.stats();
        let queues = || stats.ports.iter().flat_map(|port| &port.queues);
        assert_eq!(
            queues().map(|queue| queue.depth_bytes).sum::<u64>(),
            stats.buffer.used_bytes
        );
        assert!(queues().all(|queue| queue.ecn_threshold_bytes <= queue.limit_bytes));
    }
    bench
        .control(|switch| switch.reconfigure(config(settings, &PORTS)))
        .unwrap();
    bench.drain();
    assert_eq!(bench.stats().buffer.free_bytes, idle, "cells have leaked");
    bench
}

proptest! {
    #![proptest_config(cases(80))]

    #[test]
    fn nothing_leaks_no_flow_is_reordered_and_checksums_stay_valid(settings in settings(), actions in actions()) {
        let bench = run(&settings, &actions, false);
        for frames in &bench.devices.sent {
            let mut last_ids = HashMap::new();
            for frame in frames.iter().filter(|frame| frame.is_ip()) {
                prop_assert!(frame.ip_checksum_holds());
                prop_assert_eq!(frame.ip_len(), frame.bytes.len() - frame.l3());
                if !(48..=50).contains(&frame.dscp()) {
                    prop_assert!(frame.udp_checksum_holds());
                    let last = last_ids.insert((frame.bytes[..14].to_vec(), frame.dscp()), frame.id());
                    prop_assert!(last < Some(frame.id()));
                }
            }
        }
    }

    /// A traced frame takes none of the short cuts, so this checks those too.
    #[test]
    fn cell_storage_and_tracing_give_the_same_bytes_at_the_same_times(settings in settings(), actions in actions(), traced: bool) {
        let plain = run(&settings, &actions, false);
        let other = run(&format!("{settings};storage = '{}'", if traced { "mbuf" } else { "cells" }), &actions, traced);
        prop_assert!(plain.devices.sent == other.devices.sent);
        prop_assert_eq!(plain.stats(), other.stats());
    }

    #[test]
    fn a_burst_is_treated_as_its_frames_would_be_one_by_one(settings in settings(), bursts in prop::collection::vec(burst(), 1..30)) {
        let [whole, singly] = [64, 1].map(|at_once| {
            // A returned or mirrored header follows its burst, so its place would differ.
            let settings = settings.replace("trim = true", "").replace("[mirror];port = 'p3'", "");
            let (switch, mut workers) = Switch::new(config(&settings, &PORTS), 1, vec![0; 4], Clock::Virtual);
            let (worker, mut devices) = (&mut workers[0], Devices::new(4));
            for action in &bursts {
                let Action::Burst(frame, count) = action else { unreachable!() };
                for ids in (0..*count).collect::<Vec<_>>().chunks(at_once) {
                    let mut frames = ids.iter().map(|&id| devices.frame(frame.clone().id(id).build())).collect();
                    worker.receive(PortId(frame.hosts.0), &mut frames, Nanos(0), &mut devices);
                }
            }
            let admitted = switch.stats();
            while let Some(now) = worker.next_deadline().filter(|&now| now.0 < SECOND) {
                worker.poll(now, &mut devices);
            }
            (admitted, devices.sent)
        });
        prop_assert_eq!(whole.0, singly.0);
        prop_assert!(whole.1 == singly.1);
    }

    #[test]
    fn no_bytes_can_upset_the_engine(
        settings in settings(),
        frames in prop::collection::vec((burst(), prop::collection::vec((0..80usize, any::<u8>()), 0..6), 0..2000usize), 1..40),
    ) {
        let mut bench = Bench::new(&settings, &PORTS);
        for (action, damage, len) in frames {
            let Action::Burst(frame, count) = action else { unreachable!() };
            let mut bytes = frame.build();
            damage.into_iter().for_each(|(at, byte)| bytes.iter_mut().skip(at).take(1).for_each(|old| *old = byte));
            bytes.truncate(if len < 100 { len } else { usize::MAX });
            (0..count).for_each(|_| bench.send_bytes(frame.hosts.0, bytes.clone()));
        }
        bench.drain();
    }
}
