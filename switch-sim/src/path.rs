//! What is fixed for a flow between two hosts: its frame sizes and its times on an idle switch.

use crate::network::{REPLY_LEN, Tag, wire_bits, wire_time};
use crate::setup::{SenderSettings, Setup, Traffic};
use std::ops::RangeInclusive;
use switch_config::{Bytes, Nanos, PortId, Rate};
use switch_wire::ethernet::{self, MIN_FRAME};

/// Ethernet, IPv4, UDP, and RoCEv2's transport header and ICRC.
const ROCE_OVERHEAD: usize = 58;
/// Ethernet, IPv4, and TCP with timestamps.
const TCP_OVERHEAD: usize = 66;
/// Ethernet, IPv4 and UDP.
const UDP_OVERHEAD: usize = 42;

#[derive(Clone, Copy, Debug)]
pub struct Path {
    pub source: PortId,
    pub destination: PortId,
    /// The speed of the source's link.
    pub line_rate: Rate,
    /// The length of a full frame.
    pub frame: usize,
    /// The bytes of each frame that are not payload.
    overhead: usize,
    last_hop_rate: Rate,
    /// The delay of the links to the destination, and of those back.
    delay: Nanos,
    return_delay: Nanos,
}

impl Path {
    pub fn new(setup: &Setup, traffic: &Traffic, source: PortId, destination: PortId) -> Self {
        let (from, to) = (setup.host(source), setup.host(destination));
        let (overhead, tag) = Self::overhead(&traffic.sender);
        let longest = *Self::frame_lengths(&traffic.sender, from.mtu.min(to.mtu)).end();
        Self {
            source,
            destination,
            line_rate: from.speed,
            frame: traffic.frame.unwrap_or(longest).0 as usize,
            overhead: overhead + tag,
            last_hop_rate: to.speed,
            delay: from.delay + to.delay + setup.link(destination).delay,
            return_delay: from.delay + to.delay + setup.link(source).delay,
        }
    }

    /// The lengths that a full frame may have.
    pub fn frame_lengths(sender: &SenderSettings, mtu: u16) -> RangeInclusive<Bytes> {
        let (overhead, tag) = Self::overhead(sender);
        let least = (overhead + tag + 1).max(MIN_FRAME);
        Bytes(least as u64)..=Bytes((usize::from(mtu) + ethernet::HEADER + tag) as u64)
    }

    /// The bytes that a kind of sender spends on headers, and on a CSIG tag.
    fn overhead(sender: &SenderSettings) -> (usize, usize) {
        match sender {
            SenderSettings::Constant(_) => (UDP_OVERHEAD, 0),
            SenderSettings::Dctcp(_) | SenderSettings::Trim(_) => (TCP_OVERHEAD, 0),
            SenderSettings::Dcqcn(_) => (ROCE_OVERHEAD, 0),
            SenderSettings::Csig(csig) => (TCP_OVERHEAD, Tag::length(csig.compact)),
        }
    }

    /// The payload of a full frame.
    #[inline]
    pub fn payload(&self) -> Bytes {
        Bytes((self.frame - self.overhead) as u64)
    }

    /// The length of a frame that carries `payload`.
    #[inline]
    pub fn frame_for(&self, payload: Bytes) -> usize {
        (payload.0 as usize + self.overhead).max(MIN_FRAME)
    }

    pub fn segments(&self, size: Bytes) -> u64 {
        size.0.div_ceil(self.payload().0)
    }

    /// The time from the first bit of a full frame to the last bit of its ACK.
    pub fn base_rtt(&self) -> Nanos {
        let sending = |len| wire_time(len, self.line_rate) + wire_time(len, self.last_hop_rate);
        self.delay + sending(self.frame) + self.return_delay + sending(REPLY_LEN)
    }

    /// The least time in which `size` can reach the destination.
    pub fn ideal_completion(&self, size: Bytes) -> Nanos {
        let full_frames = self.segments(size) - 1;
        let last = wire_bits(self.frame_for(size - Bytes(full_frames * self.payload().0)));
        let full = wire_bits(self.frame);
        let ahead = full_frames as f64 * full;
        let (up, down) = (self.line_rate.0 as f64, self.last_hop_rate.0 as f64);
        // The last frame is stored and forwarded, and on a slower last hop waits for the others.
        let slowest = up.min(down);
        let others_gone = if full_frames == 0 {
            0.0
        } else {
            full / up.max(down) + ahead / slowest
        };
        let seconds = others_gone.max((ahead + last) / up) + last / down;
        self.delay + Nanos((seconds * 1e9) as u64)
    }
}
