//! How far an address may travel (RFC 1812 section 5.3.7, RFC 3927, RFC 4291).

use std::net::IpAddr;
use switch_wire::ip::Version;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// One host, anywhere.
    Global,
    /// One host on this link.
    Link,
    /// No single host: unspecified, loopback, multicast, broadcast or IPv4-mapped.
    Martian,
}

/// By the first byte of an IPv4 address.
static IS_ALWAYS_GLOBAL: [bool; 256] = {
    let (mut table, mut first) = ([false; 256], 0);
    while first < table.len() {
        table[first] = matches!(first, 1..=126 | 128..=168 | 170..=223);
        first += 1;
    }
    table
};

impl Scope {
    pub fn of(address: IpAddr) -> Self {
        match address {
            IpAddr::V4(address) => Self::of_bits(Version::V4, address.to_bits().into()),
            IpAddr::V6(address) => Self::of_bits(Version::V6, address.to_bits()),
        }
    }

    #[inline(always)]
    pub fn of_bits(version: Version, bits: u128) -> Self {
        match version {
            // Most addresses are told by their first byte, in one test.
            Version::V4 if IS_ALWAYS_GLOBAL[usize::from((bits >> 24) as u8)] => Self::Global,
            Version::V4 => match (bits as u32).to_be_bytes() {
                [0 | 127 | 224..=239, ..] | [255, 255, 255, 255] => Self::Martian,
                [169, 254, ..] => Self::Link,
                _ => Self::Global,
            },
            Version::V6 => match (bits >> 112) as u16 {
                0xff00.. => Self::Martian,
                0xfe80..=0xfebf => Self::Link,
                0 if matches!(bits >> 32, 0 | 0xffff) => Self::Martian,
                _ => Self::Global,
            },
        }
    }
}
