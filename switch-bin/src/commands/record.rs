//! `cellswitch record`.

use crate::control::ask;
use crate::control::request::{Request, Subject};
use crate::reporting::Output;
use anyhow::{Context, ensure};
use signal_hook::consts::{SIGINT, SIGTERM};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use switch_config::{Config, Nanos};
use switch_core::stats::Stats;
use switch_sim::results::{LiveRecording, Results};

const SAMPLES: u64 = 400;
/// The pause between two readings. Shorter ones would cost the switch's control thread dearly.
const PAUSE: Duration = Duration::from_millis(5);

#[derive(clap::Args)]
pub struct Args {
    /// How long to record. Ctrl-C ends the recording early and saves it
    #[arg(long = "for", value_name = "TIME", default_value = "10s")]
    duration: Nanos,
    /// The run's name in tables and plots
    #[arg(long, default_value = "live")]
    name: String,
    #[command(flatten)]
    output: Output,
}

impl Args {
    pub fn run(self, socket: &Path) -> anyhow::Result<()> {
        let text: String = ask(
            socket,
            &Request::Show {
                what: Subject::Config,
            },
        )?;
        let config = Config::parse(&text)
            .context("cannot read the switch's configuration")?
            .config;
        self.output.prepare(&[])?;
        let interrupted = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, interrupted.clone())?;
        }
        let ports = config.ports.len();
        let read = || {
            let stats: Stats = ask(socket, &Request::Show { what: Subject::All })?;
            ensure!(
                stats.ports.len() == ports,
                "another switch has taken over the socket"
            );
            Ok(stats)
        };

        let mut latest = read()?;
        let (started, mut now) = (Instant::now(), Nanos::ZERO);
        let interval = Nanos(self.duration.0 / SAMPLES);
        let mut recording = LiveRecording::new(Arc::new(config), latest.clone(), interval);
        let mut outcome = Ok(());
        while outcome.is_ok() && now < self.duration && !interrupted.load(Ordering::Relaxed) {
            std::thread::sleep(PAUSE);
            outcome = read().map(|stats| {
                (latest, now) = (stats, Nanos(started.elapsed().as_nanos() as u64));
                recording.add(now, &latest);
            });
        }
        let run = recording.finish(&self.name, now, latest);
        self.output
            .deliver(&Results::new("A running switch", "", vec![run]))?;
        outcome.context("the recording ended early")
    }
}
