//! The rules that span several tables: `contradictions` are errors, and the others warn.

mod contradictions;
mod features;
mod marking;
mod pools;
mod ports;
mod profiles;

use crate::warnings::Warnings;
use crate::{Class, Config, Error, Node, PortId};
use std::cmp::Reverse;

/// A configuration beside the document that it was read from.
#[derive(Clone, Copy)]
struct Subject<'a> {
    config: &'a Config,
    root: Node<'a>,
}

pub fn check(config: &Config, root: Node<'_>, warnings: &mut Warnings) -> Result<(), Error> {
    let subject = Subject { config, root };
    pools::refuse(subject)?;
    contradictions::refuse(subject)?;
    pools::warn(subject, warnings);
    profiles::warn(subject, warnings);
    marking::warn(subject, warnings);
    ports::warn(subject, warnings);
    features::warn(subject, warnings);
    Ok(())
}

impl<'a> Subject<'a> {
    /// Every queue, so that advice on the first of a profile is enough for all the others.
    fn queues_by_falling_mtu(self) -> Vec<(PortId, Class)> {
        let mut queues: Vec<_> = self.config.queues().collect();
        queues.sort_by_key(|(port, _)| Reverse(self.config.ports[port.index()].mtu));
        queues
    }

    /// Where a profile's setting is written.
    fn profile_key(self, profile: &str, keys: &[&str]) -> Node<'a> {
        self.root.near(&["profiles", profile]).near(keys)
    }

    /// Where `key` of the entry at `place` in `list` is written.
    fn entry_key(self, list: &str, place: usize, key: &str) -> Node<'a> {
        let entry = self.root.near(&[list]).items().nth(place);
        entry.unwrap_or(self.root).near(&[key])
    }
}
