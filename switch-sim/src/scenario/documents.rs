//! The documents of one run: copies of the file's, with the run's changes.

use super::keys;
use switch_config::{Document, Error, Node};

/// The switch is a document of its own, so that its keys are exactly those of `cellswitch set`.
pub struct Documents<'a> {
    pub run: Document<'a>,
    pub switch: Document<'a>,
}

impl<'a> Documents<'a> {
    pub fn new(file: &'a str, root: Node<'a>) -> Result<Self, Error> {
        let mut run = root.detach();
        let others = keys::FILE.iter().chain(&["switch"]);
        for key in others.filter(|key| root.child(key).is_some()) {
            run.remove(key)?;
        }
        let switch = match root.child("switch") {
            Some(node) if node.is_table() => node.detach(),
            Some(node) => return Err(node.expected("a [switch] table that holds a configuration")),
            None => Document::parse(Some(file), "")?,
        };
        Ok(Self { run, switch })
    }

    /// The document that holds a dotted key of the scenario, and the key within it.
    pub fn holding<'k>(&mut self, key: &'k str) -> (&mut Document<'a>, &'k str) {
        match key.strip_prefix("switch.") {
            Some(rest) => (&mut self.switch, rest),
            None => (&mut self.run, key),
        }
    }
}
