//! With dynamic ECN, a flow is marked before it is dropped, or the configuration has a warning.

use crate::support::*;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use switch_config::Config;
use switch_core::{Step, Verdict};

const WARNING: &str = "can drop before it has marked";

#[derive(Debug)]
struct Case {
    settings: String,
    /// The ports that could be congested.
    ports: usize,
    congested: u8,
    len: usize,
}

prop_compose! {
    fn configurations()(
        policy in select(vec!["dt", "static", "preemptive", "abm"]),
        size in 12_000..160_000u64,
        cell in select(vec![64, 208, 256, 1024]),
        alpha in select(vec![0.125, 0.5, 1.0, 1.0, 2.0, 8.0, 64.0, 4096.0]),
        reserved in select(vec![0, 0, 0, 2000]),
        max in prop::option::weighted(0.4, 4000..200_000u64),
        (offset, floor) in (0..40_000u64, 2200..16_000u64),
        ceiling in prop::option::weighted(0.3, 0..30_000u64),
        per_queue: bool,
        ports in 1..6usize,
        congested in 1..9u8,
        len in prop_oneof![Just(1514), 300..1514usize],
    ) -> Case {
        let max = max.map_or(String::new(), |max| format!("max = {max}"));
        let ceiling = ceiling.map_or(String::new(), |it| format!(", ceiling = {}", floor + it));
        let settings = format!(
            "[buffer];size = {size};cell = {cell};policy = '{policy}';[[classes]];id = 0;profile = 'p';\
             [profiles.p];alpha = {alpha:?};reserved = {reserved};{max};\
             dynamic_ecn = {{ offset = {offset}, floor = {floor}, per_queue = {per_queue}{ceiling} }}"
        );
        Case { settings, ports, congested: congested.min(ports as u8), len }
    }
}

impl Case {
    fn warns(&self) -> bool {
        let ports = (0..=self.ports).map(|port| format!(";[[ports]];name = 'p{port}'"));
        let text = self.settings.clone() + &ports.collect::<String>();
        let warnings = Config::parse(&text.replace(';', "\n")).unwrap().warnings;
        // A floor or an offset that is out of reach has that warning in place of this one.
        (warnings.iter()).any(|it| it.contains(WARNING) || it.contains("is beyond the"))
    }

    /// Fills the queues together, a frame each in turn, until all have dropped.
    fn drops_unmarked(&self) -> bool {
        let mut bench = Bench::new(&self.settings, &vec![GIGABIT; self.ports + 1]);
        let ports = 1..=self.congested;
        ports.clone().for_each(|port| bench.hold(port));
        bench.devices.steps = Some(Vec::new());
        let (mut marked, mut dropped) = (0u32, 0u32);
        for port in ports.cycle() {
            bench.send(&udp(0, port).sized(self.len));
            for step in bench.devices.steps.iter_mut().flat_map(std::mem::take) {
                match step {
                    Step::Admission {
                        verdict: Verdict::MarkedDynamic,
                        ..
                    } => marked |= 1 << port,
                    Step::Dropped { port, .. } => dropped |= 1 << port.0,
                    _ => {}
                }
            }
            if dropped & !marked != 0 || dropped.count_ones() == u32::from(self.congested) {
                break;
            }
        }
        dropped & !marked != 0
    }
}

#[test]
fn under_every_policy_a_flow_is_marked_before_its_first_drop_or_there_is_a_warning() {
    const CASES: u32 = 600;
    let mut runner = TestRunner::new(cases(CASES));
    let (mut warned, mut rightly) = (0, 0);
    for _ in 0..CASES {
        let case = configurations().new_tree(&mut runner).unwrap().current();
        let (warns, fails) = (case.warns(), case.drops_unmarked());
        assert!(warns || !fails, "{case:?}");
        warned += u32::from(warns);
        rightly += u32::from(fails);
    }
    // A warning on everything would pass the test above.
    assert!(
        warned < CASES * 2 / 3 && rightly > warned / 4,
        "{warned} warnings, {rightly} needed"
    );
}
