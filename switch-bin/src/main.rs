//! The `cellswitch` program.

mod allocator;
mod check;
mod commands;
mod control;
mod dataplane;
mod device;
mod dpdk;
mod failure;
mod files;
mod logging;
mod memory;
mod metrics;
mod os;
mod render;
mod replay;
mod reporting;
mod service;
mod sockets;
mod top;
mod watch;

use clap::Parser;
use std::process::ExitCode;

fn main() -> ExitCode {
    match commands::Cli::parse().run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => failure::report(&error),
    }
}
