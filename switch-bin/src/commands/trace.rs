//! `cellswitch trace`.

use super::streaming::{Until, say};
use crate::control::request::Request;
use crate::control::{Stream, Update};
use crate::watch::{Journey, Journeys};
use std::io::{BufWriter, Write};
use std::path::Path;

#[derive(clap::Args)]
pub struct Args {
    /// How many packets to explain
    #[arg(value_name = "N", default_value_t = 10)]
    packets: u32,
    /// The same as N
    #[arg(short, long, value_name = "N", conflicts_with = "packets")]
    count: Option<u32>,
    /// Trace only what arrives on this port; may be repeated
    #[arg(short, long = "port", value_name = "NAME")]
    ports: Vec<String>,
    /// Print each packet as one line of JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    until: Until,
}

impl Args {
    pub fn run(self, socket: &Path) -> anyhow::Result<()> {
        let (ports, count) = (self.ports.clone(), self.count.unwrap_or(self.packets));
        let request = Request::Trace { ports, count };
        let mut stream = Stream::open(socket, &request, self.until.duration())?;
        say("Tracing; Ctrl-C stops.");
        let mut out = BufWriter::new(std::io::stdout().lock());
        let mut journeys = Journeys::default();
        let (mut finished, mut missed) = (0, 0);
        while finished < count
            && let Some(update) = stream.next()?
        {
            match update {
                Update::Item(step) => {
                    if let Some(journey) = journeys.add(step) {
                        self.print(&mut out, &journey)?;
                        finished += 1;
                    }
                }
                Update::Missed(steps) => {
                    // A packet whose last step was missed would be awaited for ever.
                    missed += steps;
                    stream.end();
                }
                Update::Idle => out.flush()?,
            }
        }
        for journey in journeys.unfinished() {
            self.print(&mut out, &journey)?;
        }
        out.flush()?;
        if missed > 0 {
            say(&format!(
                "{missed} steps were missed, so the trace ended early; trace fewer packets."
            ));
        }
        Ok(())
    }

    fn print(&self, out: &mut impl Write, journey: &Journey) -> anyhow::Result<()> {
        match self.json {
            true => writeln!(out, "{}", serde_json::to_string(&journey.steps)?)?,
            false => writeln!(out, "{journey}")?,
        }
        Ok(())
    }
}
