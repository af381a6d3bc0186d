//! The folder of results.

use crate::failure::BadInput;
use crate::files::shown;
use anyhow::Context;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use switch_sim::replay::FileId;
use tempfile::TempDir;

/// Results take shape in a folder of their own inside `--out`, and replace earlier ones only once
/// all are whole. Moving them into place also means that no link in `--out` is written through.
pub struct Folder {
    folder: PathBuf,
    staging: TempDir,
    names: Vec<String>,
    /// The files that the command reads.
    inputs: Vec<FileId>,
}

impl Folder {
    pub fn create(folder: &Path, inputs: Vec<FileId>) -> Result<Self, BadInput> {
        let staging = fs::create_dir_all(folder)
            .and_then(|()| {
                tempfile::Builder::new()
                    .prefix("unfinished-")
                    .tempdir_in(folder)
            })
            .map_err(|error| {
                let cause = match error.kind() {
                    io::ErrorKind::AlreadyExists => io::ErrorKind::NotADirectory,
                    kind => kind,
                };
                BadInput(format!(
                    "cannot write into {}: {cause}; choose another --out",
                    shown(folder)
                ))
            })?;
        Ok(Self {
            folder: folder.into(),
            staging,
            names: Vec::new(),
            inputs,
        })
    }

    /// A new result file. `name` holds no `/`.
    pub fn file(&mut self, name: &str) -> Result<File, BadInput> {
        let target = self.folder.join(name);
        let refuse =
            |cause: &str| BadInput(format!("{} {cause}; choose another --out", shown(&target)));
        if FileId::of(&target).is_some_and(|id| self.inputs.contains(&id)) {
            return Err(refuse("is an input, and would be overwritten"));
        }
        if target.is_dir() {
            return Err(refuse("is a folder, where a result belongs"));
        }
        let file = File::create_new(self.staging.path().join(name)).map_err(|error| match error
            .kind()
        {
            io::ErrorKind::AlreadyExists => {
                refuse("is the same file as another port's on this file system")
            }
            _ => refuse(&format!("cannot be made: {error}")),
        })?;
        self.names.push(name.into());
        Ok(file)
    }

    /// Fills a file that [`Folder::file`] gave.
    pub fn fill(&self, mut file: File, text: &str) -> anyhow::Result<()> {
        file.write_all(text.as_bytes())
            .with_context(|| self.cannot_write())
    }

    /// Moves every result into place.
    pub fn publish(self) -> anyhow::Result<()> {
        // Not by `folder`: under `nsenter --wd`, a relative path is on another mount than this one.
        let staging = self.staging.path();
        let moved = |name: &String| fs::rename(staging.join(name), staging.with_file_name(name));
        self.names
            .iter()
            .try_for_each(moved)
            .with_context(|| self.cannot_write())
    }

    pub fn cannot_write(&self) -> String {
        format!("cannot write the results into {}", shown(&self.folder))
    }
}
