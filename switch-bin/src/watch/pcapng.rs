//! Writes captured frames as pcapng: one interface a port, with each frame's direction, and a
//! dropped frame's reason as its comment.

use super::Point;
use super::lines::{DropLine, FrameLine};
use anyhow::Context;
use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use std::io::{self, Write};
use std::time::Duration;

// The direction bits of a packet's flags.
const INBOUND: u32 = 1;
const OUTBOUND: u32 = 2;

/// Encodes in memory, so that the file gets whole blocks only.
pub struct Pcapng {
    writer: PcapNgWriter<Vec<u8>>,
    ports: Vec<String>,
    start: Duration,
}

impl Pcapng {
    /// `start` is the Unix time from which the frames' times count.
    pub fn new(ports: &[String], snap_len: usize, start: Duration) -> anyhow::Result<Self> {
        let mut writer = PcapNgWriter::new(Vec::new())?;
        for port in ports {
            let mut interface = InterfaceDescriptionBlock::new(DataLink::ETHERNET, snap_len as u32);
            interface.options = vec![
                InterfaceDescriptionOption::IfName(port.into()),
                InterfaceDescriptionOption::IfTsResol(InterfaceTsResolution::new(false, 9)?),
            ];
            writer.write_pcapng_block(interface)?;
        }
        let ports = ports.to_vec();
        Ok(Self {
            writer,
            ports,
            start,
        })
    }

    pub fn add(&mut self, frame: &FrameLine) -> anyhow::Result<()> {
        let interface = self.ports.iter().position(|port| *port == frame.port);
        let option = match (&frame.drop, frame.at) {
            (Some(drop), _) => {
                EnhancedPacketOption::Common(CommonOption::Comment(comment(frame, drop).into()))
            }
            (None, Point::Sent) => EnhancedPacketOption::Flags(OUTBOUND),
            (None, _) => EnhancedPacketOption::Flags(INBOUND),
        };
        self.writer.write_pcapng_block(EnhancedPacketBlock {
            interface_id: interface.context("the switch sent another port's frame")? as u32,
            timestamp: self.start + Duration::from_nanos(frame.time_ns),
            original_len: frame.len as u32,
            data: frame.bytes()?.into(),
            options: vec![option],
        })?;
        Ok(())
    }

    /// Moves what has been added to `out`.
    pub fn flush_to(&mut self, out: &mut impl Write) -> io::Result<()> {
        let encoded = self.writer.get_mut();
        out.write_all(encoded)?;
        encoded.clear();
        out.flush()
    }
}

fn comment(frame: &FrameLine, drop: &DropLine) -> String {
    let DropLine {
        reason,
        ingress,
        class,
    } = drop;
    let class = class.map_or(String::new(), |class| format!(" class {class}"));
    format!("{reason} at {}{class}, from {ingress}", frame.port)
}
