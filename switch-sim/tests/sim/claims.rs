//! What docs/evidence.md says of each shipped scenario, on shortened runs.

use crate::{assert_near, changes, project, results, traffic};
use switch_sim::Scenario;
use switch_sim::results::{Run, TrafficResult};

/// The runs of a shipped scenario whose names start with `names`, in that order.
fn runs<const N: usize>(file: &str, changed: &str, names: [&str; N]) -> [Run; N] {
    let path = project("configs/scenarios").join(file);
    let mut scenario = Scenario::load(&path, &changes(changed)).unwrap();
    let named = |name| {
        scenario
            .setups
            .iter()
            .find(|setup| setup.name.starts_with(name))
    };
    scenario.setups = names.map(|name| named(name).expect(name).clone()).into();
    results(&scenario).runs.try_into().unwrap()
}

fn loss(of: &TrafficResult) -> f64 {
    of.share(of.dropped)
}

fn slowest(of: &TrafficResult) -> f64 {
    assert_eq!(of.unfinished, 0);
    of.completion.unwrap().time_ns.max
}

#[test]
fn in_the_drafts_incast_the_usual_offset_loses_more_than_static_200kb() {
    let names = ["static 200KB", "dynamic 315KB"];
    let [fixed, dynamic] = runs(
        "incast.toml",
        "traffic.48 ports.start = 699us; duration = 700us",
        names,
    );
    assert_eq!(fixed.traffic[0].dropped, 0);
    assert!(loss(&dynamic.traffic[0]) > 0.02);
}

#[test]
fn with_48_ports_congested_static_2mb_never_marks_and_a_large_offset_loses_least() {
    let names = ["static 200KB", "static 2MB", "dynamic 315KB", "dynamic 5MB"];
    let only_48 = "traffic.4 ports.start = 199us; traffic.48 ports.start = 0us; duration = 200us";
    let [low, high, usual, large] =
        runs("incast.toml", only_48, names).map(|run| run.traffic[1].clone());
    assert!(high.marked == 0 && usual.marked > 0);
    assert!(large.dropped < low.dropped && low.dropped < usual.dropped.min(high.dropped));
}

#[test]
fn static_ecn_keeps_the_queues_of_a_mixed_workload_short_and_dynamic_ecn_does_not() {
    let names = ["static", "dynamic"];
    let [fixed, dynamic] = runs("workload.toml", "duration = 6ms; warmup = 2ms", names);
    assert_eq!(fixed.summary.dropped, 0);
    assert!(dynamic.traffic[0].delay_ns.p99 > 3.0 * fixed.traffic[0].delay_ns.p99);
}

#[test]
fn the_first_drop_comes_where_the_formula_says() {
    for (alpha, queues) in [(0.5, 4.0), (1.0, 1.0), (2.0, 48.0), (8.0, 2.0)] {
        let point = format!(
            "sweep.switch.profiles.default.alpha = [{alpha}]; sweep.hosts.r.count = [{queues}]
             duration = {}us",
            1200.0 / queues
        );
        let [run] = runs("first-drop.toml", &point, ["alpha"]);
        assert_near(
            run.summary.first_drop.unwrap().buffer_share,
            1.0 - 1.0 / (1.0 + alpha * queues),
            0.002,
        );
    }
}

#[test]
fn only_preemption_keeps_a_burst_of_40_per_cent_beside_a_slow_queue() {
    let point =
        "sweep.hosts.slow.count = [1]; sweep.traffic.burst.size = ['300KB']; duration = 2ms";
    let names = ["dt, alpha 1", "dt, alpha 8", "abm, alpha 8", "preemptive"];
    let [dt_1, dt_8, abm, preemptive] =
        runs("burst.toml", point, names).map(|run| loss(traffic(&run, "burst")));
    assert!(
        dt_1 > 0.25 && dt_8 > 0.6 && abm > 0.6,
        "{dt_1} {dt_8} {abm}"
    );
    assert_eq!(preemptive, 0.0);
}

#[test]
fn abm_makes_four_slow_queues_cost_another_class_no_more_than_one() {
    let lost = |count| {
        let point = format!(
            "sweep.hosts.slow.count = [{count}]; sweep.traffic.burst.size = ['150KB']; duration = 2ms"
        );
        runs("burst.toml", &point, ["dt, alpha 8", "abm, alpha 8, own"])
            .map(|run| loss(traffic(&run, "burst")))
    };
    let ([_, abm_beside_one], [dt, abm]) = (lost(1), lost(4));
    assert_near(abm, abm_beside_one, 0.02);
    assert!(dt > 1.5 * abm);
}

#[test]
fn adaptive_ageing_frees_the_buffer_and_spares_a_slow_queue_that_is_not_congested() {
    let names = ["no ageing", "fixed 20ms", "fixed 2ms", "adaptive"];
    let [none, long, short, adaptive] =
        runs("ageing.toml", "warmup = 10ms; duration = 16ms", names)
            .map(|run| (loss(traffic(&run, "bursts")), loss(traffic(&run, "slow"))));
    assert!(none.0 > 0.6 && long.0 > 0.6, "{none:?} {long:?}");
    assert!(short.0 == 0.0 && short.1 > 0.4, "{short:?}");
    assert!(adaptive.0 < 0.1 && adaptive.1 == 0.0, "{adaptive:?}");
}

