//! The `cellswitch` program.

#![forbid(unsafe_code)]

mod check;
mod commands;
mod control;
mod failure;
mod files;
mod folder;
mod lab;
mod logging;
mod metrics;
mod render;
mod replay;
mod reporting;
mod service;
mod sockets;
mod top;
mod watch;

use clap::Parser;
use std::io::Write;
use std::process::ExitCode;
use switch_dataplane::allocator::Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

fn main() -> ExitCode {
    let status = match commands::Cli::parse().run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => failure::report(&error),
    };
    let _ = logging::Stderr.flush();
    status
}
