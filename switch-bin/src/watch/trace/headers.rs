//! One line that tells a traced packet from the others.

use std::net::SocketAddr;
use switch_config::MacAddr;
use switch_wire::array;
use switch_wire::csig::Format;
use switch_wire::ethernet::{TYPE_ARP, TYPE_IPV4, TYPE_IPV6, TYPE_MAC_CONTROL};
use switch_wire::flow::Flow;
use switch_wire::tags::{CsigTpids, Tag, Tags};
use switch_wire::transport::{TCP, UDP};

/// Describes as much as `frame` holds. `flow` is that of the whole frame, if it is IP.
pub fn describe(frame: &[u8], flow: Option<&Flow>, csig: Option<CsigTpids>) -> String {
    let mut parts = Vec::new();
    if let (Some(&to), Some(&from)) = (array(frame, 0), array(frame, 6)) {
        parts.push(format!("{} > {}", MacAddr(from), MacAddr(to)));
    }
    let mut tags = Tags::new(frame, csig);
    parts.extend(tags.by_ref().map(|tag| match tag {
        Tag::Vlan { id, priority } => format!("VLAN {id} priority {priority}"),
        Tag::Csig(Format::Compact) => "compact CSIG".into(),
        Tag::Csig(Format::Wide) => "wide CSIG".into(),
    }));
    parts.push(match (flow, tags.payload()) {
        (Some(flow), _) => ip(flow),
        (_, None) => "cut short".into(),
        (_, Some((TYPE_IPV4 | TYPE_IPV6, _))) => "IP header cut short or not valid".into(),
        (_, Some((TYPE_ARP, _))) => "ARP".into(),
        (_, Some((TYPE_MAC_CONTROL, _))) => "MAC control".into(),
        (_, Some((other, _))) => format!("type {other:#06x}"),
    });
    parts.join(", ")
}

fn ip(flow: &Flow) -> String {
    let name = match flow.protocol {
        Some(1) => "ICMP".into(),
        Some(TCP) => "TCP".into(),
        Some(UDP) => "UDP".into(),
        Some(58) => "ICMPv6".into(),
        Some(other) => format!("protocol {other}"),
        None => "IPv6 with its extension headers cut short".into(),
    };
    let [from, to] = [0, 1].map(|end| match flow.ports {
        Some(ports) => SocketAddr::new(flow.addresses[end], ports[end]).to_string(),
        None => flow.addresses[end].to_string(),
    });
    let ecn = ["Not-ECT", "ECT(1)", "ECT(0)", "CE"][usize::from(flow.tos.0 & 3)];
    format!("{name} {from} > {to}, DSCP {}, {ecn}", flow.tos.dscp())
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

    fn described(frame: &[u8]) -> String {
        let (compact, wide) = (0x88b5, 0x88b6);
        let csig = Some(CsigTpids { compact, wide });
        let payload = Tags::new(frame, csig).payload();
        let flow = payload.and_then(|(ethertype, packet)| Flow::read(ethertype, packet));
        describe(frame, flow.as_ref(), csig)
    }

    #[test]
    fn a_frame_cut_anywhere_gives_the_layers_that_it_holds() {
        let macs = "02:00:00:00:00:01 > 02:00:00:00:00:02";
        let tags = format!("{macs}, VLAN 10 priority 3, compact CSIG");
        for len in 0..=TAGGED_UDP.len() {
            let expected = match len {
                ..12 => "cut short".into(),
                12..16 => format!("{macs}, cut short"),
                16..20 => format!("{macs}, VLAN 10 priority 3, cut short"),
                20..22 => format!("{tags}, cut short"),
                22..42 => format!("{tags}, IP header cut short or not valid"),
                42..46 => format!("{tags}, UDP 198.18.0.1 > 198.18.0.2, DSCP 26, ECT(0)"),
                _ => format!("{tags}, UDP 198.18.0.1:1000 > 198.18.0.2:7777, DSCP 26, ECT(0)"),
            };
            assert_eq!(described(&TAGGED_UDP[..len]), expected, "{len} bytes");
        }
    }

    #[test]
    fn ports_are_found_behind_ipv6_extension_headers() {
        let address = |last| [0x2001, 0xdb8, 0, 0, 0, 0, 0, last];
        let words = [
            &[0x0200, 0, 2, 0x0200, 0, 1, 0x86dd, 0x6030, 0, 12, 0x0040][..],
            &address(1),
            &address(2),
            &[0x0600, 0x0104, 0, 0, 1000, 443],
        ];
        let frame: Vec<_> = words
            .concat()
            .into_iter()
            .flat_map(u16::to_be_bytes)
            .collect();
        let text = described(&frame);
        let expected = "TCP [2001:db8::1]:1000 > [2001:db8::2]:443, DSCP 0, CE";
        assert!(text.ends_with(expected), "{text}");
    }
}
