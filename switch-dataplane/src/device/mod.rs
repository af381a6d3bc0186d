//! What ports are attached to: our own `af_packet` driver, or one of DPDK's.
//!
//! A device is first a [`Plan`], checked and sized before DPDK starts. Opening it gives the parts
//! that workers use, which never block or log, and a [`Monitor`] for the supervisor, which may.

mod af_packet;
pub mod diagnose;
mod eth;
mod interface;
mod transmit;

use crate::dpdk::{Bursts, Eal, MAX_ETH_PORTS, Mbuf, Pools};
use crate::warning::Problem;
use anyhow::Context;
use interface::PortInterface;
use std::collections::HashMap;
use std::os::fd::RawFd;
use switch_config::BadInput;
use switch_config::{Config, Device, DeviceKind, Port, Rate};
use switch_core::{DropReason, MAX_L2_OVERHEAD, Refused};

/// The room that drivers expect of an mbuf. A port whose frames need more uses jumbo mbufs too.
const USUAL_ROOM: usize = 2048;

/// Counts frames that a device received and lost.
pub type Lost<'a> = &'a mut dyn FnMut(DropReason, u64);

/// One receive queue.
pub trait Receiver: Send {
    /// Puts at most `BURST` frames into the empty `frames`.
    fn receive(&mut self, frames: &mut Vec<Mbuf>, lost: Lost);

    /// How a sleeping worker learns that frames wait.
    fn fd(&self) -> Wakeup;
}

#[derive(Clone, Copy)]
pub enum Wakeup {
    Readable(RawFd),
    /// It must keep looking.
    Poll,
    /// No frame can come before the supervisor has rung the worker's doorbell.
    Doorbell,
}

/// The transmit queue.
pub trait Sender: Send {
    /// Removes from the front of `frames` what the device takes, or refuses for good.
    fn send(&mut self, frames: &mut Vec<Mbuf>) -> Refused;
}

/// Watches a device and repairs it. Dropping this, after the queues, closes the device.
pub trait Monitor: Send {
    /// Finds the state of the link, and opens a device that has come or come back.
    fn check(&mut self, bursts: &dyn Bursts) -> Link;

    /// Counts what the device has lost since the last call.
    fn count_losses(&mut self, lost: Lost);

    /// The existing Linux interface that the port is attached to, if it has that kind of device.
    fn interface(&self) -> Option<&PortInterface>;

    /// Takes the settings that can change while the switch runs. [`Monitor::diagnose`] follows.
    fn configure(&mut self, _config: &Config, _port: &Port) {}

    /// What in the device's present state loses or delays the traffic of `port`.
    fn diagnose(&mut self, port: &Port) -> Vec<Problem>;

    /// The cause and the fix of drops for this reason, if the device knows them.
    fn explain(&self, reason: DropReason) -> Option<String>;

