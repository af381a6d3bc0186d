//! A port of one of DPDK's drivers, and its queues.
//!
//! The queues outlive any one device: while the port is detached they receive and take nothing,
//! so a device can be removed and probed again under running workers.

use super::{Eal, Error, Mbuf, Pool, Pools, attempt};
use dpdk_sys::{cs_eth_info, cs_eth_link, cs_eth_losses};
use std::ffi::{CStr, CString, NulError};
use std::os::fd::RawFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicI32, AtomicU16, Ordering};
use switch_core::{BURST, DropReason, Frame};

pub use dpdk_sys::cs_eth_setup as Setup;

/// The most ports that this build of DPDK can have.
pub const MAX_ETH_PORTS: usize = dpdk_sys::RTE_MAX_ETHPORTS as usize;
const DETACHED: u16 = u16::MAX;

/// The threads that use queues.
///
/// # Safety
/// `synchronize` must return only when every burst that had begun before the call has ended.
pub unsafe trait Bursts: Send + Sync {
    fn synchronize(&self);
}

/// What a device reports of itself.
#[derive(Clone, Copy, Debug, Default)]
pub struct Capabilities {
    /// Such as `net_ixgbe`.
    pub driver: &'static str,
    pub max_rx_queues: u16,
    pub max_mtu: u16,
    /// Whether it can spread flows over its RX queues.
    pub rss: bool,
    /// Whether it can receive a long frame into a chain of mbufs.
    pub scatter: bool,
}

/// A device by name, with the arguments that create it.
pub struct EthDevice {
    name: CString,
    devargs: CString,
}

/// What a port's queues know of it.
struct Attachment {
    /// The id of the started port, or `DETACHED`.
    id: AtomicU16,
    /// For each RX queue, a descriptor that is readable while frames wait, or -1.
    fds: Box<[AtomicI32]>,
}

/// The control side of a port. Dropping it removes the device.
pub struct EthPort {
    device: EthDevice,
    /// One for each RX queue.
    pools: Vec<Pool>,
    id: Option<u16>,
    attachment: Arc<Attachment>,
}

pub struct RxQueue {
    attachment: Arc<Attachment>,
    queue: u16,
    pools: Pools,
    /// The longest frame that stays in the mbuf in which it came, whatever its length. It is 0 if
    /// the driver fills jumbo mbufs.
    room: u16,
}

pub struct TxQueue {
    attachment: Arc<Attachment>,
}

impl EthDevice {
    pub fn new(_: Eal, name: &str, devargs: &str) -> Result<Self, NulError> {
        let (name, devargs) = (CString::new(name)?, CString::new(devargs)?);
        Ok(Self { name, devargs })
    }

    pub fn capabilities(&self) -> Result<Capabilities, Error> {
        let (id, mut info) = (self.probe()?, cs_eth_info::default());
        // SAFETY: the call fills `info`.
        attempt(|| unsafe { dpdk_sys::cs_eth_get_info(id, &mut info) })?;
        // SAFETY: the name is terminated, and lies in a driver, which is never unloaded.
        let driver = unsafe { CStr::from_ptr(info.driver) };
        Ok(Capabilities {
            driver: driver.to_str().unwrap_or_default(),
            max_rx_queues: info.max_rx_queues,
            max_mtu: info.max_mtu,
            rss: info.rss,
            scatter: info.scatter,
        })
    }

    /// The device's port, which is created if it does not exist.
    fn probe(&self) -> Result<u16, Error> {
        // SAFETY: the EAL has started, and the strings are terminated.
        let id = attempt(|| unsafe {
            if dpdk_sys::cs_eth_find(self.name.as_ptr()) < 0 {
                dpdk_sys::rte_dev_probe(self.devargs.as_ptr());
            }
            dpdk_sys::cs_eth_find(self.name.as_ptr())
        })?;
        Ok(id as u16)
    }
}

impl EthPort {
    /// A detached port for `device`, with an RX queue for each of `pools`. A driver that cannot
    /// chain standard mbufs for a long frame is given the jumbo ones, if there are any.
    pub fn new(
        device: EthDevice,
        pools: &[Pools],
        in_jumbo: bool,
    ) -> (Self, Vec<RxQueue>, TxQueue) {
        let jumbo = |pools: &Pools| pools.jumbo().filter(|_| in_jumbo);
        let attachment = Arc::new(Attachment {
            id: DETACHED.into(),
            fds: pools.iter().map(|_| AtomicI32::new(-1)).collect(),
        });
        let rx_queue = |(queue, pools): (u16, &Pools)| RxQueue {
            attachment: attachment.clone(),
            queue,
            pools: *pools,
            room: jumbo(pools).map_or(pools.standard().size().room, |_| 0),
        };
        let rx = (0..).zip(pools).map(rx_queue).collect();
        let tx = TxQueue {
            attachment: attachment.clone(),
        };
        let port = Self {
            device,
            pools: pools
                .iter()
                .map(|it| jumbo(it).unwrap_or(it.standard()))
                .collect(),
            id: None,
            attachment,
        };
        (port, rx, tx)
    }

