//! `cellswitch sim`.

use crate::failure::BadInput;
use crate::files::{shown, warn};
use crate::render::units;
use crate::reporting::Output;
use indicatif::{ProgressBar, ProgressStyle};
use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use switch_config::Bytes;
use switch_dataplane::memory;
use switch_sim::results::{Results, Run};
use switch_sim::setup::Pattern;
use switch_sim::{Footprint, Scenario, Setup};

#[derive(clap::Args)]
pub struct Args {
    /// A TOML file with a switch, hosts, traffic, and the variants to compare
    scenario: PathBuf,
    #[command(flatten)]
    output: Output,
    /// Change a key in every run, such as seed=2 or switch.buffer.size=32MB
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = change)]
    changes: Vec<(String, String)>,
    /// Write each flow's result to flows.csv and fct.txt (always done for a fabric or a list of flows)
    #[arg(long)]
    flows: bool,
    /// Repeat each run with this many seeds, and report medians and ranges [default: the scenario's, or 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    seeds: Option<u16>,
    /// How many runs to simulate in parallel [default: one for each core]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,
}

pub fn change(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("write KEY=VALUE")?;
    Ok((key.trim().to_owned(), value.to_owned()))
}

/// Keeps the bar's clock going while `work` runs. Where there is no terminal for a bar, a long run
/// writes a line now and then.
fn with_progress<T>(bar: &ProgressBar, work: impl FnOnce() -> T) -> T {
    const SECONDS_A_LINE: u32 = 10;
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let is_running = |_: &u32| {
                ended.recv_timeout(Duration::from_secs(1)) == Err(RecvTimeoutError::Timeout)
            };
            for seconds in (1..).take_while(is_running) {
                bar.tick();
                if bar.is_hidden() && seconds % SECONDS_A_LINE == 0 {
                    let done = 100 * bar.position() / bar.length().unwrap_or(1);
                    _ = writeln!(
                        std::io::stderr(),
                        "{done}% of the virtual time simulated in {seconds} s"
                    );
                }
            }
        });
        let result = work();
        drop(running);
        result
    })
}

/// A job's makespan means little unless all of its flows finished.
pub fn unfinished_jobs(scenario: &Scenario, results: &Results) -> Vec<String> {
    let mut warnings = Vec::new();
    for (setup, run) in scenario.setups.iter().zip(&results.runs) {
        for (place, traffic) in setup.traffic.iter().enumerate() {
            let results = run.seeds().map(|run| &run.traffic[place]);
            let result = results
                .max_by_key(|it| it.unfinished)
                .unwrap_or(&run.traffic[place]);
            if matches!(traffic.pattern, Pattern::Listed(_)) && result.unfinished > 0 {
                warnings.push(format!(
                    "run {:?}: {} of the {} flows of {:?} had not finished when the run ended, so its makespan is not that of the whole job",
                    run.name, result.unfinished, result.flows, result.name
                ));
            }
        }
    }
    warnings
}

impl Args {
    pub fn run(mut self) -> anyhow::Result<()> {
        (self.changes).extend(self.seeds.map(|seeds| ("seeds".into(), seeds.to_string())));
        let scenario = Scenario::load(&self.scenario, &self.changes);
        let mut scenario = scenario.map_err(|error| BadInput(error.to_string()))?;
        let keeps_flows = self.flows || scenario.setups.iter().any(|setup| setup.keeps_flows);
        scenario
            .setups
            .iter_mut()
            .for_each(|setup| setup.keeps_flows = keeps_flows);
        warn(&scenario.warnings);
        let jobs = self.jobs_that_fit(&scenario, memory::available())?;
        self.output.prepare(std::slice::from_ref(&self.scenario))?;

        let samples = scenario
            .setups
            .iter()
            .flat_map(Setup::seeds)
            .map(|setup| u64::from(setup.samples));
        let style =
            ProgressStyle::with_template("{wide_bar} {percent:>3}% after {elapsed}, {eta} left")?;
        let bar = ProgressBar::new(samples.sum()).with_style(style);
        let started = Instant::now();
        let results = with_progress(&bar, || switch_sim::run_all(&scenario, jobs, || bar.inc(1)));
        let elapsed = started.elapsed();
        bar.finish_and_clear();
        let results = results.map_err(|error| BadInput(error.to_string()))?;

        self.output.write_flows(&scenario.setups, &results)?;
        self.output.deliver(&results)?;
        warn(&unfinished_jobs(&scenario, &results));
        let packets = results
            .runs
            .iter()
            .flat_map(Run::seeds)
            .map(|run| run.summary.packets)
            .sum::<u64>() as f64;
        let (count, rate) = (
            units::number(packets),
            units::number(packets / elapsed.as_secs_f64()),
        );
        let (time, threads) = (units::nanos(elapsed.as_nanos() as u64), jobs.get());
        let threads = if threads == 1 {
            "one thread".to_owned()
        } else {
            format!("{threads} threads")
        };
        Ok(writeln!(
            std::io::stderr(),
            "Measured {count} packets in {time} on {threads}: {rate} a second."
        )?)
    }

    /// As many of the jobs as `memory` has room for.
    fn jobs_that_fit(&self, scenario: &Scenario, memory: Bytes) -> Result<NonZeroUsize, BadInput> {
        let footprints = || scenario.setups.iter().map(Footprint::of);
        let results = Bytes(footprints().map(|footprint| footprint.results.0).sum());
        let running = footprints()
            .map(|footprint| footprint.running)
            .max()
            .unwrap_or_default();
        let cores = std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        let wanted = self
            .jobs
            .unwrap_or(cores)
            .get()
            .min(scenario.setups.iter().flat_map(Setup::seeds).count());
        let room = (memory - results).0 / running.0.max(1);
        NonZeroUsize::new(wanted.min(room as usize)).ok_or_else(|| {
            BadInput(format!(
                "{} may need {} of memory ({} for one run's buffer, links and flows, and {} for \
                 results), and {} is available; use a smaller buffer, shorter delays, or fewer \
                 runs or samples",
                shown(&self.scenario),
                units::bytes((running + results).0),
                units::bytes(running.0),
                units::bytes(results.0),
                units::bytes(memory.0),
            ))
        })
    }
}
