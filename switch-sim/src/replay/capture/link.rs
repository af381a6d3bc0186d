//! The link types that a capture may have.

use super::fault::Fault;
use pcap_file::DataLink;
use switch_wire::be16;
use switch_wire::ethernet::{self, ADDRESSES, FIRST_TYPE};
use switch_wire::ip::Version;

const FCS: usize = 4;

/// What a record's bytes are, once its link header is off.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    Ethernet,
    /// What would follow an Ethernet header with this type.
    Payload {
        ethertype: u16,
    },
}

#[derive(Clone, Copy)]
pub enum Link {
    Ethernet {
        has_fcs: bool,
    },
    /// Linux's cooked header, which holds the EtherType.
    Cooked {
        length: usize,
        type_at: usize,
    },
    /// An IP packet after a header of this length.
    Ip {
        length: usize,
    },
}

impl Link {
    pub fn new(kind: DataLink, has_fcs: bool) -> Result<Self, Fault> {
        Ok(match kind {
            DataLink::ETHERNET => Self::Ethernet { has_fcs },
            DataLink::LINUX_SLL => Self::Cooked {
                length: 16,
                type_at: 14,
            },
            DataLink::LINUX_SLL2 => Self::Cooked {
                length: 20,
                type_at: 0,
            },
            DataLink::NULL | DataLink::LOOP => Self::Ip { length: 4 },
            // 12 and 14 are what some systems write for raw IP.
            DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 | DataLink::Unknown(12 | 14) => {
                Self::Ip { length: 0 }
            }
            other => {
                let name = match other {
                    DataLink::Unknown(number) => number.to_string(),
                    known => format!("{known:?} ({})", u32::from(known)),
                };
                return Err(Fault::Unsupported(format!(
                    "link type {name} is not supported; use an Ethernet, Linux cooked, raw IP or loopback capture"
                )));
            }
        })
    }

    /// From pcap's field, whose high bits may say that frames end in an FCS of two 16-bit words.
    pub fn of_pcap(field: u32) -> Result<Self, Fault> {
        let has_fcs = field & 1 << 26 != 0 && field >> 28 == 2;
        Self::new(DataLink::from(field & 0xffff), has_fcs)
    }

    /// Takes off what is no part of a frame, and gives the rest with its length on the wire.
    /// `None` if that is nothing that Ethernet carries.
    pub fn strip(self, mut bytes: Vec<u8>, wire_len: usize) -> Option<(Content, Vec<u8>, usize)> {
        let mut wire_len = wire_len.max(bytes.len());
        // Lower values are lengths on Ethernet, and Linux's own numbers in a cooked header.
        let is_type = |value: &u16| *value >= FIRST_TYPE;
        let (length, ethertype) = match self {
            Self::Ethernet { has_fcs } => {
                wire_len = wire_len.saturating_sub(if has_fcs { FCS } else { 0 });
                bytes.truncate(wire_len);
                // Linux's loopback device has an Ethernet header whose addresses are zero.
                let is_loopback = bytes.starts_with(&[0; ADDRESSES]);
                match be16(&bytes, ADDRESSES).filter(|value| is_loopback && is_type(value)) {
                    Some(ethertype) => (ethernet::HEADER, ethertype),
                    None => return Some((Content::Ethernet, bytes, wire_len)),
                }
            }
            Self::Cooked { length, type_at } => {
                (length, be16(bytes.get(..length)?, type_at).filter(is_type)?)
            }
            Self::Ip { length } => (
                length,
                Version::of_packet(bytes.get(length..)?)?.ethertype(),
            ),
        };
        bytes.drain(..length);
        Some((Content::Payload { ethertype }, bytes, wire_len - length))
    }
}
