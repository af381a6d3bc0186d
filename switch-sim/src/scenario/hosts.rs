//! `[hosts.NAME]` and `[switch]`: each host is given a port, and each port a host.

use super::documents::Documents;
use super::{Warnings, keys, named_tables};
use crate::network::UDP_PORT;
use crate::setup::{self, Host, HostId, Network, Peer, Switch, SwitchPort};
use std::sync::Arc;
use switch_config::{
    Attachment, Config, Document, Error, Link, Loaded, MAX_PORTS, Nanos, Node, PortId, Rate, Table,
    did_you_mean,
};

pub const DEFAULT_DELAY: Nanos = Nanos(1000);
pub const LONGEST_DELAY: Nanos = Nanos(1_000_000_000);

/// The names that stand for several hosts, such as that of a `[hosts.NAME]` table.
pub struct Groups(pub Vec<(String, Vec<HostId>)>);

impl Groups {
    /// The hosts that a value names: one text or a list of them.
    pub fn select(&self, node: Node<'_>, network: &Network) -> Result<Vec<HostId>, Error> {
        let (mut hosts, mut is_named) = (Vec::new(), vec![false; network.hosts.len()]);
        for item in node.items() {
            let named = self.named(&item.read::<String>()?, network);
            for host in named.map_err(|message| item.error(message))? {
                check_usable(host, network).map_err(|message| item.error(message))?;
                if std::mem::replace(&mut is_named[host.index()], true) {
                    let name = &network.host(host).name;
                    return Err(item.error(format!("`{name}` is named twice; name each host once")));
                }
                hosts.push(host);
            }
        }
        match hosts.is_empty() {
            true => Err(node.error("the list is empty; name at least one host")),
            false => Ok(hosts),
        }
    }

    /// A group, a host, or a range such as `s1..s8`, which includes both ends.
    pub fn named(&self, text: &str, network: &Network) -> Result<Vec<HostId>, String> {
        if let Some((_, hosts)) = self.0.iter().find(|(name, _)| name == text) {
            return Ok(hosts.clone());
        }
        let find = |name: &str| network.host_ids().find(|&it| network.host(it).name == name);
        let host = |name: &str| {
            find(name.trim()).ok_or_else(|| {
                let groups = self.0.iter().map(|(name, _)| name.as_str());
                let hosts = network.hosts.iter().map(|host| host.name.as_str());
                let fix = did_you_mean(name, crate::distinct(groups.chain(hosts)));
                format!("there is no host or group `{name}`; {fix}")
            })
        };
        let range = text.split_once("..").filter(|_| find(text).is_none());
        let (first, last) = range.unwrap_or((text, text));
        match (host(first)?, host(last)?) {
            (from, to) if from <= to => Ok(network
                .host_ids()
                .filter(|it| (from..=to).contains(it))
                .collect()),
            _ => Err(format!(
                "`{last}` comes before `{first}`; write \"{last}..{first}\""
            )),
        }
    }
}

/// Says why a host cannot send or receive, as one on a port of a switch's own file may not.
pub fn check_usable(host: HostId, network: &Network) -> Result<(), String> {
    let Host { name, at, .. } = network.host(host);
    if !network.is_fabric
        && let Some(reason) = unmodelled(at.port, &network.switches[0].config)
    {
        return Err(format!(
            "`{name}` {reason}, and a modelled host has one untagged link to a bridge; name other ports"
        ));
    }
    match network.port(*at).speed {
        Some(_) => Ok(()),
        None => Err(format!(
            "`{name}` has no `speed`; give it one in the switch's file, or here under [hosts.{}]",
            quoted(name)
        )),
    }
}

struct Group<'a> {
    name: &'a str,
    table: Table<'a>,
    node: Node<'a>,
    hosts: Vec<String>,
    /// Whether the table only describes hosts on ports that the switch has.
    has_port: bool,
}

