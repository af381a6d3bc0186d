//! `cellswitch check`.

use crate::check::{Options, Report, RoundTrips};
use crate::failure::BadInput;
use crate::files::{load_config, shown, warn};
use std::io::Write;
use std::path::PathBuf;
use switch_config::{Nanos, Rate, limits};

#[derive(clap::Args)]
pub struct Args {
    /// The configuration file
    config: PathBuf,
    /// Recommend dynamic ECN's settings for this round-trip time, such as 100us
    #[arg(long, value_name = "TIME", value_parser = round_trip)]
    rtt: Option<Nanos>,
    /// The shortest round-trip time, which sizes the floor [default: a tenth of --rtt]
    #[arg(long, value_name = "TIME", requires = "rtt", value_parser = round_trip)]
    min_rtt: Option<Nanos>,
    /// Recommend a lossless class for RoCE: Kmin, Kmax, Pmax, alpha and headroom
    #[arg(long)]
    roce: bool,
    /// The longest cable, which sizes the headroom, such as 100m or 2km
    #[arg(long, value_name = "LENGTH", requires = "roce", value_parser = metres, default_value = "100m")]
    cable: u32,
    /// The number of senders in an incast, for --roce and as a row in each table [default: all other ports]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..))]
    fan_in: Option<u8>,
    /// Explain each row of the tables with a bar and a sentence
    #[arg(long, conflicts_with = "json")]
    explain: bool,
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
        if self.roce && loaded.config.has_pools() {
            let message = "--roce advises on one shared buffer, and this file has [pools]; \
                           leave it out to see where each group pauses";
            return Err(BadInput(message.into()).into());
        }
        for port in &mut loaded.config.ports {
            port.speed = port.speed.or(self.speed);
        }
        let round_trips = self.rtt.map(|rtt| RoundTrips::new(rtt, self.min_rtt));
        let options = Options {
            round_trips: round_trips.transpose()?,
            fan_in: self.fan_in.map(usize::from),
            roce_cable: self.roce.then_some(self.cable),
            explain: self.explain,
        };
        let report = Report::new(loaded, options);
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

fn metres(text: &str) -> Result<u32, String> {
    let number = text.trim().trim_end_matches('m');
    let (number, scale) = number
        .strip_suffix('k')
        .map_or((number, 1.0), |number| (number, 1000.0));
    let metres = number
        .trim()
        .parse::<f64>()
        .ok()
        .map(|number| number * scale);
    let metres =
        metres.filter(|metres| (0.0..=1e6).contains(metres) && !text.trim().ends_with("mm"));
    metres
        .map(|metres| metres.ceil() as u32)
        .ok_or_else(|| "write a length of up to 1000km, such as 100m".into())
}

pub fn speed(text: &str) -> Result<Rate, String> {
    within(text, &limits::SPEED)
}

pub fn within<T>(text: &str, range: &std::ops::RangeInclusive<T>) -> Result<T, String>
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
