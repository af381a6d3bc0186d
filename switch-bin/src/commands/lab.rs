//! `cellswitch lab`.

use super::sim::{change, unfinished_jobs};
use crate::failure::BadInput;
use crate::files::warn;
use crate::lab::{self, Lab};
use crate::reporting::Output;
use std::io::Write;
use std::path::{Path, PathBuf};
use switch_sim::Scenario;
use switch_sim::results::Results;
use switch_sim::setup::Scale;

const BUILT_IN: &str = include_str!("../../../configs/scenarios/demo.toml");

#[derive(clap::Args)]
#[command(mut_arg("out", |out| out.required(false).default_value("lab-results")))]
pub struct Args {
    /// A scenario, as for `sim` [default: a built-in incast, under five ways to manage the buffer]
    scenario: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
    /// Change a key in every run, such as duration=10s
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = change)]
    changes: Vec<(String, String)>,
    /// Divide rates by N [default: just enough for two cores to keep up]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1_000_000_000))]
    scale: Option<u64>,
    /// Divide buffers, thresholds and flow sizes by N [default: chosen to suit the rates]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1_000_000_000))]
    scale_sizes: Option<u64>,
    /// Build the first run's network and open a shell in it, without starting traffic
    #[arg(long)]
    shell: bool,
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        let scenario = match &self.scenario {
            Some(path) => Scenario::load(path, &self.changes),
            None => Scenario::parse(Path::new("the built-in scenario"), BUILT_IN, &self.changes),
        };
        let mut scenario = scenario.map_err(|error| BadInput(error.to_string()))?;
        scenario
            .setups
            .truncate(if self.shell { 1 } else { usize::MAX });
        scenario.setups.iter().try_for_each(lab::check)?;
        let scale = Scale::for_all(&scenario.setups, self.scale, self.scale_sizes);
        for setup in &mut scenario.setups {
            *setup = scale.apply(setup).map_err(|error| {
                let (key, cause) = (error.key.unwrap_or_default(), error.message);
                BadInput(format!(
                    "{} But then {key}: {cause}. Or give a smaller --scale or --scale-sizes",
                    stated(scale)
                ))
            })?;
            if !self.shell {
                lab::check_duration(setup)?;
            }
        }
        if !lab::is_inside() {
            if !self.shell {
                self.output.prepare(self.scenario.as_slice())?;
            }
            let out = std::path::absolute(self.output.folder())?;
            return lab::enter(self.scenario.iter().chain([&out]).map(PathBuf::as_path));
        }

        lab::prepare_namespaces()?;
        warn(&scenario.warnings);
        warn(&lab::differences(&scenario.setups));
        let mut out = std::io::stdout();
        writeln!(
            out,
            "{}\n{}",
            switch_config::printable(&scenario.title),
            stated(scale)
        )?;
        if self.shell {
            return Lab::build(&scenario.setups[0])?.shell();
        }
        let tcp = lab::congestion_control();
        let senders = format!("Every flow is Linux's TCP, with {tcp}.");
        writeln!(out, "{senders}\n")?;
        let mut runs = Vec::new();
        for (number, setup) in (1..).zip(&scenario.setups) {
            let (count, name) = (scenario.setups.len(), switch_config::printable(&setup.name));
            writeln!(
                std::io::stderr(),
                "Run {number} of {count}, for {}: {name}",
                setup.duration
            )?;
            let lab = Lab::build(setup)?;
            runs.push(lab.run(tcp)?);
            lab.remove()?;
        }
        let description = format!("{}\n\n{} {senders}", scenario.description, stated(scale));
        let results = Results::new(&scenario.title, description.trim(), runs);
        self.output.write_flows(&scenario.setups, &results)?;
        self.output.deliver(&results)?;
        warn(&unfinished_jobs(&scenario, &results));
        Ok(())
    }
}

fn stated(Scale { rates, sizes }: Scale) -> String {
    if (rates, sizes) == (1, 1) {
        return "The scale factor is 1: rates, buffers, thresholds and times are the scenario's own.".into();
    }
    format!(
        "Scaled down: rates are divided by {rates}, and buffers, thresholds and flow sizes by {sizes}; \
         delays and other times are multiplied by {}. All figures are as measured, after scaling.",
        rates as f64 / sizes as f64
    )
}
