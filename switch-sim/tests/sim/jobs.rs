//! Patterns whose flows are listed, and the results of each flow.

use crate::{TCP_AT_10G, assert_near, fabric, results, run_fabric, run_rack};
use std::collections::BTreeSet;
use switch_sim::report;

#[test]
fn a_permutation_gives_each_host_one_other_and_changes_with_the_seed() {
    let pairs = |seed| {
        let run = run_fabric(&format!(
            "seed = {seed}; traffic.t = {{ from = 'h', pattern = 'permutation', size = 1, sender = 'dctcp' }}"
        ));
        let pairs: BTreeSet<_> = run
            .flows
            .iter()
            .map(|it| (it.source, it.destination))
            .collect();
        let (from, to): (BTreeSet<_>, BTreeSet<_>) = pairs.iter().copied().unzip();
        assert!(from.len() == 8 && from == to && pairs.iter().all(|(a, b)| a != b));
        pairs
    };
    assert_ne!(pairs(1), pairs(2));
}

#[test]
fn a_ring_all_reduce_takes_the_time_of_its_steps() {
    let run = run_rack(
        "duration = 30ms; traffic.t = { from = 's', pattern = 'ring_all_reduce', size = '8MB', sender = 'dctcp' }",
    );
    // Each of 8 hosts sends 14 eighths of the data.
    assert_eq!(run.traffic[0].delivered_bytes, 8 * 14 * 1_000_000);
    assert_near(
        run.traffic[0].makespan_ns.unwrap() as f64,
        14.0 * 8e6 / TCP_AT_10G * 1e9,
        0.1,
    );
}

#[test]
fn all_to_all_keeps_to_its_number_of_parallel_flows() {
    let run = run_fabric(
        "traffic.t = { from = 'h', pattern = 'all_to_all', size = '20KB', parallel = 2, sender = 'dctcp' }",
    );
    assert_eq!((run.traffic[0].flows, run.traffic[0].unfinished), (56, 0));
    let beside = |flow: &switch_sim::results::FlowResult| {
        let own = run
            .flows
            .iter()
            .filter(|it| it.source == flow.source && it.start <= flow.start);
        own.filter(|it| Some(it.start.unwrap() + it.acknowledgement.unwrap()) > flow.start)
            .count()
    };
    assert_eq!(run.flows.iter().map(beside).max(), Some(2));
}

#[test]
fn each_flow_has_its_row_and_each_finished_one_its_line_in_hpccs_form() {
    let scenario = fabric(
        "title = =a,b; duration = 20us
         traffic.t = { from = 'h0', to = 'h5..h7', pattern = 'all_to_all', size = 1160, parallel = 1, sender = 'dctcp' }",
    );
    let scenario = scenario.unwrap();
    let (setup, run) = (&scenario.setups[0], &results(&scenario).runs[0]);
    let (mut csv, mut fct) = (Vec::new(), Vec::new());
    report::write_csv(&mut csv, setup, run).unwrap();
    report::write_fct(&mut fct, setup, run).unwrap();
    // Data takes 2 us on each of four links, and an ACK 1,072 ns. HPCC's ideal has a full frame in its round trip.
    let expected = [
        "\"'=a,b\",t,1,h0,h6,1160,1160,0,8000,8000,12288,0",
        "\"'=a,b\",t,2,h0,h7,1160,0,12288,,8000,,0",
        "\"'=a,b\",t,3,h0,h5,1160,0,,,,,0",
    ];
    assert_eq!(
        String::from_utf8(csv).unwrap().lines().collect::<Vec<_>>(),
        expected
    );
    assert_eq!(
        String::from_utf8(fct).unwrap(),
        "0b000001 0b000601 49153 49152 1160 0 12288 14212\n"
    );
    assert_eq!((run.traffic[0].flows, run.traffic[0].unfinished), (3, 2));
}

#[test]
fn the_page_draws_each_link_and_only_the_measures_that_occurred() {
    let page = report::html(&results(&fabric("duration = 100us").unwrap()));
    assert!(page.contains("Load by link") && !page.contains("Pauses by link"));
    assert_eq!(page.matches("<path d=").count(), 2 * 12);
    assert!(page.contains("<title>h1 to leaf0: 0</title>"));
}
