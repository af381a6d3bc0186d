//! A signal field in a packet, and the checksum that covers it.

use super::local::Locals;
use switch_wire::ip::V4_CHECKSUM_AT;
use switch_wire::transport::UDP_CHECKSUM_AT;
use switch_wire::{be16, checksum, set_be16};

#[derive(Clone, Copy)]
pub enum Checksum {
    None,
    Ipv4,
    Udp,
}

pub struct Field<'a> {
    /// From the start of the IP or UDP header to the end of the field.
    pub bytes: &'a mut [u8],
    pub checksum: Checksum,
    pub rule: switch_config::Field,
}

impl Field<'_> {
    fn start(&self) -> usize {
        self.bytes.len() - usize::from(self.rule.width)
    }

    fn read(&self) -> u32 {
        self.bytes[self.start()..]
            .iter()
            .fold(0, |value, &byte| value << 8 | u32::from(byte))
    }

    /// What a field of `value` adds to the checksum. Its last byte is the low one of a 16-bit
    /// word only if the field ends at an even offset.
    fn sum(&self, value: u32) -> u16 {
        let sum = checksum::fold(value);
        if self.bytes.len().is_multiple_of(2) {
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
        let sums = (self.sum(old), self.sum(value));
        let updated = |sum| checksum::updated(sum, sums.0, sums.1);
        match self.checksum {
            Checksum::None => {}
            Checksum::Ipv4 => {
                if let Some(sum) = be16(self.bytes, V4_CHECKSUM_AT) {
                    set_be16(self.bytes, V4_CHECKSUM_AT, updated(sum));
                }
            }
            // Zero means that the sender computed none; a computed zero is sent as all ones.
            Checksum::Udp => {
                if let Some(sum @ 1..) = be16(self.bytes, UDP_CHECKSUM_AT) {
                    let sum = Some(updated(sum)).filter(|&sum| sum != 0);
                    set_be16(self.bytes, UDP_CHECKSUM_AT, sum.unwrap_or(0xffff));
                }
            }
        }
        let start = self.start();
        self.bytes[start..]
            .copy_from_slice(&value.to_be_bytes()[4 - usize::from(self.rule.width)..]);
    }

    pub fn reset(&mut self) {
        self.write(self.rule.uninitialized);
    }

    pub fn update(&mut self, locals: &mut Locals) {
        let rule = self.rule;
        let local = locals.value(rule.metric).map(|value| self.encode(value));
        if let Some(local) = locals.compare(local, self.read(), (rule.operator, rule.uninitialized))
        {
            self.write(local);
        }
    }

    /// A real value, clamped to the field and moved one step off the uninitialised value.
    fn encode(&self, value: u64) -> u32 {
        let max = u32::MAX >> (32 - 8 * u32::from(self.rule.width));
        match (value / self.rule.step).min(max.into()) as u32 {
            0 if self.rule.uninitialized == 0 => 1,
            steps if steps == self.rule.uninitialized => steps - 1,
            steps => steps,
        }
    }
}
