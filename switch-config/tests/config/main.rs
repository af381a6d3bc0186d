//! Configurations as users write them.

mod changes;
mod defaults;
mod errors;
mod files;
mod long_lists;
mod pools;
mod port_ranges;
mod round_trip;
mod routes_file;
mod sonic;
mod units;
mod warnings;

use switch_config::{Config, Loaded};

/// A file of version 1 with every key. It must load for ever, so it is never edited.
const VERSION_1: &str = include_str!("version-1.toml");

const PORTS: &str = "[[ports]]\nname = 'a'\nspeed = '10G'\n[[ports]]\nname = 'b'\n";

/// A router with two subnets, on ports `a` and `b`.
const ROUTER: &str = "\
[[ports]]\nname = 'a'\n[[ports]]\nname = 'b'
[[interfaces]]\nport = 'a'\naddresses = ['198.18.0.1/24', '2001:db8::1/64']
[[interfaces]]\nport = 'b'\naddresses = ['198.18.1.1/24', '198.18.2.0/31']
";

/// Loads `text` followed by two ports: `a` at 10 Gb/s and `b` with no speed.
fn load(text: &str) -> Loaded {
    Config::parse(&format!("{text}\n{PORTS}")).unwrap_or_else(|error| panic!("{text}\n{error}"))
}

fn every_key() -> Config {
    Config::parse(VERSION_1).unwrap().config
}
