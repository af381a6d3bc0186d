//! cellswitch's configuration, parsed once into values that cannot be invalid.
//!
//! A [`ConfigFile`] becomes a [`Document`], `read` turns its tables into the model, and `rules` checks
//! what spans several tables.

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
