//! Named pools and priority groups. A 1,024-byte frame is the unit: every size is a multiple of it.

use crate::support::*;
use proptest::prelude::*;
use switch_config::{Class, PortId};
use switch_core::burst::Burst;
use switch_core::stats::Stats;

/// DSCP 26 is lossless class 3. `ingress` and `egress` are the keys of the pools, and `group` and
/// `queue` those of the one profile that all groups, and all queues, have.
fn settings([ingress, egress]: [&str; 2], group: &str, queue: &str) -> String {
    format!(
        "[buffer];size = '8MiB';[pfc];watchdog = 'off';[[classes]];id = 3;dscp = [26];lossless = true
         [pools.in];type = 'ingress';{ingress};[pools.out];type = 'egress';{egress}
         [group_profiles.g];{group};[profiles.default];{queue}"
    )
}

const PORT: &str = "speed = '1Gbps';groups = { '0,3' = 'g' }";
const LARGE: &str = "shared = '4MiB'";

/// Four ports, of which 3 is held.
fn held(pools: [&str; 2], group: &str, queue: &str) -> Bench {
    let mut bench = Bench::new(&settings(pools, group, queue), &[PORT; 4]);
    bench.hold(3);
    bench
}

fn lossless(from: u8) -> Udp {
    udp(from, 3).dscp(26)
}

fn pauses(bench: &Bench, port: u8) -> u64 {
    bench.queue(port, 3).pfc.unwrap().pauses_sent
}

#[test]
fn a_queue_holds_its_reservation_and_alpha_times_what_is_free_in_its_own_pool() {
    let mut bench = held(
        [LARGE, "shared = '90KiB'"],
        "",
        "alpha = '1/2';reserved = '4KiB'",
    );
    bench.burst(&udp(0, 3), 100);
    assert_eq!(bench.queue(3, 0).depth_packets, 4 + 30);
    assert_eq!(bench.drops(3, "buffer_limit"), 66);
    let stats = bench.stats();
    assert_eq!(
        [0, 1].map(|pool| stats.pools[pool].used_bytes >> 10),
        [34, 30]
    );
    bench.drain();
}

#[test]
fn a_pools_size_includes_its_reservations_and_headroom() {
    // Eight groups reserve 2 each, and have 3 of headroom each.
    let mut bench = held(
        ["size = '100KiB'", LARGE],
        "reserved = '2KiB';headroom = '3KiB'",
        "",
    );
    bench.burst(&udp(0, 3), 100);
    assert_eq!(bench.queue(3, 0).depth_packets, 2 + (100 - 16 - 24) / 2);
}

#[test]
fn a_lossy_group_drops_at_its_limit_whichever_queues_its_frames_are_in() {
    let mut bench = held([LARGE; 2], "policy = 'static';max = '10KiB'", "");
    bench.hold(2);
    bench.burst(&udp(0, 3), 6);
    bench.burst(&udp(0, 2), 6);
    bench.burst(&udp(1, 2), 6);
    assert_eq!(
        [2, 3].map(|port| bench.queue(port, 0).depth_packets),
        [10, 6]
    );
    assert_eq!(bench.drops(0, "ingress_limit"), 2);
    assert_eq!(bench.stats().ports[0].groups[0].drops, 2);
    assert!(bench.output(0).is_empty(), "a lossy group sends no pause");
}

#[test]
fn a_reservation_is_there_when_the_pool_is_used_up() {
    let unlimited = "policy = 'static';reserved = '2KiB'";
    for pools in [["shared = '10KiB'", LARGE], [LARGE, "shared = '10KiB'"]] {
        let mut bench = held(pools, unlimited, unlimited);
        bench.hold(2);
        bench.burst(&udp(0, 3), 20);
        bench.burst(&udp(1, 2), 20);
        assert_eq!(
            [3, 2].map(|port| bench.queue(port, 0).depth_packets),
            [12, 2]
        );
        bench.drain();
    }
}

#[test]
fn a_lossless_frame_must_pass_its_queue_too() {
    let mut bench = held([LARGE; 2], "", "max = '5KiB'");
    bench.burst(&lossless(0), 8);
    assert_eq!((bench.drops(3, "buffer_limit"), pauses(&bench, 0)), (3, 0));
    bench.drain();
}

