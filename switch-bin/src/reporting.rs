//! Writes a run's results to a folder, and shows them in the terminal.

use crate::failure::BadInput;
use crate::files::{read_bounded, shown, warn};
use crate::folder::Folder;
use crate::render::Table;
use anyhow::Context;
use std::fmt::Display;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use switch_config::Bytes;
use switch_sim::replay::FileId;
use switch_sim::results::Results;
use switch_sim::{Setup, report};

pub const RESULTS_FILE: &str = "results.json";
pub const REPORT_FILE: &str = "report.html";
const FLOWS_FILE: &str = "flows.csv";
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
    pub fn folder(&self) -> &Path {
        &self.out
    }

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

    /// Writes each flow's result if the set-ups keep them, and warns of an earlier run's that stay.
    pub fn write_flows(&self, setups: &[Setup], results: &Results) -> anyhow::Result<()> {
        let mut written = Vec::new();
        if setups.iter().any(|setup| setup.keeps_flows) {
            let mut folder = Folder::create(&self.out, Vec::new())?;
            let cannot_write = folder.cannot_write();
            let mut all = BufWriter::new(folder.file(FLOWS_FILE)?);
            writeln!(all, "{}", report::CSV_HEADING).context(cannot_write.clone())?;
            written.push(FLOWS_FILE.to_owned());
            for (number, (setup, run)) in (1..).zip(setups.iter().zip(&results.runs)) {
                let name = if setups.len() == 1 {
                    "fct.txt".to_owned()
                } else {
                    format!("fct-{number}.txt")
                };
                let mut own = BufWriter::new(folder.file(&name)?);
                (report::write_csv(&mut all, setup, run))
                    .and_then(|()| report::write_fct(&mut own, setup, run))
                    .and_then(|()| own.flush().and(all.flush()))
                    .context(cannot_write.clone())?;
                written.push(name);
            }
            folder.publish()?;
        }
        let is_of_flows = |name: &String| {
            let number = name
                .strip_prefix("fct-")
                .and_then(|rest| rest.strip_suffix(".txt"));
            [FLOWS_FILE, "fct.txt"].contains(&&**name)
                || number.is_some_and(|it| it.parse::<u32>().is_ok())
        };
        let files = self.out.read_dir().into_iter().flatten().flatten();
        let names = files.filter_map(|file| file.file_name().into_string().ok());
        let mut stale: Vec<_> = names
            .filter(|name| is_of_flows(name) && !written.contains(name))
            .collect();
        stale.sort();
        if !stale.is_empty() {
            let (folder, names) = (shown(&self.out), stale.join(", "));
            warn(&[format!(
                "{folder} also holds {names}, which this run did not write; move them away from the results"
            )]);
        }
        Ok(())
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
        report::note(results)
            .iter()
            .try_for_each(|note| writeln!(out, "{note}\n"))?;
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
