//! The commands that change a running switch: `clear`, `port`, `reload`, `set` and `unset`. They
//! return once every worker has taken the change, and print nothing but warnings.

use crate::control::request::{File, PortAction, Request, RoutesFile};
use crate::control::{Changed, ask};
use crate::failure::BadInput;
use crate::files::{read_config, warn};
use std::path::{Path, PathBuf};
use switch_config::{ConfigFile, Error, TextFile, decode_text};

#[derive(clap::Args)]
pub struct PortArgs {
    /// The port's name in the configuration
    name: String,
    /// What to do with it
    action: Action,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Action {
    /// Receive and transmit again
    Up,
    /// Neither receive nor transmit
    Down,
    /// Stop transmitting and let the queues fill, to test thresholds
    Hold,
    /// Transmit again after `hold`
    Release,
}

#[derive(clap::Args)]
pub struct ReloadArgs {
    /// The configuration to apply [default: the file that the switch was started with]
    config: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct SetArgs {
    /// A dotted key, such as profiles.default.alpha or ports.h1.speed
    key: String,
    /// Its new value, as in the file; a string needs no quotes
    #[arg(allow_negative_numbers = true)]
    value: String,
}

#[derive(clap::Args)]
pub struct UnsetArgs {
    /// A dotted key, such as profiles.default.wred, or an entry, such as acls.telnet
    key: String,
}

pub fn clear(socket: &Path) -> anyhow::Result<()> {
    change(socket, &Request::Clear {})
}

impl PortArgs {
    pub fn run(self, socket: &Path) -> anyhow::Result<()> {
        let action = match self.action {
            Action::Up => PortAction::Up,
            Action::Down => PortAction::Down,
            Action::Hold => PortAction::Hold,
            Action::Release => PortAction::Release,
        };
        let name = self.name;
        change(socket, &Request::Port { name, action })
    }
}

impl ReloadArgs {
    pub fn run(self, socket: &Path) -> anyhow::Result<()> {
        let file = self.config.as_deref().map(read).transpose()?;
        change(socket, &Request::Reload { file })
    }
}

impl SetArgs {
    pub fn run(self, socket: &Path) -> anyhow::Result<()> {
        let Self { key, value } = self;
        change(socket, &Request::Set { key, value })
    }
}

impl UnsetArgs {
    pub fn run(self, socket: &Path) -> anyhow::Result<()> {
        change(socket, &Request::Unset { key: self.key })
    }
}

fn read(path: &Path) -> Result<File, BadInput> {
    let name = path.to_string_lossy().into_owned();
    let text = decode_text(&name, &read_config(path)?);
    let bad_input = |error: Error| BadInput(error.to_string());
    let text = text.map_err(bad_input)?;
    let file = ConfigFile::decode(&name, text.as_bytes()).map_err(bad_input)?;
    let file = file.stored_at(path);
    // A file that is not valid TOML is left for the switch to refuse, so that its log says so.
    let routes = match file.document() {
        Ok(_) => file.routes_file().map_err(bad_input)?,
        Err(_) => None,
    };
    let routes = routes.map(|TextFile { name, text }| RoutesFile { name, text });
    Ok(File { name, text, routes })
}

fn change(socket: &Path, request: &Request) -> anyhow::Result<()> {
    let Changed { warnings } = ask(socket, request)?;
    warn(&warnings);
    Ok(())
}