pub fn read(
    top: Table<'_>,
    documents: &Documents<'_>,
    seed: u64,
    warnings: &mut Warnings,
) -> Result<(Network, Groups), Error> {
    let (switch, is_file) = (documents.switch.root(), documents.has_switch_file());
    let groups = groups(top, switch, is_file)?;
    let loaded = configuration(documents, &groups)?;
    let mut config = loaded.config;
    if !loaded.seed_is_written {
        config.seed = seed;
    }
    loaded.warnings.into_iter().for_each(|it| warnings.add(it));
    let (mut hosts, mut links) = (Vec::new(), Vec::new());
    for id in config.port_ids() {
        let has_host = unmodelled(id, &config).is_none();
        let host = HostId(id.0.into());
        let port = &mut config.ports[id.index()];
        port.macs.extend(has_host.then(|| host.mac()));
        config.bridge.capacity += 1 + port.vlans.tagged.len();
        let group = groups.iter().find(|group| group.hosts.contains(&port.name));
        let time = |key| {
            group.map_or(Ok(None), |group| {
                group.table.within(key, Nanos::ZERO..=LONGEST_DELAY)
            })
        };
        let no_speed = || {
            let message = format!(
                "`{}` has no `speed`; give it one, such as \"100Gbps\"",
                port.name
            );
            let generated = group.filter(|group| !group.has_port);
            generated.map_or(switch.near(&["ports"]).error(&message), |group| {
                group.node.error(&message)
            })
        };
        // A running switch may have ports without a speed; no traffic can name them.
        let speed = port
            .speed
            .or(is_file.then_some(Rate::ASSUMED))
            .ok_or_else(no_speed)?;
        links.push(setup::Link {
            peer: Peer::Host(host),
            speed,
            delay: time("delay")?.unwrap_or(DEFAULT_DELAY),
            loss: 0.0,
        });
        hosts.push(Host {
            name: port.name.clone(),
            number: id.0.into(),
            links: 1,
            at: SwitchPort {
                switch: 0,
                port: id,
            },
            speed,
            mtu: port.mtu,
            jitter: time("jitter")?.unwrap_or(Nanos::ZERO),
        });
    }
    let ports = |group: &Group| {
        group
            .hosts
            .iter()
            .filter_map(|host| Some(HostId(config.port_named(host)?.0.into())))
            .collect()
    };
    let groups = Groups(
        groups
            .iter()
            .map(|group| (group.name.to_owned(), ports(group)))
            .collect(),
    );
    let (name, config, latency) = ("switch".to_owned(), Arc::new(config), Nanos::ZERO);
    let network = Network {
        switches: vec![Switch {
            name,
            config,
            latency,
            links,
        }],
        hosts,
        distances: vec![vec![0]],
        ..Network::default()
    };
    Ok((network, groups))
}

fn groups<'a>(top: Table<'a>, switch: Node<'_>, is_file: bool) -> Result<Vec<Group<'a>>, Error> {
    let written: Vec<_> = switch
        .child("ports")
        .into_iter()
        .flat_map(Node::items)
        .collect();
    let names: Vec<_> = written
        .iter()
        .filter_map(|port| port.child("name")?.scalar())
        .collect();
    let tables = top
        .node("hosts")
        .map(|node| named_tables(node, "hosts", MAX_PORTS));
    let (mut groups, mut ports) = (Vec::new(), written.len());
    for (name, node) in tables.transpose()?.unwrap_or_default() {
        let table = node.table(&[keys::HOSTS, keys::PORT].concat())?;
        let is_port = |name: &str| names.iter().any(|port| port == name);
        let hosts: Vec<_> = match table.within("count", 1..=MAX_PORTS)? {
            Some(count) => (1..=count)
                .map(|number| format!("{name}{number}"))
                .collect(),
            None => vec![name.to_owned()],
        };
        let has_port = is_port(name) || hosts.iter().all(|host| is_port(host));
        if is_port(name) {
            table.refuse(
                &["count"],
                &format!("`{name}` is one of the switch's ports; rename one"),
            )?;
        }
        if has_port && !is_file {
            let reason = format!(
                "`{}` is one of [[switch.ports]]; set this there, or rename one",
                hosts[0]
            );
            table.refuse(keys::PORT, &reason)?;
        }
        if !has_port {
            ports += hosts.len();
        }
        if ports > MAX_PORTS {
            let message = format!(
                "this makes {ports} hosts, and a switch has at most {MAX_PORTS} ports; use fewer"
            );
            return Err(table.error("count", message));
        }
        groups.push(Group {
            name,
            table,
            node,
            hosts,
            has_port,
        });
    }
    if ports == 0 {
        let message = "there are no hosts; add a [hosts.NAME] table with a `count` and a `speed`";
        return Err(top.error("hosts", message));
    }
    Ok(groups)
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('\\', "\\\\").replace('"', "\\\""))
}

