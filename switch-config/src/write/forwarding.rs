//! The tables of ports, bridging, routing and access control.

use super::qos;
use super::writer::{TomlWriter, quoted};
use crate::subnets::Subnets;
use crate::{
    AclAction, AclRule, Attachment, Cable, Config, Fraction, NextHop, Port, PortId, Vlans,
};
use std::ops::RangeInclusive;

pub fn write(config: &Config, writer: &mut TomlWriter) {
    let bridge = config.bridge;
    writer
        .heading("[balancing]")
        .text("mode", config.balancing.mode)
        .text("idle", config.balancing.idle);
    writer
        .heading("[bridge]")
        .bare("learning", bridge.learning)
        .text("aging", bridge.aging)
        .bare("capacity", bridge.capacity);
    for settings in &config.ports {
        port(settings, writer.heading("[[ports]]"));
    }
    for lag in &config.lags {
        writer
            .heading("[[lags]]")
            .text("name", &lag.name)
            .text_list("members", port_names(config, &lag.members))
            .text_list("macs", &lag.macs);
        vlans(&lag.vlans, writer);
    }
    routing(config, writer);
    for rule in &config.acls {
        acl(config, rule, writer.heading("[[acls]]"));
    }
}

fn port_names<'a>(config: &'a Config, ports: &'a [PortId]) -> impl Iterator<Item = &'a String> {
    ports.iter().map(|port| &config.ports[port.index()].name)
}

fn port(port: &Port, writer: &mut TomlWriter) {
    writer.text("name", &port.name);
    if let Some(device) = &port.device {
        writer
            .text("device", &device.kind)
            .bare_if("worker", device.worker)
            .bare_if("rx_queues", device.rx_queues)
            .bare_if("merge_tcp", device.merge_tcp);
    }
    writer
        .text_if("speed", port.speed)
        .bare_if("mtu", (!port.follows_mtu()).then_some(port.mtu))
        .bare_if("link", port.link.and_then(cable))
        .flag("forward_link_local", port.forward_link_local)
        .text_list("macs", &port.macs)
        .text("ibcs", port.ibcs)
        .bare("locator", port.locator)
        .bare_if("profiles", qos::by_number(&port.profiles))
        .bare_if("last_hop_dscp", port.last_hop_dscp.map(|dscp| dscp.value()))
        .text_if("pfc_delay", port.pfc_delay)
        .text_if("pfc_headroom", port.pfc_headroom);
    qos::port(&port.qos, writer);
    vlans(&port.vlans, writer);
}

fn cable(cable: Cable) -> Option<String> {
    TomlWriter::default()
        .text("delay", cable.delay)
        .text("jitter", cable.jitter)
        .text("loss", Fraction(cable.loss))
        .inline()
}

fn range(range: &RangeInclusive<u16>) -> String {
    match (range.start(), range.end()) {
        (first, last) if first == last => first.to_string(),
        (first, last) => quoted(format_args!("{first}-{last}")),
    }
}

fn vlans(vlans: &Vlans, writer: &mut TomlWriter) {
    let runs = vlans.tagged.chunk_by(|one, next| one.0 + 1 == next.0);
    writer
        .bare_if("vlan", vlans.untagged.map(|vlan| vlan.0))
        .bare_list(
            "trunk",
            runs.map(|run| range(&(run[0].0..=run[run.len() - 1].0))),
        );
}

fn routing(config: &Config, writer: &mut TomlWriter) {
    for interface in &config.interfaces {
        match interface.on {
            Attachment::Link(link) => writer
                .heading("[[interfaces]]")
                .text("port", config.link_name(link)),
            Attachment::Vlan(vlan) => writer.heading("[[interfaces]]").bare("vlan", vlan.0),
        };
        writer
            .text("mac", interface.mac)
            .text_list("addresses", &interface.addresses);
    }
    let connected = Subnets::of(&config.interfaces);
    let hop = |hop: &NextHop| match connected.interface_to_name(*hop, config) {
        Some(name) => format!("{}%{name}", hop.address),
        None => hop.address.to_string(),
    };
    for route in &config.routes {
        writer
            .heading("[[routes]]")
            .text("prefix", route.prefix)
            .text_list("via", route.via.iter().map(hop))
            .flag("blackhole", route.via.is_empty());
    }
    for neighbor in &config.neighbors {
        writer
            .heading("[[neighbors]]")
            .text("address", hop(&neighbor.at))
            .text("mac", neighbor.mac);
    }
}

fn acl(config: &Config, rule: &AclRule, writer: &mut TomlWriter) {
    writer
        .text("name", &rule.name)
        .text_list("ports", port_names(config, &rule.ports))
        .text_list("src", &rule.src)
        .text_list("dst", &rule.dst)
        .bare_if("protocol", rule.protocol)
        .bare_list("src_ports", rule.src_ports.iter().map(range))
        .bare_list("dst_ports", rule.dst_ports.iter().map(range))
        .bare_list("dscp", rule.dscp.iter().map(|dscp| dscp.value()));
    match rule.action {
        AclAction::Deny => writer.text("action", "deny"),
        AclAction::Permit {
            set_class,
            set_dscp,
            no_trim,
        } => writer
            .text("action", "permit")
            .bare_if("set_class", set_class.map(|class| class.id()))
            .bare_if("set_dscp", set_dscp.map(|dscp| dscp.value()))
            .flag("no_trim", no_trim),
    };
}
