//! What ports are attached to: our own `af_packet` driver, or one of DPDK's.
//!
//! A device is first a [`Plan`], checked and sized before DPDK starts. Opening it gives the parts
//! that workers use, which never block or log, and a [`Monitor`] for the supervisor, which may.

mod af_packet;
mod eth;
mod interface;
mod netlink;
mod overlong;

pub use netlink::LinkChanges;

use crate::dpdk::{Bursts, Eal, MAX_ETH_PORTS, Mbuf, Pool};
use anyhow::Context;
use std::collections::HashMap;
use std::os::fd::RawFd;
use switch_config::BadInput;
use switch_config::{Config, DeviceKind, Port, Rate};
use switch_core::{DropReason, MAX_L2_OVERHEAD, Refused};

/// Counts frames that a device received and lost.
pub type Lost<'a> = &'a mut dyn FnMut(DropReason, u64);

/// One receive queue.
pub trait Receiver: Send {
    /// Puts at most `BURST` frames into the empty `frames`.
    fn receive(&mut self, frames: &mut Vec<Mbuf>, lost: Lost);

    /// A descriptor that is readable while frames wait. Without one, the queue must be polled.
    fn fd(&self) -> Option<RawFd>;
}

/// The transmit queue.
pub trait Sender: Send {
    /// Removes from the front of `frames` what the device takes, or refuses for good.
    fn send(&mut self, frames: &mut Vec<Mbuf>) -> Refused;
}

/// Watches a device and repairs it. Dropping this, after the queues, closes the device.
pub trait Monitor: Send {
    /// Finds the state of the link, opens a device that has come back, and logs its problems.
    fn check(&mut self, bursts: &dyn Bursts) -> Link;

    /// Counts what the device has lost since the last call.
    fn count_losses(&mut self, lost: Lost);

    /// A descriptor that becomes writable when a link that is down comes up.
    fn writable_when_up(&self) -> Option<RawFd> {
        None
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    /// With the line rate, if the device is a real NIC.
    Up(Option<Rate>),
    /// With the reason.
    Down(&'static str),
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
    /// The least room that each mbuf must have.
    pub room: usize,
    /// Whether hardware or another process reaches into the mbufs, so they must be the EAL's.
    pub eal_memory: bool,
    /// The devargs that the EAL must allow on the PCI bus.
    pub pci: Option<String>,
    pub numa_node: Option<u32>,
}

/// A port's device, known to be there and not yet opened.
pub struct Plan {
    port: String,
    mtu: u16,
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
        let (driver, mut needs) = if let DeviceKind::AfPacket(interface) = &device.kind {
            let (plan, needs) = af_packet::Plan::new(interface, device.rx_queues, ports)?;
            (Driver::AfPacket(plan), needs)
        } else {
            let (plan, needs) = eth::Plan::new(device, index, port.mtu, workers)?;
            (Driver::Eth(plan), needs)
        };
        needs.room = needs.room.max(longest_frame(port.mtu));
        Ok(Self {
            port: port.name.clone(),
            mtu: port.mtu,
            driver,
            needs,
        })
    }

    /// Opens the device. `pools` has one pool for each of [`Needs::rx_queues`].
    pub fn open(self, eal: Eal, pools: Vec<Pool>) -> anyhow::Result<Opened> {
        match self.driver {
            Driver::AfPacket(plan) => plan.open(&self.port, self.mtu, pools[0]),
            Driver::Eth(plan) => plan.open(eal, &self.port, self.mtu, pools),
        }
        .with_context(|| format!("port {}", self.port))
    }
}

/// The longest frame that the engine accepts on a port with this MTU.
fn longest_frame(mtu: u16) -> usize {
    usize::from(mtu) + MAX_L2_OVERHEAD
}

/// Adds a frame that a device will never send to `refused`.
fn refuse(refused: &mut Refused, len: usize) {
    refused.packets += 1;
    refused.bytes += len as u64;
}
