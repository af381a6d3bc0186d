//! `top`: a live view of the buffer, the ports and the busy queues.

mod gauge;
mod screen;
mod view;

pub use screen::{Input, Screen};
pub use view::{Sample, View};
