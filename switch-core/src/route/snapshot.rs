//! What workers know of the neighbours: an immutable copy that the slow path replaces.

use super::{Egress, Fib, Interface};
use crate::plan::Plan;
use std::sync::Arc;
use switch_config::{MacAddr, NextHop, PortId};

#[derive(Debug)]
pub struct Snapshot {
    pub fib: Arc<Fib>,
    /// Counts changes of the FIB. An interface's place means nothing in another epoch.
    pub epoch: u64,
    /// One for each of the FIB's gateways, in their order; then the other neighbours, sorted.
    adjacencies: Vec<Adjacency>,
}

/// One neighbour.
#[derive(Clone, Copy, Debug)]
pub struct Adjacency {
    pub exit: Exit,
    pub hop: NextHop,
    pub status: Status,
}

/// All that it takes to send a packet to one neighbour.
#[derive(Clone, Copy, Debug)]
pub struct Exit {
    /// The destination and source of the Ethernet header.
    pub macs: [u8; 12],
    pub mtu: u16,
    pub interface: u16,
    pub egress: Egress,
}

/// An exit by a routed port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Direct {
    pub macs: [u8; 12],
    pub mtu: u16,
    pub port: PortId,
}

impl Adjacency {
    /// `None` if the neighbour is not there, or a table or a hash must choose the port.
    #[inline(always)]
    pub fn direct(&self, plan: &Plan) -> Option<Direct> {
        let Exit { macs, mtu, .. } = self.exit;
        let port = plan.routing.direct_port(self.exit.interface)?;
        matches!(self.status.reach, Reach::At(_)).then_some(Direct { macs, mtu, port })
    }
}

impl Exit {
    /// Out of the interface at `place`, with the destination still to be filled in.
    pub fn new(place: u16, interface: &Interface) -> Self {
        let mut macs = [0; 12];
        macs[6..].copy_from_slice(&interface.mac.0);
        Self {
            macs,
            mtu: interface.mtu,
            interface: place,
            egress: interface.egress,
        }
    }
}

/// The slow path's verdict on a neighbour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Status {
    pub reach: Reach,
    /// Whether the slow path wants to hear that traffic needs this neighbour. A packet that
    /// waits for an unknown one says so anyway.
    pub report_use: bool,
    /// The port on which it last spoke.
    pub heard_on: Option<PortId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    Unknown,
    At(MacAddr),
    Failed,
}

impl Status {
    const UNKNOWN: Self = Self {
        reach: Reach::Unknown,
        report_use: false,
        heard_on: None,
    };
}

impl Snapshot {
    /// `neighbors` are sorted. Gateways that are not among them are unknown.
    pub fn new(
        fib: Arc<Fib>,
        epoch: u64,
        neighbors: impl Iterator<Item = (NextHop, Status)>,
    ) -> Self {
        let adjacency = |hop: NextHop, status: Status| {
            let mut exit = Exit::new(hop.interface, fib.interface(hop.interface));
            if let Reach::At(mac) = status.reach {
                exit.macs[..6].copy_from_slice(&mac.0);
            }
            Adjacency { exit, hop, status }
        };
        let unknown = |&hop| adjacency(hop, Status::UNKNOWN);
        let mut adjacencies: Vec<_> = fib.gateways.iter().map(unknown).collect();
        for (hop, status) in neighbors {
            match fib.gateways.binary_search(&hop) {
                Ok(place) => adjacencies[place] = adjacency(hop, status),
                Err(_) => adjacencies.push(adjacency(hop, status)),
            }
        }
        Self {
            fib,
            epoch,
            adjacencies,
        }
    }

    /// The place of a neighbour's adjacency.
    pub fn find(&self, hop: NextHop) -> Option<u32> {
        let gateways = self.fib.gateways.len();
        let among_others = |_| {
            let others = &self.adjacencies[gateways..];
            let place = others.binary_search_by_key(&hop, |other| other.hop);
            place.map(|place| gateways + place)
        };
        let place = self.fib.gateways.binary_search(&hop).or_else(among_others);
        place.ok().map(|place| place as u32)
    }

    #[inline]
    pub fn adjacency(&self, place: u32) -> &Adjacency {
        &self.adjacencies[place as usize]
    }
}
