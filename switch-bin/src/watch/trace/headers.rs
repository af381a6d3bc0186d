//! One line that tells a traced packet from the others.

use std::net::{IpAddr, SocketAddr};
use switch_config::{Config, MacAddr};

/// Describes as much as `frame` holds.
pub fn describe(frame: &[u8], config: &Config) -> String {
    let csig = config.ibcs.as_ref().map(|ibcs| &ibcs.csig);
    let mut parts = Vec::new();
    let tpids = csig.map(|csig| [csig.compact_tpid, csig.wide_tpid]);
    if ethernet(frame, tpids, &mut parts).is_none() {
        parts.push("cut short".into());
    }
    parts.join(", ")
}

fn ethernet(frame: &[u8], csig: Option<[u16; 2]>, parts: &mut Vec<String>) -> Option<()> {
    let (to, from) = (MacAddr(field(frame, 0)?), MacAddr(field(frame, 6)?));
    parts.push(format!("{from} > {to}"));
    let mut at = 12;
    loop {
        let kind = word(frame, at)?;
        let (tag, len) = match (kind, csig) {
            (0x8100 | 0x88a8, _) => {
                let tag = word(frame, at + 2)?;
                (format!("VLAN {} priority {}", tag & 0xfff, tag >> 13), 4)
            }
            (_, Some([compact, _])) if kind == compact => ("compact CSIG".into(), 4),
            (_, Some([_, wide])) if kind == wide => ("wide CSIG".into(), 8),
            _ => return payload(kind, &frame[at + 2..]).map(|text| parts.push(text)),
        };
        parts.push(tag);
        at += len;
    }
}

fn payload(kind: u16, packet: &[u8]) -> Option<String> {
    match kind {
        0x0800 => {
            let [first, class, _, _, _, _, _, _, _, protocol] = field(packet, 0)?;
            let ends = [field::<4>(packet, 12)?, field(packet, 16)?].map(IpAddr::from);
            let is_first_fragment = word(packet, 6)? & 0x1fff == 0;
            let transport = packet.get(usize::from(first & 15) * 4..);
            Some(ip(
                ends,
                class,
                protocol,
                transport.filter(|_| is_first_fragment),
            ))
        }
        0x86dd => {
            let ends = [field::<16>(packet, 8)?, field(packet, 24)?].map(IpAddr::from);
            let class = (word(packet, 0)? >> 4) as u8;
            Some(ip(ends, class, packet[6], packet.get(40..)))
        }
        0x0806 => Some("ARP".into()),
        0x8808 => Some("MAC control".into()),
        _ => Some(format!("type {kind:#06x}")),
    }
}

fn ip([from, to]: [IpAddr; 2], class: u8, protocol: u8, transport: Option<&[u8]>) -> String {
    let name = match protocol {
        1 => "ICMP".into(),
        6 => "TCP".into(),
        17 => "UDP".into(),
        58 => "ICMPv6".into(),
        other => format!("protocol {other}"),
    };
    let transport = transport.filter(|_| matches!(protocol, 6 | 17));
    let end = |address, at| match transport.and_then(|header| word(header, at)) {
        Some(port) => SocketAddr::new(address, port).to_string(),
        None => address.to_string(),
    };
    let ecn = ["Not-ECT", "ECT(1)", "ECT(0)", "CE"][usize::from(class & 3)];
    format!(
        "{name} {} > {}, DSCP {}, {ecn}",
        end(from, 0),
        end(to, 2),
        class >> 2
    )
}

fn field<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

fn word(bytes: &[u8], at: usize) -> Option<u16> {
    field(bytes, at).map(u16::from_be_bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[rustfmt::skip]
    const TAGGED_UDP: [u8; 46] = [
        2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1,
        0x81, 0x00, 0x60, 10, 0x88, 0xb5, 0, 0, 0x08, 0x00,
        0x45, 26 << 2 | 2, 0, 28, 0, 0, 0x40, 0, 64, 17, 0, 0, 198, 18, 0, 1, 198, 18, 0, 2,
        0x03, 0xe8, 0x1e, 0x61,
    ];

    fn parts(frame: &[u8]) -> Vec<String> {
        let mut parts = Vec::new();
        ethernet(frame, Some([0x88b5, 0x88b6]), &mut parts);
        parts
    }

    #[test]
    fn every_layer_is_named() {
        let expected = [
            "02:00:00:00:00:01 > 02:00:00:00:00:02",
            "VLAN 10 priority 3",
            "compact CSIG",
            "UDP 198.18.0.1:1000 > 198.18.0.2:7777, DSCP 26, ECT(0)",
        ];
        assert_eq!(parts(&TAGGED_UDP), expected);
    }

    #[test]
    fn a_frame_cut_anywhere_gives_the_layers_that_it_holds() {
        for len in 0..TAGGED_UDP.len() {
            let whole_layers = [12, 16, 18, 42].iter().filter(|&&end| end <= len).count();
            assert_eq!(parts(&TAGGED_UDP[..len]).len(), whole_layers, "{len} bytes");
        }
    }
}
