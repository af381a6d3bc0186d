//! Trimming: a packet that the buffer refuses goes on, or back, as its header.
//!
//! Nothing here can loop or amplify. A header carries a DSCP that no switch trims, returns or
//! answers again; it is never longer than its packet; and a flooded packet is never answered.

use super::Egress;
use crate::context::{Context, Offshoots, Place};
use crate::packet::{Flags, Meta, Packet, QueueId};
use crate::{DropReason, Frame, Host, Step, signal};
use switch_config::{Bytes, CLASSES, Dscp, Overflow, Trimming};
use switch_wire::ethernet::{HEADER, Mac};
use switch_wire::ip::{self, Version};
use switch_wire::transport::{Transport, UDP_HEADER};

/// The IP version of a packet that can be cut to a header of `size` bytes.
fn cuttable<H: Host>(
    Packet { frame, meta, .. }: &Packet<H::Frame>,
    size: Bytes,
    cx: &Context<H>,
) -> Option<Version> {
    let version = meta.ip()?;
    let transport = Transport::find(version, &frame.bytes()[meta.l3()..])?;
    // As much of any transport's header as an ICMP error quotes, which covers its ports.
    let header_end = meta.l3() + transport.offset + UDP_HEADER;
    let exempt =
        meta.flags.intersects(Flags::NO_TRIM | Flags::OURS) || cx.plan.is_trimmed(meta.dscp());
    (!exempt && header_end as u64 <= size.0).then_some(version)
}

/// Cuts a packet to at most `size` bytes and makes its IP header say so. The ECN bits and the
/// transport header stay as they are.
fn cut<H: Host>(
    Packet { frame, meta, .. }: &mut Packet<H::Frame>,
    version: Version,
    trimming: &Trimming,
    cx: &Context<H>,
) {
    meta.len = trimming.size.0.min(meta.len.into()) as u16;
    frame.truncate(meta.len.into());
    let (packet, room) = (
        &mut frame.bytes_mut()[meta.l3()..],
        usize::from(meta.len) - meta.l3(),
    );
    if ip::summary(version, packet).is_some_and(|header| header.len > room) {
        ip::set_len(version, packet, room);
    }
    if let Some(ibcs) = &cx.plan.config.ibcs {
        signal::freeze(frame.bytes_mut(), meta, ibcs);
    }
    meta.flags = (meta.flags - Flags::UDP_FIELD) | Flags::TRIMMED;
    meta.queue = QueueId::new(meta.queue.port(), trimming.class);
}

fn set_dscp(Packet { frame, meta, .. }: &mut Packet<impl Frame>, version: Version, dscp: Dscp) {
    // The ECN bits are read afresh, since admission may have marked the packet.
    let packet = &mut frame.bytes_mut()[meta.l3()..];
    if let Some(header) = ip::summary(version, packet) {
        meta.tos = header.tos.with_dscp(dscp.value());
        ip::set_tos(version, packet, meta.tos);
    }
}

/// Whether a header can go back to the packet's source.
fn returnable<H: Host>(
    Packet { frame, meta, .. }: &Packet<H::Frame>,
    version: Version,
    cx: &Context<H>,
) -> bool {
    let bytes = frame.bytes();
    !meta.flags.contains(Flags::FLOODED)
        && bytes
            .first_chunk::<HEADER>()
            .is_some_and(|header| !Mac::destination(header).is_group())
        && ip::is_between_hosts(version, &bytes[meta.l3()..])
        && cx.offshoots.returned.len() < Offshoots::<H::Frame>::CAPACITY
}

/// Addresses a header to its source and sends it there.
fn send_back<H: Host>(
    mut header: Packet<H::Frame>,
    version: Version,
    dscp: Dscp,
    cx: &mut Context<H>,
) {
    set_dscp(&mut header, version, dscp);
    let packet = &mut header.frame.bytes_mut()[header.meta.l3()..];
    ip::swap_addresses(version, packet);
    if let Some(transport) = Transport::find(version, packet) {
        transport.swap_ports(packet);
    }
    header.meta.flags |= Flags::OURS;
    cx.offshoots.returned.push(header);
}

impl<F: Frame> Egress<F> {
    /// Saves what it can of a packet that a trimming queue has refused.
    #[inline(never)]
    pub(super) fn trim<H: Host<Frame = F>>(&mut self, mut packet: Packet<F>, cx: &mut Context<H>) {
        let id = packet.meta.queue;
        let trimming = cx
            .plan
            .config
            .trimming
            .as_ref()
            .filter(|trimming| u64::from(packet.meta.len) > trimming.size.0);
        let Some((trimming, version)) =
            trimming.and_then(|trimming| Some((trimming, cuttable(&packet, trimming.size, cx)?)))
        else {
            return cx.drop(packet, Place::Queue(id), DropReason::BufferLimit);
        };
        cut(&mut packet, version, trimming, cx);
        let last_hop = cx.plan.config.ports[id.port().index()].last_hop_dscp;
        set_dscp(&mut packet, version, last_hop.unwrap_or(trimming.dscp));
        let headers = packet.meta.queue;
        self.queues[headers.index()].advance(cx.plan.queue(headers), cx.now);
        let Err(refusal) = self.admit(headers, packet, cx) else {
            cx.queue_counters(id).trimmed.add(1);
            return self.grown(headers, cx);
        };
        let header = refusal.packet;
        if trimming.overflow == Overflow::Return && returnable(&header, version, cx) {
            cx.queue_counters(id).returned.add(1);
            cx.trace(&header.meta, || Step::Returned);
            send_back(header, version, trimming.return_dscp, cx);
        } else {
            cx.drop(header, Place::Queue(id), DropReason::TrimOverflow);
        }
    }
}

/// Tells sources early that a queue is deep, while their packets go on.
pub struct Notifier {
    ports: usize,
    /// For each queue and ingress port, when the next notification may go, in nanoseconds.
    /// Zeroed memory costs nothing until it is used.
    quiet_until: Vec<u64>,
}

impl Notifier {
    pub fn new(ports: usize) -> Self {
        Self {
            ports,
            quiet_until: vec![0; ports * CLASSES * ports],
        }
    }

    /// Follows the admission of `packet`, which has made its queue `depth` deep.
    #[inline(never)]
    pub fn notify<H: Host>(
        &mut self,
        packet: &Packet<H::Frame>,
        depth: Bytes,
        cx: &mut Context<H>,
    ) {
        let Some(trimming) = &cx.plan.config.trimming else {
            return;
        };
        let Some(notify) = trimming.notify.filter(|notify| depth > notify.above) else {
            return;
        };
        let meta = &packet.meta;
        let quiet_until =
            &mut self.quiet_until[meta.queue.index() * self.ports + meta.ingress.index()];
        let version = cuttable(packet, trimming.size, cx).filter(|_| cx.now.0 >= *quiet_until);
        let Some(version) = version.filter(|&version| returnable(packet, version, cx)) else {
            return;
        };
        let Some(frame) = cx.copy(&packet.frame, trimming.size.0.min(meta.len.into()) as usize)
        else {
            return;
        };
        *quiet_until = (cx.now + notify.interval).0;
        cx.totals().generated.add(1);
        cx.queue_counters(meta.queue).notified.add(1);
        let meta = Meta {
            trace: None,
            flags: meta.flags - Flags::TRACED,
            ..*meta
        };
        let mut header = Packet {
            frame,
            arrived: cx.now,
            meta,
        };
        cut(&mut header, version, trimming, cx);
        send_back(header, version, notify.dscp, cx);
    }
}
