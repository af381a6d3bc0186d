//! `[[ports]]`.

use super::numbered::names_by_number;
use super::{delay, name, profiles, qos, traffic};
use crate::{
    Bytes, Cable, Config, Device, DeviceKind, Dialect, Error, Fraction, IbcsRole, MAX_PORTS,
    MacAddr, Node, Port, PortId, Table, VlanId, Vlans, keys, limits,
};
use std::collections::{BTreeSet, HashMap};
use std::ops::RangeInclusive;

pub fn read(top: Table<'_>, config: &Config) -> Result<Vec<Port>, Error> {
    let mut ports: Vec<Port> = Vec::new();
    let mut devices = HashMap::new();
    for entry in top.at_most("ports", MAX_PORTS)? {
        let table = entry.table(keys::PORT)?;
        let port = port(table, config)?;
        if ports.iter().any(|other| other.name == port.name) {
            return Err(table.error(
                "name",
                format!("two ports are named `{}`; rename one", port.name),
            ));
        }
        if let Some(Device { kind, .. }) = &port.device
            && let Some(other) = devices.insert(resource(kind), port.name.clone())
        {
            let message =
                format!("port `{other}` already uses {kind}; give each port its own device");
            return Err(table.error("device", message));
        }
        ports.push(port);
    }
    if ports.is_empty() {
        let message = "there are no ports; add a [[ports]] table with a `name` for each";
        return Err(top.error("ports", message));
    }
    Ok(ports)
}

/// What a device occupies, which no other can.
fn resource(kind: &DeviceKind) -> String {
    match kind {
        DeviceKind::AfPacket(name) | DeviceKind::Tap(name) => format!("interface {name}"),
        DeviceKind::Memif(path) | DeviceKind::Vhost(path) => format!("socket {}", path.display()),
        DeviceKind::Pci(text) => text.trim_start_matches("0000:").to_lowercase(),
        DeviceKind::Raw(text) => text.clone(),
    }
}

fn port(table: Table<'_>, config: &Config) -> Result<Port, Error> {
    let last_locator = match config.ibcs.as_ref().map(|ibcs| ibcs.csig.dialect) {
        Some(Dialect::Uec) => 0x7fff,
        Some(Dialect::Ietf) | None => 0xffff,
    };
    let speed = table.node("speed").filter(|node| !node.is_off());
    Ok(Port {
        name: name(table.need("name", "\"h1\"")?)?,
        device: device(table, config)?,
        speed: speed.map(|node| node.within(limits::SPEED)).transpose()?,
        mtu: table
            .within("mtu", limits::MTU)?
            .unwrap_or(limits::DEFAULT_MTU),
        link: cable(table)?,
        forward_link_local: table.get("forward_link_local")?.unwrap_or(false),
        macs: macs(table)?,
        ibcs: table.get("ibcs")?.unwrap_or(IbcsRole::Edge),
        locator: table.within("locator", 0..=last_locator)?.unwrap_or(0),
        profiles: names_by_number(table, ("profiles", "class"), |node| {
            profiles::reference(node, config)
        })?,
        vlans: vlans(table)?,
        last_hop_dscp: table.get("last_hop_dscp")?,
        pfc_delay: traffic::pause_delay(table, "pfc_delay")?,
        pfc_headroom: table.within("pfc_headroom", Bytes::ZERO..=limits::BUFFER)?,
        qos: qos::port(table, &config.qos)?,
    })
}

fn cable(port: Table<'_>) -> Result<Option<Cable>, Error> {
    let Some(node) = port.node("link").filter(|node| !node.is_off()) else {
        return Ok(None);
    };
    let table = node.table(keys::LINK)?;
    let cable = Cable {
        delay: delay(table, "delay")?.unwrap_or_default(),
        jitter: delay(table, "jitter")?.unwrap_or_default(),
        loss: table.get("loss")?.map_or(0.0, |Fraction(loss)| loss),
    };
    Ok((cable != Cable::default()).then_some(cable))
}

