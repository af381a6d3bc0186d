//! `[dataplane]` and `[control]`.

use super::{millis, name};
use crate::notation::socket_path;
use crate::{Control, Dataplane, Error, Hugepages, Idle, Nanos, Node, Table, keys, limits};
use std::net::{Ipv4Addr, SocketAddr};

pub fn dataplane(top: Table<'_>) -> Result<Dataplane, Error> {
    let table = top.table("dataplane", keys::DATAPLANE)?;
    let mut cores = Vec::new();
    for node in table.at_most("cores", limits::WORKERS)? {
        let core = node.within(0..=usize::from(u16::MAX))?;
        if cores.contains(&core) {
            return Err(node.error(format!(
                "CPU {core} is listed twice; give each worker its own"
            )));
        }
        cores.push(core);
    }
    let eal_args: Vec<String> = table.list("eal_args")?;
    if eal_args.iter().any(|argument| argument.contains('\0')) {
        return Err(table.error("eal_args", "an argument cannot hold a NUL; remove it"));
    }
    Ok(Dataplane {
        cores,
        hugepages: table.get("hugepages")?.unwrap_or(Hugepages::Auto),
        idle: table.get("idle")?.unwrap_or(Idle::Sleep),
        eal_args,
        catch_up: table
            .within("catch_up", Nanos::ZERO..=millis(1000))?
            .unwrap_or(millis(2)),
    })
}

pub fn control(top: Table<'_>) -> Result<Control, Error> {
    let table = top.table("control", keys::CONTROL)?;
    let path = |text: String| socket_path(&text).map_err(|message| table.error("socket", message));
    Ok(Control {
        socket: table.get("socket")?.map(path).transpose()?,
        group: table.node("group").map(name).transpose()?,
        metrics: table.node("metrics").map(listen_address).transpose()?,
    })
}

/// An address and port. A port alone listens on loopback.
fn listen_address(node: Node<'_>) -> Result<SocketAddr, Error> {
    let text = node.scalar().unwrap_or_default();
    let port = text
        .trim_start_matches("localhost")
        .trim_start_matches(':')
        .parse::<u16>();
    let address = port
        .map(|port| (Ipv4Addr::LOCALHOST, port).into())
        .or_else(|_| text.parse());
    address.map_err(|_| node.expected("an address and port, such as \"127.0.0.1:9464\""))
}
