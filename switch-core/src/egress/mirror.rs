//! Mirror-on-drop: sends the start of each dropped frame to a collector's port.
//!
//! It goes inside another Ethernet header, to a link-local address, so that no bridge forwards it
//! and no switch mirrors it again. The outer source address says what happened: `02`, the reason's
//! number, the ingress port, the port that dropped it, and the frame's length in two bytes.

use super::shaper::Shaper;
use crate::context::{Context, Offshoots};
use crate::packet::{Flags, Meta, Packet, QueueId};
use crate::plan::Pace;
use crate::{Dropped, Frame, Host};
use switch_config::{Mirror, Nanos, Rate};
use switch_wire::ethernet::{ADDRESSES, HEADER, MIN_FRAME, wire_bytes};

/// The "nearest bridge" address.
const DESTINATION: [u8; 6] = [0x01, 0x80, 0xc2, 0, 0, 0x0e];
/// Transparent Ethernet bridging, whose payload Wireshark decodes as a frame.
const ETHERTYPE: [u8; 2] = [0x65, 0x58];
/// How many frames may go at once after a quiet spell.
const BURST_FRAMES: u64 = 32;

/// Holds one worker to its share of the mirror's rate.
pub struct MirrorLimiter(Shaper);

impl Default for MirrorLimiter {
    fn default() -> Self {
        Self(Shaper::rested())
    }
}

impl MirrorLimiter {
    fn allows(&mut self, mirror: &Mirror, workers: usize, now: Nanos) -> bool {
        let rate = Rate((mirror.rate.0 / workers as u64).max(1));
        let burst_bits =
            (BURST_FRAMES - 1) * 8 * wire_bytes((HEADER as u64 + mirror.size.0) as u16);
        let burst = Nanos(burst_bits * 1_000_000_000 / rate.0);
        self.0.refill(
            &Pace {
                rate,
                idle: burst,
                waiting: burst,
            },
            now,
        );
        self.0.budget().is_some()
    }
}

impl<H: Host> Context<'_, H> {
    #[inline(never)]
    pub(crate) fn mirror(&mut self, mirror: &Mirror, frame: &H::Frame, meta: &Meta, drop: Dropped) {
        let bytes = frame.bytes();
        let port = self.plan.port(mirror.port);
        let is_mirrored =
            bytes.starts_with(&DESTINATION) && bytes.get(ADDRESSES..HEADER) == Some(&ETHERTYPE);
        if is_mirrored
            || meta.flags.contains(Flags::OURS)
            || !port.up
            || self.offshoots.mirrored.len() == Offshoots::<H::Frame>::CAPACITY
            || !self
                .offshoots
                .mirror_limiter
                .allows(mirror, self.shared.workers(), self.now)
        {
            return;
        }
        // It takes no more of the wire than the frame that it reports.
        let room = (frame.wire_len().max(MIN_FRAME) - HEADER).min(port.mtu.into());
        let inner = &bytes[..bytes.len().min(room).min(mirror.size.0 as usize)];
        let len = HEADER + inner.len();
        let Some(mut copy) = self.host.alloc(len, len) else {
            return;
        };
        let [high, low] = u16::try_from(frame.wire_len())
            .unwrap_or(u16::MAX)
            .to_be_bytes();
        let source = [2, drop.reason as u8, drop.ingress.0, drop.port.0, high, low];
        let (outer, payload) = copy.bytes_mut().split_at_mut(HEADER);
        outer[..6].copy_from_slice(&DESTINATION);
        outer[6..ADDRESSES].copy_from_slice(&source);
        outer[ADDRESSES..].copy_from_slice(&ETHERTYPE);
        payload.copy_from_slice(inner);

        self.offshoots
            .mirror_limiter
            .0
            .spend(wire_bytes(len as u16));
        self.totals().generated.add(1);
        self.port_counters(mirror.port).mirrored.add(1);
        let meta = Meta {
            len: len as u16,
            queue: QueueId::new(mirror.port, mirror.class),
            flags: Flags::OURS,
            l3: HEADER as u8,
            ingress: mirror.port,
            ..Meta::default()
        };
        self.offshoots.mirrored.push(Packet {
            frame: copy,
            arrived: self.now,
            meta,
        });
    }
}
