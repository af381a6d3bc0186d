//! Reads the files that users name.

use crate::failure::BadInput;
use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;
use switch_config::{Bytes, ConfigFile, Loaded, limits, printable};

/// Reads and validates a configuration file, with its file of routes.
pub fn load_config(path: &Path) -> anyhow::Result<Loaded> {
    let bytes = read_config(path)?;
    ConfigFile::decode(&path.to_string_lossy(), &bytes)
        .and_then(|file| file.stored_at(path).load())
        .map_err(|error| BadInput(error.to_string()).into())
}

/// The bytes of a configuration file.
pub fn read_config(path: &Path) -> Result<Vec<u8>, BadInput> {
    let most = limits::FILE_WITH_ROUTES;
    read_within(
        path,
        most,
        &format!("{}, or {most} with routes", limits::FILE),
    )
}

/// A whole file, unless it is longer than `most`. Pipes work too.
pub fn read_bounded(path: &Path, most: Bytes) -> Result<Vec<u8>, BadInput> {
    read_within(path, most, &most.to_string())
}

fn read_within(path: &Path, most: Bytes, limit: &str) -> Result<Vec<u8>, BadInput> {
    let name = shown(path);
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(most.0 + 1).read_to_end(&mut bytes))
        .map_err(|error| BadInput(format!("cannot read {name}: {error}")))?;
    if bytes.len() as u64 > most.0 {
        return Err(BadInput(format!(
            "{name} is larger than the limit of {limit}; check that it is the right file"
        )));
    }
    Ok(bytes)
}

/// Prints a file's warnings to standard error, if that is open.
pub fn warn(warnings: &[String]) {
    for warning in warnings {
        let _ = writeln!(std::io::stderr(), "warning: {warning}");
    }
}

/// A path as messages show it.
pub fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}
