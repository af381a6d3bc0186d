//! Writes a run's results to a folder, and shows them in the terminal.

use crate::failure::BadInput;
use crate::files::{read_bounded, shown, warn};
use crate::folder::Folder;
use crate::render::Table;
use std::fmt::Display;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use switch_config::Bytes;
use switch_sim::replay::FileId;
use switch_sim::report;
use switch_sim::results::Results;

pub const RESULTS_FILE: &str = "results.json";
pub const REPORT_FILE: &str = "report.html";
const PLOTS_FOLDER: &str = "plots";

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
        let inputs = inputs.iter().filter_map(|path| FileId::of(path));
        ReportFiles::create(&mut Folder::create(&self.out, inputs.collect())?).map(drop)
    }

    /// The plots that an earlier run wrote, which are known by being those of its page.
    fn earlier_plots(&self) -> Vec<PathBuf> {
        let text = |path: &Path| {
            let bytes = path
                .is_file()
                .then(|| read_bounded(path, Bytes(256 << 20)).ok());
            String::from_utf8(bytes.flatten()?).ok()
        };
        let Ok(files) = self.out.join(PLOTS_FOLDER).read_dir() else {
            return Vec::new();
        };
        let page = text(&self.out.join(REPORT_FILE)).unwrap_or_default();
        let is_plot = |path: &PathBuf| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let is_numbered =
                name.starts_with(|letter: char| letter.is_ascii_digit()) && name.ends_with(".svg");
            is_numbered
                && text(path).is_some_and(|svg| svg.starts_with("<svg") && page.contains(&svg))
        };
        files
            .flatten()
            .map(|file| file.path())
            .filter(is_plot)
            .collect()
    }

    /// Writes the files, then prints the tables.
    pub fn deliver(&self, results: &Results) -> anyhow::Result<()> {
        let mut folder = Folder::create(&self.out, Vec::new())?;
        ReportFiles::create(&mut folder)?.fill(&folder, results)?;
        let earlier = self.earlier_plots();
        folder.publish()?;
        if self.plots {
            let mut folder = Folder::create(&self.out.join(PLOTS_FOLDER), Vec::new())?;
            for (name, svg) in report::plots(results) {
                let file = folder.file(&name)?;
                folder.fill(file, &svg)?;
            }
            // Those that cannot be removed are replaced, or else stay as they would have.
            earlier
                .iter()
                .for_each(|plot| drop(std::fs::remove_file(plot)));
            folder.publish()?;
        } else if !earlier.is_empty() {
            let folder = shown(&self.out.join(PLOTS_FOLDER));
            warn(&[format!(
                "{folder} holds the plots of an earlier run; add --plots to replace them"
            )]);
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

/// `results.json` and `report.html`, before there is anything to put in them.
pub struct ReportFiles {
    results: File,
    page: File,
}

impl ReportFiles {
    pub fn create(folder: &mut Folder) -> Result<Self, BadInput> {
        Ok(Self {
            results: folder.file(RESULTS_FILE)?,
            page: folder.file(REPORT_FILE)?,
        })
    }

    pub fn fill(self, folder: &Folder, results: &Results) -> anyhow::Result<()> {
        folder.fill(self.results, &(serde_json::to_string(results)? + "\n"))?;
        folder.fill(self.page, &report::html(results))
    }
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
