//! Priority-based flow control (IEEE 802.1Qbb).
//!
//! A lossless frame is charged to the port that it arrived on; here a `QueueId` called `ingress`
//! names that port and the class. Below XOFF, which is the limit of the ingress port's own profile
//! for the class, it takes shared cells. From XOFF on the peer is paused, and what is still in
//! flight takes the port's headroom, which is given back first.

use super::Egress;
use super::schedule::Classes;
use crate::context::Context;
use crate::packet::{Packet, QueueId};
use crate::plan::Plan;
use crate::{DropReason, Event, EventKind, Frame, Host, Peer};
use std::sync::atomic::Ordering::Relaxed;
use switch_config::{Bytes, CLASSES, Nanos, PortId, Rate};
use switch_wire::ethernet::{MIN_FRAME, wire_bytes};
use switch_wire::pause::{self, Pause};

/// What pause times are reckoned at on a port that has no speed.
const NOMINAL_SPEED: Rate = Rate(1_000_000_000);
/// How soon to look again at a paused peer whose frames other workers may be sending.
const RECHECK: Nanos = Nanos(20_000);

/// A pause that the peer has asked for.
#[derive(Clone, Copy, Default)]
struct Obeyed {
    since: Nanos,
    until: Nanos,
    /// After the watchdog has fired, pauses are ignored until then.
    deaf_until: Nanos,
}

#[derive(Default)]
pub struct PortPfc {
    /// The classes that the peer has paused.
    pub paused: Classes,
    /// The classes that the peer is asked to pause.
    xoff: Classes,
    /// The classes that the peer has yet to be told about.
    news: Classes,
    /// When to repeat the pauses, well before they run out.
    repeat_at: Nanos,
    obeyed: [Obeyed; CLASSES],
    /// The part of this port's headroom that frames in this worker's queues hold.
    headroom: [Bytes; CLASSES],
}

impl PortPfc {
    #[inline]
    pub fn has_news(&self) -> bool {
        !self.news.is_empty()
    }

    pub fn in_headroom(&self) -> Bytes {
        Bytes(self.headroom.iter().map(|bytes| bytes.0).sum())
    }
}

fn pause_time(quanta: u16, port: PortId, plan: &Plan) -> Nanos {
    let speed = plan.port(port).pace.map_or(NOMINAL_SPEED, |pace| pace.rate);
    Nanos((u64::from(quanta) * pause::BITS_PER_QUANTUM * 1_000_000_000).div_ceil(speed.0))
}

impl<F: Frame> Egress<F> {
    fn xoff(&self, ingress: QueueId, plan: &Plan) -> Bytes {
        plan.queue(ingress).limit.limit(self.account.free())
    }

    /// Finds room for a lossless frame of `size`, and returns whether there was any.
    #[inline(never)]
    pub(super) fn admit_lossless<H: Host<Frame = F>>(
        &mut self,
        ingress: QueueId,
        size: Bytes,
        cx: &mut Context<H>,
    ) -> bool {
        let (port, class) = (ingress.port(), ingress.class().index());
        let held = cx.shared.lossless_bytes(ingress);
        if held >= self.xoff(ingress, cx.plan) || !self.account.take(size) {
            let headroom = cx.plan.port(port).headroom;
            let fit = |used: u64| Some(used + size.0).filter(|&used| used <= headroom.0);
            if cx.shared.headroom_used[ingress.index()]
                .fetch_update(Relaxed, Relaxed, fit)
                .is_err()
            {
                return false;
            }
            self.ports[port.index()].pfc.headroom[class].0 += size.0;
        }
        cx.port_counters(port).lossless_bytes[class].add(size.0);
        match cx.shared.owner(port) {
            owner if owner == cx.worker => self.control_flow(port, cx),
            owner => cx.host.wake(Peer::Worker(owner)),
        }
        true
    }

    /// Gives back what a lossless frame held.
    #[inline(never)]
    pub(super) fn release_lossless<H: Host<Frame = F>>(
        &mut self,
        ingress: QueueId,
        size: Bytes,
        cx: &mut Context<H>,
    ) {
        let (port, class) = (ingress.port(), ingress.class().index());
        let pfc = &mut self.ports[port.index()].pfc;
        let from_headroom = size.min(pfc.headroom[class]);
        if from_headroom != Bytes::ZERO {
            pfc.headroom[class].0 -= from_headroom.0;
            cx.shared.headroom_used[ingress.index()].fetch_sub(from_headroom.0, Relaxed);
        }
        self.account.give(size - from_headroom);
        cx.port_counters(port).lossless_bytes[class].sub(size.0);
        if !pfc.xoff.is_empty() {
            self.control_flow(port, cx);
        }
    }

    /// Decides, for one of this worker's ports, which classes its peer should pause.
    pub(super) fn control_flow<H: Host<Frame = F>>(&mut self, port: PortId, cx: &Context<H>) {
        let plan = cx.plan.port(port);
        for ingress in QueueId::all_of(port).filter(|&id| plan.up && cx.plan.queue(id).lossless) {
            let (held, xoff) = (
                cx.shared.lossless_bytes(ingress),
                self.xoff(ingress, cx.plan),
            );
            let two_frames = Bytes(2 * cx.plan.cell.charge(plan.largest_frame()).0);
            let xon = xoff - cx.plan.config.pfc.xon_offset.unwrap_or(two_frames);
            let (pfc, class) = (&mut self.ports[port.index()].pfc, ingress.class());
            let was_off = pfc.xoff.contains(class);
            let above = held >= if was_off { xon } else { xoff };
            let off =
                held != Bytes::ZERO && (above || cx.shared.headroom_used(ingress) != Bytes::ZERO);
            if off != was_off {
                if off {
                    pfc.xoff.insert(class)
                } else {
                    pfc.xoff.remove(class)
                }
                pfc.news.insert(class);
                self.agenda.wake(port, cx.now);
            }
        }
    }

