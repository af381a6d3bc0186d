//! Runs that are repeated with several seeds.

use crate::{rack, results, run_rack};
use switch_sim::report;
use switch_sim::results::Results;

const RANDOM: &str = "duration = 1ms; traffic.t.from = s; traffic.t.pattern = poisson; \
                      traffic.t.load = 50%; traffic.t.size = 10KB";

#[test]
fn each_seed_gives_what_it_gives_alone_and_figures_are_their_median_and_range() {
    let all = results(&rack(&format!("{RANDOM}; seed = 7; seeds = 3")).unwrap());
    let [run] = &all.runs[..] else {
        panic!("one run")
    };
    let alone = [7, 8, 9].map(|seed| run_rack(&format!("{RANDOM}; seed = {seed}")));
    assert!(
        run.seeds()
            .map(|it| &it.traffic)
            .eq(alone.iter().map(|it| &it.traffic))
    );
    assert_eq!(run.timeline, alone[0].timeline);

    let mut packets = alone.each_ref().map(|run| run.summary.packets);
    packets.sort_unstable();
    let [least, middle, most] = packets;
    assert_eq!(
        report::tables(&all)[0].rows[0][1],
        format!("{middle} ({least} to {most})")
    );
    let mut goodputs = alone.map(|run| run.traffic[0].goodput_bps);
    goodputs.sort_unstable();
    let spread = run.over_seeds.as_ref().unwrap().traffic[0]["goodput_bps"];
    assert_eq!(
        [spread.min, spread.median, spread.max],
        goodputs.map(|it| it as f64)
    );

    let read: Results = serde_json::from_str(&serde_json::to_string(&all).unwrap()).unwrap();
    assert_eq!(report::tables(&read)[0].rows, report::tables(&all)[0].rows);
    assert!(report::html(&read).contains("the median of 3 seeds"));
}

#[test]
fn a_count_of_seeds_out_of_range_is_refused() {
    for seeds in ["0", "100000", "many"] {
        assert!(
            rack(&format!("seeds = {seeds}"))
                .unwrap_err()
                .contains("seeds")
        );
    }
}
