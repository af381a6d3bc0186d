//! `cellswitch check`.

use crate::check::{Question, Report};
use crate::files::{load_config, shown, warn};
use std::io::Write;
use std::path::PathBuf;
use switch_config::{Nanos, Rate, limits};

#[derive(clap::Args)]
pub struct Args {
    /// The configuration file
    config: PathBuf,
    /// Recommend dynamic ECN's offset and floor for this round-trip time, such as 100us
    #[arg(long, value_name = "TIME", value_parser = round_trip)]
    rtt: Option<Nanos>,
    /// The shortest round trip, which sizes the floor [default: a tenth of --rtt]
    #[arg(long, value_name = "TIME", requires = "rtt", value_parser = round_trip)]
    min_rtt: Option<Nanos>,
    /// The speed to assume for ports that have none, such as 25Gbps
    #[arg(long, value_name = "RATE", value_parser = speed)]
    speed: Option<Rate>,
    /// Print JSON, for scripts
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        let mut loaded = load_config(&self.config)?;
        warn(&loaded.warnings);
        for port in &mut loaded.config.ports {
            port.speed = port.speed.or(self.speed);
        }
        let question = self
            .rtt
            .map(|rtt| Question::new(rtt, self.min_rtt))
            .transpose()?;
        let report = Report::new(loaded, question);
        let text = match self.json {
            true => serde_json::to_string_pretty(&report)? + "\n",
            false => format!("{} is valid.\n\n{report}", shown(&self.config)),
        };
        Ok(std::io::stdout().write_all(text.as_bytes())?)
    }
}

fn round_trip(text: &str) -> Result<Nanos, String> {
    within(text, &(Nanos(1)..=Nanos(60_000_000_000)))
}

fn speed(text: &str) -> Result<Rate, String> {
    within(text, &limits::SPEED)
}

fn within<T>(text: &str, range: &std::ops::RangeInclusive<T>) -> Result<T, String>
where
    T: std::str::FromStr<Err = String> + PartialOrd + std::fmt::Display,
{
    let value = Some(text.parse()?).filter(|value| range.contains(value));
    value.ok_or_else(|| {
        format!(
            "it is out of range; write {} to {}",
            range.start(),
            range.end()
        )
    })
}
