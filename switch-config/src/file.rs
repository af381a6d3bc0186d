//! A configuration file, with the file of routes that it may name.

use crate::document::{Batched, decoded};
use crate::read::{self, MoreRoutes, RoutesFile};
use crate::{Config, Document, Error, Loaded, TextFile};
use std::borrow::Cow;
use std::path::Path;

/// The text of a configuration, however many routes it has.
///
/// It opens no file by itself: a `routes_file` is an error unless [`ConfigFile::stored_at`] or
/// [`ConfigFile::with_routes`] says where its text comes from.
pub struct ConfigFile<'t> {
    text: Batched<'t>,
    routes: RoutesFile<'t>,
}

impl<'t> ConfigFile<'t> {
    /// Takes a file's raw bytes; errors and warnings will name `file`.
    pub fn decode(file: &str, bytes: &'t [u8]) -> Result<Self, Error> {
        Ok(Self::new(Some(file), decoded(file, bytes)?))
    }

    fn new(file: Option<&str>, text: Cow<'t, str>) -> Self {
        Self {
            text: Batched::new(file, text, "routes"),
            routes: RoutesFile::Absent,
        }
    }

    /// Reads any `routes_file` from disk, relative to `path`, which is this file's.
    #[must_use]
    pub fn stored_at(self, path: &'t Path) -> Self {
        let routes = RoutesFile::In(path.parent().unwrap_or(path));
        Self { routes, ..self }
    }

    /// Takes `file` for the `routes_file`, whatever its name.
    #[must_use]
    pub fn with_routes(self, file: &'t TextFile) -> Self {
        let routes = RoutesFile::Given(file);
        Self { routes, ..self }
    }

    /// The text of the `routes_file`, if one is named.
    pub fn routes_file(&self) -> Result<Option<TextFile>, Error> {
        let document = self.document()?;
        let file = document
            .root()
            .child("routes_file")
            .map(|node| self.routes.open(node));
        Ok(file.transpose()?.map(Cow::into_owned))
    }

    /// The settings, to be edited and given to [`ConfigFile::read`]. Of a long list of routes, it
    /// holds only the start.
    pub fn document(&self) -> Result<Document<'_>, Error> {
        self.text.main().map_err(|error| self.first_cause(error))
    }

    /// Reads `document` together with the routes that it lacks.
    pub fn read(&self, document: &Document<'_>) -> Result<Loaded, Error> {
        let more = MoreRoutes::Written(&self.text, self.routes);
        read::read(document, more).map_err(|error| self.first_cause(error))
    }

    pub fn load(&self) -> Result<Loaded, Error> {
        self.read(&self.document()?)
    }

    fn first_cause(&self, error: Error) -> Error {
        self.text.syntax_error().unwrap_or(error)
    }
}

impl Config {
    pub fn parse(text: &str) -> Result<Loaded, Error> {
        ConfigFile::new(None, text.trim_start_matches('\u{feff}').into()).load()
    }

    /// Reads a file's raw bytes; errors and warnings will name `file`. It opens no other file: for
    /// a `routes_file`, see [`ConfigFile`].
    pub fn decode(file: &str, bytes: &[u8]) -> Result<Loaded, Error> {
        ConfigFile::decode(file, bytes)?.load()
    }
}
