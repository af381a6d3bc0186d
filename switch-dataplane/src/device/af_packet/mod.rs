//! `af_packet:IF`: a kernel interface, through packet sockets.
//!
//! DPDK's driver of this name reassembles fragments, rewrites 802.1ad tags, caps the MTU, can
//! block, and cannot see the offloads that the kernel has left unfinished. This one finishes them,
//! so a peer needs no setting changed.
//!
//! One socket sends, for as long as the port lives. Those that receive are made by the monitor
//! whenever the interface appears, and handed to the workers.

mod bpf;
mod fanout;
mod monitor;
mod offload;
mod queue;
mod receive;
mod ring;
mod send;
mod socket;

use super::interface::PortInterface;
use super::{Needs, Opened, Receiver, USUAL_ROOM, longest_frame};
use crate::dpdk::Pools;
use monitor::PacketMonitor;
use queue::Mailbox;
use receive::PacketReceiver;
use send::{PacketSender, TxSocket};
use socket::Socket;
use std::sync::Arc;
use switch_config::{Config, Device, Port};

/// The size of a receive ring, which is made smaller where many ports would add up to too much.
const RING_BYTES: std::ops::RangeInclusive<usize> = 1 << 20..=4 << 20;
const ALL_RINGS_BYTES: usize = 128 << 20;

pub struct Plan {
    interface: PortInterface,
    socket: Socket,
    ring_bytes: usize,
}

impl Plan {
    pub fn new(
        name: &str,
        device: &Device,
        port: &Port,
        ports: usize,
    ) -> anyhow::Result<(Self, Needs)> {
        let interface = PortInterface::new(name)?;
        let rx_queues = device.rx_queues.map_or(1, usize::from);
        let ring_bytes = ALL_RINGS_BYTES / ports / rx_queues;
        let ring_bytes = ring_bytes.clamp(*RING_BYTES.start(), *RING_BYTES.end());
        let own_mtu = interface.mtu().filter(|_| device.follows_mtu);
        let longest = longest_frame(own_mtu.unwrap_or(port.mtu));
        let is_standard = longest <= USUAL_ROOM;
        let needs = Needs {
            rx_queues,
            room: if is_standard { longest } else { 0 },
            jumbo_room: if is_standard { 0 } else { longest },
            follows_mtu: device.follows_mtu,
            bytes: interface.get().map_or(0, |_| rx_queues * ring_bytes),
            ..Needs::default()
        };
        let socket = Socket::new()?;
        Ok((
            Self {
                interface,
                socket,
                ring_bytes,
            },
            needs,
        ))
    }

    pub fn open(self, config: &Config, port: &Port, pools: Vec<Pools>) -> anyhow::Result<Opened> {
        let tx = Arc::new(TxSocket::new(self.socket)?);
        let mailboxes: Vec<_> = pools.iter().map(|_| Arc::new(Mailbox::new())).collect();
        let receiver = |(mailbox, pools): (&Arc<Mailbox>, Pools)| {
            Box::new(PacketReceiver::new(mailbox.clone(), pools)) as Box<dyn Receiver>
        };
        let receivers = mailboxes.iter().zip(pools).map(receiver).collect();
        let mut monitor = PacketMonitor::new(
            &port.name,
            self.interface,
            tx.clone(),
            mailboxes,
            self.ring_bytes,
        );
        monitor.start(config, port)?;
        Ok(Opened {
            receivers,
            sender: Box::new(PacketSender::new(tx)),
            monitor: Box::new(monitor),
        })
    }
}

/// Fails, with the fix, if this process may not open packet sockets.
pub fn require_privilege() -> anyhow::Result<()> {
    Socket::new().map(drop)
}
