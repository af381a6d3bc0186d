//! Runs captures through the engine in virtual time.

mod arrivals;
mod capture;
mod hosts;
mod input;
mod output;
mod progress;
mod summary;
mod tracer;
mod wires;

pub use arrivals::Arrivals;
pub use capture::FileId;
pub use input::Input;
pub use output::Output;
pub use summary::{summary, warnings};
pub use wires::Wires;

use progress::Progress;
use std::sync::Arc;
use switch_config::Config;
use switch_core::VirtualSwitch;
use switch_core::stats::Stats;
use switch_sim::results::ReplayRecording;

/// Delivers every arrival, and then runs until the queues are empty. A `recording` changes nothing.
pub fn run(
    config: &Arc<Config>,
    arrivals: &mut Arrivals,
    wires: &mut Wires,
    mut recording: Option<&mut ReplayRecording>,
) -> anyhow::Result<Stats> {
    let mut switch = VirtualSwitch::new(Arc::clone(config));
    let mut progress = Progress::new();
    while let Some(arrival) = arrivals.pop()? {
        if let Some(recording) = &mut recording {
            recording.advance(&mut switch, arrival.time, wires);
        }
        switch.receive(arrival.port, arrival.frame, arrival.time, wires);
        wires.check()?;
        progress.count_frame(|| arrivals.share_read());
    }
    match recording {
        Some(recording) => recording.drain(&mut switch, wires),
        None => switch.drain(wires),
    }
    wires.flush()?;
    Ok(switch.stats())
}
