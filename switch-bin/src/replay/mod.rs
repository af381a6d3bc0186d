//! What `replay` tells its user. The replay itself is [`switch_sim::replay`].

mod commentary;
mod progress;
mod summary;

pub use commentary::Commentary;
pub use summary::{summary, warnings};
