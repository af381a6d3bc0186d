//! Adds a port's burst to the batch: finds each frame's tags, IP header and signal field, chooses its
//! class by them, and refuses frames that are not whole.

use crate::context::Context;
use crate::host::Host;
use crate::packet::{Batch, DropReason, Flags, Frame, Meta, Next, Packet, Pending, QueueId};
use crate::tables::classes::Classifier;
use crate::tables::links::Port;
use crate::traffic::signal;
use switch_config::{Class, Ibcs, PortId};
use switch_wire::be16;
use switch_wire::csig::Format;
use switch_wire::ethernet::*;
use switch_wire::ip::{self, Version};

const MAX_VLAN_TAGS: usize = 8;

/// What parsing takes, for one port.
pub struct Parser<'a> {
    pub id: PortId,
    pub port: &'a Port,
    pub classes: &'a Classifier,
    pub ibcs: Option<&'a Ibcs>,
}

#[inline(always)]
pub fn run<H: Host>(
    batch: &mut Batch<H::Frame>,
    frames: &mut Vec<H::Frame>,
    parser: &Parser,
    cx: &mut Context<H>,
) {
    let Parser { id, port, ibcs, .. } = *parser;
    let (next, stage) = match port.router {
        None => (Next::Bridge(port.link), Pending::BRIDGE),
        Some(_) => (Next::RoutedPort, Pending::ROUTED_PORT),
    };
    let meta = Meta {
        queue: QueueId::new(id, Class::default()),
        ingress: id,
        ..Meta::default()
    };
    // Behind a reference it is copied whole, and not field by field.
    let (meta, start) = (std::hint::black_box(&meta), batch.packets.len());
    (batch.packets).extend(frames.drain(..).map(|it| Packet::new(it, *meta, next)));
    let (packets, pending) = (&mut batch.packets[start..], &mut batch.pending);
    *pending |= stage;
    for packet in &mut *packets {
        let Some(trace) = cx.host.start_trace(id, &packet.frame, cx.now) else {
            break;
        };
        packet.meta.trace = Some(trace);
        packet.meta.flags |= Flags::TRACED;
        *pending |= Pending::TRACE;
    }
    let (bytes, mut flags) = parse_all(packets, pending, parser);
    if !port.up {
        (packets.iter_mut()).for_each(|packet| pending.drop(packet, DropReason::LinkDown));
    }
    if let Some(ibcs) = ibcs.filter(|it| !(it.udp.is_empty() && it.options.is_empty())) {
        for Packet { frame, meta, .. } in &mut *packets {
            signal::locate(frame.bytes_mut(), meta, ibcs);
            flags |= meta.flags;
        }
    }
    if flags.intersects(Flags::SIGNAL) {
        *pending |= Pending::SIGNAL;
    }
    let counters = cx.port_counters(id);
    counters.rx_packets.add(packets.len() as u64);
    counters.rx_bytes.add(bytes);
}

/// Returns the frames' bytes, and the flags of all their tags.
#[inline(never)]
fn parse_all(
    packets: &mut [Packet<impl Frame>],
    pending: &mut Pending,
    parser: &Parser,
) -> (u64, Flags) {
    let (mut total, mut flags) = (0, Flags::empty());
    for packet in packets {
        let (bytes, len) = (packet.frame.bytes(), packet.frame.wire_len());
        let meta = &mut packet.meta;
        total += len as u64;
        let untagged = |ethertype| (ethertype, HEADER, Flags::empty());
        // With its usual place as a constant, an IP header costs one test of the frame's length.
        let result = match be16(bytes, ADDRESSES) {
            Some(TYPE_IPV4) => parse_payload(bytes, len, untagged(TYPE_IPV4), meta, parser),
            Some(TYPE_IPV6) => parse_payload(bytes, len, untagged(TYPE_IPV6), meta, parser),
            Some(ethertype) => parse_tags(bytes, ethertype, parser.ibcs).and_then(
                #[inline(always)]
                |tags| {
                    flags |= tags.2;
                    parse_payload(bytes, len, tags, meta, parser)
                },
            ),
            None => Err(DropReason::Runt),
        };
        if let Err(reason) = result {
            pending.drop(packet, reason);
        }
    }
    (total, flags)
}

/// The EtherType behind all tags, where the payload starts, and the tags' flags.
#[inline(always)]
fn parse_tags(
    bytes: &[u8],
    mut ethertype: u16,
    ibcs: Option<&Ibcs>,
) -> Result<(u16, usize, Flags), DropReason> {
    let (mut l3, mut flags) = (HEADER, Flags::empty());
    flags.set(Flags::TAGGED, ethertype == TYPE_VLAN);
    while is_vlan_tag(ethertype) {
        if l3 == HEADER + MAX_VLAN_TAGS * VLAN_TAG {
            return Err(DropReason::TooManyTags);
        }
        l3 += VLAN_TAG;
        ethertype = be16(bytes, l3 - 2).ok_or(DropReason::Runt)?;
    }
    if let Some((format, flag)) = ibcs.and_then(|ibcs| csig_format(ethertype, ibcs)) {
        (l3, flags) = (l3 + format.len(), flags | flag);
        ethertype = be16(bytes, l3 - 2).ok_or(DropReason::Runt)?;
        // It would hide the packet from the access rules, until an external port strips it.
        let is_tag =
            || is_vlan_tag(ethertype) || ibcs.and_then(|it| csig_format(ethertype, it)).is_some();
        if !matches!(ethertype, TYPE_IPV4 | TYPE_IPV6) && is_tag() {
            return Err(DropReason::CsigNotLast);
        }
    }
    Ok((ethertype, l3, flags))
}

#[inline(always)]
fn csig_format(tpid: u16, Ibcs { csig, .. }: &Ibcs) -> Option<(Format, Flags)> {
    if tpid == csig.compact_tpid {
        Some((Format::Compact, Flags::CSIG_COMPACT))
    } else {
        (tpid == csig.wide_tpid).then_some((Format::Wide, Flags::CSIG_WIDE))
    }
}

/// A frame whose IP header makes no sense is bridged as if it were not IP.
#[inline(always)]
fn parse_payload(
    bytes: &[u8],
    len: usize,
    (ethertype, l3, mut flags): (u16, usize, Flags),
    meta: &mut Meta,
    parser: &Parser,
) -> Result<(), DropReason> {
    if len - l3 > parser.port.mtu.into() {
        return Err(DropReason::Oversize);
    }
    let header = match ethertype {
        TYPE_IPV4 => ip::summary(Version::V4, &bytes[l3..]).zip(Some(Flags::IPV4)),
        TYPE_IPV6 => ip::summary(Version::V6, &bytes[l3..]).zip(Some(Flags::IPV6)),
        _ => None,
    };
    let tag = be16(bytes, HEADER)
        .filter(|_| l3 != HEADER && be16(bytes, ADDRESSES).is_some_and(is_vlan_tag));
    let class = match header {
        Some((header, _)) if header.len > len - l3 => return Err(DropReason::Truncated),
        Some((header, version)) => {
            (meta.tos, flags) = (header.tos, flags | version);
            parser.classes.class(Some(header.tos), tag)
        }
        None => parser.classes.class(None, tag),
    };
    meta.queue = QueueId::new(parser.id, class);
    (meta.len, meta.l3, meta.flags) = (len as u16, l3 as u8, meta.flags | flags);
    Ok(())
}
