//! Follows a port's interface, and gives the workers sockets on it whenever they need new ones.

use super::fanout::{self, Tpids};
use super::queue::{Mailbox, RECEIVE_BUFFER_NEEDED, RECEIVE_BUFFER_WANTED, Settings};
use super::send::{Merging, TxSocket};
use super::socket::{Counts, Socket};
use crate::device::interface::PortInterface;
use crate::device::{Link, Lost, Monitor, diagnose};
use crate::dpdk::Bursts;
use crate::kernel::Interface;
use crate::warning::Problem;
use anyhow::Context;
use std::sync::Arc;
use std::time::{Duration, Instant};
use switch_config::{Config, Port, Rate};
use switch_core::DropReason;

/// The time between attempts to attach.
const RETRY: Duration = Duration::from_millis(500);
/// Linux keeps up with a port of this speed without merging.
const FASTEST_UNMERGED: Rate = Rate(1_000_000_000);
const NOT_ATTACHED: Link = Link::Down("the switch is not attached to the interface");

pub struct PacketMonitor {
    port: String,
    interface: PortInterface,
    tx: Arc<TxSocket>,
    mailboxes: Vec<Arc<Mailbox>>,
    ring_bytes: usize,
    attached: Option<Attached>,
    /// When attaching last failed, and why.
    failure: Option<(Instant, String)>,
    tpids: Tpids,
    merging: Merging,
    /// The frames that the kernel has dropped and that are yet to be counted.
    missed: u64,
    bad_offloads: u64,
}

struct Attached {
    index: u32,
    mtu: u32,
    sockets: Vec<RxSocket>,
    receive_buffer: u32,
    is_stuck: bool,
}

/// Linux claims a ring's slot before it finds that it has no virtio-net header for a frame's kind
/// of offload, such as UFO or SCTP's. It never gives that slot up, and drops all later frames. That
/// shows as drops from a ring that cannot have been full, and the fix is to do without a ring.
struct RxSocket {
    socket: Arc<Socket>,
    /// 0 without a ring.
    slots: u64,
    /// The most frames that can have been in the ring since the last look, but for later arrivals.
    backlog: u64,
}

impl RxSocket {
    /// Returns the kernel's counts, and whether the ring is stuck.
    fn look(&mut self) -> (Counts, bool) {
        self.socket.clear_error();
        let was_empty = !self.socket.has_frames();
        let counts = self.socket.take_counts();
        let most = self.backlog.saturating_add(counts.accepted);
        self.backlog = if was_empty { counts.accepted } else { most };
        (counts, counts.dropped != 0 && most < self.slots / 2)
    }
}

impl PacketMonitor {
    pub fn new(
        port: &str,
        interface: PortInterface,
        tx: Arc<TxSocket>,
        mailboxes: Vec<Arc<Mailbox>>,
        ring_bytes: usize,
    ) -> Self {
        Self {
            port: port.to_owned(),
            interface,
            tx,
            mailboxes,
            ring_bytes,
            attached: None,
            failure: None,
            tpids: Tpids::default(),
            merging: Merging::Never,
            missed: 0,
            bad_offloads: 0,
        }
    }

    /// Attaches to the interface if it is there. A failure now is an error; later it is a warning.
    pub fn start(&mut self, config: &Config, port: &Port) -> anyhow::Result<()> {
        self.configure(config, port);
        self.interface.refresh();
        if self.needs_sockets() {
            self.attach()?;
        }
        Ok(())
    }

    fn needs_sockets(&self) -> bool {
        // Older kernels form no fanout group on an interface that is down.
        let is_ready = |found: &Interface| found.is_up() || self.mailboxes.len() == 1;
        self.interface.get().is_some_and(is_ready)
            && self.attached.as_ref().is_none_or(|it| it.is_stuck)
    }

