//! Many switches: paths, failures, and the mechanisms that reach across hops.

use crate::{TCP_AT_10G, assert_near, fabric, project, results, run_fabric, traffic};
use switch_sim::Scenario;
use switch_sim::results::{LinkResult, Run};
use switch_sim::setup::Scale;

fn links(run: &Run) -> &[LinkResult] {
    &run.fabric.as_ref().unwrap().links
}

fn link<'a>(run: &'a Run, from: &str, to: &str) -> &'a LinkResult {
    links(run)
        .iter()
        .find(|it| it.from == from && it.to == to)
        .unwrap()
}

/// With one spine, there is one path.
const ONE_PATH: &str = "fabric.leaf_spine.spines = 1\n";

#[test]
fn a_lone_packet_takes_the_time_of_its_links_and_switches_and_waits_nowhere() {
    let run = run_fabric(
        "traffic.t.pattern = incast; traffic.t.size = 1160B; fabric.uplink_speed = 40G
         fabric.switches.spine.latency = 300ns",
    );
    // 1,250 bytes on the wire: 1 us at 10G twice, and 250 ns at 40G twice. Four links of 1 us.
    let result = traffic(&run, "t");
    assert_eq!(result.makespan_ns, Some(2000 + 500 + 4000 + 300));
    assert_eq!(result.delay_ns.max, 0.0);
    assert_near(result.completion.unwrap().slowdown.max, 1.0, 0.001);
}

#[test]
fn every_host_of_a_fat_tree_reaches_every_other_by_a_shortest_path_and_all_links_are_used() {
    let text = "duration = '1ms'\nfabric = { fat_tree.k = 4, speed = '10G' }
        traffic.t = { from = 'h', pattern = 'all_to_all', size = '100B', sender = 'dctcp' }";
    let run = results(&Scenario::parse("s.toml".as_ref(), text, &[]).unwrap())
        .runs
        .remove(0);
    assert_eq!((run.traffic[0].flows, run.traffic[0].unfinished), (240, 0));
    // A host has 1 other on its leaf, 2 more in its pod, and 12 beyond. Each flow is a packet and its ACK.
    assert_eq!(run.summary.packets, 2 * 16 * (1 + 2 * 3 + 12 * 5));
    assert_eq!(links(&run).len(), 2 * 48);
    assert!(links(&run).iter().all(|link| link.packets > 0));
}

#[test]
fn a_slow_link_is_the_bottleneck_and_has_the_load_and_the_marks() {
    let run = run_fabric(&format!(
        "{ONE_PATH}fabric.links = [{{ between = ['leaf1', 'spine0'], speed = '5G' }}]; warmup = 1ms
         switch.profiles.default.wred = {{ min = '30KB', max = '30KB' }}; watch = spine0:leaf1"
    ));
    assert_near(
        traffic(&run, "t").goodput_bps as f64,
        TCP_AT_10G / 2.0,
        0.01,
    );
    assert_near(link(&run, "spine0", "leaf1").load, 1.0, 0.01);
    assert_near(link(&run, "h0", "leaf0").load, 0.5, 0.02);
    assert!(run.summary.marked > 0 && link(&run, "spine0", "leaf1").marked == run.summary.marked);
    assert_near(run.queues[0].mean_depth_bytes as f64, 28_000.0, 0.25);
    // What waits is the queue's depth at 5G, whatever the other links take.
    assert_near(
        traffic(&run, "t").delay_ns.mean,
        run.queues[0].mean_depth_bytes as f64 * 8.0 / 5.0,
        0.1,
    );
}

#[test]
fn pauses_spread_hop_by_hop_to_the_senders_and_stop_a_bystander_but_lose_nothing() {
    let scenario = |lossless| {
        run_fabric(&format!(
            "{ONE_PATH}switch.classes.0.lossless = {lossless}; switch.buffer.size = 500KB; hosts.h4.speed = 1G
             traffic.t.sender = constant; traffic.t.rate = 5G; warmup = 3ms
             traffic.bystander = {{ from = 'h1', to = 'h5', sender = 'constant', rate = '4G' }}"
        ))
    };
    let (lossless, lossy) = (scenario(true), scenario(false));
    for (from, to) in [("spine0", "leaf1"), ("leaf0", "spine0"), ("h0", "leaf0")] {
        assert!(link(&lossless, from, to).pauses > 0, "{from}");
    }
    assert_eq!(lossless.summary.dropped, 0);
    assert!(lossy.summary.dropped > 0);
    let bystander = |run| traffic(run, "bystander").goodput_bps;
    assert!(bystander(&lossless) < bystander(&lossy) / 2);
}

