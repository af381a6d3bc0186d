//! How flows spread over a route's gateways and over a LAG's members.

use crate::support::*;

#[derive(Clone, Copy, Debug)]
enum Kind {
    Ecmp,
    Lag,
}

const SIGNALS: &str =
    "[ibcs];[[ibcs.udp]];port = 5000;offset = 0;width = 4;metric = 'delay_ns';operator = 'max'";

fn lag(members: impl Iterator<Item = u8>) -> String {
    let members: Vec<_> = members.map(|port| format!("p{port}")).collect();
    format!(";[[lags]];name = 'lag';members = {members:?}")
}

/// A switch that sends what [`flow`] makes over ports 1 to `paths`.
fn spreader(kind: Kind, paths: u8) -> Bench {
    match kind {
        Kind::Ecmp => router(
            paths + 1,
            &(SIGNALS.to_owned() + &neighbors(1..=paths) + &far_routes(1..=paths)),
        ),
        Kind::Lag => Bench::new(
            &(SIGNALS.to_owned() + &lag(1..=paths)),
            &vec![""; usize::from(paths) + 1],
        ),
    }
}

/// Flows that differ as little as real ones do: in the source port, and among a few destinations.
fn flow(number: u16) -> Udp {
    routed(0, far(number % 50, number.is_multiple_of(4))).ports(32768 + number, 5000)
}

fn paths_of(bench: &mut Bench, flows: u16) -> Vec<u8> {
    (0..flows)
        .map(|number| bench.path(&flow(number)).unwrap())
        .collect()
}

#[track_caller]
fn assert_even(paths: &[u8], ports: impl ExactSizeIterator<Item = u8>) {
    let even = paths.len() as f64 / ports.len() as f64;
    for port in ports {
        assert_near(
            paths.iter().filter(|&&path| path == port).count() as f64,
            even,
            even / 10.0,
        );
    }
}

#[test]
fn ten_thousand_flows_spread_within_a_tenth_of_even() {
    for kind in [Kind::Ecmp, Kind::Lag] {
        for paths in [2, 3, 8] {
            assert_even(&paths_of(&mut spreader(kind, paths), 10_000), 1..paths + 1);
        }
    }
}

#[test]
fn no_flow_changes_path_with_its_signal_ecn_dscp_or_ttl() {
    for kind in [Kind::Ecmp, Kind::Lag] {
        let mut bench = spreader(kind, 8);
        for frame in (0..200).map(flow) {
            let path = bench.path(&frame).unwrap();
            let variants = [
                frame.clone().ecn(CE),
                frame.clone().ecn(NOT_ECT),
                frame.clone().dscp(46),
                frame.clone().ttl(3),
                frame.clone().tag(compact_tag(0, 9, 3, false)),
                frame.clone().tag(wide_tag(2, 12_345, 7, true)),
                Udp {
                    payload: vec![1, 2, 3, 4],
                    ..frame
                },
            ];
            assert!(
                variants
                    .iter()
                    .all(|variant| bench.path(variant) == Some(path)),
                "{kind:?}"
            );
        }
    }
}

#[test]
fn all_fragments_of_a_datagram_take_one_path() {
    for kind in [Kind::Ecmp, Kind::Lag] {
        let mut bench = spreader(kind, 8);
        for whole in (0..200).map(flow) {
            let [first, middle, last] =
                [(0u16, true), (10, true), (20, false)].map(|(offset, more)| {
                    let frame = whole.clone().ports(whole.ports.0 + offset, 5000 + offset);
                    let [high, low] = (offset << 3 | u16::from(more)).to_be_bytes();
                    bench.path(&match frame.v6 {
                        true => Udp {
                            options: (44, vec![17, 0, high, low, 0, 0, 0, 1]),
                            ..frame
                        },
                        false => Udp {
                            fragment: u16::from(more) << 13 | offset,
                            ..frame
                        },
                    })
                });
            assert!(
                first.is_some() && first == middle && first == last,
                "{kind:?}"
            );
        }
    }
}

#[test]
fn a_lost_link_moves_its_own_flows_evenly_and_no_others() {
    for kind in [Kind::Ecmp, Kind::Lag] {
        let mut bench = spreader(kind, 4);
        let first = paths_of(&mut bench, 8000);
        let mut before = first.clone();
        for lost in [4, 3, 2] {
            bench.set_link(lost, false);
            let after = paths_of(&mut bench, 8000);
            assert!(
                before
                    .iter()
                    .zip(&after)
                    .all(|(old, new)| old == new || *old == lost),
                "{kind:?}"
            );
            assert_even(&after, 1..lost);
            before = after;
        }
        (2..=4).for_each(|port| bench.set_link(port, true));
        assert_eq!(paths_of(&mut bench, 8000), first);
    }
}

/// Where `second` sends the flows that a two-way router sends to port 1.
fn second_tier(mut second: Bench) -> Vec<u8> {
    let first = paths_of(&mut spreader(Kind::Ecmp, 2), 4000);
    let both = first.into_iter().zip(paths_of(&mut second, 4000));
    both.filter(|&(first, _)| first == 1)
        .map(|(_, second)| second)
        .collect()
}

#[test]
fn two_tiers_polarise_with_one_seed_but_not_with_their_default_ones() {
    let settings = interfaces(3).replace("'198.18.0.1/24'", "'198.18.0.9/24'")
        + &neighbors([1, 2])
        + &far_routes([1, 2]);
    assert_even(&second_tier(Bench::new(&settings, &[""; 3])), 1..3);

    let seed = spreader(Kind::Ecmp, 2).switch.switch().config().seed;
    let same_seed = Bench::new(&format!("seed = {seed}{settings}"), &[""; 3]);
    assert!(second_tier(same_seed).iter().all(|&path| path == 1));
}

#[test]
fn a_gateway_behind_a_lag_gets_its_flows_over_all_members() {
    let settings = lag(2..4)
        + &interfaces(2)
        + &interface("port = 'lag'", 2)
        + &neighbors([1, 2])
        + &far_routes([1, 2]);
    let mut bench = Bench::new(&settings, &[""; 4]);
    let paths = paths_of(&mut bench, 4000);
    assert_even(
        &paths
            .iter()
            .copied()
            .filter(|&path| path != 1)
            .collect::<Vec<_>>(),
        2..4,
    );

    bench.set_link(3, false);
    let one_member: Vec<_> = paths.iter().map(|&path| path.min(2)).collect();
    assert_eq!(paths_of(&mut bench, 4000), one_member);
}

#[test]
fn a_flood_takes_one_member_of_a_lag_and_never_returns_through_another() {
    let mut bench = Bench::new(&lag(1..3), &[""; 3]);
    assert!(matches!(bench.path(&udp(0, 77)), Some(1 | 2)));
    assert_eq!(bench.path(&udp(2, 77)), Some(0));
}
