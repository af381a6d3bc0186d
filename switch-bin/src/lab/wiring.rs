//! The hosts' namespaces, and a veth for each link. The switches' ends all stay in the lab's own
//! namespace, which has no addresses.

use super::isolation::script;
use crate::files::warn;
use switch_config::Nanos;
use switch_sim::setup::{HostId, Network, Peer, SwitchPort};

/// Lets one command remove all the veths.
const GROUP: u32 = 7;

pub fn interface(at: SwitchPort) -> String {
    format!("sw{}p{}", at.switch, at.port.0)
}

/// The hosts' own names, if a shell can take them all as they are.
pub fn namespace(network: &Network, host: HostId) -> String {
    let is_plain = |name: &str| {
        name.starts_with(char::is_alphanumeric)
            && name
                .chars()
                .all(|it| it.is_alphanumeric() || "_-".contains(it))
    };
    match network.hosts.iter().all(|host| is_plain(&host.name)) {
        true => network.host(host).name.clone(),
        false => format!("host{}", host.0),
    }
}

pub fn build(network: &Network) -> anyhow::Result<()> {
    let mut unshaped = None;
    for at in network.ports() {
        let (name, mtu) = (interface(at), network.port(at).mtu);
        let add = format!("ip link add {name} up group {GROUP} mtu {mtu} type veth peer");
        match network.link(at).peer {
            Peer::Switch(other) if other < at => {}
            Peer::Switch(other) => {
                let other = interface(other);
                script(&format!("{add} {other} mtu {mtu}; ip link set {other} up"))?;
            }
            Peer::Host(host) => {
                let (space, mac, address) =
                    (namespace(network, host), host.mac(), network.address(host));
                let (length, route) = match network.is_fabric {
                    true => (
                        30,
                        format!("ip route add 198.18.0.0/15 via {}", host.in_subnet(1)),
                    ),
                    false => (16, String::new()),
                };
                // One segment at a time, as on a wire; and no run learns from the one before.
                script(&format!(
                    "ip netns add {space}
                     {add} eth0 netns {space} mtu {mtu} address {mac} gso_max_segs 1
                     ip netns exec {space} sh -ec '
                         cd /proc/sys/net
                         [ ! -d ipv6 ] || echo 1 > ipv6/conf/eth0/disable_ipv6
                         echo 1 | tee ipv4/tcp_ecn ipv4/tcp_no_metrics_save
                         ip address add {address}/{length} dev eth0
                         ip link set lo up; ip link set eth0 up
                         {route}'"
                ))?;
                let speed = network.host(host).speed;
                let burst = speed
                    .bytes_in(Nanos(200_000))
                    .0
                    .max(2 * u64::from(mtu) + 100);
                let bucket = format!(
                    "tbf rate {}bit burst {burst} limit 64mb overhead 24",
                    speed.0
                );
                unshaped = unshaped
                    .or(script(&format!("tc -n {space} qdisc add dev eth0 root {bucket}")).err());
            }
        }
    }
    if unshaped.is_some() {
        warn(&["`tc` cannot add a token bucket, so hosts send faster than their `speed`; load the module sch_tbf".to_owned()]);
    }
    Ok(())
}

pub fn remove() -> anyhow::Result<()> {
    script(&format!(
        "ip link delete group {GROUP}; ip -all netns delete"
    ))
}
