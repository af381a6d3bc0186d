//! `cellswitch run`: runs the switch in the foreground. This thread serves the control socket, the
//! metrics and signals, in turn; the workers never wait for it.

use crate::control::{Operator, Server, socket_path};
use crate::files::load_config;
use crate::metrics::{self, Endpoint};
use crate::service::{self, Signals};
use nix::poll::{PollTimeout, poll};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use switch_config::Loaded;
use switch_dataplane::Dataplane;

#[derive(clap::Args)]
pub struct Args {
    /// The configuration file
    config: PathBuf,
}

impl Args {
    /// `socket` is the path from the command line, if there is one.
    pub fn run(self, socket: Option<&Path>) -> anyhow::Result<()> {
        crate::logging::never_block()?;
        let signals = Signals::catch()?;
        let Loaded {
            config, warnings, ..
        } = load_config(&self.config)?;
        warnings
            .iter()
            .for_each(|warning| tracing::warn!("{warning}"));

        // A switch that must not start finds that out here, before it has touched a device.
        let for_clients = switch_dataplane::files::reserve(&config)?;
        let for_scrapes = config.control.metrics.map_or(0, |_| for_clients / 4);
        signals.listen()?;
        let socket = socket_path(socket.or(config.control.socket.as_deref()));
        let mut server = Server::listen(
            &socket,
            config.control.group.as_deref(),
            for_clients - for_scrapes,
        )?;
        let bind = |address| Endpoint::bind(address, for_scrapes);
        let mut endpoint = config.control.metrics.map(bind).transpose()?;

        let ports = config.ports.len();
        let dataplane = Dataplane::start(Arc::new(config), server.collector())?;
        let operator = Operator::new(dataplane, self.config);
        switch_dataplane::allocator::release_free_memory();
        tracing::info!("forwarding between {ports} ports; the control socket is {socket:?}");
        service::notify_ready();
        serve(&operator, &mut server, endpoint.as_mut(), &signals);
        service::notify_stopping();
        // The devices are closed first, so that the next switch cannot start on them too soon.
        drop(operator);
        Ok(())
    }
}

fn serve(
    operator: &Operator,
    server: &mut Server,
    mut endpoint: Option<&mut Endpoint>,
    signals: &Signals,
) {
    let page = || metrics::render(&operator.dataplane().read(|switch| switch.stats()));
    while !signals.stop_asked() {
        if signals.take_reload() {
            service::notify_reloading();
            // The outcome is logged, and a refusal leaves the switch as it was.
            let _ = operator.reload(None);
            service::notify_ready();
        }
        let mut pause = server.turn(operator);
        if endpoint
            .as_mut()
            .is_some_and(|endpoint| endpoint.turn(page))
        {
            pause = Duration::ZERO;
        }
        let scrapes = endpoint.iter().flat_map(|endpoint| endpoint.interests());
        let mut fds: Vec<_> = server
            .interests()
            .chain(scrapes)
            .chain(signals.interest())
            .collect();
        // A wait that is interrupted is only a short one.
        let _ = poll(
            &mut fds,
            PollTimeout::try_from(pause).unwrap_or(PollTimeout::MAX),
        );
    }
}
