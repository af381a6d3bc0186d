//! cellswitch's configuration, parsed once into values that cannot be invalid.

#![forbid(unsafe_code)]

mod ids;
mod model;
mod quantity;

pub use ids::*;
pub use model::*;
pub use quantity::*;
