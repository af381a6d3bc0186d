//! Queue depths, which may be written in packets or cells as well as in bytes.

use crate::units::Written;
use crate::{Buffer, Bytes, Error, Node, Table, Threshold, limits};

/// What a cell and a packet are in bytes.
#[derive(Clone, Copy)]
pub struct Depths {
    cell: Bytes,
    packet: Bytes,
}

impl Depths {
    /// A packet is a full frame of the largest MTU, so that the count holds on every port.
    pub fn new(top: Table<'_>, buffer: &Buffer) -> Self {
        let written = |port: Node<'_>| port.child("mtu")?.within(limits::MTU).ok();
        let mtus = top
            .items("ports")
            .map(|port| written(port).unwrap_or(limits::DEFAULT_MTU));
        Self {
            cell: buffer.cell,
            packet: buffer.packet(mtus.max().unwrap_or(limits::DEFAULT_MTU)),
        }
    }

    pub fn read(self, node: Node<'_>) -> Result<Bytes, Error> {
        self.counted(node).unwrap_or_else(|| node.read())
    }

    pub fn get(self, table: Table<'_>, key: &str) -> Result<Option<Bytes>, Error> {
        table.node(key).map(|node| self.read(node)).transpose()
    }

    /// A depth, or a share of the limit.
    pub fn threshold(self, table: Table<'_>, key: &str) -> Result<Option<Threshold>, Error> {
        let read = |node| match self.counted(node) {
            Some(depth) => depth.map(Threshold::Bytes),
            None => node.read(),
        };
        table.node(key).map(read).transpose()
    }

    /// `None` unless the unit is packets or cells.
    fn counted(self, node: Node<'_>) -> Option<Result<Bytes, Error>> {
        let text = node.scalar()?;
        let written = Written::split(&text, "").ok()?;
        let unit = match written.unit.to_lowercase().as_str() {
            "packet" | "packets" | "pkt" | "pkts" | "p" => self.packet,
            "cell" | "cells" => self.cell,
            _ => return None,
        };
        Some(
            written
                .times(unit.0)
                .map(Bytes)
                .map_err(|message| node.error(message)),
        )
    }
}
