//! Cuts an IPv4 packet to fit a smaller MTU (RFC 791, section 3.2).

use super::snapshot::Exit;
use super::transmit::transmit;
use super::{discard, header};
use crate::context::Context;
use crate::packet::{Flags, Meta, Packet};
use crate::{BURST, DropReason, Frame, Host};
use switch_wire::be16;
use switch_wire::ip::{self, V4_HEADER, Version};

/// No fragment is made once a pass has staged this many frames. It is a burst of jumbo frames
/// cut to 1,280 bytes.
pub const FRAGMENT_ROOM: usize = 8 * BURST;

const DONT_FRAGMENT: u16 = 0x4000;
const MORE_FRAGMENTS: u16 = 0x2000;
/// In units of eight bytes.
const OFFSET: u16 = 0x1fff;

const OPTION_END: u8 = 0;
const OPTION_NOP: u8 = 1;
/// Set in the type of an option that every fragment carries.
const OPTION_COPIED: u8 = 0x80;

pub fn may_fragment(version: Version, packet: &[u8]) -> bool {
    version == Version::V4 && be16(packet, 6).is_some_and(|field| field & DONT_FRAGMENT == 0)
}

/// Sends the packet, whose frame has no trailer, as fragments. The first stands for the packet in
/// the counters and the trace; the others count as generated.
pub fn fragment<H: Host>(
    mut packet: Packet<H::Frame>,
    exit: Exit,
    staged: &mut Vec<Packet<H::Frame>>,
    cx: &mut Context<H>,
) {
    let ip = &packet.frame.bytes()[packet.meta.l3()..];
    let header_len = ip::header_len(Version::V4, ip);
    let data_at = packet.meta.l3() + header_len;
    let data = usize::from(packet.meta.len) - data_at;
    let step = (usize::from(exit.mtu).saturating_sub(header_len) & !7).max(8);
    let field = be16(ip, 6).unwrap_or(0);
    if usize::from(field & OFFSET) * 8 + data > u16::MAX.into() {
        return discard(packet, DropReason::BadIpHeader, cx);
    }
    for start in (0..data).step_by(step) {
        let len = step.min(data - start);
        let stored = packet
            .frame
            .bytes()
            .get(data_at + start..)
            .unwrap_or_default();
        let stored = &stored[..len.min(stored.len())];
        let room = staged.len() < FRAGMENT_ROOM;
        let frame = room.then(|| cx.host.alloc(data_at + stored.len(), data_at + len));
        cx.totals().generated.add(u64::from(start != 0));
        let Some(mut frame) = frame.flatten() else {
            return discard(packet, DropReason::NoMemory, cx);
        };
        let (headers, payload) = frame.bytes_mut().split_at_mut(data_at);
        headers.copy_from_slice(&packet.frame.bytes()[..data_at]);
        payload.copy_from_slice(stored);

        let more = if start + len < data {
            MORE_FRAGMENTS
        } else {
            0
        };
        let header = &mut headers[packet.meta.l3()..];
        header[2..4].copy_from_slice(&((header_len + len) as u16).to_be_bytes());
        header[6..8].copy_from_slice(&((field | more) + (start / 8) as u16).to_be_bytes());
        if start != 0 {
            blank_uncopied_options(&mut header[V4_HEADER..]);
        }
        header::seal_v4(header);

        let meta = Meta {
            len: (data_at + len) as u16,
            ..packet.meta
        };
        transmit(
            Packet {
                frame,
                meta,
                ..packet
            },
            exit,
            staged,
            cx,
        );
        packet.meta.trace = None;
        packet.meta.flags.remove(Flags::TRACED | Flags::UDP_FIELD);
    }
}

fn blank_uncopied_options(mut options: &mut [u8]) {
    loop {
        let len = match *options {
            [] | [OPTION_END, ..] => return,
            [OPTION_NOP, ..] | [_] => 1,
            [_, len, ..] => usize::from(len).clamp(2, options.len()),
        };
        let (option, rest) = options.split_at_mut(len);
        if option[0] & OPTION_COPIED == 0 {
            option.fill(OPTION_NOP);
        }
        options = rest;
    }
}
