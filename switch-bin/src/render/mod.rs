//! Text for people: tables that fit a terminal of 80 columns, and rounded quantities.

pub mod drops;
pub mod forwarding;
pub mod stats;
mod table;
pub mod units;
pub mod workers;

pub use table::{Table, plain};
