//! `cellswitch trace`.

use super::streaming::{Until, say};
use crate::control::request::{Request, TraceFilter};
use crate::control::{Stream, Update};
use crate::watch::{self, Journey, Journeys};
use std::io::{BufWriter, Write};
use std::path::Path;
use switch_config::IP_PROTOCOLS;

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
    /// Trace only packets that are given this class
    #[arg(long, value_parser = clap::value_parser!(u8).range(..8))]
    class: Option<u8>,
    /// Trace only packets from or to this IP address, prefix or MAC address
    #[arg(long, value_parser = address)]
    address: Option<String>,
    /// Trace only this IP protocol: a number, or a name such as tcp
    #[arg(long, value_parser = protocol)]
    protocol: Option<u8>,
    /// Trace only packets from or to this TCP, UDP or SCTP port
    #[arg(long, value_name = "NUMBER")]
    l4_port: Option<u16>,
    /// Trace only packets that are dropped
    #[arg(long)]
    drops: bool,
    /// Print each packet as one line of JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    until: Until,
}

impl Args {
    pub fn run(self, socket: &Path) -> anyhow::Result<()> {
        let (ports, count) = (self.ports.clone(), self.count.unwrap_or(self.packets));
        let filter = self.filter();
        let request = Request::Trace {
            ports,
            count,
            filter,
        };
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
        if stream.untraced > 0 {
            say(&format!(
                "{} packets came too fast to be followed, and may have matched; \
                 narrow the trace with --port, --address, --protocol or --l4-port.",
                stream.untraced
            ));
        }
        Ok(())
    }

    fn filter(&self) -> Option<TraceFilter> {
        let filter = TraceFilter {
            class: self.class,
            address: self.address.clone(),
            protocol: self.protocol,
            l4_port: self.l4_port,
            drops: self.drops,
        };
        (filter != TraceFilter::default()).then_some(filter)
    }

    fn print(&self, out: &mut impl Write, journey: &Journey) -> anyhow::Result<()> {
        match self.json {
            true => writeln!(out, "{}", serde_json::to_string(&journey.steps)?)?,
            false => writeln!(out, "{journey}")?,
        }
        Ok(())
    }
}

fn address(text: &str) -> Result<String, String> {
    watch::address(text).map(|_| text.into())
}

fn protocol(text: &str) -> Result<u8, String> {
    let mut known = IP_PROTOCOLS.iter();
    match known.find(|(name, _)| name.eq_ignore_ascii_case(text)) {
        Some(&(_, number)) => Ok(number),
        None => text.parse().map_err(|_| {
            let names = IP_PROTOCOLS.map(|(name, _)| name).join(", ");
            format!("write a number from 0 to 255, or one of {names}")
        }),
    }
}