    /// A descriptor that becomes writable when a link that is down comes up.
    fn writable_when_up(&self) -> Option<RawFd> {
        None
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    /// With the line rate, if the device is a real NIC.
    Up(Option<Rate>),
    /// With the reason and its fix.
    Down(&'static str),
    /// The port's interface has not appeared yet.
    Awaited,
}

/// The parts of an open device.
pub struct Opened {
    pub receivers: Vec<Box<dyn Receiver>>,
    pub sender: Box<dyn Sender>,
    pub monitor: Box<dyn Monitor>,
}

/// What a device asks of the rest of the dataplane.
#[derive(Clone, Debug, Default)]
pub struct Needs {
    /// At most this many are opened.
    pub rx_queues: usize,
    /// The most mbufs that the driver holds.
    pub mbufs: usize,
    /// The least room that each standard mbuf must have.
    pub room: usize,
    /// The room that the longest frames need from the start, if that is more.
    pub jumbo_room: usize,
    /// Whether the driver's own mbufs are jumbo ones.
    pub receives_in_jumbo: bool,
    /// Whether the port may come to have any MTU.
    pub follows_mtu: bool,
    /// The memory of the driver's own rings.
    pub bytes: usize,
    /// Whether hardware or another process reaches into the mbufs, so they must be the EAL's.
    pub eal_memory: bool,
    /// Whether that hardware is under VFIO, which pins the memory and can reach ours as well.
    pub vfio: bool,
    /// Whether it has no IOMMU, and can reach only huge pages.
    pub physical_addresses: bool,
    /// Whether the mbufs that it delivers may point into buffers of the driver's own.
    pub external_buffers: bool,
    /// The devargs that the EAL must allow on the PCI bus.
    pub pci: Option<String>,
    pub numa_node: Option<u32>,
}

/// A port's device, checked and not yet opened.
pub struct Plan {
    port: String,
    driver: Driver,
    pub needs: Needs,
}

enum Driver {
    AfPacket(af_packet::Plan),
    Eth(eth::Plan),
}

/// Plans each port's device. The errors name what is missing and the fix.
pub fn plan(config: &Config, workers: usize) -> anyhow::Result<Vec<Plan>> {
    let plan = |(index, port): (usize, &Port)| {
        Plan::new(port, index, config.ports.len(), workers)
            .with_context(|| format!("port {}", port.name))
    };
    let plans = config.ports.iter().enumerate().map(plan);
    let plans = plans.collect::<anyhow::Result<Vec<_>>>()?;
    check_dpdk_devices(&plans)?;
    Ok(plans)
}

/// The most files that the ports' devices hold open.
pub fn files_needed(config: &Config, workers: usize) -> usize {
    let devices = || config.ports.iter().flat_map(|port| &port.device);
    let rx_sockets = |device: &Device| match device.kind {
        DeviceKind::AfPacket(_) => Some(device.rx_queues.map_or(1, usize::from)),
        _ => None,
    };
    let of_device =
        |device| rx_sockets(device).map_or_else(|| eth::files(device, workers), |rx| rx + 1);
    // A port opens its new sockets before it closes the old ones.
    devices().map(of_device).sum::<usize>() + devices().filter_map(rx_sockets).max().unwrap_or(0)
}

fn check_dpdk_devices(plans: &[Plan]) -> Result<(), BadInput> {
    let mut ports = HashMap::new();
    for plan in plans {
        if let Driver::Eth(eth) = &plan.driver
            && let Some(other) = ports.insert(eth.name(), &plan.port)
        {
            return Err(BadInput(format!(
                "ports {other} and {} both name the device {}; give each its own",
                plan.port,
                eth.name()
            )));
        }
    }
    if ports.len() > MAX_ETH_PORTS {
        return Err(BadInput(format!(
            "{} ports use DPDK's drivers, but this DPDK was built for {MAX_ETH_PORTS}; \
             attach the rest with af_packet:, which has no such limit",
            ports.len()
        )));
    }
    Ok(())
}

impl Plan {
    fn new(port: &Port, index: usize, ports: usize, workers: usize) -> anyhow::Result<Self> {
        let Some(device) = &port.device else {
            let fix = "add one, such as device = \"af_packet:eth1\"";
            anyhow::bail!(BadInput(format!("it has no device to run on; {fix}")));
        };
        let (driver, needs) = if let DeviceKind::AfPacket(interface) = &device.kind {
            let (plan, needs) = af_packet::Plan::new(interface, device, port, ports)?;
            (Driver::AfPacket(plan), needs)
        } else {
            let (plan, needs) = eth::Plan::new(device, index, port.mtu, workers)?;
            (Driver::Eth(plan), needs)
        };
        Ok(Self {
            port: port.name.clone(),
            driver,
            needs,
        })
    }

    /// Opens the device of `port`. `pools` has an entry for each of [`Needs::rx_queues`], and
    /// `one_pool` says whether every mbuf will always be a plain one from one pool.
    pub fn open(
        self,
        eal: Eal,
        config: &Config,
        port: &Port,
        pools: Vec<Pools>,
        one_pool: bool,
    ) -> anyhow::Result<Opened> {
        match self.driver {
            Driver::AfPacket(plan) => plan.open(config, port, pools),
            Driver::Eth(plan) => plan.open(eal, config, port, pools, one_pool),
        }
        .with_context(|| format!("port {}", self.port))
    }
}

/// The longest frame that the engine accepts on a port with this MTU.
pub fn longest_frame(mtu: u16) -> usize {
    usize::from(mtu) + MAX_L2_OVERHEAD
}
