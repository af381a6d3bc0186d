//! `cellswitch report`.

use crate::failure::BadInput;
use crate::files::{read_bounded, shown};
use crate::reporting::{Output, RESULTS_FILE};
use serde::Deserialize;
use std::path::{Path, PathBuf};
use switch_config::{Bytes, decode_text, printable};
use switch_sim::results::{RESULTS_VERSION, Results};

const LARGEST_FILE: Bytes = Bytes(1 << 30);

#[derive(clap::Args)]
pub struct Args {
    /// Files of results, or folders that hold a results.json
    #[arg(required = true, value_name = "RESULTS")]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    output: Output,
    /// The report's title [default: that of the first input]
    #[arg(long)]
    title: Option<String>,
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        let file = |input: &PathBuf| {
            if input.is_dir() {
                input.join(RESULTS_FILE)
            } else {
                input.clone()
            }
        };
        let files: Vec<_> = self.inputs.iter().map(file).collect();
        let mut merged = read(&files[0])?;
        for file in &files[1..] {
            for mut run in read(file)?.runs {
                if merged.runs.iter().any(|other| other.name == run.name) {
                    run.name += &format!(" ({})", file.parent().unwrap_or(file).display());
                }
                merged.runs.push(run);
            }
        }
        merged.title = self.title.unwrap_or(merged.title);
        self.output.prepare(&files)?;
        self.output.deliver(&merged)
    }
}

fn read(path: &Path) -> Result<Results, BadInput> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let name = shown(path);
    let text = decode_text(&name, &read_bounded(path, LARGEST_FILE)?);
    let text = text.map_err(|error| BadInput(error.to_string()))?;
    let foreign = |error: serde_json::Error| {
        let cause = printable(&error.to_string());
        BadInput(format!(
            "{name} is not the {RESULTS_FILE} of `sim`, `record` or `replay --report`: {cause}"
        ))
    };
    let Versioned { version } = serde_json::from_str(&text).map_err(foreign)?;
    if version > RESULTS_VERSION {
        return Err(BadInput(format!(
            "{name} has version {version}, and this cellswitch reads version {RESULTS_VERSION}; upgrade it"
        )));
    }
    serde_json::from_str(&text).map_err(foreign)
}
