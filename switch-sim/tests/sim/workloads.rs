//! Patterns of arrivals, seeds, and what is measured.

use crate::{assert_near, changes, project, rack, results, run_rack};
use std::num::NonZeroUsize;
use std::path::Path;
use switch_sim::Scenario;

fn poisson(sizes: &Path) -> String {
    format!(
        "traffic.t.from = s; traffic.t.to = s; traffic.t.pattern = poisson; traffic.t.load = 40%
         traffic.t.sizes = {}",
        sizes.display()
    )
}

#[test]
fn poisson_arrivals_offer_the_load_that_was_asked_for() {
    let sizes = project("switch-sim/tests/sim/fixtures/small.cdf");
    let run = run_rack(&format!("{}; duration = 30ms", poisson(&sizes)));
    let flows = &run.traffic[0];
    assert_near(flows.goodput_bps as f64, 0.4 * 80e9, 0.03);
    // Half of the flows average 2 KB, and half 12 KB.
    assert_near(flows.flows as f64, 0.4 * 80e9 * 0.03 / (8.0 * 7000.0), 0.03);
    let up_to_3kb: u64 = flows.completion_by_size[..2]
        .iter()
        .map(|band| band.flows)
        .sum();
    assert_near(up_to_3kb as f64, 0.375 * flows.flows as f64, 0.03);
}

#[test]
fn published_distributions_load_as_they_are() {
    let Some(data) = std::env::var_os("CELLSWITCH_DATA") else {
        return eprintln!("skipped: CELLSWITCH_DATA names no folder with workloads/");
    };
    let files = std::fs::read_dir(Path::new(&data).join("workloads")).unwrap();
    let started = files.map(|file| run_rack(&poisson(&file.unwrap().path())).traffic[0].flows);
    assert!(started.min().unwrap() > 0);
}

#[test]
fn an_incast_repeats_until_it_stops_and_spreads_the_senders_evenly() {
    let run = run_rack(
        "traffic.t = { from = 's', to = 'r', sender = 'constant', pattern = 'incast', size = 1000 }
         traffic.t.every = 1ms; traffic.t.start = 2ms; traffic.t.stop = 5ms",
    );
    let counts = run
        .stats
        .ports
        .iter()
        .map(|port| port.rx_packets + port.tx_packets);
    assert_eq!(counts.collect::<Vec<_>>(), [3, 3, 3, 3, 3, 3, 3, 3, 12, 12]);
}

#[test]
fn no_host_sends_to_itself() {
    let run =
        run_rack("traffic.t.from = s; traffic.t.to = s; traffic.t.fan_in = 7; duration = 100us");
    assert_eq!((run.traffic[0].flows, run.summary.dropped), (56, 0));
}

#[test]
fn a_flow_that_lost_a_packet_for_good_or_ran_out_of_time_is_unfinished() {
    for cause in [
        "traffic.t.sender = constant; switch.profiles.default.max = 3KB",
        "duration = 100us",
    ] {
        let run = run_rack(&format!(
            "traffic.t.pattern = incast; traffic.t.size = 1MB; hosts.r.speed = 1Gbps; {cause}"
        ));
        assert_eq!(
            (run.traffic[0].unfinished, run.traffic[0].completion),
            (1, None)
        );
    }
}

#[test]
fn the_warmup_is_plotted_but_not_counted() {
    let run = run_rack(
        "traffic.t.from = s1..s2; traffic.t.sender = constant; traffic.t.stop = 1ms
         switch.profiles.default.max = 30KB; warmup = 2ms",
    );
    assert!(run.timeline.dropped.iter().sum::<u64>() > 700);
    let counted = (
        run.summary.packets,
        run.traffic[0].dropped,
        run.queues[0].mean_depth_bytes,
    );
    assert_eq!((counted, run.summary.first_drop), ((0, 0, 0), None));
}

#[test]
fn the_timeline_adds_up_to_the_switchs_own_counters() {
    let run = run_rack(
        "traffic.t.from = s; traffic.t.sender = constant; traffic.t.stop = 5ms
         switch.profiles.default = { max = '90KB', dynamic_ecn = { offset = '20KB', floor = '10KB' } }",
    );
    let sums =
        [&run.timeline.dropped, &run.timeline.marked].map(|series| series.iter().sum::<u64>());
    assert_eq!(sums, [run.summary.dropped, run.summary.marked]);
    let queue = &run.timeline.queues[0];
    assert_eq!(
        (queue.limit_bytes[100], queue.ecn_threshold_bytes[100]),
        (90_000, 70_000)
    );
    assert_near(queue.depth_bytes[100] as f64, 90_000.0, 0.02);
}

#[test]
fn a_seed_repeats_exactly_on_any_number_of_threads_and_another_seed_differs() {
    let text = std::fs::read_to_string(project("configs/scenarios/workload.toml")).unwrap();
    let json = |seed, jobs| {
        let changes = changes(&format!("duration = 2ms; warmup = 0ms; seed = {seed}"));
        let scenario =
            Scenario::parse(&project("configs/scenarios/w.toml"), &text, &changes).unwrap();
        let results =
            switch_sim::run_all(&scenario, NonZeroUsize::new(jobs).unwrap(), || ()).unwrap();
        let flows = results.runs.iter().map(|run| run.traffic[0].flows);
        assert_eq!(
            flows.clone().min(),
            flows.max(),
            "every variant meets the same flows"
        );
        serde_json::to_string(
            &results
                .runs
                .iter()
                .map(|run| &run.timeline)
                .collect::<Vec<_>>(),
        )
        .unwrap()
    };
    assert!(json(1, 1) == json(1, 3));
    assert!(json(1, 1) != json(2, 1));
}

#[test]
fn each_variant_runs_at_each_point_of_the_sweep() {
    let scenario = rack(
        "variants = [{ name = 'a' }, { name = 'b', hosts.r.speed = '1Gbps' }]; duration = 1ms
         sweep = { 'hosts.s.count' = [1, 3], hosts.r.count = [1] }; traffic.t.from = s",
    );
    let runs = results(&scenario.unwrap()).runs;
    let found = runs.iter().map(|run| {
        let speed = run.stats.ports.last().unwrap().speed_bps.unwrap() / 1_000_000_000;
        format!("{}: {} at {speed}G", run.name, run.traffic[0].flows)
    });
    let expected = [
        "a, hosts.s.count=1, hosts.r.count=1: 1 at 10G",
        "a, hosts.s.count=3, hosts.r.count=1: 3 at 10G",
        "b, hosts.s.count=1, hosts.r.count=1: 1 at 1G",
        "b, hosts.s.count=3, hosts.r.count=1: 3 at 1G",
    ];
    assert_eq!(found.collect::<Vec<_>>(), expected);
}

#[test]
fn convergence_is_timed_from_its_instant_and_is_absent_if_it_never_comes() {
    let run = run_rack(
        "traffic.t.sender = constant; traffic.t.to = r1; traffic.t.converge = \
         [{ at = '1ms', goodput = '9.5Gbps' }, { at = '4ms', goodput = '2Gbps' }]; hosts.s.delay = 3ms",
    );
    let times = run.traffic[0]
        .convergence
        .iter()
        .map(|target| target.after_ns);
    assert_eq!(times.collect::<Vec<_>>(), [Some(2_025_000), None]);
}
