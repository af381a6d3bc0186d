//! Adds a port's burst to the batch: finds each frame's tags, IP header and signal field, and
//! refuses frames that are not whole.

use crate::context::Context;
use crate::host::Host;
use crate::packet::{Batch, DropReason, Flags, Frame, Meta, Next, Packet, Pending, QueueId};
use crate::tables::links::Port;
use crate::traffic::signal::udp;
use switch_config::{Class, Ibcs, PortId};
use switch_wire::be16;
use switch_wire::csig::Format;
use switch_wire::ethernet::*;
use switch_wire::ip::{self, Version};

const MAX_VLAN_TAGS: usize = 8;

#[inline(never)]
pub fn run<H: Host>(
    batch: &mut Batch<H::Frame>,
    frames: &mut Vec<H::Frame>,
    (id, port): (PortId, &Port),
    ibcs: Option<&Ibcs>,
    cx: &mut Context<H>,
) {
    let (next, stage) = match port.router {
        None => (Next::Bridge, Pending::BRIDGE),
        Some(_) => (Next::RoutedPort, Pending::ROUTED_PORT),
    };
    let meta = Meta {
        queue: QueueId::new(id, Class::default()),
        ingress: id,
        ..Meta::default()
    };
    let start = batch.packets.len();
    batch.packets.extend(frames.drain(..).map(|frame| {
        frame.prefetch();
        Packet::new(frame, meta, next)
    }));
    let (packets, pending) = (&mut batch.packets[start..], &mut batch.pending);
    *pending |= stage;
    for packet in &mut *packets {
        let Some(trace) = cx.host.start_trace(id, &packet.frame, cx.now) else {
            break;
        };
        packet.meta.trace = Some(trace);
        *pending |= Pending::TRACE;
    }
    let (mut bytes, mut flags, mtu) = (0, Flags::empty(), port.mtu.into());
    for packet in &mut *packets {
        bytes += packet.frame.wire_len() as u64;
        match parse(&packet.frame, &mut packet.meta, mtu, ibcs) {
            Ok(found) => flags |= found,
            Err(reason) => pending.drop(packet, reason),
        }
    }
    if !port.up {
        (packets.iter_mut()).for_each(|packet| pending.drop(packet, DropReason::LinkDown));
    }
    if let Some(Ibcs { udp: fields, .. }) = ibcs.filter(|ibcs| !ibcs.udp.is_empty()) {
        for Packet { frame, meta, .. } in &mut *packets {
            udp::locate(fields, frame.bytes(), meta);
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

/// Fills in `meta`, and returns its flags.
#[inline(always)]
fn parse(
    frame: &impl Frame,
    meta: &mut Meta,
    mtu: usize,
    ibcs: Option<&Ibcs>,
) -> Result<Flags, DropReason> {
    let (bytes, len) = (frame.bytes(), frame.wire_len());
    match be16(bytes, ADDRESSES).ok_or(DropReason::Runt)? {
        // With its usual place as a constant, an IP header costs one test of the frame's length.
        TYPE_IPV4 => parse_payload(bytes, len, (TYPE_IPV4, HEADER, Flags::empty()), meta, mtu),
        ethertype => parse_payload(bytes, len, parse_tags(bytes, ethertype, ibcs)?, meta, mtu),
    }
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
    mtu: usize,
) -> Result<Flags, DropReason> {
    if len - l3 > mtu {
        return Err(DropReason::Oversize);
    }
    let header = match ethertype {
        TYPE_IPV4 => ip::summary(Version::V4, &bytes[l3..]).zip(Some(Flags::IPV4)),
        TYPE_IPV6 => ip::summary(Version::V6, &bytes[l3..]).zip(Some(Flags::IPV6)),
        _ => None,
    };
    if let Some((header, version)) = header {
        if header.len > len - l3 {
            return Err(DropReason::Truncated);
        }
        (meta.tos, flags) = (header.tos, flags | version);
    }
    (meta.len, meta.l3, meta.flags) = (len as u16, l3 as u8, flags);
    Ok(flags)
}