#[test]
fn groups_draw_on_a_shared_headroom_each_up_to_its_own() {
    let group = "policy = 'static';max = '10KiB';headroom = '6KiB'";
    let mut bench = held(["shared = '1MiB';headroom = '15KiB'", LARGE], group, "");
    (0..3).for_each(|port| bench.burst(&lossless(port), 20));
    let stats = bench.stats();
    let headroom = |port: usize| stats.ports[port].groups[3].headroom_used_bytes >> 10;
    assert_eq!([0, 1, 2].map(headroom), [6, 6, 3]);
    assert_eq!(bench.drops(3, "pfc_headroom"), 4 + 4 + 7);
    bench.drain();
    let stats = bench.stats();
    assert_eq!(
        (
            stats.pools[0].peak_bytes,
            stats.pools[0].headroom_peak_bytes
        ),
        (30 << 10, 15 << 10)
    );
    assert_eq!(stats.ports[2].groups[3].peak_bytes, 13 << 10);
    bench.control(|switch| switch.clear());
    let stats = bench.stats();
    let group = &stats.ports[2].groups[3];
    assert_eq!(
        [
            stats.pools[0].peak_bytes,
            stats.pools[0].headroom_peak_bytes,
            group.peak_bytes,
            group.drops
        ],
        [0; 4]
    );
}

/// Releases the held port, and returns how many frames are left when port 0 resumes its peer.
fn left_at_resume(bench: &mut Bench) -> u64 {
    let queued = bench.queue(3, 3).depth_packets;
    bench.wait(MS);
    bench.drain();
    let resume = bench
        .sent(0)
        .iter()
        .find(|it| it.pause(3) == Some(0))
        .unwrap();
    queued
        - bench
            .sent(3)
            .iter()
            .filter(|it| it.time <= resume.time)
            .count() as u64
}

#[test]
fn a_peer_is_resumed_xon_offset_below_where_it_was_paused_or_at_xon() {
    for (keys, left) in [
        ("xon_offset = '12KiB'", 38),
        ("xon_offset = '12KiB';xon = '45KiB'", 45),
        ("xon_offset = 0", 49),
    ] {
        let mut bench = held(["shared = '100KiB'", LARGE], keys, "");
        bench.burst(&lossless(0), 49);
        assert_eq!(pauses(&bench, 0), 0);
        bench.burst(&lossless(0), 1);
        assert_eq!(pauses(&bench, 0), 1);
        bench.burst(&lossless(0), 3);
        assert_eq!(left_at_resume(&mut bench), left, "{keys}");
    }
}

#[test]
fn a_reload_moves_limits_and_pool_sizes_under_queued_frames() {
    let mut bench = held(["shared = '100KiB'", LARGE], "", "");
    bench.burst(&udp(0, 3), 100);
    for (key, value, depth) in [
        ("pools.in.shared", "200KiB", 100),
        ("group_profiles.g.reserved", "20KiB", 120),
        ("group_profiles.g.alpha", "3", 170),
        ("pools.in.shared", "10KiB", 170),
    ] {
        let config = bench
            .switch
            .switch()
            .config()
            .with(key, value)
            .unwrap()
            .config;
        bench
            .control(|switch| switch.reconfigure(config.into()))
            .unwrap();
        bench.burst(&udp(0, 3), 100);
        assert_eq!(bench.queue(3, 0).depth_packets, depth, "{key}");
    }
    bench.drain();
}

#[test]
fn frames_that_are_trimmed_aged_flooded_or_hit_by_wred_give_back_what_they_took() {
    for queue in [
        "max = '8KiB';trim = true",
        "aging = { base = '1ms' }",
        "wred = { min = '4KiB', ecn = false }",
    ] {
        let settings = settings([LARGE; 2], "reserved = '2KiB'", queue)
            + ";[profiles.plain];[[classes]];id = 6;profile = 'plain'";
        let mut bench = Bench::new(&settings, &[PORT; 4]);
        bench.hold(3);
        for frame in [udp(0, 3), udp(1, 9), lossless(0), udp(2, 9).dscp(26)] {
            bench.burst(&frame, 12);
        }
        bench.wait(2 * MS);
        let queue = bench.queue(3, 0);
        assert!(queue.trimmed + queue.drops.values().sum::<u64>() > 10);
        bench.drain();
    }
}

fn limit_keys() -> impl Strategy<Value = String> {
    let threshold = prop_oneof![
        (-4..=3).prop_map(|exponent| format!("alpha = {}", 2f64.powi(exponent))),
        (9_000..200_000).prop_map(|max| format!("policy = 'static';max = {max}")),
    ];
    (threshold, 0..9_000)
        .prop_map(|(threshold, reserved)| format!("{threshold};reserved = {reserved}"))
}

