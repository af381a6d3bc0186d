//! Mirror-on-drop: sends the start of each dropped frame to a collector's port.
//!
//! It goes inside another Ethernet header, to a link-local address, so that no bridge forwards it
//! and no switch mirrors it again. The outer source address says what happened: `02`, the reason's
//! number, the ingress port, the port that dropped it, and the frame's length in two bytes.

use crate::host::{Dropped, Host};
use crate::packet::{BATCH, Flags, Frame, Meta, Next, Packet, QueueId};
use crate::traffic::shaper::{RateLimit, Shaper};
use switch_config::{Nanos, Rate};
use switch_wire::ethernet::{ADDRESSES, HEADER, MIN_FRAME, wire_bytes};

/// The "nearest bridge" address.
const DESTINATION: [u8; 6] = [0x01, 0x80, 0xc2, 0, 0, 0x0e];
/// Transparent Ethernet bridging, whose payload Wireshark decodes as a frame.
const ETHERTYPE: [u8; 2] = [0x65, 0x58];
/// How many frames may go at once after a quiet spell.
const BURST_FRAMES: u64 = 32;

/// One worker's mirror, with its share of the rate.
pub struct Mirror<F> {
    /// With the port's MTU. Absent while the port is down.
    settings: Option<(switch_config::Mirror, u16)>,
    shaper: Shaper,
    /// What it has made, to pass the stages after the present batch.
    pub frames: Vec<Packet<F>>,
}

impl<F: Frame> Mirror<F> {
    pub fn new() -> Self {
        Self {
            settings: None,
            shaper: Shaper::full(),
            frames: Vec::with_capacity(BATCH),
        }
    }

    pub fn configure(&mut self, settings: Option<(switch_config::Mirror, u16)>, workers: usize) {
        self.settings = settings;
        self.shaper.limit = settings.map(|(mirror, _)| {
            let rate = Rate((mirror.rate.0 / workers as u64).max(1));
            let frame = wire_bytes((HEADER as u64 + mirror.size.0) as u16);
            let burst = Nanos((BURST_FRAMES - 1) * 8 * frame * 1_000_000_000 / rate.0);
            RateLimit::new(rate, burst, burst)
        });
    }

    #[inline]
    pub fn is_on(&self) -> bool {
        self.settings.is_some()
    }

    /// Mirrors a dropped frame if the rate allows.
    #[inline(never)]
    pub fn report(
        &mut self,
        frame: &F,
        drop: Dropped,
        host: &mut impl Host<Frame = F>,
    ) -> Option<()> {
        let ((mirror, mtu), bytes) = (self.settings?, frame.bytes());
        let is_mirrored =
            bytes.starts_with(&DESTINATION) && bytes.get(ADDRESSES..HEADER) == Some(&ETHERTYPE);
        self.shaper.refill(drop.time);
        (self.shaper.budget()).filter(|_| !is_mirrored && self.frames.len() < BATCH)?;

        // It takes no more of the wire than the frame that it reports.
        let room = (frame.wire_len().max(MIN_FRAME) - HEADER).min(mtu.into());
        let inner = &bytes[..bytes.len().min(room).min(mirror.size.0 as usize)];
        let len = HEADER + inner.len();
        let mut copy = host.alloc(len, len)?;
        let [high, low] = (frame.wire_len().min(u16::MAX.into()) as u16).to_be_bytes();
        let source = [2, drop.reason as u8, drop.ingress.0, drop.port.0, high, low];
        let (outer, payload) = copy.bytes_mut().split_at_mut(HEADER);
        outer[..6].copy_from_slice(&DESTINATION);
        outer[6..ADDRESSES].copy_from_slice(&source);
        outer[ADDRESSES..].copy_from_slice(&ETHERTYPE);
        payload.copy_from_slice(inner);

        self.shaper.spend(wire_bytes(len as u16));
        let meta = Meta {
            len: len as u16,
            queue: QueueId::new(mirror.port, mirror.class),
            flags: Flags::OURS,
            l3: HEADER as u8,
            ingress: mirror.port,
            ..Meta::default()
        };
        self.frames.push(Packet::new(copy, meta, Next::Queue));
        Some(())
    }
}