fn device(table: Table<'_>, config: &Config) -> Result<Option<Device>, Error> {
    let Some(kind) = table.get("device")? else {
        let reason = "this applies to a device; add `device`, or remove this";
        return table
            .refuse(&["worker", "rx_queues", "merge_tcp"], reason)
            .map(|()| None);
    };
    let worker = table.get("worker")?;
    let workers = config.dataplane.cores.len().max(1);
    if worker.is_some_and(|worker| worker >= workers) {
        let last = workers - 1;
        let message =
            format!("workers are numbered 0 to {last}; choose one, or add to dataplane.cores");
        return Err(table.error("worker", message));
    }
    let rx_queues = table.within("rx_queues", 1..=limits::WORKERS as u16)?;
    let is_af_packet = matches!(kind, DeviceKind::AfPacket(_));
    if !is_af_packet {
        table.refuse(
            &["merge_tcp"],
            "only an af_packet: device merges segments; remove this",
        )?;
    }
    Ok(Some(Device {
        kind,
        worker,
        rx_queues,
        follows_mtu: is_af_packet && table.node("mtu").is_none(),
        merge_tcp: table.get("merge_tcp")?,
    }))
}

/// The address of one station.
pub fn station(node: Node<'_>) -> Result<MacAddr, Error> {
    let mac: MacAddr = node.read()?;
    if mac.is_group() || mac == MacAddr::default() {
        return Err(node.error(format!(
            "{mac} is multicast or zero, so no station has it; write a unicast address"
        )));
    }
    Ok(mac)
}

pub fn macs(table: Table<'_>) -> Result<Vec<MacAddr>, Error> {
    table.items("macs").map(station).collect()
}

pub fn vlans(table: Table<'_>) -> Result<Vlans, Error> {
    let untagged = table.get("vlan")?;
    let mut tagged = BTreeSet::new();
    for node in table.at_most("trunk", 4094)? {
        let range = node.read::<RangeInclusive<u16>>().ok();
        let range = range.filter(|range| *range.start() >= 1 && *range.end() <= 4094);
        let range = range
            .ok_or_else(|| node.expected("a VLAN, 1 to 4094, or a range such as \"100-199\""))?;
        if let Some(VlanId(vlan)) = untagged.filter(|VlanId(vlan)| range.contains(vlan)) {
            return Err(node.error(format!(
                "VLAN {vlan} cannot leave both tagged and untagged; take it out of `trunk` or `vlan`"
            )));
        }
        let before = tagged.len();
        tagged.extend(range.clone().map(VlanId));
        if tagged.len() - before < range.len() {
            return Err(node.error("a VLAN is listed twice; list each once"));
        }
    }
    Ok(Vlans {
        untagged,
        tagged: tagged.into_iter().collect(),
    })
}

pub fn port_named(node: Node<'_>, config: &Config) -> Result<PortId, Error> {
    find(&node.read::<String>()?, node, config)
}

fn find(name: &str, node: Node<'_>, config: &Config) -> Result<PortId, Error> {
    config
        .find_port(name)
        .map_err(|message| node.error(message))
}

/// The ports of a range such as `eth1..eth4`, in the order of the file and with both ends. `None`
/// if `node` is no range, or is the name of a port or a LAG.
pub fn port_range(node: Node<'_>, config: &Config) -> Option<Result<Vec<PortId>, Error>> {
    let text = node.scalar()?;
    let is_name =
        config.port_named(&text).is_some() || config.lags.iter().any(|lag| lag.name == text);
    let (first, last) = text.split_once("..").filter(|_| !is_name)?;
    let (first, last) = (first.trim(), last.trim());
    let ends = find(first, node, config).and_then(|from| Ok((from, find(last, node, config)?)));
    Some(ends.and_then(|(from, to)| match from <= to {
        true => Ok((from.0..=to.0).map(PortId).collect()),
        false => Err(node.error(format!(
            "`{last}` comes before `{first}`; write \"{last}..{first}\""
        ))),
    }))
}
