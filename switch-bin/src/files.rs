//! Reads the files that users name.

use crate::failure::BadInput;
use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;
use switch_config::{Bytes, Config, Loaded, limits, printable};

/// Reads and validates a configuration file.
pub fn load_config(path: &Path) -> anyhow::Result<Loaded> {
    let bytes = read_bounded(path, limits::FILE)?;
    Config::decode(&path.to_string_lossy(), &bytes)
        .map_err(|error| BadInput(error.to_string()).into())
}

/// A whole file, unless it is longer than `most`. Pipes work too.
pub fn read_bounded(path: &Path, most: Bytes) -> Result<Vec<u8>, BadInput> {
    let name = shown(path);
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(most.0 + 1).read_to_end(&mut bytes))
        .map_err(|error| BadInput(format!("cannot read {name}: {error}")))?;
    if bytes.len() as u64 > most.0 {
        return Err(BadInput(format!(
            "{name} is larger than the limit of {most}; check that it is the right file"
        )));
    }
    Ok(bytes)
}

/// Prints what is doubtful about a file to standard error, if anyone reads that.
pub fn warn(warnings: &[String]) {
    for warning in warnings {
        let _ = writeln!(std::io::stderr(), "warning: {warning}");
    }
}

/// A path as messages show it.
pub fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}