/// The switch's configuration, with a port added for each host that has none, and the hosts' keys
/// passed on to their ports.
fn configuration(documents: &Documents<'_>, groups: &[Group<'_>]) -> Result<Loaded, Error> {
    let switch = documents.switch.root();
    let new = groups.iter().filter(|group| !group.has_port);
    let names: Vec<_> = new
        .flat_map(|group| group.hosts.iter().map(move |name| (group, quoted(name))))
        .collect();
    let mut ports = Vec::new();
    for (group, name) in &names {
        let mut port = group.node.detach();
        for key in keys::HOSTS
            .iter()
            .filter(|key| group.table.node(key).is_some())
        {
            port.remove(key)?;
        }
        port.set("name", name)?;
        ports.push(port);
    }
    if !documents.has_switch_file() {
        refuse_unmodelled(switch)?;
    }
    let mut document = switch.detach();
    for group in groups.iter().filter(|group| group.has_port) {
        let written = keys::PORT
            .iter()
            .filter_map(|key| Some((key, group.table.node(key)?)));
        for (key, value) in written {
            for host in &group.hosts {
                document.assign(&format!("ports.{host}.{key}"), value)?;
            }
        }
    }
    for port in &ports {
        document.assign("ports.+", port.root())?;
    }
    let loaded = documents.read_switch(&document)?;
    check_udp_fields(&loaded.config, &document).map(|()| loaded)
}

pub fn check_udp_fields(config: &Config, document: &Document<'_>) -> Result<(), Error> {
    let mut fields = config.ibcs.iter().flat_map(|ibcs| &ibcs.udp);
    if fields.any(|field| field.port == UDP_PORT) {
        let message =
            format!("the hosts use UDP port {UDP_PORT} for their own header; choose another port");
        return Err(document.root().near(&["ibcs", "udp"]).error(message));
    }
    Ok(())
}

/// Why no host can be modelled on a port. Only a switch from a file of its own has such ports.
fn unmodelled(port: PortId, config: &Config) -> Option<&'static str> {
    let vlans = &config.ports[port.index()].vlans;
    let routed = Attachment::Link(Link::Port(port));
    if config.lags.iter().any(|lag| lag.members.contains(&port)) {
        Some("is in a LAG")
    } else if config
        .interfaces
        .iter()
        .any(|interface| interface.on == routed)
    {
        Some("is routed")
    } else {
        (vlans.untagged.is_none() && !vlans.tagged.is_empty()).then_some("has only tagged VLANs")
    }
}

fn refuse_unmodelled(switch: Node<'_>) -> Result<(), Error> {
    let mut ports = switch.child("ports").into_iter().flat_map(Node::items);
    let trunk = ports.find_map(|port| port.child("trunk"));
    let table = ["lags", "interfaces"]
        .into_iter()
        .find_map(|key| switch.child(key));
    table.or(trunk).map_or(Ok(()), |node| {
        Err(node.error("modelled hosts have one untagged link each, on one bridge; remove this"))
    })
}
