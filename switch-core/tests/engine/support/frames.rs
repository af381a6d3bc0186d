//! Builds frames from the RFCs' layouts. Host `n` has the MAC address 02:00:00:00:00:0n.

use std::net::IpAddr;

pub const NOT_ECT: u8 = 0;
pub const ECT1: u8 = 1;
pub const ECT0: u8 = 2;
pub const CE: u8 = 3;

pub fn mac(host: u8) -> [u8; 6] {
    [2, 0, 0, 0, 0, host]
}

pub fn octets(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => address.octets().into(),
        IpAddr::V6(address) => address.octets().into(),
    }
}

/// The one's complement sum of RFC 1071.
pub fn ones_sum(bytes: &[u8]) -> u16 {
    let word = |pair: &[u8]| u32::from(pair[0]) << 8 | u32::from(*pair.get(1).unwrap_or(&0));
    let mut sum: u32 = bytes.chunks(2).map(word).sum();
    while sum > 0xffff {
        sum = (sum & 0xffff) + (sum >> 16);
    }
    sum as u16
}

pub fn udp_sum(addresses: &[u8], datagram: &[u8]) -> u16 {
    ones_sum(
        &[
            addresses,
            &[0, 17],
            &(datagram.len() as u16).to_be_bytes(),
            datagram,
        ]
        .concat(),
    )
}

pub fn compact_tag(kind: u8, signal: u32, locator: u16, frozen: bool) -> Vec<u8> {
    let bits = u16::from(kind) << 13 | (signal as u16) << 7 | locator << 1 | u16::from(frozen);
    [[0x88, 0xb5], bits.to_be_bytes()].concat()
}

pub fn wide_tag(kind: u8, signal: u32, locator: u16, frozen: bool) -> Vec<u8> {
    let origin = (locator << 1 | u16::from(frozen)).to_be_bytes();
    [
        &[0x88, 0xb6],
        &origin[..],
        &(u32::from(kind) << 28 | signal << 8).to_be_bytes(),
    ]
    .concat()
}

/// A UDP datagram in a frame.
#[derive(Clone, Debug)]
pub struct Udp {
    pub src_mac: [u8; 6],
    pub dst_mac: [u8; 6],
    /// The last bytes of the source and destination IP addresses.
    pub hosts: (u8, u8),
    /// Both IP addresses in full, in place of `hosts`.
    pub addresses: Option<Vec<u8>>,
    pub ttl: u8,
    pub tags: Vec<u8>,
    pub v6: bool,
    /// IPv4 options, or IPv6 extension headers with the type of the first.
    pub options: (u8, Vec<u8>),
    /// IPv4's flags and fragment offset.
    pub fragment: u16,
    pub dscp: u8,
    pub ecn: u8,
    /// IPv4's identification, or IPv6's flow label.
    pub id: u16,
    pub ports: (u16, u16),
    /// The start of the payload.
    pub payload: Vec<u8>,
    pub checksum: bool,
    /// The frame's length, if the headers and payload need no more.
    pub len: usize,
}

/// A 1,024-byte ECT(0) frame between two hosts.
pub fn udp(from: u8, to: u8) -> Udp {
    Udp {
        src_mac: mac(from),
        dst_mac: mac(to),
        hosts: (from, to),
        addresses: None,
        ttl: 64,
        tags: Vec::new(),
        v6: false,
        options: (17, Vec::new()),
        fragment: 0,
        dscp: 0,
        ecn: ECT0,
        id: 0,
        ports: (4000, 5000),
        payload: Vec::new(),
        checksum: true,
        len: 1024,
    }
}

impl Udp {
    pub fn sized(self, len: usize) -> Self {
        Self { len, ..self }
    }

    pub fn dscp(self, dscp: u8) -> Self {
        Self { dscp, ..self }
    }

    pub fn ecn(self, ecn: u8) -> Self {
        Self { ecn, ..self }
    }

    pub fn id(self, id: u16) -> Self {
        Self { id, ..self }
    }

