//! The documents of one run: copies of the file's, with the run's changes.

use super::keys;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::{Path, PathBuf};
use switch_config::{Config, ConfigFile, Document, Error, Loaded, Node, TextFile, limits};

/// The files that `switch` names in one scenario, each read once.
pub struct SwitchFiles {
    folder: PathBuf,
    read: HashMap<PathBuf, TextFile>,
}

impl SwitchFiles {
    pub fn beside(scenario: &Path) -> Self {
        Self {
            folder: scenario.parent().map(Path::to_owned).unwrap_or_default(),
            read: HashMap::new(),
        }
    }

    /// The configuration in the file that is given `at`.
    pub fn open(&mut self, name: &str, at: Node<'_>) -> Result<ConfigFile<'_>, Error> {
        let path = self.folder.join(name);
        if let Entry::Vacant(entry) = self.read.entry(path.clone()) {
            let file = TextFile::read(&path, limits::FILE_WITH_ROUTES);
            entry.insert(file.map_err(|error| at.error(error.to_string()))?);
        }
        let (path, file) = self
            .read
            .get_key_value(&path)
            .expect("it has just been read");
        Ok(ConfigFile::decode(&file.name, file.text.as_bytes())?.stored_at(path))
    }
}

/// The switch is a document of its own, so that its keys are exactly those of `cellswitch set`.
pub struct Documents<'a> {
    pub run: Document<'a>,
    pub switch: Document<'a>,
    /// The switch's own file, unless the scenario holds its configuration.
    switch_file: Option<&'a ConfigFile<'a>>,
}

impl<'a> Documents<'a> {
    pub fn new(
        file: &'a str,
        root: Node<'a>,
        switch_file: Option<&'a ConfigFile<'a>>,
    ) -> Result<Self, Error> {
        let mut run = root.detach();
        let others = keys::FILE.iter().chain(&["switch"]);
        for key in others.filter(|key| root.child(key).is_some()) {
            run.remove(key)?;
        }
        let mut switch = match (switch_file, root.child("switch")) {
            (Some(file), _) => file.document()?,
            (None, Some(node)) if node.is_table() => node.detach(),
            (None, Some(node)) => {
                return Err(node
                    .expected("a configuration's file name, or a [switch] table that holds one"));
            }
            (None, None) => Document::parse(Some(file), "")?,
        };
        switch.expand_port_ranges()?;
        Ok(Self {
            run,
            switch,
            switch_file,
        })
    }

    pub fn has_switch_file(&self) -> bool {
        self.switch_file.is_some()
    }

    /// Reads an edited copy of [`Documents::switch`].
    pub fn read_switch(&self, document: &Document<'_>) -> Result<Loaded, Error> {
        let Some(file) = self.switch_file else {
            return Config::read(document);
        };
        let mut loaded = file.read(document)?;
        // No modelled packet is routed, and every run would keep a table of its own.
        loaded.config.routes = Vec::new();
        Ok(loaded)
    }

    /// The document that holds a dotted key of the scenario, and the key within it.
    pub fn holding<'k>(&mut self, key: &'k str) -> (&mut Document<'a>, &'k str) {
        match key.strip_prefix("switch.") {
            Some(rest) => (&mut self.switch, rest),
            None => (&mut self.run, key),
        }
    }
}
