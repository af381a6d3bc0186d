//! A signal field in a UDP payload.

use super::field::{Checksum, Field};
use crate::packet::{Flags, Meta};
use switch_config::{Ibcs, UdpField};
use switch_wire::be16;
use switch_wire::ip::Version;
use switch_wire::transport::{Transport, UDP, UDP_HEADER, UDP_LENGTH_AT};

/// Where the field ends, counted from the UDP header.
fn end(rule: &UdpField) -> usize {
    UDP_HEADER + rule.field().end()
}

/// Notes in `meta` if a frame holds the whole of one of the `fields`.
#[inline]
pub fn locate(fields: &[UdpField], frame: &[u8], meta: &mut Meta) {
    let found = (meta.ip()).and_then(|version| find(fields, version, meta.ip_packet(frame)));
    if let Some((udp, field)) = found {
        (meta.udp, meta.packed) = (udp, meta.packed & 0xf0 | field);
        meta.flags |= Flags::FIELD;
    }
}

/// Where the UDP header is, and which of the `fields` follows it.
#[inline]
fn find(fields: &[UdpField], version: Version, packet: &[u8]) -> Option<(u16, u8)> {
    let transport =
        Transport::find(version, packet).filter(|transport| transport.protocol == UDP)?;
    let (_, port) = transport.ports(packet)?;
    let index = fields.iter().position(|field| field.port == port)?;
    let datagram = &packet[transport.offset..];
    let len = datagram.len().min(be16(datagram, UDP_LENGTH_AT)?.into());
    (end(&fields[index]) <= len).then_some((transport.offset as u16, index as u8))
}

/// The field that [`locate`] has found. The rules may have changed while the frame was queued, so
/// the match is checked again.
#[inline(always)]
pub fn field<'a>(frame: &'a mut [u8], meta: &Meta, ibcs: &Ibcs) -> Option<Field<'a>> {
    let rule = ibcs.udp.get(meta.udp_field()).filter(|_| meta.udp != 0)?;
    let datagram = frame.get_mut(meta.l3() + usize::from(meta.udp)..)?;
    let matches =
        be16(datagram, 2)? == rule.port && end(rule) <= be16(datagram, UDP_LENGTH_AT)?.into();
    Some(Field {
        bytes: datagram.get_mut(..end(rule)).filter(|_| matches)?,
        checksum: Checksum::Udp,
        rule: rule.field(),
    })
}
