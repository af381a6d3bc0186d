//! `cellswitch capture`.

use super::streaming::{Until, say};
use crate::control::request::{CapturePoint, Request};
use crate::control::{Stream, Update};
use crate::failure::BadInput;
use crate::watch::{FrameLine, MAX_SNAP_LEN, Pcapng};
use std::fs::File;
use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

#[derive(clap::Args)]
pub struct Args {
    /// Capture on this port only; may be repeated [default: every port]
    #[arg(short, long = "port", value_name = "NAME")]
    ports: Vec<String>,
    /// Capture dropped frames instead of traffic, each with its drop reason as a comment
    #[arg(long)]
    drops: bool,
    /// Which traffic to capture [default: both, or none with --drops]
    #[arg(long)]
    direction: Option<Direction>,
    /// The pcapng file or pipe to write; - is standard output
    #[arg(
        short = 'w',
        short_alias = 'o',
        long,
        value_name = "FILE",
        default_value = "-"
    )]
    out: PathBuf,
    /// Keep this many bytes of each frame
    #[arg(short, long, value_name = "BYTES", default_value_t = MAX_SNAP_LEN)]
    snap_len: usize,
    /// Stop after this many frames
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    #[command(flatten)]
    until: Until,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Direction {
    /// Frames as they arrived
    Rx,
    /// Frames as they left, with their marks and signals
    Tx,
    Both,
}

impl Args {
    pub fn run(self, socket: &Path) -> anyhow::Result<()> {
        if self.writes_to_stdout() && std::io::stdout().is_terminal() {
            let fix = "give a file with --out, or pipe it to `tshark -r -`";
            anyhow::bail!(BadInput(format!(
                "a capture is not text for a terminal; {fix}"
            )));
        }
        // The switch is asked first, so that a refusal leaves an existing file as it is.
        let mut stream = Stream::open(socket, &self.request(), self.until.duration())?;
        let mut out = self.open_output()?;
        let start = Duration::from_nanos(stream.opened.start_unix_ns);
        let mut pcapng = Pcapng::new(&stream.opened.ports, self.snap_len, start)?;
        pcapng.flush_to(&mut out)?;
        say("Capturing; Ctrl-C stops.");

        let (mut captured, mut missed) = (0, 0);
        let outcome = loop {
            match stream.next::<FrameLine>() {
                Ok(Some(Update::Item(frame))) => {
                    pcapng.add(&frame)?;
                    captured += 1;
                    if Some(captured) == self.count {
                        break Ok(());
                    }
                }
                Ok(Some(Update::Missed(count))) => missed += count,
                Ok(Some(Update::Idle)) => pcapng.flush_to(&mut out)?,
                end => break end.map(drop),
            }
        };
        pcapng.flush_to(&mut out)?;
        say(&format!("{captured} frames captured, {missed} missed."));
        outcome
    }

    fn request(&self) -> Request {
        let mut at = match (self.direction, self.drops) {
            (None, true) => vec![],
            (Some(Direction::Rx), _) => vec![CapturePoint::Rx],
            (Some(Direction::Tx), _) => vec![CapturePoint::Tx],
            (Some(Direction::Both), _) | (None, false) => vec![CapturePoint::Rx, CapturePoint::Tx],
        };
        at.extend(self.drops.then_some(CapturePoint::Drop));
        let (ports, snap_len) = (self.ports.clone(), Some(self.snap_len));
        Request::Capture {
            ports,
            at,
            snap_len,
        }
    }

    fn writes_to_stdout(&self) -> bool {
        self.out == Path::new("-")
    }

    fn open_output(&self) -> Result<Box<dyn Write>, BadInput> {
        if self.writes_to_stdout() {
            return Ok(Box::new(std::io::stdout().lock()));
        }
        match File::create(&self.out) {
            Ok(file) => Ok(Box::new(file)),
            Err(error) => Err(BadInput(format!("cannot write {:?}: {error}", self.out))),
        }
    }
}
