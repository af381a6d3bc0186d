//! Every device that one of DPDK's drivers runs, with what each driver needs allowed for.

mod devargs;
mod monitor;
mod needs;
mod preflight;
mod queues;

use super::interface::Interface;
use super::overlong::Overlong;
use super::{Needs, Opened, Receiver, longest_frame};
use crate::dpdk::{Capabilities, Eal, EthDevice, EthPort, Pool, Setup};
use anyhow::Context;
use devargs::{Devargs, Driver};
use monitor::EthMonitor;
use queues::EthSender;
use std::sync::Arc;
use switch_config::Device;

const RX_DESCRIPTORS: u16 = 1024;
/// Whatever lies in the TX ring has left the scheduler and the buffer, so the ring is kept short.
const TX_DESCRIPTORS: u16 = 256;
/// The tap driver holds an mbuf for each descriptor and, without scatter, uses only the first.
const TAP_DESCRIPTORS: u16 = 8;
const ETHERNET_HEADER: usize = 14;
const VLAN_TAG: usize = 4;

pub struct Plan {
    devargs: Devargs,
    /// Whether the number of RX queues was asked for, and is not just our choice.
    queues_are_fixed: bool,
}

impl Plan {
    pub fn new(
        device: &Device,
        index: usize,
        mtu: u16,
        workers: usize,
    ) -> anyhow::Result<(Self, Needs)> {
        let devargs = Devargs::new(&device.kind, index, device.rx_queues.unwrap_or(1))?;
        let rx_queues = needs::rx_queues(&devargs, device.rx_queues, workers);
        preflight::check(&devargs, rx_queues)?;
        let needs = needs::of(&devargs, rx_queues.into(), longest_frame(mtu))?;
        let queues_are_fixed = device.rx_queues.is_some() || devargs.driver != Driver::Pci;
        Ok((
            Self {
                devargs,
                queues_are_fixed,
            },
            needs,
        ))
    }

    pub fn open(
        self,
        eal: Eal,
        port: &str,
        mtu: u16,
        mut pools: Vec<Pool>,
    ) -> anyhow::Result<Opened> {
        let cannot_open = || format!("cannot open {}", self.devargs.text);
        let device = EthDevice::new(eal, self.devargs.name(), &self.devargs.text)?;
        let capabilities = device.capabilities().with_context(cannot_open)?;
        pools.truncate(self.usable_queues(pools.len(), capabilities)?);
        let setup = self.setup(&pools, mtu, capabilities);
        let longest = self.longest_sent(setup.mtu, capabilities);
        self.log_limits(port, mtu, capabilities);

        let (eth, receivers, queue) = EthPort::new(device, pools);
        let overlong = Arc::<Overlong>::default();
        // These two write each frame with a system call, and stop at one that the kernel refuses.
        let stops_at_bad_frame = matches!(self.devargs.driver, Driver::Tap | Driver::Pcap);
        let sender = EthSender::new(queue, longest, stops_at_bad_frame, overlong.clone());
        let mut monitor = EthMonitor::new(port, self.devargs.clone(), eth, setup, overlong);
        match monitor.attach() {
            // Its server may yet come.
            Err(_) if self.devargs.is_memif_client() => {}
            attached => attached.with_context(cannot_open)?,
        }
        let boxed = |queue| Box::new(queue) as Box<dyn Receiver>;
        Ok(Opened {
            receivers: receivers.into_iter().map(boxed).collect(),
            sender: Box::new(sender),
            monitor: Box::new(monitor),
        })
    }

    /// What DPDK calls the device.
    pub fn name(&self) -> &str {
        self.devargs.name()
    }

    fn is_hardware(&self) -> bool {
        matches!(self.devargs.driver, Driver::Pci | Driver::Other)
    }

    fn usable_queues(&self, wanted: usize, capabilities: Capabilities) -> anyhow::Result<usize> {
        let can_spread = capabilities.rss || self.devargs.driver != Driver::Pci;
        let most = if can_spread {
            capabilities.max_rx_queues.max(1)
        } else {
            1
        };
        anyhow::ensure!(
            wanted <= most.into() || !self.queues_are_fixed,
            "{} can use {most} of the {wanted} receive queues asked for; lower rx_queues",
            self.devargs.name()
        );
        Ok(wanted.min(most.into()))
    }

    fn setup(&self, pools: &[Pool], mtu: u16, capabilities: Capabilities) -> Setup {
        let (driver, rx_queues) = (self.devargs.driver, pools.len() as u16);
        let is_tap = driver == Driver::Tap;
        let device_mtu = match driver {
            // A NIC counts tags that it does not know as payload.
            Driver::Pci | Driver::Other => (longest_frame(mtu) - ETHERNET_HEADER) as u16,
            Driver::Tap => mtu,
            // The others either have no MTU, or share that of an interface that is not ours.
            _ => 0,
        };
        let paired = matches!(
            driver,
            Driver::Tap | Driver::AfPacket | Driver::AfXdp | Driver::Memif
        );
        Setup {
            rx_queues,
            tx_queues: if paired { rx_queues } else { 1 },
            rx_descriptors: if is_tap {
                TAP_DESCRIPTORS
            } else {
                RX_DESCRIPTORS
            },
            tx_descriptors: TX_DESCRIPTORS,
            mtu: device_mtu.min(capabilities.max_mtu),
            rss: self.is_hardware() && capabilities.rss && rx_queues > 1,
            rx_interrupts: is_tap,
            one_pool: Pool::is_only_one(),
        }
    }

    /// The longest frame to offer: some drivers lose a longer one without a word.
    fn longest_sent(&self, device_mtu: u16, capabilities: Capabilities) -> Option<usize> {
        let tagged = |mtu: usize, tags: usize| Some(mtu + ETHERNET_HEADER + tags * VLAN_TAG);
        match self.devargs.driver {
            Driver::Tap => tagged(device_mtu.into(), 2),
            Driver::Pci | Driver::Other => tagged(device_mtu.into(), 1),
            Driver::AfPacket | Driver::AfXdp => tagged(self.largest_mtu(capabilities)? as usize, 1),
            _ => None,
        }
    }

    /// The largest MTU that the driver, and the kernel interface under it, can carry.
    fn largest_mtu(&self, capabilities: Capabilities) -> Option<u32> {
        let of_driver = match self.devargs.driver {
            Driver::Memif | Driver::Vhost | Driver::Null | Driver::Ring | Driver::Pcap => None,
            _ => Some(capabilities.max_mtu.into()),
        };
        of_driver
            .into_iter()
            .chain(self.interface().map(|found| found.mtu()))
            .min()
    }

    fn interface(&self) -> Option<Interface> {
        Interface::find(self.devargs.interface()?).ok()?
    }

    fn log_limits(&self, port: &str, mtu: u16, capabilities: Capabilities) {
        if let Some(largest) = self
            .largest_mtu(capabilities)
            .filter(|&largest| largest < mtu.into())
        {
            tracing::warn!(
                "port {port}: the device's MTU cannot exceed {largest}, below the port's {mtu}, \
                 so longer frames cannot pass; af_packet: on a veth carries jumbo frames"
            );
        }
        if let Some(interface) = self.interface() {
            tracing::warn!(
                "port {port}: DPDK's driver cannot finish the kernel's offloads, \
                 so TCP fails while they are on; use an af_packet: device, or {}",
                interface.offload_fix()
            );
        }
    }
}
