//! Writes a run's results to a folder, and shows them in the terminal.

use crate::failure::BadInput;
use crate::files::shown;
use crate::render::Table;
use anyhow::Context;
use nix::unistd::{AccessFlags, access};
use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};
use switch_sim::report;
use switch_sim::results::Results;

pub const RESULTS_FILE: &str = "results.json";
pub const REPORT_FILE: &str = "report.html";

/// Where a command puts its results.
#[derive(clap::Args)]
pub struct Output {
    /// The folder for results.json and report.html, which is made if need be
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Also write each plot as an SVG file under DIR/plots
    #[arg(long)]
    plots: bool,
}

impl Output {
    /// Finds out before a long run whether its results can be kept, and without losing `inputs`.
    pub fn prepare(&self, inputs: &[PathBuf]) -> Result<(), BadInput> {
        let folder = shown(&self.out);
        std::fs::create_dir_all(&self.out)
            .and_then(|()| Ok(access(&self.out, AccessFlags::W_OK)?))
            .map_err(|error| {
                BadInput(format!(
                    "cannot write to {folder}: {error}; choose another --out"
                ))
            })?;
        let outputs =
            [RESULTS_FILE, REPORT_FILE].map(|name| self.out.join(name).canonicalize().ok());
        let is_output = |input: &&PathBuf| {
            input
                .canonicalize()
                .is_ok_and(|path| outputs.contains(&Some(path)))
        };
        inputs.iter().find(is_output).map_or(Ok(()), |input| {
            Err(BadInput(format!(
                "{} would be overwritten; choose another --out",
                shown(input)
            )))
        })
    }

    /// Writes the files, then prints the tables.
    pub fn deliver(&self, results: &Results) -> anyhow::Result<()> {
        write_report(&self.out, results)?;
        if self.plots {
            let folder = self.out.join("plots");
            std::fs::create_dir_all(&folder)
                .with_context(|| format!("cannot make {}", shown(&folder)))?;
            for (name, svg) in report::plots(results) {
                write(&folder.join(name), svg.as_bytes())?;
            }
        }
        let mut out = std::io::stdout().lock();
        for table in report::tables(results) {
            writeln!(out, "{}\n{}", table.title, aligned(&table))?;
        }
        Ok(writeln!(
            out,
            "Plots: {}",
            shown(&self.out.join(REPORT_FILE))
        )?)
    }
}

/// Writes `results.json` and `report.html`.
pub fn write_report(folder: &Path, results: &Results) -> anyhow::Result<()> {
    write(&folder.join(RESULTS_FILE), &serde_json::to_vec(results)?)?;
    write(&folder.join(REPORT_FILE), report::html(results).as_bytes())
}

fn write(path: &Path, bytes: &[u8]) -> anyhow::Result<()> {
    std::fs::write(path, bytes).with_context(|| format!("cannot write {}", shown(path)))
}

fn aligned(table: &report::Table) -> Table {
    let heading = |(column, text): (usize, &&str)| {
        let side = if column < table.names { "" } else { ">" };
        format!("{side}{}", text.to_uppercase())
    };
    let headings: Vec<_> = table.header.iter().enumerate().map(heading).collect();
    let mut aligned = Table::new(&headings.iter().map(String::as_str).collect::<Vec<_>>());
    for row in &table.rows {
        aligned.row(
            &row.iter()
                .map(|cell| cell as &dyn Display)
                .collect::<Vec<_>>(),
        );
    }
    aligned
}
