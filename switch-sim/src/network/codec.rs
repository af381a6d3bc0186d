//! A packet's bytes: Ethernet, a CSIG tag if any, IPv4, UDP, and one header that all models share.
//!
//! | Bytes after UDP | In | Field |
//! |---|---|---|
//! | 0..4 | all | flow |
//! | 4..8 | all | the serial number of the transmission |
//! | 8 | all | kind (2 bits), flag, has a signal, signal type (4 bits) |
//! | 9..13, 13..18 | data | segment; the instant at which it reaches the switch |
//! | 9..13, 13..21, 21..24 | ACK | next segment expected; SACK block; signal |
//!
//! The first nine bytes survive the shortest trim.

use super::{Ack, Body, Data, Ecn, FlowId, HeaderFrame, Packet, Signal, Tag};
use crate::setup::{HostId, host_address};
use std::ops::Range;
use switch_config::{Csig, Dscp, Nanos};
use switch_core::Frame;
use switch_wire::csig::{self, Format};
use switch_wire::ethernet::{self, ADDRESSES, Mac, TYPE_IPV4};
use switch_wire::ip::{self, Tos, V4_HEADER, V4Header, Version};
use switch_wire::transport::{self, UDP, UDP_HEADER};
use switch_wire::{be16, set_be16};

/// The UDP destination port of every packet, and outside a fabric its source port too.
pub const UDP_PORT: u16 = 49152;
/// The length of every reply: that of a TCP ACK with timestamps.
pub const REPLY_LEN: usize = 66;

const SHARED_LEN: usize = 9;
const DATA_LEN: usize = 18;
/// Where an IPv4 header has its protocol.
const PROTOCOL: usize = 9;

/// A big-endian field, or zero if the frame was cut before its end.
#[inline]
fn field(bytes: &[u8], at: Range<usize>) -> u64 {
    let bytes = bytes.get(at).unwrap_or_default().iter();
    bytes.fold(0, |value, &byte| value << 8 | u64::from(byte))
}

#[inline]
fn put(bytes: &mut [u8], at: Range<usize>, value: impl Into<u64>) {
    let skipped = 8 - at.len();
    bytes[at].copy_from_slice(&value.into().to_be_bytes()[skipped..]);
}

/// Turns packets into frames and back.
#[derive(Clone, Copy, Debug, Default)]
pub struct Codec {
    compact_tpid: Option<u16>,
    wide_tpid: Option<u16>,
    /// Whether frames go to a gateway, so that only IP addresses name their hosts.
    is_routed: bool,
}

impl Codec {
    pub fn new(csig: Option<&Csig>, is_routed: bool) -> Self {
        Self {
            is_routed,
            compact_tpid: csig.map(|csig| csig.compact_tpid),
            wide_tpid: csig.map(|csig| csig.wide_tpid),
        }
    }

    #[inline]
    pub fn write(&self, packet: &Packet, spare: HeaderFrame) -> HeaderFrame {
        let tag_len = packet.tag.map_or(0, |tag| Tag::length(tag.compact));
        let ip = ethernet::HEADER + tag_len;
        let stored = match packet.body {
            Body::Data(_) => ip + V4_HEADER + UDP_HEADER + DATA_LEN,
            _ => REPLY_LEN + tag_len,
        };
        let mut frame = spare.zeroed(stored, packet.len).expect("the headers fit");
        let ip_len = frame.wire_len() - ip;
        let bytes = frame.bytes_mut();
        let to = match self.is_routed {
            true => HostId::GATEWAY_MAC,
            false => packet.destination.mac(),
        };
        let (to, from) = (to.0, packet.source.mac().0);
        bytes[..ethernet::HEADER].copy_from_slice(&ethernet::header(to, from, TYPE_IPV4));
        if let Some(tag) = packet.tag {
            self.write_tag(bytes, tag);
            set_be16(bytes, ADDRESSES + tag_len, TYPE_IPV4);
        }
        write_ip_and_udp(&mut bytes[ip..], packet, ip_len as u16, self.is_routed);
        write_body(&mut bytes[ip + V4_HEADER + UDP_HEADER..], packet);
        frame
    }

