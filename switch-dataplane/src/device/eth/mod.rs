//! Every device that one of DPDK's drivers runs, with what each driver needs allowed for.

mod devargs;
mod monitor;
mod needs;
mod preflight;
mod queues;
mod quirks;
mod setup;
mod shortfalls;

pub use needs::files;

use super::interface::PortInterface;
use super::{Needs, Opened, Receiver, longest_frame};
use crate::dpdk::{Eal, EthDevice, EthPort, Pools};
use anyhow::Context;
use devargs::{Devargs, Driver};
use monitor::EthMonitor;
use queues::{EthSender, TxLimits};
use setup::Wanted;
use std::sync::Arc;
use switch_config::{Config, Device, Port};

pub struct Plan {
    devargs: Devargs,
    /// The existing kernel interface that the driver attaches to.
    interface: Option<PortInterface>,
    /// Whether the number of RX queues was asked for, and is not just our choice.
    queues_are_fixed: bool,
    receives_in_jumbo: bool,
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
        let interface = devargs.interface().map(PortInterface::new).transpose()?;
        preflight::check(&devargs, rx_queues)?;
        let needs = needs::of(&devargs, rx_queues.into(), longest_frame(mtu))?;
        let plan = Self {
            queues_are_fixed: device.rx_queues.is_some() || devargs.driver != Driver::Pci,
            receives_in_jumbo: needs.receives_in_jumbo,
            devargs,
            interface,
        };
        Ok((plan, needs))
    }

    pub fn open(
        self,
        eal: Eal,
        config: &Config,
        port: &Port,
        mut pools: Vec<Pools>,
        one_pool: bool,
    ) -> anyhow::Result<Opened> {
        let cannot_open = match self.devargs.driver {
            Driver::Pci => format!(
                "cannot open {} (`cellswitch devices` shows what it lacks)",
                self.devargs.text
            ),
            _ => format!("cannot open {}", self.devargs.text),
        };
        let device = EthDevice::new(eal, self.devargs.name(), &self.devargs.text)?;
        let mut wanted = Wanted {
            driver: self.devargs.driver,
            mtu: port.mtu,
            rx_queues: pools.len() as u16,
            one_pool,
            receives_in_jumbo: self.receives_in_jumbo,
            pause_frames: self.devargs.driver.is_hardware()
                && config.classes.iter().any(|class| class.lossless),
        };
        let is_awaited = self.interface.as_ref().is_some_and(|it| it.get().is_none());
        if !is_awaited {
            let most = wanted.usable_rx_queues(device.capabilities().context(cannot_open.clone())?);
            anyhow::ensure!(
                wanted.rx_queues <= most || !self.queues_are_fixed,
                "{} can use {most} of the {} receive queues asked for; lower rx_queues",
                self.devargs.name(),
                wanted.rx_queues
            );
            wanted.rx_queues = most;
            pools.truncate(most.into());
        }

        let (eth, receivers, queue) = EthPort::new(device, &pools, self.receives_in_jumbo);
        let limits = Arc::<TxLimits>::default();
        // These two write each frame with a system call, and stop at one that the kernel refuses.
        let stops_at_bad_frame = matches!(wanted.driver, Driver::Tap | Driver::Pcap);
        let sender = EthSender::new(queue, limits.clone(), stops_at_bad_frame);
        // A memif client's server may yet come.
        let may_fail = self.devargs.is_memif_client();
        let mut monitor = EthMonitor::new(
            &port.name,
            self.devargs,
            self.interface,
            eth,
            wanted,
            limits,
        );
        if !is_awaited {
            monitor
                .attach()
                .or_else(|error| if may_fail { Ok(()) } else { Err(error) })
                .context(cannot_open)?;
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
}
