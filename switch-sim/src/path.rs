//! What is fixed for a flow between two hosts: its frame sizes and its times on an idle network.

use crate::network::{REPLY_LEN, Tag, UDP_PORT, wire_bits, wire_time};
use crate::setup::{HostId, Network, SenderSettings, Traffic};
use std::ops::RangeInclusive;
use switch_config::{Bytes, Nanos, Rate};
use switch_wire::ethernet::{self, MIN_FRAME};

/// Ethernet, IPv4, UDP, and RoCEv2's transport header and ICRC.
const ROCE_OVERHEAD: usize = 58;
/// Ethernet, IPv4, and TCP with timestamps.
const TCP_OVERHEAD: usize = 66;
/// Ethernet, IPv4 and UDP.
const UDP_OVERHEAD: usize = 42;

#[derive(Clone, Copy, Debug)]
pub struct Path {
    pub source: HostId,
    pub destination: HostId,
    /// The UDP source port.
    pub port: u16,
    /// The speed of the source's link.
    pub line_rate: Rate,
    /// The length of a full frame.
    pub frame: usize,
    /// The bytes of each frame that are not payload.
    overhead: usize,
    /// The time from the first bit of a full frame to the last bit of its ACK.
    pub base_rtt: Nanos,
    /// The delay of the links and the switches, on the way to the destination.
    delay: Nanos,
}

impl Path {
    /// The path of the flow that is the `nth` of its traffic to start.
    pub fn new(
        network: &Network,
        traffic: &Traffic,
        (from, to): (HostId, HostId),
        nth: u64,
    ) -> Self {
        let (source, destination) = network.ends_of_flow(from, to, nth as usize);
        let links = network.path(source, destination);
        let (overhead, tag) = Self::overhead(&traffic.sender);
        let mtu = links.clone().map(|at| network.port(at).mtu).min();
        let longest = *Self::frame_lengths(&traffic.sender, mtu.unwrap_or_default()).end();
        let frame = traffic.frame.unwrap_or(longest).0 as usize;
        let mut delay = Nanos::ZERO;
        let mut on_wires = Nanos::ZERO;
        for at in links {
            let link = network.link(at);
            delay = delay + link.delay + network.switches[at.switch].latency;
            on_wires = on_wires + wire_time(frame, link.speed) + wire_time(REPLY_LEN, link.speed);
        }
        // The last switch has been met at two ports.
        delay = delay - network.switches[network.host(destination).at.switch].latency;
        let [onward, back] = [destination, source].map(|host| network.cable_to(host).delay);
        let other_ports = u64::from(u16::MAX - UDP_PORT);
        let port = UDP_PORT + u16::from(network.is_fabric) * (1 + nth % other_ports) as u16;
        Self {
            source,
            destination,
            port,
            line_rate: network.host(source).speed,
            frame,
            overhead: overhead + tag,
            base_rtt: delay + onward + delay + back + on_wires,
            delay: delay + onward,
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

    fn speeds(&self, network: &Network) -> impl Iterator<Item = f64> {
        let links = network.path(self.source, self.destination);
        links.map(|at| network.link(at).speed.0 as f64)
    }

    /// The bits on the wire of all the frames of `size` but the last, and those of the last.
    fn bits(&self, size: Bytes) -> (f64, f64) {
        let full_frames = self.segments(size) - 1;
        let last = self.frame_for(size - Bytes(full_frames * self.payload().0));
        (full_frames as f64 * wire_bits(self.frame), wire_bits(last))
    }

    /// The least time in which `size` can reach the destination.
    pub fn ideal_completion(&self, size: Bytes, network: &Network) -> Nanos {
        let ((ahead, last), full) = (self.bits(size), wire_bits(self.frame));
        let (mut slowest, mut filling) = (self.line_rate.0 as f64, 0.0);
        let mut seconds = (ahead + last) / slowest;
        // The last frame is stored and forwarded, and on a slower link waits for the others.
        for speed in self.speeds(network).skip(1) {
            filling += full / slowest.max(speed);
            slowest = slowest.min(speed);
            let others_gone = if ahead == 0.0 {
                0.0
            } else {
                filling + ahead / slowest
            };
            seconds = seconds.max(others_gone) + last / speed;
        }
        self.delay + Nanos((seconds * 1e9) as u64)
    }

    /// HPCC's ideal: the idle round trip, and all the frames at the slowest link's speed.
    pub fn ideal_acknowledgement(&self, size: Bytes, network: &Network) -> Nanos {
        let (ahead, last) = self.bits(size);
        let slowest = self.speeds(network).fold(f64::INFINITY, f64::min);
        self.base_rtt + Nanos(((ahead + last) * 1e9 / slowest) as u64)
    }
}
