//! `cellswitch replay`.

use crate::failure::BadInput;
use crate::files::{load_config, shown, warn};
use crate::folder::Folder;
use crate::replay::{Leftovers, Printer, summary, warnings};
use crate::reporting::{REPORT_FILE, ReportFiles};
use crate::watch::MAX_TRACE;
use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use switch_config::{Port, printable};
use switch_sim::replay::{self, Arrivals, FileId, Input, InputError, Options, ReplayError};
use switch_sim::results::{ReplayRecording, Results};

const STATS_FILE: &str = "stats.json";

#[derive(clap::Args)]
pub struct Args {
    /// The configuration file; its ports need no devices
    config: PathBuf,
    /// A capture that arrives on PORT; without PORT, its hosts are spread over the ports.
    /// FILE is pcap or pcapng, gzipped or not, or `-` for standard input
    #[arg(long = "in", value_name = "[PORT=]FILE", required = true)]
    inputs: Vec<OsString>,
    /// The folder for PORT.pcap, stats.json and events.jsonl
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Start all captures at the same time, whatever their timestamps
    #[arg(long)]
    align: bool,
    /// Segment TCP and UDP frames that exceed the MTU, as a NIC would. Use this for captures from
    /// a host with TSO or GRO
    #[arg(long)]
    segment: bool,
    /// Keep PORT from transmitting until the last frame has arrived, so that its queues fill
    #[arg(long, value_name = "PORT")]
    hold: Vec<String>,
    /// Explain the first N packets, stage by stage
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=i64::from(MAX_TRACE)))]
    trace: Option<u16>,
    /// Also write report.html, with plots of the busiest queues, and results.json
    #[arg(long)]
    report: bool,
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        let loaded = load_config(&self.config)?;
        warn(&loaded.warnings);
        let config = Arc::new(loaded.config);
        let inputs = Input::parse_all(&self.inputs, &config).map_err(bad_input)?;
        let options = Options {
            align: self.align,
            segment: self.segment,
        };
        let mut arrivals = Arrivals::open(&inputs, &config, options).map_err(bad_input)?;

        for name in &self.hold {
            let refuse = |message| BadInput(printable(&format!("--hold: {message}")));
            arrivals.held.push(config.find_port(name).map_err(refuse)?);
        }

        let read = inputs
            .iter()
            .map(|input| input.source.id())
            .chain([FileId::of(&self.config)]);
        let read: Vec<_> = read.flatten().collect();
        let mut output = Folder::create(&self.out, read.clone())?;
        let stats_file = output.file(STATS_FILE)?;
        let report_files = self
            .report
            .then(|| ReportFiles::create(&mut output))
            .transpose()?;
        let mut recording = self.report.then(|| ReplayRecording::new(&config));
        let capture = |port: &Port| output.file(&format!("{}.pcap", port.file_stem()));
        let captures = config.ports.iter().map(capture).collect::<Result<_, _>>()?;
        let events = output.file("events.jsonl")?;
        let printer = Printer::new(&config, self.trace.unwrap_or(0), events);

        let stats = replay::run(
            &config,
            &mut arrivals,
            captures,
            printer,
            recording.as_mut(),
        );
        let stats = stats.map_err(|error| match error {
            ReplayError::Input(error) => bad_input(error).into(),
            ReplayError::Write(error) => anyhow::Error::new(error).context(output.cannot_write()),
        })?;
        output.fill(stats_file, &(serde_json::to_string_pretty(&stats)? + "\n"))?;
        if let Some((files, recording)) = report_files.zip(recording) {
            let run = recording.finish("replay", &config, stats.clone());
            let title = format!("Replay through {}", self.config.display());
            files.fill(&output, &Results::new(&title, "", vec![run]))?;
        }
        let leftovers = Leftovers::find(&self.out.join(STATS_FILE), &config, &read);
        output.publish()?;
        warn(&leftovers.remove());

        let page = self.out.join(REPORT_FILE);
        if !self.report && page.exists() {
            let page = shown(&page);
            warn(&[format!(
                "{page} and its results.json are of an earlier run; add --report to replace them"
            )]);
        }
        warn(&warnings(arrivals.feeds()));
        let summary = summary(&arrivals, &stats, &config);
        Ok(std::io::stdout().write_all(summary.as_bytes())?)
    }
}

fn bad_input(error: InputError) -> BadInput {
    BadInput(error.0)
}
