//! The rules that span several tables.

mod advice;
mod contradictions;
mod inert;

use crate::read::Warnings;
use crate::{Config, Error, Node};

/// A configuration beside the document that it was read from.
#[derive(Clone, Copy)]
struct Subject<'a> {
    config: &'a Config,
    root: Node<'a>,
}

pub fn check(config: &Config, root: Node<'_>, warnings: &mut Warnings) -> Result<(), Error> {
    let subject = Subject { config, root };
    contradictions::refuse(subject)?;
    advice::give(subject, warnings);
    inert::point_out(subject, warnings);
    Ok(())
}

impl<'a> Subject<'a> {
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
