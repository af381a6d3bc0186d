//! A signal field in a UDP payload.

use super::local::Locals;
use crate::packet::{Flags, Meta};
use switch_config::{Ibcs, UdpField};
use switch_wire::ip::Version;
use switch_wire::transport::{Transport, UDP, UDP_HEADER};
use switch_wire::{be16, checksum};

const LENGTH: usize = 4;
const CHECKSUM: usize = 6;

/// Where the field ends, counted from the UDP header.
fn end(rule: &UdpField) -> usize {
    UDP_HEADER + usize::from(rule.offset) + usize::from(rule.width)
}

/// Notes in `meta` if a frame holds the whole of one of the `fields`.
#[inline]
pub fn locate(fields: &[UdpField], frame: &[u8], meta: &mut Meta) {
    let found = (meta.ip()).and_then(|version| find(fields, version, meta.ip_packet(frame)));
    if let Some((udp, field)) = found {
        (meta.udp, meta.packed) = (udp, meta.packed & 0xf0 | field);
        meta.flags |= Flags::UDP_FIELD;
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
    let len = datagram.len().min(be16(datagram, LENGTH)?.into());
    (end(&fields[index]) <= len).then_some((transport.offset as u16, index as u8))
}

/// A datagram up to the end of its field.
pub struct Field<'a> {
    datagram: &'a mut [u8],
    pub rule: &'a UdpField,
}

impl<'a> Field<'a> {
    #[inline(always)]
    pub fn of(frame: &'a mut [u8], meta: &Meta, ibcs: &'a Ibcs) -> Option<Self> {
        if !meta.flags.contains(Flags::UDP_FIELD) {
            return None;
        }
        Self::check(
            frame.get_mut(meta.l3() + usize::from(meta.udp)..)?,
            ibcs.udp.get(meta.udp_field())?,
        )
    }

    /// The rules may have changed while the frame was queued, so the match is checked again.
    fn check(datagram: &'a mut [u8], rule: &'a UdpField) -> Option<Self> {
        let matches =
            be16(datagram, 2)? == rule.port && end(rule) <= be16(datagram, LENGTH)?.into();
        Some(Self {
            datagram: datagram.get_mut(..end(rule)).filter(|_| matches)?,
            rule,
        })
    }

    fn start(&self) -> usize {
        UDP_HEADER + usize::from(self.rule.offset)
    }

    fn read(&self) -> u32 {
        self.datagram[self.start()..]
            .iter()
            .fold(0, |value, &byte| value << 8 | u32::from(byte))
    }

    /// What a field of `value` adds to the checksum. Its last byte is the low one of a 16-bit
    /// word only if the field ends at an even offset.
    fn sum(&self, value: u32) -> u16 {
        let sum = checksum::fold(value);
        if self.datagram.len().is_multiple_of(2) {
            sum
        } else {
            sum.swap_bytes()
        }
    }

    pub fn write(&mut self, value: u32) {
        let old = self.read();
        if old == value {
            return;
        }
        // Zero means that the sender computed none; a computed zero is sent as all ones.
        if let Some(sum @ 1..) = be16(self.datagram, CHECKSUM) {
            let sum = match checksum::updated(sum, self.sum(old), self.sum(value)) {
                0 => 0xffff,
                sum => sum,
            };
            self.datagram[CHECKSUM..UDP_HEADER].copy_from_slice(&sum.to_be_bytes());
        }
        let start = self.start();
        self.datagram[start..]
            .copy_from_slice(&value.to_be_bytes()[4 - usize::from(self.rule.width)..]);
    }

    pub(super) fn update(&mut self, locals: &mut Locals) {
        let rule = self.rule;
        let local = locals.value(rule.metric).map(|value| encode(rule, value));
        if let Some(local) = locals.compare(local, self.read(), (rule.operator, rule.uninitialized))
        {
            self.write(local);
        }
    }
}

/// A real value, clamped to the field and moved one step off the uninitialised value.
fn encode(rule: &UdpField, value: u64) -> u32 {
    let max = u32::MAX >> (32 - 8 * u32::from(rule.width));
    match (value / rule.step).min(max.into()) as u32 {
        0 if rule.uninitialized == 0 => 1,
        steps if steps == rule.uninitialized => steps - 1,
        steps => steps,
    }
}