/// Pools, a group's profile and a queue's.
fn any_settings() -> impl Strategy<Value = String> {
    let headroom = (
        0..20_000,
        proptest::option::of(0..20_000),
        0..9_000,
        0..30_000,
    );
    (
        1_000..400_000,
        1_000..400_000,
        limit_keys(),
        limit_keys(),
        headroom,
    )
        .prop_map(
            |(ingress, egress, group, queue, (own, shared, offset, xon))| {
                let shared = shared.map_or(String::new(), |it| format!("headroom = {it}"));
                let pools = [
                    &*format!("shared = {ingress};{shared}"),
                    &*format!("shared = {egress}"),
                ];
                settings(
                    pools,
                    &format!("{group};headroom = {own};xon_offset = {offset};xon = {xon}"),
                    &queue,
                )
            },
        )
}

/// Bursts as port, destination, whether they are lossless, length and count, through `workers`.
fn run(
    settings: &str,
    workers: usize,
    traced: bool,
    bursts: &[(u8, u8, bool, usize, usize)],
) -> (Stats, Vec<Vec<Vec<u8>>>) {
    let mut bench = Workers::new(workers, settings, &[PORT; 4]);
    bench.devices.steps = traced.then(Vec::new);
    for &(from, step, is_lossless, len, count) in bursts {
        bench.receive(
            &udp(from, (from + step) % 4)
                .dscp(26 * u8::from(is_lossless))
                .sized(len),
            count,
        );
        bench.step(20 * US);
    }
    bench.drain();
    let data = |sent: &Vec<Sent>| {
        sent.iter()
            .filter(|it| it.is_ip())
            .map(|it| it.bytes.clone())
            .collect()
    };
    (
        bench.switch.stats(),
        bench.devices.sent.iter().map(data).collect(),
    )
}

fn any_bursts() -> impl Strategy<Value = Vec<(u8, u8, bool, usize, usize)>> {
    proptest::collection::vec(
        (0..4u8, 1..3u8, any::<bool>(), 60..1500usize, 1..64usize),
        30,
    )
}

proptest! {
    #![proptest_config(cases(48))]

    #[test]
    fn what_check_says_of_a_held_queue_is_what_happens(settings in any_settings(), is_lossless: bool) {
        let mut bench = Bench::new(&settings, &[PORT; 4]);
        let (config, class) = (bench.switch.switch().config().clone(), Class::from_bits(3 * u8::from(is_lossless)));
        let said = Burst::new(&config, &config.committed(), (PortId(0), class), (PortId(3), class));
        let frame = udp(0, 3).dscp(26 * u8::from(is_lossless)).sized(64);
        bench.hold(3);
        let mut first_pause = None;
        for before in 0..said.drop.0 + 3 {
            bench.send(&frame);
            first_pause = first_pause.or((!bench.sent(0).is_empty()).then_some(before));
        }
        prop_assert_eq!(bench.drops(0, said.drop.1.name()) + bench.drops(3, said.drop.1.name()), 3);
        prop_assert_eq!(bench.stats().totals.queued, said.drop.0);
        prop_assert_eq!(first_pause, said.pause.map(|it| it.0));
        if let Some((_, left)) = said.pause {
            prop_assert_eq!(left_at_resume(&mut bench), left);
        }
    }

    /// A traced frame is judged alone, by every rule.
    #[test]
    fn a_batch_is_admitted_and_marked_as_its_frames_are_one_by_one(
        settings in any_settings(),
        marking in prop::sample::select(vec![
            "",
            "wred = { min = '20KB', max = '90KB', probability = 0.3 }",
            "dynamic_ecn = { offset = '30KB', floor = '10KB', per_queue = true }",
        ]),
        bursts in any_bursts(),
    ) {
        let settings = format!("{settings};{marking}");
        let [(together, sent), (alone, sent_alone)] = [false, true].map(|traced| run(&settings, 1, traced, &bursts));
        prop_assert!(sent == sent_alone);
        prop_assert_eq!(together.pools, alone.pools);
        for (one, other) in together.ports.iter().zip(&alone.ports) {
            prop_assert_eq!(&one.groups, &other.groups);
        }
    }

    #[test]
    fn several_workers_give_every_pool_and_group_back_all_that_they_took(settings in any_settings(), bursts in any_bursts()) {
        let (stats, _) = run(&settings, 3, false, &bursts);
        assert_given_back(&stats);
        prop_assert_eq!(stats.buffer.free_bytes, stats.buffer.size_bytes);
        prop_assert!(stats.pools[1].peak_bytes <= stats.pools[1].shared_bytes);
    }
}
