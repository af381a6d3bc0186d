//! Reads the frames that left.

use super::{ones_sum, udp_sum};

/// A frame and the instant when its transmission started.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sent {
    pub time: u64,
    pub bytes: Vec<u8>,
}

impl Sent {
    pub fn word(&self, at: usize) -> u16 {
        u16::from_be_bytes([self.bytes[at], self.bytes[at + 1]])
    }

    pub fn l3(&self) -> usize {
        let mut at = 12;
        loop {
            match self.word(at) {
                0x8100 | 0x88a8 | 0x9100 | 0x88b5 => at += 4,
                0x88b6 => at += 8,
                _ => return at + 2,
            }
        }
    }

    pub fn tags(&self) -> &[u8] {
        &self.bytes[12..self.l3() - 2]
    }

    pub fn ethertype(&self) -> u16 {
        self.word(self.l3() - 2)
    }

    pub fn is_ip(&self) -> bool {
        matches!(self.ethertype(), 0x0800 | 0x86dd)
    }

    fn is_v6(&self) -> bool {
        self.ethertype() == 0x86dd
    }

    fn tos(&self) -> u8 {
        (self.word(self.l3()) >> if self.is_v6() { 4 } else { 0 }) as u8
    }

    pub fn dscp(&self) -> u8 {
        self.tos() >> 2
    }

    pub fn ecn(&self) -> u8 {
        self.tos() & 3
    }

    pub fn id(&self) -> u16 {
        self.word(self.l3() + if self.is_v6() { 2 } else { 4 })
    }

    /// The packet's length as its IP header gives it.
    pub fn ip_len(&self) -> usize {
        usize::from(if self.is_v6() {
            40 + self.word(self.l3() + 4)
        } else {
            self.word(self.l3() + 2)
        })
    }

    pub fn addresses(&self) -> &[u8] {
        &self.bytes[self.l3()..][if self.is_v6() { 8..40 } else { 12..20 }]
    }

    /// The UDP header and payload.
    pub fn datagram(&self) -> &[u8] {
        let packet = &self.bytes[self.l3()..];
        if !self.is_v6() {
            return &packet[usize::from(packet[0] & 15) * 4..];
        }
        let (mut next, mut at) = (packet[6], 40);
        while next != 17 {
            (next, at) = (packet[at], at + 8 + 8 * usize::from(packet[at + 1]));
        }
        &packet[at..]
    }

    pub fn ip_checksum_holds(&self) -> bool {
        self.is_v6()
            || ones_sum(&self.bytes[self.l3()..self.bytes.len() - self.datagram().len()]) == 0xffff
    }

    pub fn udp_checksum_holds(&self) -> bool {
        udp_sum(self.addresses(), self.datagram()) == 0xffff
    }

    /// The quanta that a pause frame asks of `class`.
    pub fn pause(&self, class: usize) -> Option<u16> {
        (self.word(12) == 0x8808 && self.bytes[17] >> class & 1 == 1)
            .then(|| self.word(18 + 2 * class))
    }
}
