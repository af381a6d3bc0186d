//! The written forms of keywords, addresses, code points and devices.

use crate::{
    BalancingMode, DeviceKind, Dialect, Dscp, EcnCodePoint, Error, FromNode, Hugepages, IbcsRole,
    Idle, MacAddr, MarkAt, Metric, Node, Operator, Overflow, Policy, Side, Storage, did_you_mean,
};
use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

macro_rules! keywords {
    ($($name:ident { $($variant:ident $word:literal),* })*) => {$(
        impl FromNode<'_> for $name {
            fn from_node(node: Node<'_>) -> Result<Self, Error> {
                node.keyword(&[$(($word, Self::$variant)),*])
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                out.pad(match self { $(Self::$variant => $word),* })
            }
        }
    )*};
}

keywords! {
    Hugepages { Auto "auto", On "on", Off "off" }
    Idle { Sleep "sleep", Poll "poll" }
    Policy { Dt "dt", Static "static", Preemptive "preemptive", Abm "abm" }
    Side { Ingress "ingress", Egress "egress" }
    BalancingMode { Hash "hash", Flowlet "flowlet", Packet "packet" }
    Storage { Mbuf "mbuf", Cells "cells" }
    MarkAt { Enqueue "enqueue", Dequeue "dequeue" }
    EcnCodePoint { NotEct "not_ect", Ect1 "ect1", Ect0 "ect0", Ce "ce" }
    Overflow { Drop "drop", Return "return" }
    IbcsRole { Edge "edge", Transit "transit", External "external" }
    Dialect { Uec "uec", Ietf "ietf" }
    Operator { Min "min", Max "max" }
    Metric {
        AvailableBps "available_bps", AvailablePpm "available_ppm", DelayNs "delay_ns",
        DrainNs "drain_ns", QueueBytes "queue_bytes", QueuePpm "queue_ppm"
    }
}

impl FromStr for MacAddr {
    type Err = String;

    /// Takes six, three, two or one groups of hex digits, between colons, dashes or dots.
    fn from_str(text: &str) -> Result<Self, String> {
        let groups: Vec<_> = text.trim().split([':', '-', '.']).collect();
        let width = 12 / groups.len();
        let append = |address: u64, group: &&str| {
            let fits = group.len() == width || (width == 2 && group.len() == 1);
            let hex = fits && group.bytes().all(|digit| digit.is_ascii_hexdigit());
            let value = u64::from_str_radix(group, 16).ok().filter(|_| hex)?;
            Some(address << (4 * width) | value)
        };
        let address = groups.iter().try_fold(0, append);
        match address
            .filter(|_| [1, 2, 3, 6].contains(&groups.len()))
            .map(u64::to_be_bytes)
        {
            Some([_, _, octets @ ..]) => Ok(Self(octets)),
            None => Err(format!(
                "\"{text}\" is not a MAC address; write six bytes, such as \"02:00:00:00:00:01\""
            )),
        }
    }
}

impl FromStr for Dscp {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let value = match text.trim().to_ascii_lowercase().as_bytes() {
            b"ef" => Some(46),
            &[b'c', b's', class @ b'0'..=b'7'] => Some((class - b'0') * 8),
            &[b'a', b'f', class @ b'1'..=b'4', drop @ b'1'..=b'3'] => {
                Some((class - b'0') * 8 + (drop - b'0') * 2)
            }
            _ => text.parse().ok().filter(|value| *value < 64),
        };
        value.map(Self::from_bits).ok_or_else(|| {
            format!(
                "{text} is not a DSCP; write 0 to 63, or a name such as \"AF31\", \"CS6\" or \"EF\""
            )
        })
    }
}

/// The prefixes with which DPDK's own devargs may name a bus.
const BUSES: [&str; 6] = ["pci", "vdev", "vmbus", "auxiliary", "fslmc", "dpaa_bus"];

impl FromStr for DeviceKind {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let head = text.split(',').next().unwrap_or_default();
        if text.contains(char::is_control) {
            return Err("a device cannot hold control characters; remove them".into());
        }
        if is_pci_address(head) {
            return Ok(Self::Pci(text.into()));
        }
        let is_driver = head.starts_with("net_") || head.starts_with("eth_");
        match text.split_once(':') {
            Some(("af_packet", name)) => interface_name(name).map(Self::AfPacket),
            Some(("tap", name)) => interface_name(name).map(Self::Tap),
            Some(("memif", path)) => device_socket(path).map(Self::Memif),
            Some(("vhost", path)) => device_socket(path).map(Self::Vhost),
            Some((bus, _)) if BUSES.contains(&bus) => Ok(Self::Raw(text.into())),
            _ if is_driver || head.starts_with("virtio_user") || head.contains('=') => {
                Ok(Self::Raw(text.into()))
            }
            Some((start, _)) if start.starts_with(|c: char| c.is_ascii_digit()) => Err(format!(
                "\"{text}\" is not a PCI address; write one such as \"0000:3b:00.0\""
            )),
            Some((kind, _)) => Err(format!(
                "unknown kind of device `{kind}`; {}",
                did_you_mean(kind, ["af_packet", "tap", "memif", "vhost"])
            )),
            None => Err(format!(
                "\"{text}\" names no kind of device; write \"af_packet:{text}\" for a Linux \
                 interface, or tap:NAME, memif:SOCKET, vhost:SOCKET, a PCI address or DPDK devargs"
            )),
        }
    }
}

impl fmt::Display for DeviceKind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AfPacket(name) => write!(out, "af_packet:{name}"),
            Self::Tap(name) => write!(out, "tap:{name}"),
            Self::Memif(path) => write!(out, "memif:{}", path.display()),
            Self::Vhost(path) => write!(out, "vhost:{}", path.display()),
            Self::Pci(text) | Self::Raw(text) => out.write_str(text),
        }
    }
}

fn is_pci_address(text: &str) -> bool {
    let shape = text.replace(|c: char| c.is_ascii_hexdigit(), "x");
    ["xx:xx.x", "xxxx:xx:xx.x", "xxxxx:xx:xx.x"].contains(&shape.as_str())
}

/// Linux's rule for a name, and no comma, which would start another DPDK argument.
fn interface_name(name: &str) -> Result<String, String> {
    let forbidden = |c: char| c.is_whitespace() || "/:,".contains(c);
    if !(1..=15).contains(&name.len()) || name.contains(forbidden) || [".", ".."].contains(&name) {
        return Err(format!(
            "\"{name}\" cannot name a Linux interface; use 1 to 15 bytes with no space, `/`, `:` or `,`"
        ));
    }
    Ok(name.into())
}

fn device_socket(path: &str) -> Result<PathBuf, String> {
    if path.contains(',') {
        return Err(
            "a socket's path cannot hold a comma; for more arguments write DPDK devargs".into(),
        );
    }
    socket_path(path)
}

/// A path that fits a Unix socket's address.
pub(crate) fn socket_path(path: &str) -> Result<PathBuf, String> {
    if !(1..=107).contains(&path.len()) || path.contains('\0') {
        let length = path.len();
        return Err(format!(
            "a socket's path takes 1 to 107 bytes, not {length}; choose another"
        ));
    }
    Ok(path.into())
}
