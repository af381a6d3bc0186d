//! `[[interfaces]]`, and which of them leads to an address.

use super::{Warnings, identity, lags, ports};
use crate::subnets::{Subnets, is_link_local};
use crate::warnings::Place;
use crate::{
    Attachment, Config, Error, Interface, Link, NextHop, Node, Table, VlanId, Vlans, did_you_mean,
    keys, limits,
};
use ipnet::IpNet;
use std::collections::{BTreeMap, HashSet};
use std::net::IpAddr;

/// The interfaces by name and by subnet.
#[derive(Default)]
pub struct Connected {
    names: BTreeMap<String, u16>,
    pub subnets: Subnets,
    own: HashSet<NextHop>,
}

/// Adds the interfaces to `config`.
pub fn read(
    top: Table<'_>,
    config: &mut Config,
    warnings: &mut Warnings,
) -> Result<Connected, Error> {
    let mut connected = Connected::default();
    for (place, entry) in (0..).zip(top.at_most("interfaces", limits::INTERFACES)?) {
        let table = entry.table(keys::INTERFACE)?;
        let on = match (table.node("port"), table.node("vlan")) {
            (Some(node), None) => Attachment::Link(routed_link(node, config, warnings)?),
            (None, Some(node)) => Attachment::Vlan(routed_vlan(node, config, warnings)?),
            _ => {
                return Err(table.error(
                    "vlan",
                    "an interface is on a `port` or a `vlan`; write one of the two",
                ));
            }
        };
        let name = config.interface_name(on);
        if connected.names.insert(name.clone(), place).is_some() {
            return Err(entry.error(format!(
                "there is already an interface `{name}`; merge the two"
            )));
        }
        let nodes = table.at_most("addresses", limits::INTERFACE_ADDRESSES)?;
        let add = |node| connected.add_address(node, place);
        let addresses: Vec<_> = nodes.into_iter().map(add).collect::<Result<_, _>>()?;
        let mac = table.node("mac").map(ports::station).transpose()?;
        let mac = mac.unwrap_or_else(|| identity::interface_mac(config, on, &addresses));
        config.interfaces.push(Interface { on, mac, addresses });
    }
    Ok(connected)
}

fn routed_link(
    node: Node<'_>,
    config: &mut Config,
    warnings: &mut Warnings,
) -> Result<Link, Error> {
    let link = lags::link_named(node, config)?;
    let name = config.link_name(link).to_owned();
    let (vlans, macs) = match link {
        Link::Port(port) => {
            if let Some(lag) = lags::holding(port, config) {
                let lag = &lag.name;
                return Err(node.error(format!(
                    "`{name}` is a member of a LAG; write port = \"{lag}\""
                )));
            }
            let port = &mut config.ports[port.index()];
            (&port.vlans, &mut port.macs)
        }
        Link::Lag(place) => {
            let lag = &mut config.lags[usize::from(place)];
            (&lag.vlans, &mut lag.macs)
        }
    };
    if *vlans != Vlans::default() {
        return Err(node.error(format!(
            "`{name}` is in a VLAN, so it bridges; put the interface on that `vlan`, or take the port out of it"
        )));
    }
    if !std::mem::take(macs).is_empty() {
        warnings.add(
            node,
            format!("`{name}` is routed, so its `macs` are ignored; use [[neighbors]]"),
        );
    }
    Ok(link)
}

fn routed_vlan(node: Node<'_>, config: &Config, warnings: &mut Warnings) -> Result<VlanId, Error> {
    let vlan = node.read()?;
    let of_ports = config.ports.iter().map(|port| &port.vlans);
    let carries =
        |vlans: &Vlans| vlans.untagged == Some(vlan) || vlans.tagged.binary_search(&vlan).is_ok();
    if !of_ports
        .chain(config.lags.iter().map(|lag| &lag.vlans))
        .any(carries)
    {
        warnings.add(
            node,
            "no port is in this VLAN; add it to a port's `vlan` or `trunk`",
        );
    }
    Ok(vlan)
}

fn check_unicast(address: IpAddr, at: impl Place) -> Result<(), Error> {
    let is_broadcast = matches!(address, IpAddr::V4(address) if address.is_broadcast());
    if is_broadcast || address.is_multicast() || address.is_unspecified() || address.is_loopback() {
        return Err(at.error(format!(
            "no station on a link can have {address}; write a unicast address"
        )));
    }
    Ok(())
}

impl Connected {
    fn add_address(&mut self, node: Node<'_>, interface: u16) -> Result<IpNet, Error> {
        let net: IpNet = node.read()?;
        let (address, subnet) = (net.addr(), net.trunc());
        check_unicast(address, node)?;
        if !node.scalar().is_some_and(|text| text.contains('/')) {
            let usual = if address.is_ipv4() { 24 } else { 64 };
            return Err(node.error(format!(
                "the prefix length is missing; write such as \"{address}/{usual}\""
            )));
        }
        if address.is_ipv4()
            && net.prefix_len() < 31
            && [net.network(), net.broadcast()].contains(&address)
        {
            return Err(node.error(format!(
                "{address} is the network or broadcast address of {subnet}; write the interface's own"
            )));
        }
        if !self.own.insert(NextHop { address, interface }) {
            return Err(node.error(format!("{address} is listed twice; list it once")));
        }
        if self
            .subnets
            .insert(net, interface)
            .is_some_and(|other| other != interface)
        {
            return Err(node.error(format!(
                "{subnet} is already on another interface; give each its own subnet"
            )));
        }
        Ok(net)
    }

    pub fn named(&self, name: &str, at: impl Place) -> Result<u16, Error> {
        self.names.get(name).copied().ok_or_else(|| {
            let fix = did_you_mean(name, self.names.keys().map(String::as_str));
            at.error(format!("there is no interface `{name}`; {fix}"))
        })
    }

    /// Reads `ADDRESS` or `ADDRESS%INTERFACE` in `entry`, whose `interface` serves where none is given.
    pub fn next_hop(&self, node: Node<'_>, entry: Table<'_>) -> Result<NextHop, Error> {
        let text = node.scalar().unwrap_or_default();
        let (address, named) = match (text.split_once('%'), entry.node("interface")) {
            (Some((address, name)), _) => (address, Some(self.named(name, node)?)),
            (None, Some(name)) => (&*text, Some(self.named(&name.read::<String>()?, name)?)),
            (None, None) => (&*text, None),
        };
        let address = address.trim().parse();
        let address =
            address.map_err(|_| node.expected("an IP address, such as \"198.18.0.2\""))?;
        self.resolve(address, named, node)
    }

    /// `address` on the interface that is `named`, or else on the one whose subnet holds it.
    pub fn resolve(
        &self,
        address: IpAddr,
        named: Option<u16>,
        at: impl Place,
    ) -> Result<NextHop, Error> {
        check_unicast(address, at)?;
        let found = self.subnets.leading_to(address);
        let interface = named.or(found).ok_or_else(|| {
            at.error(if is_link_local(address) {
                format!("{address} is link-local; add `interface`, or write \"{address}%INTERFACE\"")
            } else {
                format!("{address} is in no interface's subnet; correct it, or add the subnet to [[interfaces]]")
            })
        })?;
        let is_own = |interface| self.own.contains(&NextHop { address, interface });
        if is_own(interface) || found.is_some_and(is_own) {
            return Err(at.error(format!(
                "{address} is this switch's own address; write a neighbour's"
            )));
        }
        Ok(NextHop { address, interface })
    }
}
