//! cellswitch's engine in virtual time, fed by modelled hosts or by captures ([`replay`]), and the
//! report of any run.
//!
//! A [`Scenario`] is read into one [`Setup`] for each run, [`run_all`] turns those into
//! [`results::Results`], and [`report`] draws them. A replay or a live switch gives results of the
//! same form through [`results::ReplayRecording`] and [`results::LiveRecording`].

#![forbid(unsafe_code)]

mod network;
mod path;
pub mod replay;
pub mod report;
pub mod results;
mod run;
mod scenario;
mod senders;
pub mod setup;
mod transport;

pub use run::{Footprint, LabFlow, LabRun, RunError, run, run_all};
pub use scenario::keys;
pub use setup::{Scenario, Setup};

/// The items in the order in which each first comes.
fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().fold(Vec::new(), |mut seen, item| {
        if !seen.contains(&item) {
            seen.push(item);
        }
        seen
    })
}