    fn attach(&mut self) -> anyhow::Result<()> {
        let Some((interface, mtu)) = self.interface.get().zip(self.interface.mtu()) else {
            return Ok(());
        };
        // A virtual machine's tap is where UFO comes from, so it gets no ring in the first place.
        let has_ring = self.attached.is_none() && !interface.is("tun");
        let (index, interface_mtu) = (interface.index(), interface.mtu());
        let settings = Settings {
            index,
            mtu,
            queues: self.mailboxes.len(),
            ring_bytes: has_ring.then_some(self.ring_bytes),
            tpids: self.tpids,
        };
        let cannot = format!("cannot attach to {}", self.interface.name());
        let (queues, receive_buffer) = settings.open().context(cannot.clone())?;
        self.tx.socket.send_on(index).context(cannot.clone())?;
        self.tx.state.set_pads(self.interface.is_physical());

        self.detach();
        let mut sockets = Vec::new();
        for queue in &queues {
            queue.socket.unmute().context(cannot.clone())?;
            sockets.push(RxSocket {
                socket: queue.socket.clone(),
                slots: queue.ring.as_ref().map_or(0, |ring| ring.slots() as u64),
                backlog: 0,
            });
        }
        for (mailbox, queue) in self.mailboxes.iter().zip(queues) {
            mailbox.deliver(Some(queue));
        }
        self.attached = Some(Attached {
            index,
            mtu: interface_mtu,
            sockets,
            receive_buffer,
            is_stuck: false,
        });
        Ok(())
    }

    fn detach(&mut self) {
        for RxSocket { socket, .. } in self.attached.take().into_iter().flat_map(|it| it.sockets) {
            // If this fails, the socket goes on receiving for the moment until it is closed.
            let _ = socket.mute();
            self.missed += socket.take_counts().dropped;
        }
        self.mailboxes
            .iter()
            .for_each(|mailbox| mailbox.deliver(None));
    }

    /// An interface that leaves and returns may keep its index, but a socket loses it.
    fn has_lost_interface(&self) -> bool {
        self.attached.as_ref().is_some_and(|attached| {
            self.interface.get().map(Interface::index) != Some(attached.index)
                || !attached.sockets.iter().all(|it| it.socket.is_bound())
        })
    }

    fn look_at_sockets(&mut self) {
        let Some(attached) = &mut self.attached else {
            return;
        };
        for socket in &mut attached.sockets {
            let (counts, is_stuck) = socket.look();
            // The first frame that a stuck ring dropped is the one that made it so.
            let bad_offloads = u64::from(is_stuck && !attached.is_stuck);
            self.bad_offloads += bad_offloads;
            self.missed += counts.dropped - bad_offloads;
            attached.is_stuck |= is_stuck;
        }
        if let Some(mtu) = self.interface.get().map(Interface::mtu)
            && std::mem::replace(&mut attached.mtu, mtu) != mtu
        {
            self.tx.state.forget_too_long();
        }
    }

    fn try_to_attach(&mut self) {
        let was_stuck = self.attached.is_some();
        let attached = self.attach();
        let (port, name) = (&self.port, self.interface.name());
        match &attached {
            Ok(()) if was_stuck => tracing::warn!(
                "port {port}: a frame with an offload that Linux cannot describe stopped the receive \
                 ring; {name} is now read without one, which is slower"
            ),
            Ok(()) => tracing::info!("port {port}: attached to the new {name}"),
            Err(_) => {}
        }
        self.failure = attached
            .err()
            .map(|error| (Instant::now(), format!("{error:#}")));
    }

    fn explain_refusals(&self) -> Option<String> {
        let name = self.interface.name();
        let too_long = self
            .tx
            .state
            .explain_too_long(|mtu| diagnose::mtu_fix(name, mtu));
        // Frames that were on their way out as the link went down need no second explanation.
        let is_drop = |error: &std::io::Error| {
            !matches!(error.raw_os_error(), Some(libc::ENETDOWN | libc::ENXIO))
        };
        let error = self.tx.last_error().filter(is_drop);
        too_long.or_else(|| {
            Some(format!(
                "Linux would not send frames on {name} ({}), and they were dropped as tx_refused; \
                 look for a full qdisc, or for a lower MTU or a link going down at the other end",
                error?
            ))
        })
    }
}

