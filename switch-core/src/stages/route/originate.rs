//! Sends the frames that the slow path has made.

use super::Router;
use super::forward::{Routes, send};
use crate::context::{Context, Place};
use crate::host::Host;
use crate::packet::{BURST, Batch, DropReason, Flags, Frame, Meta, Next, Packet, QueueId};
use crate::tables::adjacency::Rewrite;
use crate::tables::classes::Classifier;
use crate::tables::detours::Detours;
use crate::tables::links::Links;
use switch_config::{Class, MacAddr};
use switch_wire::ethernet::{ADDRESSES, HEADER, MIN_FRAME, TYPE_IPV4, TYPE_IPV6};
use switch_wire::ip::{self, Header};
use switch_wire::{array, be16};

/// ARP and neighbour discovery keep clear of the queues that data fills.
const DISCOVERY_CLASS: Class = Class::from_bits(7);

impl<F: Frame> Router<F> {
    /// Adds up to a burst of them to the batch. ICMP follows the routes if they lead to a known
    /// neighbour, and otherwise goes back the way that its cause came: no error waits or causes a
    /// search.
    pub fn originate<H: Host<Frame = F>>(
        &mut self,
        batch: &mut Batch<F>,
        (links, detours, classes): (&Links, &mut Detours, &Classifier),
        cx: &mut Context<H>,
    ) {
        for _ in 0..BURST {
            let Some(reply) = self.channel.replies.receive(&mut self.reply) else {
                return;
            };
            let (snapshot, bytes) = (&*self.snapshot, &mut self.reply);
            if reply.epoch != snapshot.version.epoch || !snapshot.is_up(reply.interface) {
                continue;
            }
            bytes.resize(bytes.len().max(MIN_FRAME), 0);
            let interface = snapshot.fib.interface(reply.interface);
            let mut meta = describe(bytes);
            let icmp = (meta.ip().filter(|_| !reply.discovery))
                .and_then(|version| Header::read(version, &bytes[HEADER..]));
            let class = icmp.map_or(DISCOVERY_CLASS, |_| classes.class(Some(meta.tos), None));
            meta.ingress = interface.ports[0];
            meta.queue = QueueId::new(meta.ingress, class);

            cx.totals().generated.add(1);
            let Some(mut frame) = cx.host.alloc(bytes.len(), bytes.len()) else {
                cx.note_drop(None, &meta, Place::Port(meta.ingress), DropReason::NoMemory);
                continue;
            };
            let stored = frame.bytes_mut();
            stored.copy_from_slice(&bytes[..stored.len()]);
            let mut packet = Packet::new(frame, meta, Next::Punt);
            let mut routes = Routes {
                snapshot,
                channel: &mut self.channel,
                links,
                detours,
                adaptive: &mut self.adaptive,
                counters: cx.counters,
                now: cx.now,
            };
            let routed = icmp.and_then(|header| {
                let entry = snapshot.fib.lookup(header.destination_address());
                let rewrite = routes.resolve(&header, entry, &mut packet).ok()?;
                (bytes.len() - HEADER <= rewrite.mtu.into()).then_some(*rewrite)
            });
            let neighbor = MacAddr(array(bytes, 0).copied().unwrap_or_default());
            let back = Rewrite::new(reply.interface, interface, neighbor);
            send(&mut packet, &routed.unwrap_or(back), &mut batch.pending);
            batch.push(packet);
        }
    }
}

fn describe(frame: &[u8]) -> Meta {
    let family = match be16(frame, ADDRESSES) {
        Some(TYPE_IPV4) => Flags::IPV4,
        Some(TYPE_IPV6) => Flags::IPV6,
        _ => Flags::empty(),
    };
    let meta = Meta {
        len: frame.len() as u16,
        l3: HEADER as u8,
        flags: family | Flags::OURS | Flags::NO_TRIM,
        ..Meta::default()
    };
    let summary = meta
        .ip()
        .and_then(|version| ip::summary(version, &frame[HEADER..]));
    Meta {
        tos: summary.map(|it| it.tos).unwrap_or_default(),
        ..meta
    }
}
