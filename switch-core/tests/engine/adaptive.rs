//! The choice of a next hop or a LAG member by load.

use crate::support::*;

const SIGNALS: &str =
    "[ibcs];[[ibcs.udp]];port = 5000;offset = 0;width = 4;metric = 'delay_ns';operator = 'max'";

/// Ports 1 to 3, at these speeds, as a route's next hops and then as a LAG.
fn switches(balancing: &str, speeds: [&str; 3]) -> [Bench; 2] {
    let speeds = speeds.map(|speed| format!("speed = '{speed}'"));
    let ports = ["", &speeds[0], &speeds[1], &speeds[2]];
    let routes = interfaces(4) + &neighbors(1..=3) + &far_routes(1..=3);
    let lag = ";[[lags]];name = 'lag';members = ['p1', 'p2', 'p3']".to_owned();
    [routes, lag]
        .map(|paths| Bench::new(&format!("[balancing];{balancing};{SIGNALS}{paths}"), &ports))
}

/// 1,024 bytes on the wire.
fn flow(number: u16) -> Udp {
    routed(0, far(number % 50, number.is_multiple_of(4)))
        .ports(32768 + number, 5000)
        .sized(1000)
}

fn counts(bench: &mut Bench) -> [usize; 3] {
    [1, 2, 3].map(|port| bench.output(port).len())
}

#[test]
fn the_packets_of_one_flow_fill_unequal_paths_by_their_speeds() {
    for mut bench in switches("mode = 'packet'", ["1G", "1G", "2G"]) {
        bench.stream(&[flow(1)], 2100, 4000);
        for (count, share) in counts(&mut bench).into_iter().zip([1000.0, 1000.0, 2000.0]) {
            assert_near(count as f64, share, 40.0);
        }
        assert!((1..=3).all(|port| bench.queue(port, 0).peak_bytes < 10_000));
    }
}

#[test]
fn flows_that_start_together_share_the_paths_exactly() {
    for mut bench in switches("mode = 'flowlet'", ["1G"; 3]) {
        bench.stream(&(0..12).map(flow).collect::<Vec<_>>(), 40_000, 10);
        assert_eq!(counts(&mut bench), [40; 3]);
    }
}

#[test]
fn a_flow_leaves_a_congested_path_only_after_the_idle_time() {
    for (gap, moves) in [(99_000, false), (100_000, true)] {
        for mut bench in switches("mode = 'flowlet';idle = '100us'", ["1G"; 3]) {
            let first = bench.path(&flow(1)).unwrap();
            bench.hold(first);
            bench.burst(&flow(1), 20);
            bench.wait(gap);
            assert_eq!(bench.path(&flow(1)).is_some(), moves);
        }
    }
}

#[test]
fn a_new_flow_avoids_a_path_that_has_lately_been_busy_though_its_queue_is_empty() {
    for number in 2..10 {
        for mut bench in switches("mode = 'flowlet'", ["1G"; 3]) {
            bench.stream(&[flow(1)], 10_000, 20);
            bench.wait(20_000);
            let busy = (1..=3).find(|&port| !bench.take(port).is_empty());
            assert_ne!(bench.path(&flow(number)).unwrap(), busy.unwrap());
        }
    }
}

#[test]
fn a_path_that_is_down_gets_nothing_and_a_flowlet_returns_to_it_in_order() {
    for mut bench in switches("mode = 'packet'", ["1G"; 3]) {
        bench.set_link(2, false);
        bench.burst(&flow(1), 100);
        assert_eq!(counts(&mut bench), [50, 0, 50]);
        bench.set_link(2, true);
        bench.burst(&flow(1), 99);
        assert_near(counts(&mut bench)[1] as f64, 33.0, 3.0);
    }
    for mut bench in switches("mode = 'flowlet'", ["1G"; 3]) {
        let first = bench.path(&flow(1)).unwrap();
        bench.set_link(first, false);
        bench.burst(&flow(1), 10);
        bench.set_link(first, true);
        bench.burst(&flow(1), 10);
        let counts = counts(&mut bench);
        assert!(
            counts.contains(&20) && counts[usize::from(first) - 1] == 0,
            "{counts:?}"
        );
    }
}

#[test]
fn no_signal_steers_a_packet() {
    for mode in ["mode = 'flowlet';idle = '1ns'", "mode = 'packet'"] {
        let paths = |signal: u32| {
            switches(mode, ["1G"; 3]).map(|mut bench| {
                for id in 0..60 {
                    bench.send(&flow(id % 7).id(id).tag(wide_tag(
                        3,
                        signal * u32::from(id),
                        id,
                        false,
                    )));
                    bench.wait(1500);
                }
                [1, 2, 3].map(|port| {
                    bench
                        .output(port)
                        .iter()
                        .map(|it| (it.time, it.datagram()[..2].to_vec()))
                        .collect::<Vec<_>>()
                })
            })
        };
        assert_eq!(paths(0), paths(9999));
    }
}

#[test]
fn the_mode_changes_while_the_switch_runs() {
    let (lag, ports) = (
        ";[[lags]];name = 'lag';members = ['p1', 'p2', 'p3']",
        ["speed = '1G'"; 4],
    );
    let mut bench = Bench::new(lag, &ports);
    bench.burst(&flow(1), 30);
    assert!(counts(&mut bench).contains(&30));
    bench.wait(1_000_000);
    bench.reconfigure(&format!("[balancing];mode = 'packet'{lag}"), &ports);
    bench.burst(&flow(1), 30);
    assert!(
        counts(&mut bench)
            .iter()
            .all(|count| (9..=11).contains(count))
    );
}