#[test]
fn csig_names_the_bottleneck_wherever_it_is_and_the_sender_fills_it() {
    for (tag, [from, to]) in [
        ("wide", ["leaf0", "spine0"]),
        ("wide", ["spine0", "leaf1"]),
        ("compact", ["leaf1", "h4"]),
    ] {
        let run = run_fabric(&format!(
            "{ONE_PATH}fabric.links = [{{ between = ['{from}', '{to}'], speed = '4G' }}]
             switch.ibcs.window = 20us; traffic.t.sender = csig; traffic.t.csig.tag = {tag}; warmup = 2ms"
        ));
        let found = traffic(&run, "t").bottleneck.clone().unwrap();
        assert_eq!(found.ports, [format!("{from}:{to}")]);
        assert_eq!(Some(found.locator), link(&run, from, to).locator);
        assert_near(link(&run, from, to).load, 0.95, 0.06);
    }
}

#[test]
fn headers_that_the_first_switch_trims_cross_the_fabric_and_spare_the_timeouts() {
    let incast = |trim| {
        run_fabric(&format!(
            "{ONE_PATH}switch.profiles.data = {{ max = '15KB', trim = {trim} }}; duration = 50ms
             switch.classes.0.profile = data
             traffic.t = {{ from = 'leaf0', to = 'h4', sender = 'trim', pattern = 'incast', size = '14KB' }}"
        ))
    };
    let (run, plain) = (incast(true), incast(false));
    let (result, trimmed) = (traffic(&run, "t"), link(&run, "leaf0", "spine0").trimmed);
    assert!(trimmed > 0 && traffic(&plain, "t").timeouts > 0);
    assert_eq!((result.trimmed, result.resent), (trimmed, trimmed));
    assert_eq!(
        (result.timeouts, result.unfinished, run.summary.dropped),
        (0, 0, 0)
    );
}

#[test]
fn traffic_is_lost_until_the_routes_follow_a_failure_and_returns_with_the_link() {
    let scenario = |changed: &str| {
        run_fabric(&format!(
            "traffic.t = {{ from = 'h0', to = 'h4', sender = 'constant', fan_in = 200, rate = '25M', spread = '500us', stop = '4ms' }}
             fabric.failures = [{{ between = ['spine0', 'leaf1'], at = '1ms', until = '3ms' }}]; {changed}"
        ))
    };
    let (slow, quick) = (
        scenario("fabric.convergence = 1ms"),
        scenario("fabric.convergence = 0s"),
    );
    // Half of 5G for 1 ms, in frames of 1,538 bytes on the wire.
    assert_near(traffic(&slow, "t").dropped as f64, 203.0, 0.2);
    assert!(traffic(&quick, "t").dropped < 5);
    // The ICMP errors about them are frames like any other.
    assert!(slow.stats.totals.generated > 0);
    assert!((slow.stats.ports.iter()).all(|port| !port.drops.contains_key("no_memory")));
    for result in [traffic(&slow, "t"), traffic(&quick, "t")] {
        assert_eq!(result.sent, result.arrived + result.dropped);
    }
    assert_eq!(
        link(&scenario("warmup = 2ms; duration = 3ms"), "leaf0", "spine0").packets,
        0
    );
    assert!(link(&scenario("warmup = 3ms"), "spine0", "leaf1").packets > 100);
}

#[test]
fn a_link_loses_its_share_and_each_loss_is_counted() {
    let run = run_fabric(&format!(
        "{ONE_PATH}fabric.links = [{{ between = ['leaf0', 'spine0'], loss = '10%' }}]; traffic.t.sender = constant"
    ));
    let (lossy, result) = (link(&run, "leaf0", "spine0"), traffic(&run, "t"));
    assert_near(lossy.lost as f64, lossy.packets as f64 / 10.0, 0.15);
    assert_eq!(
        (result.dropped, run.summary.dropped),
        (lossy.lost, lossy.lost)
    );
}

#[test]
fn a_host_with_two_links_uses_both_even_in_planes_that_are_not_joined() {
    let text = "duration = '2ms'\nwarmup = '1ms'\nfabric = { switches = ['a', 'b'], speed = '10G' }
        hosts.n = { count = 2, switch = ['a', 'b'] }
        traffic.t = { from = 'n1', to = 'n2', fan_in = 2, sender = 'dctcp' }";
    let run = results(&Scenario::parse("s.toml".as_ref(), text, &[]).unwrap())
        .runs
        .remove(0);
    assert_near(run.traffic[0].goodput_bps as f64, 2.0 * TCP_AT_10G, 0.01);
}