    /// Sends a pause frame, ahead of every queue, as soon as the wire is free.
    #[cold]
    pub(super) fn send_pause<H: Host<Frame = F>>(&mut self, id: PortId, cx: &mut Context<H>) {
        let (port, plan) = (&mut self.ports[id.index()], cx.plan.port(id));
        if port.budget(plan).is_none() {
            return;
        }
        let classes = std::mem::take(&mut port.pfc.news).or(port.pfc.xoff);
        // Without memory the frame is lost like any other, and the repeat makes up for it.
        if let Some(mut frame) = cx.host.alloc(MIN_FRAME, MIN_FRAME) {
            let mut pause = Pause::default();
            for class in classes {
                let (off, counters) = (
                    port.pfc.xoff.contains(class),
                    cx.queue_counters(QueueId::new(id, class)),
                );
                pause.0[class.index()] = Some(if off { u16::MAX } else { 0 });
                if off {
                    &counters.pauses_sent
                } else {
                    &counters.resumes_sent
                }
                .add(1);
            }
            frame.bytes_mut().copy_from_slice(&pause.encode(plan.mac.0));
            port.outbox.push(frame);
            port.spend(plan, wire_bytes(MIN_FRAME as u16));
            cx.totals().generated.add(1);
        }
        port.pfc.repeat_at = cx.now + pause_time(u16::MAX / 4, id, cx.plan);
        self.set_timer(id, cx.now);
    }

    /// Stops or restarts the lossless queues that a received pause frame names.
    #[cold]
    pub(super) fn obey_pause<H: Host<Frame = F>>(
        &mut self,
        packet: Packet<F>,
        cx: &mut Context<H>,
    ) {
        let port = packet.meta.ingress;
        let Pause(times) = Pause::parse(packet.frame.bytes()).unwrap_or_default();
        let pfc = &mut self.ports[port.index()].pfc;
        for (id, quanta) in QueueId::all_of(port).zip(times) {
            let Some(quanta) = quanta.filter(|_| cx.plan.queue(id).lossless) else {
                continue;
            };
            cx.queue_counters(id)
                .pauses_received
                .add((quanta != 0).into());
            let obeyed = &mut pfc.obeyed[id.class().index()];
            if cx.now >= obeyed.deaf_until {
                if cx.now > obeyed.until || !pfc.paused.contains(id.class()) {
                    obeyed.since = cx.now;
                }
                obeyed.until = cx.now + pause_time(quanta, port, cx.plan);
                pfc.paused.insert(id.class());
            }
        }
        cx.consume(&packet.meta);
        self.run_pfc_timers(port, cx);
        self.agenda.wake(port, cx.now);
    }

    /// Ends the pauses that have run out, runs the watchdog, and repeats our own pauses.
    pub(super) fn run_pfc_timers<H: Host<Frame = F>>(&mut self, port: PortId, cx: &mut Context<H>) {
        for class in self.ports[port.index()].pfc.paused {
            self.watch_pause(QueueId::new(port, class), cx);
        }
        self.control_flow(port, cx);
        let pfc = &mut self.ports[port.index()].pfc;
        if !cx.plan.port(port).up {
            (pfc.xoff, pfc.news) = Default::default();
        }
        if pfc.xoff.is_empty() {
            return;
        }
        if cx.now >= pfc.repeat_at {
            pfc.news = pfc.news.or(pfc.xoff);
        } else {
            let recheck = if cx.shared.workers() > 1 {
                cx.now + RECHECK
            } else {
                Nanos::MAX
            };
            let timer = pfc.repeat_at.min(recheck);
            self.set_timer(port, timer);
        }
    }

    fn watch_pause<H: Host<Frame = F>>(&mut self, id: QueueId, cx: &mut Context<H>) {
        let (port, class) = (id.port(), id.class());
        let (queue, pfc) = (&self.queues[id.index()], &mut self.ports[port.index()].pfc);
        let (obeyed, settings) = (&mut pfc.obeyed[class.index()], &cx.plan.config.pfc);
        let stuck_since = self
            .store
            .head_arrived(&queue.fifo)
            .map(|arrived| arrived.max(obeyed.since));
        let fires = stuck_since
            .zip(settings.watchdog)
            .map_or(Nanos::MAX, |(since, watchdog)| since + watchdog);
        let ends = if cx.plan.port(port).up {
            obeyed.until
        } else {
            Nanos::ZERO
        };
        let counters = cx.queue_counters(id);
        counters.paused.set((cx.now < ends.min(fires)).into());
        if cx.now < ends.min(fires) {
            return self.set_timer(port, ends.min(fires));
        }
        pfc.paused.remove(class);
        if fires < ends {
            obeyed.deaf_until = cx.now + settings.recovery;
            counters.watchdog_fired.add(1);
            cx.host.event(Event {
                time: cx.now,
                port,
                class,
                depth: queue.depth,
                kind: EventKind::PfcWatchdog,
            });
            self.flush(id, DropReason::PfcWatchdog, cx);
        }
    }
}
