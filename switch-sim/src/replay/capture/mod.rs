//! Reads captures: pcap and pcapng, plain or gzipped, from a file or standard input.

mod fault;
mod format;
mod link;
mod pcapng;
mod raw;
mod stream;

pub use link::Content;
pub use stream::{FileId, Source};

use super::InputError;
use fault::Fault;
use format::Format;
use std::rc::Rc;
use stream::Meter;
use switch_config::Nanos;

/// One captured packet.
pub struct Record {
    /// Since 1970; never before that of the record before.
    pub time: Nanos,
    pub content: Content,
    /// The packet as `content` describes it, or as much of it as was captured.
    pub bytes: Vec<u8>,
    /// The length of the whole of it.
    pub wire_len: usize,
}

/// What a capture has held so far, and what had to be corrected.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub records: u64,
    /// The times of the first record and the last.
    pub span: Option<(Nanos, Nanos)>,
    pub snapped: u64,
    pub without_ethernet: u64,
    /// Records with no packet behind their link header.
    pub skipped: u64,
    pub stepped_back: u64,
    pub longest_step: Nanos,
    /// Whether the file ends in the middle of a record.
    pub cut_off: bool,
}

/// An open capture.
pub struct Capture {
    name: String,
    format: Format,
    meter: Rc<Meter>,
    tally: Tally,
}

impl Capture {
    pub fn open(source: &Source) -> Result<Self, InputError> {
        let name = source.to_string();
        let failed = |fault: Fault| InputError(format!("{name}: {fault}"));
        let (stream, meter) = source.open().map_err(|error| failed(error.into()))?;
        let format = Format::detect(stream).map_err(failed)?;
        Ok(Self {
            name,
            format,
            meter,
            tally: Tally::default(),
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn tally(&self) -> &Tally {
        &self.tally
    }

    /// The bytes read from the file, and its size if it has one.
    pub fn progress(&self) -> (u64, Option<u64>) {
        (self.meter.read.get(), self.meter.size)
    }

    /// The next record; `None` at the end of the file.
    pub fn read(&mut self) -> Result<Option<Record>, InputError> {
        loop {
            let raw = match self.format.read() {
                Ok(Some(raw)) => raw,
                Ok(None) => return Ok(None),
                Err(Fault::Incomplete) if self.meter.ended.get() => {
                    self.tally.cut_off = true;
                    return Ok(None);
                }
                Err(fault) => {
                    let (name, number) = (&self.name, self.tally.records + 1);
                    let fault = fault.unless_incomplete("its length is beyond any frame's");
                    return Err(InputError(format!("{name}: record {number}: {fault}")));
                }
            };
            let tally = &mut self.tally;
            tally.records += 1;
            let Some((content, bytes, wire_len)) = raw.link.strip(raw.bytes, raw.wire_len) else {
                tally.skipped += 1;
                continue;
            };
            tally.snapped += u64::from(bytes.len() < wire_len);
            tally.without_ethernet += u64::from(content != Content::Ethernet);
            let time = tally.place(raw.time);
            return Ok(Some(Record {
                time,
                content,
                bytes,
                wire_len,
            }));
        }
    }
}

impl Tally {
    /// When a record arrives: at its stamp, or with the one before if it has none or steps back.
    fn place(&mut self, stamp: Option<Nanos>) -> Nanos {
        let (first, last) = self
            .span
            .or(stamp.map(|stamp| (stamp, stamp)))
            .unwrap_or_default();
        let stamp = stamp.unwrap_or(last);
        self.stepped_back += u64::from(stamp < last);
        self.longest_step = self.longest_step.max(last - stamp);
        self.span = Some((first, last.max(stamp)));
        last.max(stamp)
    }
}
