//! The settings of a Linux interface that lose or delay a port's traffic, and their fixes.

use crate::kernel::{self, Interface, Peer, Qdisc};
use crate::warning::Problem;
use std::borrow::Cow;

/// What is wrong with `interface` under a port of this MTU, its qdiscs aside.
pub fn interface(interface: &Interface, port_mtu: u16) -> Vec<Problem> {
    let problems = [
        below_port_mtu(interface, port_mtu),
        unequal_ends(interface),
        filtered(interface),
    ];
    problems.into_iter().flatten().collect()
}

fn below_port_mtu(interface: &Interface, port_mtu: u16) -> Option<Problem> {
    let (name, mtu) = (interface.name(), interface.mtu());
    (mtu < port_mtu.into()).then(|| {
        let fix = mtu_fix(&name, port_mtu.into());
        let message = format!(
            "the MTU of {name} is {mtu}, below the port's {port_mtu}, so longer frames cannot pass; {fix}"
        );
        Problem::new("interface_mtu", message)
    })
}

/// A veth drops what is too long for the end that would receive it.
fn unequal_ends(interface: &Interface) -> Option<Problem> {
    let (name, ours) = (interface.name(), interface.mtu());
    let theirs = interface.peer()?.interface?.mtu();
    (theirs != ours).then(|| {
        let message = format!(
            "the MTU of {name} is {ours} and that of its other end is {theirs}, so Linux drops the \
             longer frames between them; run `ip link set {} mtu {theirs}`, or change the other end",
            quoted(&name)
        );
        Problem::new("peer_mtu", message)
    })
}

/// Some interfaces are given only their own share of a lower one's frames.
fn filtered(interface: &Interface) -> Option<Problem> {
    let kind = interface.kind()?;
    let fix = match kind.as_str() {
        "macvlan" | "macvtap" if !interface.is_passthru() => "create it with `mode passthru`, or ",
        "ipvlan" | "ipvtap" => "",
        _ => return None,
    };
    let message = format!(
        "{} is of type {kind}, so it misses unicast frames for any address but its own, even in \
         promiscuous mode; {fix}attach the port to the lower interface",
        interface.name()
    );
    Some(Problem::new("address_filter", message))
}

/// The queues and filters that `tc` keeps behind the port.
pub fn traffic_control(interface: &Interface) -> Vec<Problem> {
    let (name, qdiscs) = (interface.name(), kernel::qdiscs(interface));
    let mut problems = Vec::new();
    // A tap takes every frame at once, so the qdisc that it comes with stays empty.
    let is_idle = interface.is("tun") && qdiscs.iter().all(|qdisc| qdisc.is_default);
    if let Some(root) = qdiscs.first().filter(|_| !is_idle) {
        let fix = match root.is_default || !interface.is("veth") {
            true => format!("tc qdisc replace dev {} root noqueue", quoted(&name)),
            false => format!("tc qdisc del dev {} root", quoted(&name)),
        };
        let message = format!(
            "{name} has the qdisc {}, which can hold and drop frames; the port's delays and drops \
             leave that out; remove it with `{fix}`, and use the port's speed and link instead",
            kinds(root, &qdiscs)
        );
        problems.push(Problem::new("qdisc", message).about(&root.kind));
    }
    if kernel::has_egress_filters(interface) {
        let message = format!(
            "{name} has the qdisc clsact with egress filters, which can drop or divert frames that \
             the port counts as sent; remove them with `tc filter del dev {} egress`",
            quoted(&name)
        );
        problems.push(Problem::new("egress_filter", message));
    }
    problems
}

/// The root's kind, followed by the other kinds that lie under it.
fn kinds(root: &Qdisc, all: &[Qdisc]) -> String {
    let mut under: Vec<_> = all.iter().map(|qdisc| qdisc.kind.as_str()).collect();
    under.retain(|&kind| kind != root.kind);
    under.sort_unstable();
    under.dedup();
    match under.join(" and ").as_str() {
        "" => root.kind.clone(),
        under => format!("{} with {under} under it", root.kind),
    }
}

pub fn mtu_fix(interface: &str, mtu: usize) -> String {
    let name = quoted(interface);
    format!("run `ip link set {name} mtu {mtu}`, and the same at the link's other end")
}

/// Says how to stop the kernel from handing `interface` frames with unfinished offloads.
pub fn offload_fix(interface: &Interface) -> String {
    let name = interface.name();
    match interface.peer() {
        Some(peer) => peer_offload_fix(&name, &peer),
        None if interface.is("tun") => {
            "turn that offload off in the program that holds the tap (in QEMU, host_ufo=off)".into()
        }
        None => format!("run `ethtool -K {} gro off lro off`", quoted(&name)),
    }
}

fn peer_offload_fix(name: &str, peer: &Peer) -> String {
    let off = |peer: &str| format!("ethtool -K {} tx off tso off gso off", quoted(peer));
    match (
        peer.interface.as_ref().map(Interface::name),
        peer.namespace_name(),
    ) {
        (Some(other), _) if peer.is_in_our_namespace() => format!("run `{}`", off(&other)),
        (Some(other), Some(namespace)) => {
            format!("run `ip netns exec {} {}`", quoted(&namespace), off(&other))
        }
        (other, _) => format!(
            "run `{}` in the namespace or container that holds the other end of {name}",
            off(other.as_deref().unwrap_or("PEER"))
        ),
    }
}

/// `word` as it must be typed to a shell.
pub fn quoted(word: &str) -> Cow<'_, str> {
    shlex::try_quote(word).unwrap_or_default()
}
