//! `cellswitch top`.

use crate::control::ask;
use crate::control::request::{Request, Subject};
use crate::failure::BadInput;
use crate::top::{Input, Sample, Screen, View};
use std::io::{IsTerminal, Write};
use std::path::Path;
use std::time::{Duration, Instant};
use switch_config::Nanos;

const SHORTEST: Duration = Duration::from_millis(50);
const LONGEST: Duration = Duration::from_secs(3600);

/// The first view comes after this long at most.
const FIRST: Duration = Duration::from_millis(200);

#[derive(clap::Args)]
pub struct Args {
    /// The time between updates, over which rates are measured
    #[arg(short, long, value_name = "TIME", default_value = "1s")]
    interval: Nanos,
    /// Print one view as plain text and exit; the default when the output is not a terminal
    #[arg(long)]
    once: bool,
}

impl Args {
    pub fn run(self, socket: &Path) -> anyhow::Result<()> {
        let interval = Duration::from_nanos(self.interval.0);
        if !(SHORTEST..=LONGEST).contains(&interval) {
            anyhow::bail!(BadInput(format!(
                "--interval must be from {SHORTEST:?} to {LONGEST:?}"
            )));
        }
        let once = self.once || !std::io::stdout().is_terminal();
        let before = sample(socket)?;
        std::thread::sleep(if once { interval } else { interval.min(FIRST) });
        let view = View::new(before, sample(socket)?);
        if !once {
            return follow(view, socket, interval);
        }
        for line in view.lines(80, usize::MAX) {
            writeln!(std::io::stdout(), "{}", line.text)?;
        }
        Ok(())
    }
}

fn follow(mut view: View, socket: &Path, interval: Duration) -> anyhow::Result<()> {
    let screen = Screen::open()?;
    let mut due = Instant::now() + interval;
    screen.draw(&view)?;
    loop {
        match screen.input(due.saturating_duration_since(Instant::now()))? {
            Some(Input::Quit) => return Ok(()),
            Some(Input::Scroll(rows)) => view.scroll(rows),
            Some(Input::Resize) => {}
            None if Instant::now() < due => continue,
            None => {
                view.update(sample(socket)?);
                due = Instant::now() + interval;
            }
        }
        screen.draw(&view)?;
    }
}

fn sample(socket: &Path) -> anyhow::Result<Sample> {
    let stats = ask(socket, &Request::Show { what: Subject::All })?;
    let taken = Instant::now();
    Ok(Sample { stats, taken })
}