    fn write_tag(
        &self,
        frame: &mut [u8],
        Tag {
            compact, signal, ..
        }: Tag,
    ) {
        let (format, tpid) = match compact {
            true => (Format::Compact, self.compact_tpid),
            false => (Format::Wide, self.wide_tpid),
        };
        let new = csig::Tag::new(format, tpid.unwrap_or_default(), signal.kind, signal.value);
        csig::Tag::edit(frame, (format, ADDRESSES), |tag| *tag = new);
    }

    #[inline]
    fn read_tag(&self, frame: &[u8]) -> Option<Tag> {
        let tpid = Some(be16(frame, ADDRESSES)?);
        let compact = tpid == self.compact_tpid;
        let tag = match compact {
            true => csig::Tag::read(frame, (Format::Compact, ADDRESSES))?,
            false if tpid == self.wide_tpid => csig::Tag::read(frame, (Format::Wide, ADDRESSES))?,
            false => return None,
        };
        let (kind, value) = (tag.kind() as u8, tag.signal());
        let signal = Signal { kind, value };
        let origin = tag.origin();
        Some(Tag {
            compact,
            signal,
            origin,
        })
    }

    /// Takes a time on a wire between switches out of what a data packet has waited.
    #[inline]
    pub fn add_transit(&self, frame: &mut HeaderFrame, time: Nanos) -> Option<()> {
        let tpid = Some(be16(frame.bytes(), ADDRESSES)?);
        let tag_len = match tpid {
            Some(TYPE_IPV4) => 0,
            _ if tpid == self.compact_tpid || tpid == self.wide_tpid => {
                Tag::length(tpid == self.compact_tpid)
            }
            _ => return None,
        };
        let packet: &mut [u8; V4_HEADER + UDP_HEADER + DATA_LEN] =
            (frame.bytes_mut().get_mut(ethernet::HEADER + tag_len..)?).first_chunk_mut()?;
        let is_udp = packet[PROTOCOL] == UDP;
        let body = &mut packet[V4_HEADER + UDP_HEADER..];
        (is_udp && body[8] >> 6 == 0).then(|| put(body, 13..18, field(body, 13..18) + time.0))
    }

    /// `None` for a frame that no host wrote, such as a mirrored drop.
    #[inline]
    pub fn read(&self, frame: &HeaderFrame) -> Option<Packet> {
        let bytes = frame.bytes();
        let header = bytes.first_chunk()?;
        let tag = self.read_tag(bytes);
        let tag_len = tag.map_or(0, |tag| Tag::length(tag.compact));
        let packet = bytes.get(ethernet::HEADER + tag_len..)?;
        let rest = packet.get(V4_HEADER + UDP_HEADER..)?;
        let [source, destination] = match self.is_routed {
            true => [12..16, 16..20].map(|at| HostId::of_subnet(field(packet, at) as u32)),
            false => [packet[14], packet[18]].map(|port| HostId(port.into())),
        };
        let ours = be16(bytes, ADDRESSES + tag_len) == Some(TYPE_IPV4)
            && packet[PROTOCOL] == UDP
            && (self.is_routed || Mac::destination(header) == destination.mac().0.into());
        if !ours || rest.len() < SHARED_LEN {
            return None;
        }
        let tos = ip::summary(Version::V4, packet)?.tos;
        Some(Packet {
            source,
            destination,
            port: field(packet, V4_HEADER..V4_HEADER + 2) as u16,
            len: frame.wire_len(),
            dscp: Dscp::from_bits(tos.dscp()),
            ecn: [Ecn::NotEct, Ecn::Ect, Ecn::Ect, Ecn::Ce][usize::from(tos.ecn())],
            tag,
            flow: FlowId(field(rest, 0..4) as u32),
            serial: field(rest, 4..8) as u32,
            body: read_body(rest)?,
        })
    }
}

#[inline]
fn write_ip_and_udp(bytes: &mut [u8], packet: &Packet, ip_len: u16, is_routed: bool) {
    let address = |host| host_address(host, is_routed).octets();
    let header = V4Header {
        tos: Tos(packet.ecn as u8).with_dscp(packet.dscp.value()),
        len: ip_len,
        ttl: 64,
        protocol: UDP,
        source: address(packet.source),
        destination: address(packet.destination),
    };
    header.write(bytes);
    let udp = transport::udp_header(packet.port, UDP_PORT, ip_len - V4_HEADER as u16);
    bytes[V4_HEADER..][..UDP_HEADER].copy_from_slice(&udp);
}

