//! Sends logs to standard error.

mod queue;

pub use queue::{Stderr, start as never_block};

use switch_config::BadInput;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// The filters for no `-v`, one and two.
const LEVELS: [&str; 3] = ["info,dpdk=warn", "debug,dpdk=info", "trace"];

/// The options that every command has.
#[derive(clap::Args)]
pub struct Args {
    /// Log more; -vv logs everything. CELLSWITCH_LOG sets a filter, such as "warn,dpdk=debug"
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    verbose: u8,
}

impl Args {
    pub fn start_logging(&self) -> Result<(), BadInput> {
        let filter = match std::env::var("CELLSWITCH_LOG") {
            Ok(filter) if self.verbose == 0 && !filter.is_empty() => filter,
            _ => LEVELS[usize::from(self.verbose).min(LEVELS.len() - 1)].to_owned(),
        };
        let filter: Targets = filter.parse().map_err(|_| {
            BadInput(format!(
                "CELLSWITCH_LOG is {filter:?}, which is not a filter; \
                 write a level (error, warn, info, debug or trace), or a list such as \"warn,dpdk=debug\""
            ))
        })?;
        let lines = tracing_subscriber::fmt::layer()
            .with_writer(|| Stderr)
            .with_target(false)
            .log_internal_errors(false);
        tracing_subscriber::registry()
            .with(lines)
            .with(filter)
            .init();
        Ok(())
    }
}
