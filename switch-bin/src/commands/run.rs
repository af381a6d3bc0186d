//! `cellswitch run`: runs the switch in the foreground.

use crate::dataplane::Dataplane;
use crate::files::load_config;
use crate::watch::Collector;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use std::path::PathBuf;
use std::sync::Arc;

#[derive(clap::Args)]
pub struct Args {
    /// The configuration file
    config: PathBuf,
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        let config = Arc::new(load_config(&self.config)?.config);
        let mut signals = Signals::new([SIGINT, SIGTERM])?;
        let dataplane = Dataplane::start(config.clone(), &mut Collector::default())?;
        tracing::info!("forwarding between {} ports", config.ports.len());
        signals.forever().next();
        drop(dataplane);
        Ok(())
    }
}
