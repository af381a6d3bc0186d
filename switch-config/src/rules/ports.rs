//! Warnings about ports. Each names the first port that it applies to.

use super::Subject;
use crate::warnings::Warnings;
use crate::{Attachment, Bytes, DeviceKind, Dialect, IbcsRole, Link, Nanos, Port};

pub fn warn(subject: Subject<'_>, warnings: &mut Warnings) {
    let config = subject.config;
    let mut first = |key: &str, applies: &dyn Fn(&Port) -> bool, message: &str| {
        if let Some(place) = config.ports.iter().position(applies) {
            warnings.add(subject.entry_key("ports", place, key), message);
        }
    };
    first(
        "mtu",
        &|port| config.buffer.size < Bytes(port.mtu.into()),
        "the whole buffer cannot hold one packet of this port's MTU; raise buffer.size",
    );
    first(
        "last_hop_dscp",
        &|port| port.last_hop_dscp.is_some() && config.trimming.is_none(),
        "nothing trims, so this has no effect; set `trim` in a profile",
    );
    first(
        "ibcs",
        &|port| port.ibcs != IbcsRole::Edge && config.ibcs.is_none(),
        "signalling is off, so this has no effect; add an [ibcs] table",
    );
    let routed = config.interfaces.iter().flat_map(|it| match &it.on {
        Attachment::Link(Link::Port(port)) => std::slice::from_ref(port),
        Attachment::Link(Link::Lag(lag)) => &config.lags[usize::from(*lag)].members,
        Attachment::Vlan(_) => &[],
    });
    let routed: Vec<_> = routed.map(|id| &config.ports[id.index()].name).collect();
    first(
        "forward_link_local",
        &|port| port.forward_link_local && routed.contains(&&port.name),
        "a routed port floods nothing, so this has no effect; remove it, or the port's interface",
    );
    if let Some(ibcs) = &config.ibcs {
        let last = if ibcs.csig.dialect == Dialect::Uec {
            63
        } else {
            127
        };
        let message = format!(
            "a compact CSIG tag holds locators up to {last}; only wide tags carry this one whole"
        );
        first("locator", &|port| port.locator > last, &message);
    }
    if config.has_any_pfc() {
        let answers_late = |port: &Port| {
            let is_software = port
                .device
                .as_ref()
                .is_some_and(|it| !matches!(it.kind, DeviceKind::Pci(_)));
            let delay = port.pfc_delay.unwrap_or(config.pfc.delay);
            let mut groups = port.qos.groups.iter().flatten();
            let is_written = port.pfc_headroom.is_some()
                || groups.any(|it| config.qos.group_profiles[it].headroom.is_some());
            is_software && !is_written && delay < Nanos(1_000_000)
        };
        let message = "a software peer may take milliseconds to obey a pause, which is more than the \
                       headroom allows for; set pfc.delay to 1ms or more, or write pfc_headroom";
        first("device", &answers_late, message);
    }
}
