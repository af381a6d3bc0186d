//! cellswitch's configuration, parsed once into values that cannot be invalid.
//!
//! A key passes these modules in order. `model`, `read` and `write` are each divided by subject.
//!
//! | Module | Step |
//! |---|---|
//! | `file`, `document` | A [`ConfigFile`] becomes a [`Document`], whose values know their lines |
//! | `keys` | Lists the keys of each table, and so refuses any other |
//! | `read` | Checks each value and fills in its default, which gives the `model`, a [`Config`] |
//! | `rules` | Checks what spans several tables, and warns |
//! | `derived`, `qos`, `marking` | Work out each queue's settings, which the engine compiles |
//! | `write` | Prints a [`Config`] as TOML again |
//! | `change`, `restart` | Apply `set` by writing, editing and reading; name what needs a restart |

#![forbid(unsafe_code)]

mod change;
mod derived;
mod document;
mod error;
mod file;
mod ids;
mod keys;
pub mod limits;
mod marking;
mod model;
mod notation;
mod prediction;
mod qos;
mod quantity;
mod read;
mod restart;
mod rules;
pub mod sonic;
mod subnets;
mod units;
mod warnings;
mod write;

pub use derived::{Committed, file_stem};
pub use document::{Document, Fraction, FromNode, Node, Table, TextFile, decode_text};
pub use error::{BadInput, Error, did_you_mean, printable};
pub use file::ConfigFile;
pub use ids::*;
pub use marking::EcnRule;
pub use model::*;
pub use prediction::{Congestion, FirstMark, Incast, Predictor};
pub use qos::{Group, PoolParts, number_list};
pub use quantity::*;
pub use read::{IP_PROTOCOLS, Loaded};
