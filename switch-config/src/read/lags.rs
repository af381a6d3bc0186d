//! `[[lags]]`.

use super::{name, ports};
use crate::{Config, Error, Lag, Link, MAX_PORTS, Node, PortId, Table, Vlans, did_you_mean, keys};

/// Adds the LAGs to `config`. Each takes over the VLANs and static addresses of its members.
pub fn read(top: Table<'_>, config: &mut Config) -> Result<(), Error> {
    for entry in top.at_most("lags", MAX_PORTS)? {
        let table = entry.table(keys::LAG)?;
        let mut lag = Lag {
            name: name(table.need("name", "\"uplink\"")?)?,
            members: members(table, config)?,
            macs: ports::macs(table)?,
            vlans: ports::vlans(table)?,
        };
        if find(&lag.name, config).is_some() {
            let message = format!("a port or LAG is already named `{}`; rename one", lag.name);
            return Err(table.error("name", message));
        }
        for member in &lag.members {
            let port = &mut config.ports[member.index()];
            lag.macs.append(&mut port.macs);
            match std::mem::take(&mut port.vlans) {
                own if own == Vlans::default() || own == lag.vlans => {}
                own if lag.vlans == Vlans::default() => lag.vlans = own,
                _ => {
                    let message = format!(
                        "port `{}` has other VLANs than its LAG; write `vlan` and `trunk` on the LAG alone",
                        port.name
                    );
                    return Err(table.error("members", message));
                }
            }
        }
        config.lags.push(lag);
    }
    Ok(())
}

fn members(table: Table<'_>, config: &Config) -> Result<Vec<PortId>, Error> {
    let mut members = Vec::new();
    for node in table.need("members", "[\"up1\", \"up2\"]")?.items() {
        let one = || ports::port_named(node, config).map(|port| vec![port]);
        for port in ports::port_range(node, config).unwrap_or_else(one)? {
            if members.contains(&port) || holding(port, config).is_some() {
                let name = &config.ports[port.index()].name;
                return Err(node.error(format!("port `{name}` is already in a LAG; list it once")));
            }
            members.push(port);
        }
    }
    if members.is_empty() {
        return Err(table.error("members", "a LAG needs a member; name at least one port"));
    }
    Ok(members)
}

/// The LAG that `port` is a member of.
pub fn holding(port: PortId, config: &Config) -> Option<&Lag> {
    config.lags.iter().find(|lag| lag.members.contains(&port))
}

fn find(name: &str, config: &Config) -> Option<Link> {
    let lag = || config.lags.iter().position(|lag| lag.name == name);
    config
        .port_named(name)
        .map(Link::Port)
        .or_else(|| lag().map(|place| Link::Lag(place as u8)))
}

/// The port or LAG that `node` names.
pub fn link_named(node: Node<'_>, config: &Config) -> Result<Link, Error> {
    let name: String = node.read()?;
    find(&name, config).ok_or_else(|| {
        let ports = config.ports.iter().map(|port| port.name.as_str());
        let fix = did_you_mean(
            &name,
            ports.chain(config.lags.iter().map(|lag| lag.name.as_str())),
        );
        node.error(format!("there is no port or LAG `{name}`; {fix}"))
    })
}
