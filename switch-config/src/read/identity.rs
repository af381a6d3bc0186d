//! Defaults that differ between switches, yet stay the same from one start to the next.

use crate::{Attachment, Config, Link, MacAddr, Port};
use ipnet::IpNet;

/// FNV-1a with a final mix. It is spelt out because derived values must outlast any library's version.
fn digest(parts: impl IntoIterator<Item = String>) -> u64 {
    let bytes = parts
        .into_iter()
        .flat_map(|part| part.into_bytes().into_iter().chain([0xff]));
    let step = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    let hash = bytes.fold(0xcbf2_9ce4_8422_2325, step);
    (hash ^ hash >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

fn port_identity(port: &Port) -> impl Iterator<Item = String> {
    let device = port.device.as_ref().map(|device| device.kind.to_string());
    [port.name.clone()].into_iter().chain(device)
}

fn switch_identity(config: &Config) -> impl Iterator<Item = String> {
    let socket = config
        .control
        .socket
        .as_ref()
        .map(|path| path.display().to_string());
    config.ports.iter().flat_map(port_identity).chain(socket)
}

pub fn seed(config: &Config) -> u64 {
    let addresses = config
        .interfaces
        .iter()
        .flat_map(|interface| &interface.addresses);
    digest(switch_identity(config).chain(addresses.map(ToString::to_string))) >> 16
}

/// A locally administered address from the interface's name, device and first address.
pub fn interface_mac(config: &Config, on: Attachment, addresses: &[IpNet]) -> MacAddr {
    let mut parts = vec![config.interface_name(on)];
    if let Attachment::Link(Link::Port(port)) = on {
        parts.extend(port_identity(&config.ports[port.index()]));
    }
    match addresses.first() {
        Some(first) => parts.push(first.addr().to_string()),
        None => parts.extend(switch_identity(config)),
    }
    let [a, b, c, d, e, ..] = digest(parts).to_be_bytes();
    MacAddr([0x02, a, b, c, d, e])
}
