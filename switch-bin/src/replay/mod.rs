//! What `replay` tells its user. The replay itself is [`switch_sim::replay`].

mod advice;
mod commentary;
mod leftovers;
mod progress;
mod summary;

pub use commentary::Commentary;
pub use leftovers::Leftovers;
pub use summary::{summary, warnings};
