//! Runs set-ups: one on one thread, or many side by side.

mod footprint;
mod hosts;
mod lab;
mod meter;
mod schedule;
mod tally;
mod workload;
mod world;

pub use footprint::Footprint;
pub use lab::{LabFlow, LabRun};

use crate::results::{Results, Run};
use crate::setup::{Scenario, Setup};
use crate::transport::MAX_FLOWS;
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicUsize, Ordering};
use switch_config::Nanos;

/// Why a run could not go on.
#[derive(Clone, Debug, thiserror::Error)]
#[error(
    "run {run:?}: {MAX_FLOWS} flows are under way at {at}, because they start faster than they \
     finish; lower the load or shorten the run"
)]
pub struct RunError {
    run: String,
    at: Nanos,
}

/// Runs one set-up. `progress` is called after each of its samples.
pub fn run(setup: &Setup, progress: impl Fn()) -> Result<Run, RunError> {
    let mut world = world::World::new(setup);
    let mut meter = meter::Meter::new(setup);
    while let Some(instant) = meter.next_instant() {
        world.run_until(instant)?;
        if meter.observe(&mut world) {
            progress();
        }
    }
    Ok(meter.finish(world))
}

/// Runs a scenario's set-ups, `jobs` at a time. The results do not depend on `jobs`.
pub fn run_all(
    scenario: &Scenario,
    jobs: NonZeroUsize,
    progress: impl Fn() + Sync,
) -> Result<Results, RunError> {
    let seeded = scenario
        .setups
        .iter()
        .flat_map(|setup| setup.seeds().enumerate());
    let (setups, next) = (seeded.collect::<Vec<_>>(), AtomicUsize::new(0));
    let work = || {
        let mut done = Vec::new();
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(&(repeat, setup)) = setups.get(index) else {
                return done;
            };
            let outcome =
                run(setup, &progress).map(|run| if repeat == 0 { run } else { run.into_repeat() });
            if outcome.is_err() {
                next.store(setups.len(), Ordering::Relaxed);
            }
            done.push((index, outcome));
        }
    };
    let mut done: Vec<_> = std::thread::scope(|scope| {
        let count = jobs.get().min(setups.len());
        let threads: Vec<_> = (0..count).map(|_| scope.spawn(work)).collect();
        let joined = threads.into_iter().map(|thread| thread.join());
        let resume = |panic| std::panic::resume_unwind(panic);
        joined
            .flat_map(|done| done.unwrap_or_else(resume))
            .collect()
    });
    done.sort_by_key(|(index, _)| *index);
    let done = done.into_iter().map(|(_, outcome)| outcome);
    let mut done = done.collect::<Result<Vec<_>, _>>()?.into_iter();
    let with_repeats = |setup: &Setup| {
        Some(
            done.next()?
                .with_repeats(done.by_ref().take(setup.repeats.len()).collect()),
        )
    };
    let runs = scenario.setups.iter().filter_map(with_repeats).collect();
    Ok(Results::new(&scenario.title, &scenario.description, runs))
}
