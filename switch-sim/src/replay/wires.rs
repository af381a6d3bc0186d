//! What the engine sends, into one capture for each port.

use pcap_file::pcap::{PcapHeader, PcapPacket, PcapReader, PcapTsResolution, PcapWriter};
use pcap_file::{DataLink, Endianness};
use std::io::{self, BufWriter, Read, Write};
use std::time::Duration;
use switch_config::{Nanos, PortId};
use switch_core::{Event, Frame, HeapFrame, Host, Refused, Step, TraceId};

/// Follows a replay. All times are the captures' own, since 1970.
pub trait Observer {
    /// Asks for the steps of a frame that has just arrived, by giving it an id.
    fn start_trace(&mut self, port: PortId, frame: &HeapFrame, time: Nanos) -> Option<TraceId>;

    fn trace(&mut self, id: TraceId, time: Nanos, step: Step);

    /// An error ends the replay.
    fn event(&mut self, event: Event) -> io::Result<()>;

    /// The engine has taken one more frame. `share_read` is [`super::Arrivals::share_read`].
    fn delivered(&mut self, share_read: impl FnOnce() -> Option<f64>);

    /// The queues are empty, and nothing more will happen.
    fn finish(self) -> io::Result<()>;
}

fn header() -> PcapHeader {
    PcapHeader {
        snaplen: 262_144,
        datalink: DataLink::ETHERNET,
        ts_resolution: PcapTsResolution::NanoSecond,
        endianness: Endianness::Little,
        ..PcapHeader::default()
    }
}

/// Whether `file` has the form of a port's capture, with so many frames and bytes on the wire.
pub fn holds_exactly(file: impl Read, frames: u64, bytes: u64) -> bool {
    let Some(mut reader) = PcapReader::new(file)
        .ok()
        .filter(|reader| reader.header() == header())
    else {
        return false;
    };
    let mut found = (0, 0);
    while let Some(record) = reader.next_raw_packet() {
        let Ok(record) = record else { return false };
        found = (found.0 + 1, found.1 + u64::from(record.orig_len));
    }
    found == (frames, bytes)
}

/// The engine's host in a replay.
pub struct Wires<W: Write, O> {
    pub observer: O,
    /// The timestamp of the engine's time zero.
    origin: Nanos,
    captures: Vec<PcapWriter<BufWriter<W>>>,
    /// The first write that failed. The engine cannot be told, so it waits here.
    written: io::Result<()>,
}

impl<W: Write, O: Observer> Wires<W, O> {
    pub fn new(captures: Vec<W>, origin: Nanos, observer: O) -> io::Result<Self> {
        let start = |file| PcapWriter::with_header(BufWriter::new(file), header());
        let captures: Result<_, _> = captures.into_iter().map(start).collect();
        Ok(Self {
            observer,
            origin,
            captures: captures.map_err(io::Error::other)?,
            written: Ok(()),
        })
    }

    /// Fails if a write has failed.
    pub fn check(&mut self) -> io::Result<()> {
        std::mem::replace(&mut self.written, Ok(()))
    }

    pub fn finish(mut self) -> io::Result<()> {
        let observed = self.observer.finish();
        self.written?;
        let flushed = self.captures.iter_mut().try_for_each(PcapWriter::flush);
        flushed.map_err(io::Error::other).and(observed)
    }

    fn write(&mut self, write: impl FnOnce(&mut Self) -> io::Result<()>) {
        if self.written.is_ok() {
            self.written = write(self);
        }
    }
}

impl<W: Write, O: Observer> Host for Wires<W, O> {
    type Frame = HeapFrame;

    fn alloc(&mut self, stored: usize, wire_len: usize) -> Option<HeapFrame> {
        Some(HeapFrame::snapped(vec![0; stored], wire_len))
    }

    fn transmit(&mut self, port: PortId, frames: &mut Vec<HeapFrame>, now: Nanos) -> Refused {
        let time = Duration::from_nanos((self.origin + now).0);
        for frame in frames.drain(..) {
            self.write(|wires| {
                let packet = PcapPacket::new(time, frame.wire_len() as u32, frame.bytes());
                let packet = packet.map_err(io::Error::other)?;
                let written = wires.captures[port.index()].write_packet(&packet);
                written.map(drop).map_err(io::Error::other)
            });
        }
        Refused::default()
    }

    fn start_trace(&mut self, port: PortId, frame: &HeapFrame, now: Nanos) -> Option<TraceId> {
        self.observer.start_trace(port, frame, self.origin + now)
    }

    fn trace(&mut self, id: TraceId, now: Nanos, step: Step) {
        self.observer.trace(id, self.origin + now, step);
    }

    fn event(&mut self, event: Event) {
        let time = self.origin + event.time;
        self.write(|wires| wires.observer.event(Event { time, ..event }));
    }
}
