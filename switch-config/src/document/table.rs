//! A table with a fixed set of keys.

use super::{FromNode, Node};
use crate::error::closest;
use crate::{Error, did_you_mean, keys};
use std::fmt::Display;
use std::ops::RangeInclusive;

/// A table whose keys are all known. One that is not written reads as empty.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    /// The table, or what would have held it.
    place: Node<'a>,
    written: bool,
}

impl<'a> Table<'a> {
    pub(super) fn new(node: Node<'a>, known: &[&str]) -> Result<Self, Error> {
        if node.value.get_ref().is_array() {
            return Err(node.expected("one table, with single brackets around its name"));
        }
        let table = node.value.get_ref().as_table();
        let table =
            table.ok_or_else(|| node.expected(&format!("a table of {}", known.join(", "))))?;
        let unknown = table
            .keys()
            .filter(|key| !known.contains(&&**key.get_ref()));
        match unknown
            .min_by_key(|key| key.span().start)
            .map(|key| &**key.get_ref())
        {
            Some(key) => Err(node.near(&[key]).error(unknown_key(key, known))),
            None => Ok(Self {
                place: node,
                written: true,
            }),
        }
    }

    pub fn is_written(self) -> bool {
        self.written
    }

    pub fn node(self, key: &str) -> Option<Node<'a>> {
        self.place.child(key).filter(|_| self.written)
    }

    /// An error at `key`, or at the table if the key is not written.
    pub fn error(self, key: &str, message: impl Into<String>) -> Error {
        self.node(key).unwrap_or(self.place).error(message)
    }

    pub fn get<T: FromNode<'a>>(self, key: &str) -> Result<Option<T>, Error> {
        self.node(key).map(Node::read).transpose()
    }

    pub fn within<T>(self, key: &str, range: RangeInclusive<T>) -> Result<Option<T>, Error>
    where
        T: FromNode<'a> + PartialOrd + Display,
    {
        self.node(key).map(|node| node.within(range)).transpose()
    }

    /// A key that must be written; `example` is a value to suggest.
    pub fn need(self, key: &str, example: &str) -> Result<Node<'a>, Error> {
        let missing = || format!("`{key}` is missing; add it, such as {key} = {example}");
        self.node(key).ok_or_else(|| self.place.error(missing()))
    }

    /// The items under `key`; none if it is not written.
    pub fn items(self, key: &str) -> impl Iterator<Item = Node<'a>> + use<'a> {
        self.node(key).into_iter().flat_map(Node::items)
    }

    /// The items under `key`, of which there may be `most`.
    pub fn at_most(self, key: &str, most: usize) -> Result<Vec<Node<'a>>, Error> {
        let items: Vec<_> = self.items(key).collect();
        match items.get(most) {
            Some(first_extra) => Err(first_extra.error(format!(
                "{} entries in `{key}` are more than the limit of {most}; remove some",
                items.len()
            ))),
            None => Ok(items),
        }
    }

    pub fn list<T: FromNode<'a>>(self, key: &str) -> Result<Vec<T>, Error> {
        self.items(key).map(Node::read).collect()
    }

    pub fn table(self, key: &str, known: &[&str]) -> Result<Self, Error> {
        let absent = Self {
            written: false,
            ..self
        };
        self.node(key).map_or(Ok(absent), |node| node.table(known))
    }

    /// Refuses the first of `keys` that is written.
    pub fn refuse(self, keys: &[&str], reason: &str) -> Result<(), Error> {
        let written = keys.iter().find_map(|key| self.node(key));
        written.map_or(Ok(()), |node| Err(node.error(reason)))
    }
}

fn unknown_key(key: &str, known: &[&str]) -> String {
    let is_ours = keys::ALL.iter().any(|(_, keys)| *keys == known);
    let homes = keys::ALL
        .iter()
        .filter(|(_, keys)| is_ours && keys.contains(&key));
    let homes: Vec<_> = homes.map(|(title, _)| *title).collect();
    let fix = did_you_mean(key, known.iter().copied());
    if homes.is_empty() || closest(key, known.iter().copied()).is_some() {
        return format!("unknown key `{key}`; {fix}");
    }
    format!(
        "unknown key `{key}` here; move it to {}, or {fix}",
        homes.join(" or ")
    )
}