    /// Creates the device if need be. [`EthPort::detach`] removes it, however far it has got.
    pub fn probe(&mut self) -> Result<Capabilities, Error> {
        self.id = Some(self.device.probe()?);
        self.device.capabilities()
    }

    /// The port of a device that has been probed, and that no queue uses yet.
    fn stopped(&self) -> u16 {
        assert!(!self.is_attached());
        self.id.expect("the device has been probed")
    }

    pub fn configure(&mut self, setup: Setup) -> Result<(), Error> {
        let id = self.stopped();
        assert!(usize::from(setup.rx_queues) == self.pools.len() && setup.tx_queues > 0);
        let pools: Vec<_> = self.pools.iter().map(Pool::as_ptr).collect();
        // SAFETY: no queue uses the port yet, and there is a live pool for each RX queue.
        attempt(|| unsafe { dpdk_sys::cs_eth_configure(id, &setup, pools.as_ptr()) }).map(drop)
    }

    /// Follows [`EthPort::configure`]. A driver that lacks this call has taken the MTU from there.
    pub fn set_mtu(&mut self, mtu: u16) -> Result<(), Error> {
        let id = self.stopped();
        // SAFETY: no queue uses the port yet.
        match attempt(|| unsafe { dpdk_sys::rte_eth_dev_set_mtu(id, mtu) }) {
            Err(error) if !error.is_unsupported() => Err(error),
            _ => Ok(()),
        }
    }

    /// Starts the device that has been given `setup`, and opens the queues.
    pub fn attach(&mut self, setup: Setup) -> Result<(), Error> {
        let id = self.stopped();
        // SAFETY: no queue uses the port yet.
        attempt(|| unsafe { dpdk_sys::rte_eth_dev_start(id) })?;
        if setup.rx_interrupts {
            for (queue, fd) in (0..).zip(&self.attachment.fds) {
                // SAFETY: the port has this queue, and was started with RX interrupts.
                let readable = unsafe { dpdk_sys::rte_eth_dev_rx_intr_ctl_q_get_fd(id, queue) };
                fd.store(readable, Ordering::Relaxed);
            }
        }
        self.attachment.id.store(id, Ordering::Release);
        Ok(())
    }

    /// Closes the queues and removes the device.
    pub fn detach(&mut self, bursts: &dyn Bursts) {
        for fd in &self.attachment.fds {
            fd.store(-1, Ordering::Relaxed);
        }
        if self.attachment.id.swap(DETACHED, Ordering::SeqCst) != DETACHED {
            bursts.synchronize();
        }
        // SAFETY: no burst is running, and none can begin.
        unsafe { self.remove() };
    }

    /// # Safety
    /// No queue may be using the device.
    unsafe fn remove(&mut self) {
        let Some(id) = self.id.take() else { return };
        // SAFETY: the caller says so.
        if let Err(error) = attempt(|| unsafe { dpdk_sys::cs_eth_remove(id) }) {
            tracing::debug!("{:?} was not removed cleanly: {error}", self.device.name);
        }
    }

    pub fn is_attached(&self) -> bool {
        self.attachment.port().is_some()
    }

    /// Has the device accept frames for every address. Returns whether it can.
    pub fn accept_all(&mut self) -> bool {
        self.attachment.port().is_some_and(|id| {
            // SAFETY: the port is started, and these calls may run beside bursts.
            let accept = || unsafe {
                dpdk_sys::rte_eth_allmulticast_enable(id);
                dpdk_sys::rte_eth_promiscuous_enable(id)
            };
            attempt(accept).is_ok()
        })
    }

    /// Has the device deliver pause frames, and act on none itself. Returns whether it can.
    pub fn pass_pause_frames(&mut self) -> bool {
        // SAFETY: the port is started, and the call may run beside bursts.
        let pass = |id| attempt(|| unsafe { dpdk_sys::cs_eth_pass_pause_frames(id) }).is_ok();
        self.attachment.port().is_some_and(pass)
    }

    /// Runs the timers that are due, of this driver and of any other.
    pub fn run_timers(&mut self) {
        let _ = attempt(|| {
            // SAFETY: the EAL has started, and no other control call is running.
            unsafe { dpdk_sys::cs_run_timers() };
            0
        });
    }

    pub fn link(&mut self) -> Option<cs_eth_link> {
        let (id, mut link) = (self.attachment.port()?, cs_eth_link::default());
        // SAFETY: the call fills `link`, and may run beside bursts.
        attempt(|| unsafe { dpdk_sys::cs_eth_get_link(id, &mut link) }).ok()?;
        Some(link)
    }

    /// The frames that the device has lost on receiving since it was attached.
    pub fn losses(&mut self) -> Option<cs_eth_losses> {
        let (id, mut losses) = (self.attachment.port()?, cs_eth_losses::default());
        // SAFETY: the call fills `losses`, and may run beside bursts.
        attempt(|| unsafe { dpdk_sys::cs_eth_get_losses(id, &mut losses) }).ok()?;
        Some(losses)
    }

