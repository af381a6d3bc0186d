//! Keeps a lossless frame from being lost before it reaches its queue.
//!
//! Headroom has room for each frame that a paused peer may still send, once. So a frame that is to be
//! flooded or fragmented waits in its priority group's ingress queue until the shared cells for its
//! copies exist. And a frame that waits anywhere, for that, for a neighbour or for another worker, is
//! charged first, so that the pause does not come late.

use crate::context::Context;
use crate::host::Host;
use crate::manager::TrafficManager;
use crate::packet::{Batch, DropReason, Flags, Frame, Next, Packet, Pending, QueueId};
use crate::sizing::GroupRule;
use crate::stats::counters::net;
use crate::tables::links::Links;
use crate::tables::lists::Lists;
use crate::traffic::groups::Source;
use switch_config::{Bytes, Nanos};
use switch_wire::ethernet::VLAN_TAG;
use switch_wire::fragment::data_per_fragment;
use switch_wire::ip::{self, Version};

/// How long a frame waits for cells that only other ports' frames hold. Then its copies take what
/// there is, so that those ports cannot stop this one for good.
const LONGEST_WAIT: Nanos = Nanos(1_000_000_000);
/// How soon to look again for cells that other workers may free.
const RECHECK: Nanos = Nanos(20_000);

/// One worker's ingress queues, one for each priority group.
pub struct IngressQueues<F> {
    packets: Lists<Packet<F>>,
    /// The groups that have any, each with when it last had frames in the egress queues.
    groups: Vec<(QueueId, Nanos)>,
    /// When to look at them, even if no frame leaves.
    pub deadline: Nanos,
}

