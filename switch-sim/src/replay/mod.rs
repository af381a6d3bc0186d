//! Runs captures through the engine in virtual time.
//!
//! Each [`Input`] names a capture, [`Arrivals`] merges them into one time line, and [`run`] writes
//! what each port sends.

mod arrivals;
mod capture;
mod error;
mod hosts;
mod input;
mod oversize;
mod same_port;
mod wires;

pub use arrivals::{Arrivals, Feed, Options};
pub use capture::{Capture, FileId, Source, Tally};
pub use error::{InputError, ReplayError};
pub use input::Input;
pub use oversize::Oversize;
pub use same_port::SamePort;
pub use wires::{Observer, holds_exactly};

use crate::results::ReplayRecording;
use std::io::Write;
use std::sync::Arc;
use switch_config::Config;
use switch_core::VirtualSwitch;
use switch_core::stats::Stats;
use wires::Wires;

/// Delivers every arrival, and then runs until the queues are empty. Each port's frames go to its
/// entry of `captures`, as pcap. Neither `observer` nor `recording` changes the outcome.
pub fn run(
    config: &Arc<Config>,
    arrivals: &mut Arrivals,
    captures: Vec<impl Write>,
    observer: impl Observer,
    mut recording: Option<&mut ReplayRecording>,
) -> Result<Stats, ReplayError> {
    let mut switch = VirtualSwitch::new(Arc::clone(config));
    let mut wires = Wires::new(captures, arrivals.origin(), observer)?;
    let held = arrivals.held.clone();
    let hold = |switch: &mut VirtualSwitch<_>, wires: &mut Wires<_, _>, is_held| {
        for &port in &held {
            switch.control(wires, |it| it.set_held(port, is_held));
        }
    };
    hold(&mut switch, &mut wires, true);
    while let Some(arrival) = arrivals.pop()? {
        if let Some(recording) = &mut recording {
            recording.advance(&mut switch, arrival.time, &mut wires);
        }
        switch.receive(arrival.port, arrival.frame, arrival.time, &mut wires);
        wires.check()?;
        wires.observer.delivered(|| arrivals.share_read());
    }
    hold(&mut switch, &mut wires, false);
    match recording {
        Some(recording) => recording.drain(&mut switch, &mut wires),
        None => switch.drain(&mut wires),
    }
    wires.finish()?;
    Ok(switch.stats())
}
