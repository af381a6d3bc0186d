//! Errors and warnings about pools, priority groups and maps.

use super::Subject;
use crate::warnings::Warnings;
use crate::{Bytes, Error, MapKind, Policy, PoolSize};

pub fn refuse(subject: Subject<'_>) -> Result<(), Error> {
    let Subject { config, root } = subject;
    let has_maps = |port: &crate::Port| port.qos.maps.iter().any(Option::is_some);
    if let Some(place) = config.ports.iter().position(has_maps)
        && config.dualq.is_some()
    {
        let message = "DualQ classifies packets by [[classes]], and a map would overrule that; \
                       remove the port's maps, or [dualq]";
        return Err(subject.entry_key("ports", place, "maps").error(message));
    }
    if !config.has_pools() {
        return Ok(());
    }
    if let policy @ (Policy::Preemptive | Policy::Abm) = config.buffer.policy {
        return Err(root.near(&["buffer", "policy"]).error(format!(
            "`{policy}` works on one shared buffer; write \"dt\" or \"static\", or remove [pools]"
        )));
    }
    for (port, priority) in config.queues() {
        if config.has_pfc(port, priority) && config.group(port, priority).is_none() {
            let (at, id) = (
                subject.entry_key("ports", port.index(), "groups"),
                priority.id(),
            );
            return Err(at.error(format!(
                "priority {id} is lossless, but group {id} has no profile that says when to pause; \
                 name one of [group_profiles] in the port's `groups`"
            )));
        }
    }
    for (pool, parts) in config.qos.pools.iter().zip(config.pool_parts()) {
        if let PoolSize::Whole(size) = pool.size
            && parts.total() > size
        {
            return Err(root.near(&["pools", &pool.name, "size"]).error(format!(
                "reservations of {} and headroom of {} are more than the pool's {size}; \
                 raise it, or write `shared` in its place",
                parts.reserved, parts.headroom
            )));
        }
    }
    Ok(())
}

pub fn warn(subject: Subject<'_>, warnings: &mut Warnings) {
    let Subject { config, root } = subject;
    let (qos, needed) = (&config.qos, config.egress_total());
    if config.buffer.size < needed {
        let message = format!(
            "the egress pools can hold {needed}, so the buffer may run out first, and then drops \
             lossless frames too; raise it, or remove it to have just enough"
        );
        warnings.add(root.near(&["buffer", "size"]), message);
    }
    let mut unused = |path: &[&str],
                      key: &str,
                      of: &dyn Fn(&crate::PortQos) -> &[Option<String>]| {
        let mut named = config.ports.iter().flat_map(|port| of(&port.qos)).flatten();
        if !named.any(|name| Some(&name.as_str()) == path.last()) {
            let message = format!("no port has this; name it in a port's `{key}`, or remove it");
            warnings.add(root.near(path), message);
        }
    };
    for name in qos.group_profiles.keys() {
        unused(&["group_profiles", name], "groups", &|it| &it.groups);
    }
    for name in qos.schedulers.keys() {
        unused(&["schedulers", name], "schedulers", &|it| &it.schedulers);
    }
    for (place, kind) in MapKind::ALL.into_iter().enumerate() {
        for name in qos.maps[place].keys() {
            unused(&["maps", kind.key(), name], "maps", &|it| {
                &it.maps[place..=place]
            });
        }
    }
    for (port, group) in config.queues() {
        let Some(name) = &config.ports[port.index()].qos.groups[group.index()] else {
            continue;
        };
        let frame = Bytes(config.ports[port.index()].mtu.into());
        if (config.group(port, group)).is_some_and(|it| it.lossless && it.headroom < frame) {
            let message = format!(
                "the headroom cannot hold one packet of port `{}`, so a pause comes too late; \
                 raise it, or remove it to have {}",
                config.ports[port.index()].name,
                config.pfc_headroom(port)
            );
            warnings.add(root.near(&["group_profiles", name, "headroom"]), message);
        }
    }
}
