//! What `events`, `capture` and `trace` have in common.

use std::io::Write;
use std::time::Duration;
use switch_config::Nanos;

#[derive(clap::Args)]
pub struct Until {
    /// Stop after this long, such as 10s or 500ms
    #[arg(short, long, value_name = "TIME")]
    duration: Option<Nanos>,
}

impl Until {
    pub fn duration(&self) -> Option<Duration> {
        self.duration.map(|nanos| Duration::from_nanos(nanos.0))
    }
}

/// Tells the user how the stream is going, on standard error, which may be closed.
pub fn say(news: &str) {
    let _ = writeln!(std::io::stderr(), "{news}");
}
