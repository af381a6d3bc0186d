//! Turns a document into the model, one file for each group of tables.

mod acls;
mod classes;
mod depths;
mod dualq;
mod fields;
mod forwarding;
mod identity;
mod interfaces;
mod lags;
mod numbered;
mod platform;
mod ports;
mod profiles;
mod qos;
mod routes;
mod routes_file;
mod routing;
mod signalling;
mod traffic;

pub(crate) use routes::{Kept, MoreRoutes};
pub(crate) use routes_file::RoutesFile;
pub(crate) use signalling::DEFAULT_BUCKETS;

pub use acls::IP_PROTOCOLS;

use crate::derived::file_stem;
use crate::warnings::Warnings;
use crate::{Config, Document, Error, Nanos, Node, Table, keys, limits, rules};
use std::borrow::Cow;

/// The version of the file format.
pub(crate) const VERSION: u64 = 1;

/// A valid configuration, with what its author should know.
#[derive(Clone, Debug)]
pub struct Loaded {
    pub config: Config,
    pub warnings: Vec<String>,
    /// Whether the file sets `seed`.
    pub seed_is_written: bool,
}

impl Loaded {
    /// Keeps the seed of the `running` switch unless the file sets one, so that no flow moves.
    #[must_use]
    pub fn succeeding(mut self, running: &Config) -> Self {
        if !self.seed_is_written {
            self.config.seed = running.seed;
        }
        self
    }
}

impl Config {
    /// Reads a document, which may be an edited part of a larger file: see [`Node::detach`].
    pub fn read(document: &Document<'_>) -> Result<Loaded, Error> {
        read(document, MoreRoutes::None)
    }
}

pub fn read(document: &Document<'_>, more: MoreRoutes<'_>) -> Result<Loaded, Error> {
    check_version(document.root())?;
    let mut document = Cow::Borrowed(document);
    if document.has_port_ranges() {
        document.to_mut().expand_port_ranges()?;
    }
    let root = document.root();
    let top = root.table(keys::TOP)?;
    let mut warnings = Warnings::default();
    let buffer = traffic::buffer(top)?;
    let depths = depths::Depths::new(top, &buffer);
    let qos = qos::read(top, depths)?;
    let mut config = Config {
        seed: 0,
        dataplane: platform::dataplane(top)?,
        control: platform::control(top)?,
        buffer,
        profiles: profiles::read(top, &qos.pools, depths)?,
        qos,
        classes: Default::default(),
        dualq: None,
        trimming: None,
        mirror: None,
        pfc: traffic::pfc(top)?,
        ibcs: signalling::read(top, &mut warnings)?,
        balancing: forwarding::balancing(top)?,
        bridge: forwarding::bridge(top)?,
        ports: Vec::new(),
        lags: Vec::new(),
        interfaces: Vec::new(),
        routes: Vec::new(),
        neighbors: Vec::new(),
        acls: Vec::new(),
    };
    // Each of these refers to what was read before it.
    config.classes = classes::read(top, &config)?;
    config.ports = ports::read(top, &config)?;
    config.buffer.size = traffic::buffer_size(top, &config)?;
    config.dualq = dualq::read(top, &config)?;
    config.trimming = traffic::trimming(top, &config)?;
    config.mirror = traffic::mirror(top, &config)?;
    lags::read(top, &mut config)?;
    routing::read(top, more, &mut config, &mut warnings)?;
    config.acls = acls::read(top, &config, &mut warnings)?;
    let seed = top.within("seed", 0..=i64::MAX as u64)?;
    config.seed = seed.unwrap_or_else(|| identity::seed(&config));
    rules::check(&config, root, &mut warnings)?;
    Ok(Loaded {
        config,
        warnings: warnings.into_texts(),
        seed_is_written: seed.is_some(),
    })
}

/// Comes first, since a newer file's unknown keys are no misspellings.
fn check_version(root: Node<'_>) -> Result<(), Error> {
    let Some(node) = root.child("version") else {
        return Ok(());
    };
    match node.read::<u64>()? {
        VERSION => Ok(()),
        0 => Err(node.error(format!("there is no version 0; write version = {VERSION}"))),
        newer => Err(node.error(format!(
            "version {newer} is newer than this cellswitch, which reads version {VERSION}; upgrade cellswitch"
        ))),
    }
}

/// What is wrong with a name, if anything is.
pub(crate) fn name_fault(name: &str) -> Option<String> {
    if name.trim().is_empty() || name.contains(char::is_control) {
        return Some("a name cannot be blank or hold control characters; choose another".into());
    }
    let most = limits::NAME;
    (file_stem(name).len() > most).then(|| format!("a name takes at most {most} bytes; shorten it"))
}

fn check_name(name: &str, at: Node<'_>) -> Result<(), Error> {
    name_fault(name).map_or(Ok(()), |fault| Err(at.error(fault)))
}

fn name(node: Node<'_>) -> Result<String, Error> {
    let name: String = node.read()?;
    check_name(&name, node).map(|()| name)
}

/// A time above zero.
fn duration(table: Table<'_>, key: &str) -> Result<Option<Nanos>, Error> {
    table.within(key, Nanos(1)..=limits::TIME)
}

/// A time that may be zero.
fn delay(table: Table<'_>, key: &str) -> Result<Option<Nanos>, Error> {
    table.within(key, Nanos::ZERO..=limits::TIME)
}

const fn micros(count: u64) -> Nanos {
    Nanos(count * 1000)
}

const fn millis(count: u64) -> Nanos {
    micros(count * 1000)
}