impl Monitor for PacketMonitor {
    fn check(&mut self, bursts: &dyn Bursts) -> Link {
        self.interface.refresh();
        self.tx.socket.clear_error();
        self.mailboxes
            .iter()
            .for_each(|mailbox| mailbox.close_retired());
        self.look_at_sockets();
        if self.has_lost_interface() {
            self.detach();
            bursts.synchronize();
            self.mailboxes
                .iter()
                .for_each(|mailbox| mailbox.close_retired());
        }
        if !self.needs_sockets() {
            self.failure = None;
        } else if self
            .failure
            .as_ref()
            .is_none_or(|(when, _)| when.elapsed() >= RETRY)
        {
            self.try_to_attach();
            // This wakes the workers, which then wait on their new sockets.
            bursts.synchronize();
        }
        match self.interface.link() {
            Link::Up(_) if self.attached.is_none() => NOT_ATTACHED,
            link => link,
        }
    }

    fn count_losses(&mut self, lost: Lost) {
        lost(DropReason::RxMissed, std::mem::take(&mut self.missed));
        lost(
            DropReason::BadOffload,
            std::mem::take(&mut self.bad_offloads),
        );
    }

    fn interface(&self) -> Option<&PortInterface> {
        Some(&self.interface)
    }

    fn configure(&mut self, config: &Config, port: &Port) {
        let is_slow = port.speed.is_some_and(|speed| speed <= FASTEST_UNMERGED);
        self.merging = match port.device.as_ref().and_then(|device| device.merge_tcp) {
            Some(true) => Merging::Always,
            None if !is_slow => Merging::WhenBusy,
            _ => Merging::Never,
        };
        self.tx.set_merging(Merging::Never, 0);
        let tpids = Tpids::of(config);
        if std::mem::replace(&mut self.tpids, tpids) != tpids
            && let Some([first, _, ..]) = self.attached.as_ref().map(|it| &it.sockets[..])
            && let Err(error) = fanout::set_program(&first.socket, tpids)
        {
            tracing::warn!(
                "port {}: frames with the new CSIG tags are not spread: {error}",
                self.port
            );
        }
    }

    fn diagnose(&mut self, port: &Port) -> Vec<Problem> {
        let Some(interface) = self.interface.get() else {
            return Vec::new();
        };
        let mut problems = diagnose::traffic_control(interface);
        // A qdisc would delay or drop a merged frame as one.
        let merging = match self.merging {
            Merging::WhenBusy if !problems.is_empty() => Merging::Never,
            merging => merging,
        };
        let peer = interface.peer().and_then(|peer| peer.interface);
        let mtu = interface
            .mtu()
            .min(peer.map_or(u32::MAX, |peer| peer.mtu()));
        self.tx.set_merging(merging, mtu as usize);

        problems.extend(diagnose::interface(interface, port.mtu));
        if let Some((_, why)) = &self.failure {
            problems.push(Problem::new(
                "attach",
                format!("{why}; the switch keeps trying"),
            ));
        }
        let granted = self.attached.as_ref().map(|it| it.receive_buffer);
        if let Some(granted) = granted.filter(|&granted| granted < RECEIVE_BUFFER_NEEDED) {
            let message = format!(
                "the socket's buffer is only {granted} bytes, so bursts of offloaded TCP may be \
                 dropped as truncated; run `sysctl -w net.core.rmem_max={RECEIVE_BUFFER_WANTED}` \
                 as root on the host"
            );
            problems.push(Problem::new("socket_buffer", message));
        }
        problems
    }

    fn explain(&self, reason: DropReason) -> Option<String> {
        match reason {
            DropReason::TxRefused => self.explain_refusals(),
            DropReason::Truncated => Some(format!(
                "frames were dropped as truncated, which happens when long ones overflow the socket's \
                 buffer; give the worker a CPU that nothing else uses, and the buffer its full size \
                 with CAP_NET_ADMIN or `sysctl -w net.core.rmem_max={RECEIVE_BUFFER_WANTED}` on the host"
            )),
            DropReason::BadOffload => Some(format!(
                "frames arrive with an offload that the switch cannot finish, \
                 and are dropped as bad_offload; {}",
                diagnose::offload_fix(self.interface.get()?)
            )),
            _ => None,
        }
    }
}