    /// The sum of the driver's own counters that have these names.
    pub fn sum_counters(&mut self, names: &[&CStr]) -> Option<u64> {
        let (id, mut sum) = (self.attachment.port()?, 0);
        let names: Vec<_> = names.iter().map(|name| name.as_ptr()).collect();
        // SAFETY: the call reads that many terminated names, and may run beside bursts.
        let read =
            || unsafe { dpdk_sys::cs_eth_sum_counters(id, names.as_ptr(), names.len(), &mut sum) };
        attempt(read).ok()?;
        Some(sum)
    }

    /// Whether the device has been pulled out, or the kernel waits for it to be detached.
    pub fn is_leaving(&self) -> bool {
        // SAFETY: the id is a valid one, and the call reads a flag.
        let is_leaving = |id| unsafe { dpdk_sys::cs_eth_is_leaving(id) };
        self.attachment.port().is_some_and(is_leaving)
    }

    /// Whether the driver needs the device to be detached and attached again.
    pub fn wants_reset(&self) -> bool {
        // SAFETY: the id is a valid one, and the call reads a flag.
        let wants = |id| unsafe { dpdk_sys::cs_eth_wants_reset(id) };
        self.attachment.port().is_some_and(wants)
    }

    /// The first RX queue's descriptor, if the port has RX interrupts.
    pub fn fd(&self) -> Option<RawFd> {
        self.attachment.fd(0)
    }
}

impl Drop for EthPort {
    fn drop(&mut self) {
        // If a queue is still alive, the device is left for the end of the process to remove.
        if Arc::get_mut(&mut self.attachment).is_some() || !self.is_attached() {
            // SAFETY: no queue is left to run a burst, or none can have begun one.
            unsafe { self.remove() };
        }
    }
}

impl Attachment {
    #[inline]
    fn port(&self) -> Option<u16> {
        Some(self.id.load(Ordering::Acquire)).filter(|&id| id != DETACHED)
    }

    fn fd(&self, queue: u16) -> Option<RawFd> {
        Some(self.fds[usize::from(queue)].load(Ordering::Relaxed)).filter(|&fd| fd >= 0)
    }
}

impl RxQueue {
    /// Fills the empty `frames` with a burst. Each frame is in one mbuf of the size that suits it.
    #[inline]
    pub fn receive(&mut self, frames: &mut Vec<Mbuf>, lost: &mut dyn FnMut(DropReason, u64)) {
        assert!(frames.is_empty() && frames.capacity() >= BURST);
        let Some(id) = self.attachment.port() else {
            return;
        };
        // SAFETY: the port is started and the queue is ours alone. The driver writes at most
        // `BURST` pointers to mbufs that it gives up, and an `Mbuf` is such a pointer.
        unsafe {
            let count = dpdk_sys::cs_eth_rx(id, self.queue, frames.as_mut_ptr().cast(), BURST as _);
            frames.set_len(count.into());
        }
        let room = self.room;
        if !(frames.iter().inspect(|it| it.prefetch_data())).all(|it| it.is_whole(room)) {
            frames.retain_mut(|frame| self.repack(frame).map_err(|reason| lost(reason, 1)).is_ok());
        }
    }

    /// Copies a chained frame, or a short one in a jumbo mbuf, to an mbuf of its own size.
    fn repack(&self, frame: &mut Mbuf) -> Result<(), DropReason> {
        let (len, standard) = (frame.chain_len(), self.pools.standard().size().room);
        let is_misplaced = len <= standard.into() && frame.room() > standard;
        if frame.is_whole(frame.room()) && !is_misplaced {
            return Ok(());
        }
        if !self.pools.holds(len) {
            return Err(DropReason::Oversize);
        }
        let mut copy = self.pools.alloc(len).ok_or(DropReason::NoMemory)?;
        if !frame.gather(copy.bytes_mut()) {
            return Err(DropReason::RxError);
        }
        *frame = copy;
        Ok(())
    }

    /// A descriptor that is readable while frames wait, if the port has RX interrupts.
    pub fn fd(&self) -> Option<RawFd> {
        self.attachment.fd(self.queue)
    }
}

impl TxQueue {
    /// Offers the first `count` of `frames`, removes those that the device takes, and counts them.
    #[inline]
    pub fn send(&mut self, frames: &mut Vec<Mbuf>, count: usize) -> usize {
        let Some(id) = self.attachment.port() else {
            return 0;
        };
        let (start, len) = (frames.as_mut_ptr(), frames.len());
        // SAFETY: the port is started and the queue is ours alone. The driver owns the `taken`
        // mbufs from now on, so they are overwritten without being dropped.
        unsafe {
            let taken = dpdk_sys::cs_eth_tx(id, 0, start.cast(), count.min(len) as u16).into();
            start.copy_from(start.add(taken), len - taken);
            frames.set_len(len - taken);
            taken
        }
    }
}
