//! Sends the frames that the slow path has made.

use super::Router;
use super::header::Header;
use super::snapshot::Exit;
use super::transmit::transmit;
use crate::context::{Context, Place};
use crate::packet::{Flags, Meta, Packet, QueueId};
use crate::slowpath::Reply;
use crate::{BURST, DropReason, Frame, Host};
use switch_config::Class;
use switch_wire::be16;
use switch_wire::ethernet::{ADDRESSES, HEADER, MIN_FRAME, TYPE_IPV4, TYPE_IPV6};
use switch_wire::ip;

/// ARP and neighbour discovery keep clear of the queues that data fills.
const DISCOVERY_CLASS: Class = Class::from_bits(7);

impl<F: Frame> Router<F> {
    /// Stages up to a burst of them.
    pub fn originate<H: Host<Frame = F>>(
        &mut self,
        staged: &mut Vec<Packet<F>>,
        cx: &mut Context<H>,
    ) {
        for _ in 0..BURST {
            match self.resolver.line.replies.receive(&mut self.reply) {
                Some(reply) => self.send_reply(reply, staged, cx),
                None => break,
            }
        }
    }

    /// Stages the frame in `self.reply`. ICMP follows the routes if they lead to a known neighbour,
    /// and otherwise goes back the way that its cause came: no error waits or causes a search.
    fn send_reply<H: Host<Frame = F>>(
        &mut self,
        reply: Reply,
        staged: &mut Vec<Packet<F>>,
        cx: &mut Context<H>,
    ) {
        let snapshot = self.resolver.snapshot();
        if reply.epoch != snapshot.epoch || !cx.plan.routing.is_up(reply.interface) {
            return;
        }
        let interface = snapshot.fib.interface(reply.interface);
        let bytes = &mut self.reply;
        bytes.resize(bytes.len().max(MIN_FRAME), 0);
        let mut exit = Exit::new(reply.interface, interface);
        exit.macs.copy_from_slice(&bytes[..ADDRESSES]);

        let mut meta = describe(bytes);
        meta.ingress = interface.ports[0];
        let mut class = DISCOVERY_CLASS;
        if let Some(version) = meta.ip().filter(|_| !reply.discovery)
            && let Some(header) = Header::read(version, &bytes[HEADER..])
        {
            class = cx.plan.classifier.class(&meta, None);
            let routed = self.resolver.exit(&header, bytes, &meta, cx).ok();
            exit = routed
                .filter(|it| bytes.len() - HEADER <= it.mtu.into())
                .unwrap_or(exit);
        }
        meta.queue = QueueId::new(meta.ingress, class);

        cx.totals().generated.add(1);
        let Some(mut frame) = cx.host.alloc(bytes.len(), bytes.len()) else {
            return cx.note_drop(None, &meta, Place::Port(meta.ingress), DropReason::NoMemory);
        };
        frame.bytes_mut().copy_from_slice(bytes);
        let arrived = cx.now;
        transmit(
            Packet {
                frame,
                arrived,
                meta,
            },
            exit,
            staged,
            cx,
        );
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
