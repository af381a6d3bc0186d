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
use std::ops::Range;
use switch_config::{Csig, Dscp, MacAddr, Nanos, PortId};
use switch_core::Frame;
use switch_wire::csig::{self, Format};
use switch_wire::ethernet::{self, ADDRESSES, Mac, TYPE_IPV4};
use switch_wire::ip::{self, Tos, V4_HEADER, V4Header, Version};
use switch_wire::transport::{self, UDP, UDP_HEADER};
use switch_wire::{be16, set_be16};

/// The UDP port at both ends of every packet.
pub const UDP_PORT: u16 = 49152;
/// The length of every reply: that of a TCP ACK with timestamps.
pub const REPLY_LEN: usize = 66;

const SHARED_LEN: usize = 9;
const DATA_LEN: usize = 18;
const MAC_PREFIX: [u8; 5] = [0x02, 0x73, 0x69, 0x6d, 0x00];

/// The address of the host on a port.
pub fn host_mac(port: PortId) -> MacAddr {
    let [a, b, c, d, e] = MAC_PREFIX;
    MacAddr([a, b, c, d, e, port.0])
}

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
}

impl Codec {
    pub fn new(csig: Option<&Csig>) -> Self {
        Self {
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
        let [to, from] = [packet.destination, packet.source].map(|host| host_mac(host).0);
        bytes[..ethernet::HEADER].copy_from_slice(&ethernet::header(to, from, TYPE_IPV4));
        if let Some(tag) = packet.tag {
            self.write_tag(bytes, tag);
            set_be16(bytes, ADDRESSES + tag_len, TYPE_IPV4);
        }
        write_ip_and_udp(&mut bytes[ip..], packet, ip_len as u16);
        write_body(&mut bytes[ip + V4_HEADER + UDP_HEADER..], packet);
        frame
    }

    fn write_tag(&self, frame: &mut [u8], Tag { compact, signal }: Tag) {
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
        Some(Tag { compact, signal })
    }

    /// `None` for a frame that no host wrote, such as a mirrored drop.
    #[inline]
    pub fn read(&self, frame: &HeaderFrame) -> Option<Packet> {
        let bytes = frame.bytes();
        let header = bytes.first_chunk()?;
        let [prefix @ .., destination]: [u8; 6] = Mac::destination(header).into();
        let [.., source]: [u8; 6] = Mac::source(header).into();
        let tag = self.read_tag(bytes);
        let tag_len = tag.map_or(0, |tag| Tag::length(tag.compact));
        let packet = bytes.get(ethernet::HEADER + tag_len..)?;
        let rest = packet.get(V4_HEADER + UDP_HEADER..)?;
        let ours = prefix == MAC_PREFIX && be16(bytes, ADDRESSES + tag_len) == Some(TYPE_IPV4);
        if !ours || rest.len() < SHARED_LEN {
            return None;
        }
        let tos = ip::summary(Version::V4, packet)?.tos;
        Some(Packet {
            source: PortId(source),
            destination: PortId(destination),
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
fn write_ip_and_udp(bytes: &mut [u8], packet: &Packet, ip_len: u16) {
    let address = |host: PortId| [198, 18, host.0, 1];
    let header = V4Header {
        tos: Tos(packet.ecn as u8).with_dscp(packet.dscp.value()),
        len: ip_len,
        ttl: 64,
        protocol: UDP,
        source: address(packet.source),
        destination: address(packet.destination),
    };
    header.write(bytes);
    let udp = transport::udp_header(UDP_PORT, UDP_PORT, ip_len - V4_HEADER as u16);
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
    };
    const SIGNAL: Signal = Signal { kind: 3, value: 21 };

    fn packet(body: Body, len: usize, tag: Option<Tag>) -> Packet {
        Packet {
            source: PortId(255),
            destination: PortId(7),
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
        packet(body, 1514, Some(Tag { compact, signal }))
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
