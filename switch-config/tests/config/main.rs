//! Configurations as users write them.

mod changes;
mod defaults;
mod errors;
mod files;
mod round_trip;
mod units;
mod warnings;

use switch_config::{Config, Loaded};

/// A file of version 1 with every key. It must load for ever, so it is never edited.
const VERSION_1: &str = include_str!("version-1.toml");

const PORTS: &str = "[[ports]]\nname = 'a'\nspeed = '10G'\n[[ports]]\nname = 'b'\n";

/// Loads `text` followed by two ports: `a` at 10 Gb/s and `b` with no speed.
fn load(text: &str) -> Loaded {
    Config::parse(&format!("{text}\n{PORTS}")).unwrap_or_else(|error| panic!("{text}\n{error}"))
}

fn every_key() -> Config {
    Config::parse(VERSION_1).unwrap().config
}