    pub fn v6(self, v6: bool) -> Self {
        Self { v6, ..self }
    }

    pub fn ttl(self, ttl: u8) -> Self {
        Self { ttl, ..self }
    }

    pub fn ports(self, source: u16, destination: u16) -> Self {
        Self {
            ports: (source, destination),
            ..self
        }
    }

    pub fn between(self, source: IpAddr, destination: IpAddr) -> Self {
        let addresses = Some([octets(source), octets(destination)].concat());
        Self {
            addresses,
            v6: source.is_ipv6(),
            ..self
        }
    }

    /// Adds a tag behind those that are there.
    pub fn tag(mut self, tag: impl AsRef<[u8]>) -> Self {
        self.tags.extend(tag.as_ref());
        self
    }

    pub fn vlan(self, id: u16, pcp: u16) -> Self {
        self.tag([[0x81, 0], (pcp << 13 | id).to_be_bytes()].concat())
    }

    fn addresses(&self) -> Vec<u8> {
        if let Some(addresses) = &self.addresses {
            return addresses.clone();
        }
        let prefix: &[u8] = if self.v6 {
            &[0x20, 1, 0xd, 0xb8, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1]
        } else {
            &[198, 18, 0]
        };
        [prefix, &[self.hosts.0], prefix, &[self.hosts.1]].concat()
    }

    fn datagram(&self) -> Vec<u8> {
        let before = 14 + self.tags.len() + if self.v6 { 40 } else { 20 } + self.options.1.len();
        let len = self.len.saturating_sub(before).max(8 + self.payload.len());
        let header = [self.ports.0, self.ports.1, len as u16, 0]
            .map(u16::to_be_bytes)
            .concat();
        let mut datagram = [header, self.payload.clone()].concat();
        datagram
            .extend((datagram.len()..len).map(|at| (at as u8).wrapping_mul(31) ^ self.id as u8));
        if self.checksum {
            let sum = Some(!udp_sum(&self.addresses(), &datagram))
                .filter(|&sum| sum != 0)
                .unwrap_or(0xffff);
            datagram[6..8].copy_from_slice(&sum.to_be_bytes());
        }
        datagram
    }

    pub fn build(&self) -> Vec<u8> {
        let (datagram, (first_option, options)) = (self.datagram(), &self.options);
        let (tos, [id_high, id_low]) = (self.dscp << 2 | self.ecn, self.id.to_be_bytes());
        let len = (options.len() + datagram.len()) as u16;
        let header = if self.v6 {
            let [high, low] = len.to_be_bytes();
            let fixed = [
                0x86,
                0xdd,
                0x60 | tos >> 4,
                tos << 4,
                id_high,
                id_low,
                high,
                low,
                *first_option,
                self.ttl,
            ];
            [&fixed[..], &self.addresses(), options].concat()
        } else {
            let ([high, low], [flags, offset]) =
                ((20 + len).to_be_bytes(), self.fragment.to_be_bytes());
            let version = 0x45 + options.len() as u8 / 4;
            let fixed = [
                version,
                tos,
                high,
                low,
                id_high,
                id_low,
                flags,
                offset,
                self.ttl,
                *first_option,
                0,
                0,
            ];
            let mut header = [&fixed[..], &self.addresses(), options].concat();
            let sum = !ones_sum(&header);
            header[10..12].copy_from_slice(&sum.to_be_bytes());
            [&[8, 0], &header[..]].concat()
        };
        [
            &self.dst_mac[..],
            &self.src_mac,
            &self.tags,
            &header,
            &datagram,
        ]
        .concat()
    }
}

/// An 802.1Qbb frame that pauses one class for `quanta`.
pub fn pause_frame(class: usize, quanta: u16) -> Vec<u8> {
    let mut frame = [
        &[1, 0x80, 0xc2, 0, 0, 1],
        &mac(99)[..],
        &[0x88, 8, 1, 1, 0, 1 << class],
        &[0; 42],
    ]
    .concat();
    frame[18 + 2 * class..][..2].copy_from_slice(&quanta.to_be_bytes());
    frame
}
