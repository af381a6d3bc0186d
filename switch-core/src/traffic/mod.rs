//! The traffic manager's mechanisms. Each is a small type with its own settings and state, and
//! returns a verdict for a stage to act on.

pub mod abm;
pub mod aging;
mod average;
pub mod cable;
pub mod cells;
pub mod classes;
pub mod deadlines;
pub mod dualq;
pub mod ecn;
pub mod groups;
pub mod pfc;
pub mod pool;
pub mod port;
pub mod preempt;
pub mod queue;
pub mod scheduler;
pub mod settings;
pub mod shaper;
pub mod signal;
pub mod store;
mod tournament;
pub mod trim;
pub mod wred;

pub use shaper::Clock;
