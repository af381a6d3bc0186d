//! Makes the changes that clients and signals ask of the running switch.

use super::reply::Changed;
use super::request::{File, PortAction, RoutesFile};
use crate::failure::BadInput;
use crate::files::{load_config, shown};
use crate::render::plain;
use anyhow::ensure;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};
use switch_config::{Config, ConfigFile, Error, Loaded, Nanos, PortId, TextFile, printable};
use switch_dataplane::Dataplane;

pub struct Operator {
    dataplane: Dataplane,
    /// The file that the switch was started with.
    file: PathBuf,
}

impl Operator {
    pub fn new(dataplane: Dataplane, file: PathBuf) -> Self {
        Self { dataplane, file }
    }

    pub fn dataplane(&self) -> &Dataplane {
        &self.dataplane
    }

    pub(super) fn config(&self) -> Arc<Config> {
        self.dataplane.config()
    }

    /// The Unix time from which the engine's time counts.
    pub(super) fn start_unix_time(&self) -> Nanos {
        let now = SystemTime::now().duration_since(UNIX_EPOCH);
        Nanos(now.unwrap_or_default().as_nanos() as u64) - self.dataplane.now()
    }

    /// The ports with these names, each once; without names, every port.
    pub(super) fn ports(&self, names: &[String]) -> Result<Vec<PortId>, BadInput> {
        let config = self.config();
        let named = names.iter().map(|name| port_named(&config, name));
        let named = named.collect::<Result<Vec<_>, _>>()?;
        let all = (0..=u8::MAX).map(PortId).take(config.ports.len());
        Ok(all
            .filter(|port| named.is_empty() || named.contains(port))
            .collect())
    }

    pub(super) fn clear(&self) -> anyhow::Result<Changed> {
        self.dataplane.clear();
        tracing::debug!("counters cleared");
        Ok(Changed::default())
    }

    pub(super) fn port(&self, name: &str, action: PortAction) -> anyhow::Result<Changed> {
        let port = port_named(&self.config(), name)?;
        self.dataplane.apply(|switch| match action {
            PortAction::Up | PortAction::Down => switch.set_enabled(port, action == PortAction::Up),
            PortAction::Hold | PortAction::Release => {
                switch.set_held(port, action == PortAction::Hold)
            }
        });
        let done = match action {
            PortAction::Up => "brought up",
            PortAction::Down => "taken down",
            PortAction::Hold => "held",
            PortAction::Release => "released",
        };
        tracing::info!("port {}: {done} by the operator", plain(name));
        Ok(Changed::default())
    }

    /// Applies `file`, or else the switch's own file as it now is.
    pub fn reload(&self, file: Option<File>) -> anyhow::Result<Changed> {
        match file {
            Some(file) => {
                let what = format!("reload {}", printable(&file.name));
                self.change(&what, read_sent(file).map_err(bad_input))
            }
            None => self.change(
                &format!("reload {}", shown(&self.file)),
                self.read_own_file(),
            ),
        }
    }

    /// Sets `key`, or without a value puts it back to its default.
    pub(super) fn set(&self, key: &str, value: Option<&str>) -> anyhow::Result<Changed> {
        let (what, loaded) = match value {
            Some(value) => (format!("set {key} {value}"), self.config().with(key, value)),
            None => (format!("unset {key}"), self.config().without(key)),
        };
        self.change(&printable(&what), loaded.map_err(bad_input))
    }

    fn read_own_file(&self) -> anyhow::Result<Loaded> {
        // Opening a pipe could wait for ever.
        let is_special = self.file.metadata().is_ok_and(|file| !file.is_file());
        let fix = "name a file, as in `cellswitch reload CONFIG`";
        let name = shown(&self.file);
        ensure!(
            !is_special,
            BadInput(format!(
                "{name} is not a file that can be read again; {fix}"
            ))
        );
        load_config(&self.file)
    }

    /// Puts a new configuration in force, wholly or not at all, and logs which.
    fn change(&self, what: &str, loaded: anyhow::Result<Loaded>) -> anyhow::Result<Changed> {
        let outcome = loaded.and_then(|loaded| {
            let Loaded {
                config, warnings, ..
            } = loaded.succeeding(&self.config());
            let applied = self.dataplane.reconfigure(Arc::new(config));
            applied.map_err(|cause| BadInput(format!("{cause}; nothing was changed")))?;
            Ok(Changed { warnings })
        });
        switch_dataplane::allocator::release_free_memory();
        match &outcome {
            Ok(Changed { warnings }) => {
                warnings
                    .iter()
                    .for_each(|warning| tracing::warn!("{warning}"));
                tracing::info!("{what}: applied");
            }
            Err(error) => tracing::warn!("{what}: refused: {error:#}"),
        }
        outcome
    }
}

/// Takes the file, so that its text is freed before any table is built.
fn read_sent(File { name, text, routes }: File) -> Result<Loaded, Error> {
    let file = ConfigFile::decode(&name, text.as_bytes())?;
    match routes.map(|RoutesFile { name, text }| TextFile { name, text }) {
        Some(routes) => file.with_routes(&routes).load(),
        None => file.load(),
    }
}

fn bad_input(error: Error) -> anyhow::Error {
    BadInput(error.to_string()).into()
}

fn port_named(config: &Config, name: &str) -> Result<PortId, BadInput> {
    config
        .find_port(name)
        .map_err(|message| BadInput(printable(&message)))
}
