//! The one way to warn: [`Warnings::add`], with the place that the warning is about.

use crate::{Error, Node};
use std::collections::HashSet;

/// As many warnings as anyone reads.
const MOST: usize = 50;

/// Something in a file that an error or a warning can point to.
pub trait Place: Copy {
    fn error(self, message: String) -> Error;

    /// What tells this place from all others, if a rule may come back to it.
    fn identity(self) -> Option<(usize, usize)> {
        None
    }
}

impl Place for Node<'_> {
    fn error(self, message: String) -> Error {
        Node::error(self, message)
    }

    fn identity(self) -> Option<(usize, usize)> {
        Some(Node::identity(self))
    }
}

/// The warnings about one configuration.
#[derive(Default)]
pub struct Warnings {
    texts: Vec<String>,
    places: HashSet<(usize, usize)>,
}

impl Warnings {
    /// A value gets one warning, the first: a rule may run for every queue of a profile.
    pub fn add(&mut self, at: impl Place, message: impl Into<String>) {
        if self.texts.len() > MOST
            || at
                .identity()
                .is_some_and(|place| !self.places.insert(place))
        {
            return;
        }
        self.texts.push(match self.texts.len() {
            MOST => "further warnings are left out".into(),
            _ => at.error(message.into()).to_string(),
        });
    }

    pub fn into_texts(self) -> Vec<String> {
        self.texts
    }
}