#[test]
fn a_wrong_fabric_is_refused_with_its_cause() {
    let listed = "fabric = { switches = ['a', 'b'], speed = '1G' }; hosts.h0.switch = a; hosts.h4.switch = b";
    for (changed, cause) in [
        ("fabric = { speed = '1G' }", "the fabric has no shape"),
        ("fabric.fat_tree.k = 4", "`leaf_spine` is set too"),
        ("fabric = { fat_tree.k = 5 }", "write an even number"),
        ("fabric = { fat_tree.k = 256 }", "the limit is 8192"),
        (
            "fabric = { fat_tree.k = 4 }",
            "between `h0` and `leaf0` has no speed",
        ),
        ("fabric.leaf_spine.bundle = 200", "`leaf0` has 404 links"),
        (
            "fabric.failures = [{ between = ['leaf0', 'leaf1'] }]",
            "no link joins",
        ),
        (
            "fabric.failures = [{ between = ['leaf0', 'spin0'] }]",
            "did you mean `spine0`",
        ),
        (
            "fabric.switches.spines.latency = 1us",
            "did you mean `spine`",
        ),
        ("hosts.h9.speed = 1G", "no host `h9`"),
        ("switch.ports = [{ name = 'a' }]", "follow from the links"),
        (
            "switch.classes.0.lossless = true; fabric.delay = 1s",
            "(on `leaf0`)",
        ),
        ("watch = leaf0:spine7", "there is no port"),
        (listed, "no path leads from `h0` to `h4`"),
        (
            &format!("{listed}; hosts.a.switch = a"),
            "two hosts or switches are named `a`",
        ),
    ] {
        let message = fabric(changed).unwrap_err();
        assert!(message.contains(cause), "{changed}: {message}");
    }
}

#[test]
fn the_examples_in_the_manual_load() {
    let page = std::fs::read_to_string(project("docs/fabrics.md")).unwrap();
    let examples = page
        .split("```toml\n")
        .skip(1)
        .filter_map(|rest| rest.split("```").next());
    let whole: Vec<_> = examples
        .filter(|text| text.starts_with("version"))
        .collect();
    assert_eq!(whole.len(), 2);
    for text in whole {
        assert_eq!(
            Scenario::parse("s.toml".as_ref(), text, &[])
                .unwrap()
                .warnings,
            [""; 0]
        );
    }
}

#[test]
fn spraying_fills_unequal_paths_and_needs_a_reordering_window_to_resend_nothing() {
    let sprayed = |window| {
        run_fabric(&format!(
            "switch.balancing.mode = packet; fabric.uplink_speed = 6G; traffic.t.reorder_window = {window}; warmup = 1ms
             fabric.links = [{{ between = ['spine0', 'leaf1'], delay = '20us' }}]"
        ))
    };
    let (tolerant, strict) = (sprayed("40us"), sprayed("0s"));
    assert_eq!(traffic(&tolerant, "t").resent, 0);
    assert_near(traffic(&tolerant, "t").goodput_bps as f64, TCP_AT_10G, 0.02);
    assert!(traffic(&strict, "t").resent > 0 && traffic(&strict, "t").goodput_bps < 6_000_000_000);
}

#[test]
fn a_scaled_set_up_keeps_its_queues_in_proportion() {
    let changed =
        "switch.profiles.default.wred = { min = '400KB', max = '400KB' }; traffic.t.from = leaf0
        fabric.delay = 20us; duration = 60ms; warmup = 30ms";
    let scenario = fabric(changed).unwrap();
    // One 10G receiver across three switches is 75 times 400M. Any more than 2 would leave under 3 s.
    assert_eq!(
        Scale::for_all(&scenario.setups, None, None),
        Scale {
            rates: 100,
            sizes: 2
        }
    );
    let scaled = Scale {
        rates: 100,
        sizes: 4,
    }
    .apply(&scenario.setups[0])
    .unwrap();
    let [whole, small] =
        [&scenario.setups[0], &scaled].map(|setup| switch_sim::run(setup, || ()).unwrap());
    assert_eq!(
        (small.duration_ns, small.stats.buffer.size_bytes),
        (1_500_000_000, 3_000_000)
    );
    assert_near(
        small.traffic[0].goodput_bps as f64,
        whole.traffic[0].goodput_bps as f64 / 100.0,
        0.01,
    );
    assert_near(
        small.traffic[0].delay_ns.mean,
        whole.traffic[0].delay_ns.mean * 25.0,
        0.1,
    );
}

#[test]
fn results_do_not_depend_on_how_far_a_switch_may_run_ahead() {
    // No switch runs past a reading of the buffers, and 10,000 samples have one every 13 ns.
    let [far, near] = [10, 10_000].map(|samples| {
        let run = run_fabric(&format!(
            "duration = 2ms; samples = {samples}; switch.buffer.size = 100KB; fabric.delay = 20us
             fabric.links = [{{ between = ['leaf0', 'spine0'], loss = '1%' }}]
             traffic.u = {{ from = 'h', to = 'h4..h5', sender = 'constant', pattern = 'poisson', load = '90%', size = '20KB' }}"
        ));
        assert!(traffic(&run, "u").dropped > 0);
        serde_json::to_string(&(run.traffic, run.summary.first_drop, run.stats)).unwrap()
    });
    assert!(far == near);
}
