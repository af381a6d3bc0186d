//! How far an address may travel (RFC 1812 section 5.3.7, RFC 3927, RFC 4291).

use std::net::IpAddr;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// One host, anywhere.
    Global,
    /// One host on this link.
    Link,
    /// No single host: unspecified, loopback, multicast, broadcast or IPv4-mapped.
    Martian,
}

impl Scope {
    #[inline]
    pub fn of(address: IpAddr) -> Self {
        match address {
            IpAddr::V4(address) => match address.octets() {
                [0 | 127 | 224..=239, ..] | [255, 255, 255, 255] => Self::Martian,
                [169, 254, ..] => Self::Link,
                _ => Self::Global,
            },
            IpAddr::V6(address) => match address.segments() {
                [0xff00..=0xffff, ..] | [0, 0, 0, 0, 0, 0 | 0xffff, _, _] => Self::Martian,
                [0xfe80..=0xfebf, ..] => Self::Link,
                _ => Self::Global,
            },
        }
    }
}
