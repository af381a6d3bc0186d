//! `cellswitch events`.

use super::streaming::{Until, say};
use crate::control::request::Request;
use crate::control::{Stream, Update};
use crate::watch::EventLine;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

#[derive(clap::Args)]
pub struct Args {
    /// Print one JSON object per line
    #[arg(long)]
    json: bool,
    /// Stop after this many events
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    #[command(flatten)]
    until: Until,
}

impl Args {
    pub fn run(self, socket: &Path) -> anyhow::Result<()> {
        let mut stream = Stream::open(socket, &Request::Events {}, self.until.duration())?;
        let start = UNIX_EPOCH + Duration::from_nanos(stream.opened.start_unix_ns);
        say("Watching for events; Ctrl-C stops.");
        let mut out = BufWriter::new(std::io::stdout().lock());
        let mut seen = 0;
        while Some(seen) != self.count
            && let Some(update) = stream.next::<EventLine>()?
        {
            seen += u64::from(matches!(update, Update::Item(_)));
            match update {
                Update::Item(event) if self.json => {
                    writeln!(out, "{}", serde_json::to_string(&event)?)?
                }
                Update::Item(event) => {
                    let time = start + Duration::from_nanos(event.time_ns);
                    writeln!(out, "{}  {event}", humantime::format_rfc3339_micros(time))?;
                }
                Update::Missed(count) if self.json => writeln!(out, r#"{{"missed":{count}}}"#)?,
                Update::Missed(count) => writeln!(out, "{count} events were missed")?,
                Update::Idle => out.flush()?,
            }
        }
        Ok(out.flush()?)
    }
}