#[test]
fn trimming_saves_the_timeout_and_so_gains_nothing_over_a_very_short_one() {
    let point = "sweep.traffic.answers.fan_in = [32]; duration = 5ms";
    let [usual, short, trimming] = runs(
        "trimming.toml",
        point,
        ["tail drop, 1ms", "tail drop, 50us", "trimming"],
    );
    assert_eq!(
        (trimming.summary.dropped, trimming.traffic[0].timeouts),
        (0, 0)
    );
    assert!(slowest(&usual.traffic[0]) > 4.0 * slowest(&trimming.traffic[0]));
    assert_near(
        slowest(&short.traffic[0]),
        slowest(&trimming.traffic[0]),
        0.15,
    );
}

#[test]
fn csig_converges_before_ecn_and_pays_with_goodput() {
    let shortened = "duration = 6ms; samples = 60; traffic.others.start = 1ms; traffic.first.converge = \
                     [{ at = '1ms', goodput = '23.5Gbps', within = '25%' }]";
    let [dctcp, dcqcn, csig] = runs("convergence.toml", shortened, ["DCTCP", "DCQCN", "CSIG"]);
    let settled = |run: &Run| run.traffic[0].convergence[0].after_ns;
    assert!(settled(&csig).unwrap() < 3_500_000);
    assert_eq!([settled(&dctcp), settled(&dcqcn)], [None; 2]);
    let lately = |run: &Run| {
        run.timeline
            .streams
            .iter()
            .flat_map(|of| &of.bps[40..])
            .sum::<u64>()
    };
    assert!(lately(&csig) < lately(&dctcp));
}

#[test]
fn pfc_loses_nothing_and_delays_a_bystander() {
    let [lossy, pfc] = runs("pfc.toml", "duration = 1ms", ["lossy", "PFC"]);
    assert!(loss(&lossy.traffic[0]) > 0.3);
    assert_eq!(pfc.summary.dropped, 0);
    let worst = |run| traffic(run, "bystander").completion.unwrap().time_ns.max;
    assert!(worst(&pfc) > 10.0 * worst(&lossy));
}

#[test]
fn in_the_lab_dynamic_ecn_settles_where_the_threshold_meets_the_queue() {
    let [fixed, dynamic] = runs(
        "lab.toml",
        "warmup = 1s; duration = 2s",
        ["static", "dynamic"],
    );
    assert_eq!(fixed.summary.dropped + dynamic.summary.dropped, 0);
    assert_near(fixed.queues[0].mean_depth_bytes as f64, 100e3, 0.1);
    // q = (600 KB - q) - 100 KB
    assert_near(dynamic.queues[0].mean_depth_bytes as f64, 250e3, 0.1);
}

#[test]
fn per_queue_keeps_a_high_thresholds_goodput_and_nearly_a_low_ones_loss() {
    let names = ["static 50KB", "static 300KB", "per_queue"];
    let shortened = "duration = 5300us; traffic.long.stop = 5ms; traffic.few.start = 5299us
                     traffic.all.start = 5ms";
    let [low, high, dynamic] = runs("thresholds.toml", shortened, names);
    let goodput = |run: &Run| traffic(run, "long").goodput_bps as f64;
    assert!(goodput(&dynamic) > 0.99 * goodput(&high) && goodput(&low) < 0.95 * goodput(&high));
    assert!(20 * dynamic.summary.dropped < high.summary.dropped);
}

#[test]
fn the_advised_roce_class_loses_nothing_and_stops_pausing() {
    let names = ["advised, warmup=2ms", "PFC alone, warmup=2ms"];
    let [advised, alone] = runs("roce.toml", "duration = 4ms", names);
    assert_eq!(advised.summary.dropped + alone.summary.dropped, 0);
    assert!(advised.summary.pauses == 0 && alone.summary.pauses > 100);
}

#[test]
fn spraying_packets_finishes_a_permutation_in_half_the_time_of_hashing() {
    let names = ["intact, mode=hash", "intact, mode=packet"];
    let [hash, packet] = runs("paths.toml", "", names).map(|run| slowest(&run.traffic[0]));
    assert!(2.0 * packet < hash, "{packet} and {hash}");
}

#[test]
fn over_two_bottlenecks_each_group_gets_the_rate_that_ns3_gives_it() {
    let sooner = "duration = 600ms; warmup = 300ms; traffic.S3.start = 1ms
                  traffic.S1.stagger = 1ms; traffic.S2.stagger = 1ms; traffic.S3.stagger = 1ms";
    let [run] = runs("two-bottlenecks.toml", sooner, [""]);
    for (group, flows, rate) in [("S1", 10.0, 23e6), ("S2", 20.0, 471e6), ("S3", 10.0, 74e6)] {
        assert_near(traffic(&run, group).goodput_bps as f64 / flows, rate, 0.15);
    }
}
