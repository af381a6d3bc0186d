//! What `replay` tells its user. The replay itself is [`switch_sim::replay`].

mod advice;
mod leftovers;
mod printer;
mod progress;
mod summary;

pub use leftovers::Leftovers;
pub use printer::Printer;
pub use summary::{summary, warnings};
