//! Text for people: tables that fit a terminal of 80 columns, and rounded quantities.

pub mod acls;
pub mod devices;
pub mod drops;
pub mod forwarding;
pub mod pfc;
pub mod pools;
pub mod stats;
mod table;
pub mod units;
pub mod warnings;
pub mod workers;

pub use table::{Table, plain};
