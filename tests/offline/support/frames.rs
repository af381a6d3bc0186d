//! Frames with valid checksums, built by etherparse.

use etherparse::{IpEcn, IpHeaders, IpNumber, Ipv4Header, Ipv6Header, PacketBuilder};

/// The UDP port that every datagram goes to.
pub const UDP_PORT: u16 = 7777;

pub fn mac(host: u8) -> [u8; 6] {
    [2, 0, 0, 0, 0, host]
}

/// An ECT(0) IPv4 header.
pub fn ipv4(from: u8, to: u8, options: &[u8]) -> IpHeaders {
    let mut header =
        Ipv4Header::new(0, 64, IpNumber::UDP, [198, 18, 0, from], [198, 18, 0, to]).unwrap();
    header.options = options.try_into().unwrap();
    header.ecn = IpEcn::Ect0;
    IpHeaders::Ipv4(header, Default::default())
}

/// An ECT(0) IPv6 header.
pub fn ipv6(from: u8, to: u8) -> IpHeaders {
    let address =
        |host: u8| std::net::Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, host.into()).octets();
    let header = Ipv6Header {
        traffic_class: 2,
        hop_limit: 64,
        source: address(from),
        destination: address(to),
        ..Ipv6Header::default()
    };
    IpHeaders::Ipv6(header, Default::default())
}

/// A UDP datagram from host to host, under `tags`.
pub fn datagram(from: u8, to: u8, tags: &[u8], ip: IpHeaders, payload: &[u8]) -> Vec<u8> {
    let mut frame = Vec::new();
    let builder = PacketBuilder::ethernet2(mac(from), mac(to))
        .ip(ip)
        .udp(50_000, UDP_PORT);
    builder.write(&mut frame, payload).unwrap();
    frame.splice(12..12, tags.iter().copied());
    frame
}

/// An IPv4 frame of `length` bytes from host to host.
pub fn frame(from: u8, to: u8, length: usize) -> Vec<u8> {
    let payload: Vec<_> = (0..length - 42).map(|place| place as u8).collect();
    datagram(from, to, &[], ipv4(from, to, &[]), &payload)
}