const FLAG: u8 = 1 << 5;
const HAS_SIGNAL: u8 = 1 << 4;

#[inline]
fn write_body(bytes: &mut [u8], packet: &Packet) {
    put(bytes, 0..4, packet.flow.0);
    put(bytes, 4..8, packet.serial);
    bytes[8] = match &packet.body {
        Body::Data(data) => {
            put(bytes, 9..13, data.segment);
            put(bytes, 13..18, data.reached_switch.0);
            u8::from(data.ack_now) * FLAG
        }
        Body::Ack(ack) => {
            put(bytes, 9..13, ack.next);
            put(bytes, 13..17, ack.block.start);
            put(bytes, 17..21, ack.block.end);
            put(bytes, 21..24, ack.signal.map_or(0, |signal| signal.value));
            let signal = ack.signal.map_or(0, |signal| HAS_SIGNAL | signal.kind);
            1 << 6 | (u8::from(ack.echoes_ce) * FLAG) | signal
        }
        Body::Nack => 2 << 6,
        Body::Cnp => 3 << 6,
    };
}

#[inline]
fn read_body(bytes: &[u8]) -> Option<Body> {
    let bits = bytes[8];
    Some(match bits >> 6 {
        0 => Body::Data(Data {
            segment: field(bytes, 9..13) as u32,
            ack_now: bits & FLAG != 0,
            reached_switch: Nanos(field(bytes, 13..18)),
        }),
        1 => {
            // An ACK that was trimmed has lost its meaning.
            let signal = Signal {
                kind: bits & 0xf,
                value: field(bytes.get(..24)?, 21..24) as u32,
            };
            Body::Ack(Ack {
                next: field(bytes, 9..13) as u32,
                block: field(bytes, 13..17) as u32..field(bytes, 17..21) as u32,
                echoes_ce: bits & FLAG != 0,
                signal: (bits & HAS_SIGNAL != 0).then_some(signal),
            })
        }
        2 => Body::Nack,
        _ => Body::Cnp,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const CODEC: Codec = Codec {
        compact_tpid: Some(0x88b5),
        wide_tpid: Some(0x88b6),
        is_routed: true,
    };
    const SIGNAL: Signal = Signal { kind: 3, value: 21 };

    fn packet(body: Body, len: usize, tag: Option<Tag>) -> Packet {
        Packet {
            source: HostId(8191),
            destination: HostId(7),
            port: 50_000,
            len,
            dscp: Dscp::from_bits(26),
            ecn: Ecn::Ect,
            tag,
            flow: FlowId(0xdead_beef),
            serial: 0x0102_0304,
            body,
        }
    }

    fn write(packet: &Packet) -> HeaderFrame {
        CODEC.write(packet, HeaderFrame::default())
    }

    fn data(compact: bool) -> Packet {
        let body = Body::Data(Data {
            segment: 99,
            ack_now: true,
            reached_switch: Nanos(1 << 39),
        });
        let signal = SIGNAL;
        packet(
            body,
            1514,
            Some(Tag {
                compact,
                signal,
                origin: 0,
            }),
        )
    }

    #[test]
    fn every_kind_of_packet_reads_back_as_it_was_written() {
        let ack = Body::Ack(Ack {
            next: 5,
            block: 7..u32::MAX,
            echoes_ce: true,
            signal: Some(SIGNAL),
        });
        let replies = [ack, Body::Nack, Body::Cnp].map(|body| packet(body, REPLY_LEN, None));
        for packet in replies.into_iter().chain([data(true), data(false)]) {
            assert_eq!(CODEC.read(&write(&packet)), Some(packet));
        }
    }

    #[test]
    fn the_shortest_trim_keeps_the_flow_and_the_serial_number() {
        let mut frame = write(&data(false));
        frame.truncate(60);
        let header = CODEC.read(&frame).unwrap();
        assert_eq!(
            (header.flow, header.serial),
            (FlowId(0xdead_beef), 0x0102_0304)
        );
    }

    #[test]
    fn the_ip_header_sums_to_all_ones() {
        let frame = write(&data(false));
        let sum: u64 = frame.bytes()[22..42]
            .chunks(2)
            .map(|word| field(word, 0..2))
            .sum();
        assert_eq!((sum & 0xffff) + (sum >> 16), 0xffff);
    }
}
