//! What the engine sends, into one capture for each port.

use super::Output;
use super::tracer::Tracer;
use crate::watch::{EventLine, Note};
use anyhow::Context;
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapTsResolution, PcapWriter};
use pcap_file::{DataLink, Endianness};
use std::fs::File;
use std::io::{BufWriter, Write};
use std::sync::Arc;
use std::time::Duration;
use switch_config::{Config, Nanos, PortId};
use switch_core::{Event, Frame, HeapFrame, Host, Refused, Step, TraceId};

/// The engine's host in a replay.
pub struct Wires {
    config: Arc<Config>,
    /// The timestamp of the engine's time zero.
    origin: Nanos,
    captures: Vec<PcapWriter<BufWriter<File>>>,
    events: BufWriter<File>,
    tracer: Tracer,
    /// The first write that failed. The engine cannot be told, so it waits here.
    written: anyhow::Result<()>,
    cannot_write: String,
}

impl Wires {
    pub fn create(
        config: &Arc<Config>,
        origin: Nanos,
        traced_packets: u16,
        output: &mut Output,
    ) -> anyhow::Result<Self> {
        let header = PcapHeader {
            snaplen: 262_144,
            datalink: DataLink::ETHERNET,
            ts_resolution: PcapTsResolution::NanoSecond,
            endianness: Endianness::Little,
            ..PcapHeader::default()
        };
        let mut captures = Vec::new();
        for port in &config.ports {
            let file = output.file(&format!("{}.pcap", port.file_stem()))?;
            captures.push(PcapWriter::with_header(BufWriter::new(file), header)?);
        }
        Ok(Self {
            config: Arc::clone(config),
            origin,
            captures,
            events: BufWriter::new(output.file("events.jsonl")?),
            tracer: Tracer::new(traced_packets),
            written: Ok(()),
            cannot_write: output.cannot_write(),
        })
    }

    /// Fails if a write has failed.
    pub fn check(&mut self) -> anyhow::Result<()> {
        std::mem::replace(&mut self.written, Ok(())).with_context(|| self.cannot_write.clone())
    }

    pub fn flush(&mut self) -> anyhow::Result<()> {
        self.tracer.finish();
        self.write(|wires| {
            wires.captures.iter_mut().try_for_each(PcapWriter::flush)?;
            Ok(wires.events.flush()?)
        });
        self.check()
    }

    fn write(&mut self, write: impl FnOnce(&mut Self) -> anyhow::Result<()>) {
        if self.written.is_ok() {
            self.written = write(self);
        }
    }
}

impl Host for Wires {
    type Frame = HeapFrame;

    fn alloc(&mut self, stored: usize, wire_len: usize) -> Option<HeapFrame> {
        Some(HeapFrame::snapped(vec![0; stored], wire_len))
    }

    fn transmit(&mut self, port: PortId, frames: &mut Vec<HeapFrame>, now: Nanos) -> Refused {
        let time = Duration::from_nanos((self.origin + now).0);
        for frame in frames.drain(..) {
            self.write(|wires| {
                let packet = PcapPacket::new(time, frame.wire_len() as u32, frame.bytes())?;
                wires.captures[port.index()].write_packet(&packet)?;
                Ok(())
            });
        }
        Refused::default()
    }

    fn start_trace(&mut self, port: PortId, frame: &HeapFrame, now: Nanos) -> Option<TraceId> {
        let id = self.tracer.next_id()?;
        let note = Note::arrival(id, self.origin + now, port, frame);
        self.tracer.note(&note, &self.config);
        Some(id)
    }

    fn trace(&mut self, id: TraceId, now: Nanos, step: Step) {
        let note = Note::step(id, self.origin + now, step);
        self.tracer.note(&note, &self.config);
    }

    fn event(&mut self, event: Event) {
        let line = EventLine::new(
            &Event {
                time: self.origin + event.time,
                ..event
            },
            &self.config,
        );
        self.write(|wires| Ok(writeln!(wires.events, "{}", serde_json::to_string(&line)?)?));
    }
}
