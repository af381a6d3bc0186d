//! `[hosts.NAME]` and `[switch]`: each host is given a port, and each port a host.

use super::documents::Documents;
use super::{keys, named_tables};
use crate::network::{UDP_PORT, host_mac};
use crate::setup::Host;
use switch_config::{
    Attachment, Config, Error, Link, Loaded, MAX_PORTS, Nanos, Node, Port, PortId, Rate, Table,
    did_you_mean,
};

const DEFAULT_DELAY: Nanos = Nanos(1000);
const LONGEST_DELAY: Nanos = Nanos(1_000_000_000);

/// The hosts of each `[hosts.NAME]` table.
pub struct Groups(Vec<(String, Vec<PortId>)>);

impl Groups {
    /// The hosts that a value names: one text or a list of them.
    pub fn select(&self, node: Node<'_>, config: &Config) -> Result<Vec<PortId>, Error> {
        let mut ports = Vec::new();
        for item in node.items() {
            let named = self.named(&item.read::<String>()?, config);
            for port in named.map_err(|message| item.error(message))? {
                let Port { name, speed, .. } = &config.ports[port.index()];
                if let Some(reason) = unmodelled(port, config) {
                    return Err(item.error(format!(
                        "`{name}` {reason}, and a modelled host has one untagged link to a bridge; name other ports"
                    )));
                }
                if speed.is_none() {
                    return Err(item.error(format!(
                        "`{name}` has no `speed`; give it one in the switch's file, or here under [hosts.{}]",
                        quoted(name)
                    )));
                }
                if ports.contains(&port) {
                    return Err(item.error(format!("`{name}` is named twice; name each host once")));
                }
                ports.push(port);
            }
        }
        match ports.is_empty() {
            true => Err(node.error("the list is empty; name at least one host")),
            false => Ok(ports),
        }
    }

    /// A group, a host, or a range such as `s1..s8`, which includes both ends.
    pub fn named(&self, text: &str, config: &Config) -> Result<Vec<PortId>, String> {
        if let Some((_, ports)) = self.0.iter().find(|(name, _)| name == text) {
            return Ok(ports.clone());
        }
        let host = |name: &str| {
            config.port_named(name.trim()).ok_or_else(|| {
                let groups = self.0.iter().map(|(name, _)| name.as_str());
                let ports = config.ports.iter().map(|port| port.name.as_str());
                let cure = did_you_mean(name, crate::distinct(groups.chain(ports)));
                format!("there is no host or group `{name}`; {cure}")
            })
        };
        let range = text
            .split_once("..")
            .filter(|_| config.port_named(text).is_none());
        let (first, last) = range.unwrap_or((text, text));
        match (host(first)?, host(last)?) {
            (from, to) if from <= to => Ok((from.0..=to.0).map(PortId).collect()),
            _ => Err(format!(
                "`{last}` comes before `{first}`; write \"{last}..{first}\""
            )),
        }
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
) -> Result<(Loaded, Vec<Host>, Groups), Error> {
    let (switch, is_file) = (documents.switch.root(), documents.has_switch_file());
    let groups = groups(top, switch, is_file)?;
    let mut loaded = configuration(documents, &groups)?;
    let config = &mut loaded.config;
    let mut hosts = Vec::new();
    for id in config.port_ids() {
        let has_host = unmodelled(id, config).is_none();
        let port = &mut config.ports[id.index()];
        port.macs.extend(has_host.then(|| host_mac(id)));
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
        hosts.push(Host {
            // A running switch may have ports without a speed; no traffic can name them.
            speed: port
                .speed
                .or(is_file.then_some(Rate::ASSUMED))
                .ok_or_else(no_speed)?,
            mtu: port.mtu,
            delay: time("delay")?.unwrap_or(DEFAULT_DELAY),
            jitter: time("jitter")?.unwrap_or(Nanos::ZERO),
        });
    }
    let ports = |group: &Group| {
        group
            .hosts
            .iter()
            .filter_map(|host| config.port_named(host))
            .collect()
    };
    let groups = Groups(
        groups
            .iter()
            .map(|group| (group.name.to_owned(), ports(group)))
            .collect(),
    );
    Ok((loaded, hosts, groups))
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
    let mut fields = loaded.config.ibcs.iter().flat_map(|ibcs| &ibcs.udp);
    if fields.any(|field| field.port == UDP_PORT) {
        let message =
            format!("the hosts use UDP port {UDP_PORT} for their own header; choose another port");
        return Err(document.root().near(&["ibcs", "udp"]).error(message));
    }
    Ok(loaded)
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