impl<F: Frame> IngressQueues<F> {
    pub fn new(groups: usize, capacity: usize) -> Self {
        Self {
            packets: Lists::new(groups, capacity),
            groups: Vec::with_capacity(groups),
            deadline: Nanos::MAX,
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    /// Whether a frame must be [offered](Self::offer), with all that came before it in their queues.
    pub fn concern(&self, packet: &Packet<F>, tm: &TrafficManager<F>) -> bool {
        let is_behind = || {
            self.packets
                .front(packet.meta.priority_group().index())
                .is_some()
        };
        matches!(
            packet.next,
            Next::Flood | Next::Link(_) | Next::Ingress | Next::Queue
        ) && is_lossless(packet, tm)
            && (packet.next == Next::Flood || packet.fragment_to != 0 || is_behind())
    }

    /// Keeps a frame, or puts it in the empty batch.
    pub fn offer<H: Host<Frame = F>>(
        &mut self,
        mut packet: Packet<F>,
        batch: &mut Batch<F>,
        (links, tm): (&Links, &mut TrafficManager<F>),
        cx: &mut Context<H>,
    ) {
        let group = packet.meta.priority_group();
        let is_first = self.packets.front(group.index()).is_none();
        if !is_first || wait_until(&packet, &mut { cx.now }, (links, tm), cx) > cx.now {
            if self.packets.has_room() && charge_waiter(&mut packet, Source::Headroom, tm, cx) {
                self.groups.extend(is_first.then_some((group, cx.now)));
                self.deadline = cx.now;
                count(&packet, 1, tm, cx);
                return self.packets.push(group.index(), packet);
            }
            cx.group_counters(group).drops.add(1);
            packet.meta.queue = packet.meta.ingress_queue();
            packet.next = Next::Drop(DropReason::PfcHeadroom);
        }
        batch.push(packet);
        batch.pending |= Pending::CHARGE | Pending::COPIES;
    }

    /// Puts a frame that can go on in the empty batch, and returns whether there was one. The groups
    /// take turns.
    pub fn release<H: Host<Frame = F>>(
        &mut self,
        batch: &mut Batch<F>,
        (links, tm): (&Links, &mut TrafficManager<F>),
        cx: &mut Context<H>,
    ) -> bool {
        self.deadline = Nanos::MAX;
        let ready = self.groups.iter_mut().position(|(group, since)| {
            let head = self.packets.front(group.index());
            let until = head.map_or(Nanos::MAX, |head| wait_until(head, since, (links, tm), cx));
            self.deadline = self.deadline.min(until);
            until <= cx.now
        });
        let Some((group, _)) = ready.map(|place| self.groups.remove(place)) else {
            if cx.has_other_workers() {
                self.deadline = cx.now + RECHECK;
            }
            return false;
        };
        let mut packet = self.packets.pop(group.index()).expect("it has a head");
        (self.groups).extend(self.packets.front(group.index()).map(|_| (group, cx.now)));
        count(&packet, -1, tm, cx);
        // A reload may have removed its LAG in the meantime.
        if matches!(packet.next, Next::Link(link) if link.index() >= links.all.len()) {
            packet.next = Next::Drop(DropReason::NoEgress);
        }
        if self.is_empty() {
            self.deadline = Nanos::MAX;
        }
        batch.push(packet);
        batch.pending |= Pending::COPIES;
        true
    }
}

fn is_lossless<F>(packet: &Packet<F>, tm: &TrafficManager<F>) -> bool {
    tm.settings.is_lossless(&packet.meta)
}

/// Counts a frame into an ingress queue, or with a `sign` of -1 out of it.
fn count<H: Host>(
    packet: &Packet<H::Frame>,
    sign: i64,
    tm: &TrafficManager<H::Frame>,
    cx: &Context<H>,
) {
    let (group, size) = (
        packet.meta.priority_group(),
        tm.settings.cell.charge(packet.charged),
    );
    (cx.group_counters(group).waiting_bytes).add((sign * size.0 as i64) as u64);
    cx.totals().in_transit.add(sign as u64);
}

/// When the first frame of an ingress queue may go on, unless frames leave before that. Its group last
/// had frames in the egress queues at `since`.
fn wait_until<H: Host>(
    packet: &Packet<H::Frame>,
    since: &mut Nanos,
    (links, tm): (&Links, &TrafficManager<H::Frame>),
    cx: &Context<H>,
) -> Nanos {
    let (group, counters) = (packet.meta.priority_group(), cx.counters);
    let waiting = net(counters.of_group(group).map(|it| &it.waiting_bytes));
    let queued = counters.group_bytes(group) - Bytes(waiting);
    let needed = cells_for_copies(packet, links, tm);
    let has_room = |rule: &GroupRule| {
        let free = tm.free(rule.pool);
        queued < rule.limit.limit(free) + rule.headroom && needed <= free
    };
    if needed == Bytes::ZERO
        || tm.settings.groups[group.index()]
            .as_ref()
            .is_none_or(has_room)
    {
        cx.now
    } else if queued != Bytes::ZERO {
        *since = Nanos::MAX;
        Nanos::MAX
    } else if net(counters.workers.iter().map(|it| &it.used_bytes)) == 0 {
        cx.now
    } else {
        *since = cx.now.min(*since);
        *since + LONGEST_WAIT
    }
}

/// The most that a frame's copies and fragments can take together; 0 if it stays one frame.
fn cells_for_copies<F: Frame>(packet: &Packet<F>, links: &Links, tm: &TrafficManager<F>) -> Bytes {
    let (meta, mtu) = (&packet.meta, usize::from(packet.fragment_to));
    let (mut frames, mut len) = (1, usize::from(meta.len));
    if mtu != 0 {
        let header = ip::header_len(Version::V4, &packet.frame.bytes()[meta.l3()..]);
        frames = (meta.payload() - header).div_ceil(data_per_fragment(header, mtu));
        len = meta.l3() + mtu;
    }
    if packet.next == Next::Flood {
        frames *= links.flood(meta).count();
    }
    let each = tm.settings.cell.charge((len + VLAN_TAG) as u16);
    Bytes(if frames > 1 {
        frames as u64 * each.0
    } else {
        0
    })
}

/// Charges a frame that is about to wait, unless it has been, and returns whether there was room.
fn charge_waiter<H: Host>(
    packet: &mut Packet<H::Frame>,
    source: Source,
    tm: &mut TrafficManager<H::Frame>,
    cx: &mut Context<H>,
) -> bool {
    let (group, size) = (
        packet.meta.priority_group(),
        tm.settings.cell.charge(packet.meta.len),
    );
    if packet.charged == 0 && tm.charge_group(group, size, source, cx) {
        packet.charged = packet.meta.len;
        tm.publish_use(cx);
    }
    packet.charged != 0
}

/// Charges the lossless packets that are to wait for neighbours. `source` is given each one's place
/// among them, and has none if the wait has no room for it.
#[inline(never)]
pub fn charge_unresolved<H: Host>(
    batch: &mut Batch<H::Frame>,
    source: impl Fn(usize) -> Option<Source>,
    tm: &mut TrafficManager<H::Frame>,
    cx: &mut Context<H>,
) {
    let waiters = (batch.packets.iter_mut()).filter(|it| matches!(it.next, Next::Wait(_)));
    for (place, packet) in waiters.enumerate() {
        if let Some(source) = source(place).filter(|_| is_lossless(packet, tm)) {
            charge_waiter(packet, source, tm, cx);
        }
    }
}

/// Charges each lossless frame for what it will take of its queue, and takes back the charge of one
/// that has ended. `source` is given the egress port's worker, and has none if the way there has no room.
#[inline(never)]
pub fn charge<H: Host>(
    batch: &mut Batch<H::Frame>,
    source: impl Fn(usize) -> Option<Source>,
    tm: &mut TrafficManager<H::Frame>,
    cx: &mut Context<H>,
) {
    let (cell, has_copies) = (tm.settings.cell, batch.needs(Pending::COPIES));
    for (place, packet) in batch.packets.iter_mut().enumerate() {
        let (group, size) = (packet.meta.priority_group(), cell.charge(packet.meta.len));
        let goes_on = packet.next == Next::Queue && is_lossless(packet, tm);
        let mut source = source(tm.owners[packet.meta.queue.port().index()]).filter(|_| goes_on);
        let before = (packet.charged != 0).then(|| cell.charge(packet.charged));
        let mut is_charged = source.is_some() && before == Some(size);
        if let Some(before) = before.filter(|_| !is_charged) {
            tm.release_group(group, before, cx);
        }
        if before.is_some() || (has_copies && place != 0) {
            source = source.and(Some(Source::Shared));
        }
        is_charged = is_charged || source.is_some_and(|it| tm.charge_group(group, size, it, cx));
        packet.meta.flags.set(Flags::CHARGED, is_charged);
    }
    tm.publish_use(cx);
}
