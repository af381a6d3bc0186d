//! How each named pool is divided, and after how many packets each kind of traffic is paused or dropped.

use super::grouped;
use super::text::some_of;
use crate::render::Table;
use crate::render::units::bytes;
use serde::Serialize;
use std::fmt;
use switch_config::{
    Bytes, Class, Config, Dscp, MapKind, PortId, TRAFFIC_CLASSES, number_list, printable,
};
use switch_core::burst::Burst;

/// The field names are those of `--json`.
#[derive(Serialize)]
pub struct Pools {
    pools: Vec<Pool>,
    bursts: Vec<Path>,
}

#[derive(Serialize)]
struct Pool {
    name: String,
    #[serde(rename = "type")]
    side: String,
    shared_bytes: Bytes,
    reserved_bytes: Bytes,
    headroom_bytes: Bytes,
    /// The cells of a headroom that its groups share.
    shared_headroom_packets: Option<u64>,
}

/// Packets of one cell with one of these code points, from one of some ports to a held queue of another.
#[derive(Serialize)]
struct Path {
    from: Vec<String>,
    to: Vec<String>,
    dscp: Vec<u8>,
    pcp: Vec<u8>,
    #[serde(flatten)]
    outcome: Outcome,
}

#[derive(Clone, PartialEq, Serialize)]
struct Outcome {
    group_profile: Option<String>,
    queue_profile: String,
    /// Each count is of the packets before the first that meets that fate.
    first_wred_packets: Option<u64>,
    first_pause_packets: Option<u64>,
    /// How many fewer than at the first pause the group holds when its peer is resumed.
    resume_below_pause_packets: Option<u64>,
    first_drop_packets: u64,
    drop_reason: &'static str,
}

impl Pools {
    /// `None` if the buffer is the one pool.
    pub fn new(config: &Config) -> Option<Self> {
        let pools = config.qos.pools.iter().zip(config.pool_parts());
        let pools = pools.map(|(pool, parts)| Pool {
            name: pool.name.clone(),
            side: pool.side.to_string(),
            shared_bytes: parts.shared,
            reserved_bytes: parts.reserved,
            headroom_bytes: parts.headroom,
            shared_headroom_packets: pool.headroom.map(|it| it.0 / config.buffer.cell.0),
        });
        config.has_pools().then(|| Self {
            pools: pools.collect(),
            bursts: paths(config),
        })
    }
}

/// The code points and the priorities that lead to a traffic class on `port`.
fn leading_to(config: &Config, port: PortId, class: u8) -> (Vec<u8>, Vec<u8>) {
    let dscp = (0..64).filter(|&it| config.traffic_class(port, Dscp::from_bits(it)) == class);
    let pcp = (0..8).filter(|pcp| {
        let mapped = config
            .map(port, MapKind::PcpToClass)
            .and_then(|it| it.get(pcp).copied());
        let claims = |it: &Class| config.classes[it.index()].pcp.contains(pcp);
        mapped.or(Class::all().find(claims).map(Class::id)) == Some(class)
    });
    (dscp.collect(), pcp.collect())
}

fn paths(config: &Config) -> Vec<Path> {
    let committed = config.committed();
    let names = |ports: &[(PortId, Class)]| -> Vec<_> {
        ports
            .iter()
            .map(|it| config.ports[it.0.index()].name.clone())
            .collect()
    };
    let mut all = Vec::new();
    for class in 0..TRAFFIC_CLASSES as u8 {
        let on_each = |kind| {
            config
                .port_ids()
                .map(move |port| (port, config.mapped(port, kind, class)))
        };
        let groups = grouped(on_each(MapKind::ClassToGroup).map(|(port, group)| {
            let name = &config.ports[port.index()].qos.groups[group.index()];
            let kind = (
                leading_to(config, port, class),
                name,
                config.group(port, group),
                config.ports[port.index()].mtu,
            );
            (kind, (port, group))
        }));
        let queues =
            grouped(on_each(MapKind::ClassToQueue).map(|it| (config.profile_name(it.0, it.1), it)));
        for ((points, group_profile, ..), from) in
            groups.iter().filter(|it| it.0.0 != Default::default())
        {
            for (queue_profile, to) in &queues {
                let Burst { pause, drop } = Burst::new(config, &committed, from[0], to[0]);
                let wred = config.profile(to[0].0, to[0].1).wred;
                let wred = wred.map(|it| it.ramps[0].min.0.div_ceil(config.buffer.cell.0));
                let outcome = Outcome {
                    group_profile: (*group_profile).clone(),
                    queue_profile: (*queue_profile).into(),
                    first_wred_packets: wred.filter(|it| *it < drop.0),
                    first_pause_packets: pause.map(|it| it.0),
                    resume_below_pause_packets: pause.map(|(before, left)| before + 1 - left),
                    first_drop_packets: drop.0,
                    drop_reason: drop.1.name(),
                };
                all.push(((names(from), names(to), outcome), points.clone()));
            }
        }
    }
    let path = |((from, to, outcome), points): (_, Vec<(Vec<u8>, Vec<u8>)>)| {
        let (dscp, pcp): (Vec<_>, Vec<_>) = points.into_iter().unzip();
        let (mut dscp, mut pcp) = (dscp.concat(), pcp.concat());
        dscp.sort_unstable();
        pcp.sort_unstable();
        Path {
            from,
            to,
            dscp,
            pcp,
            outcome,
        }
    };
    let mut paths: Vec<_> = grouped(all).into_iter().map(path).collect();
    paths.sort_by_key(|it| {
        (
            it.outcome.first_pause_packets.is_none(),
            std::cmp::Reverse(it.from.len() * it.to.len()),
        )
    });
    paths
}

impl fmt::Display for Pools {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new(&["POOL", "TYPE", ">SHARED", ">RESERVED", "HEADROOM"]);
        for pool in &self.pools {
            let headroom = match (pool.shared_headroom_packets, bytes(pool.headroom_bytes.0)) {
                (Some(packets), size) => format!("{size} shared, {packets} packets"),
                (None, size) => size,
            };
            table.row(&[
                &pool.name,
                &pool.side,
                &bytes(pool.shared_bytes.0),
                &bytes(pool.reserved_bytes.0),
                &headroom,
            ]);
        }
        writeln!(
            out,
            "{table}\nWith the egress held, and packets of one cell from one port:"
        )?;
        self.bursts
            .iter()
            .try_for_each(|path| write!(out, "\n{path}"))
    }
}

impl fmt::Display for Path {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let points = [("DSCP", &self.dscp), ("PCP", &self.pcp)]
            .into_iter()
            .filter(|it| !it.1.is_empty());
        let points: Vec<_> = points
            .map(|(name, list)| format!("{name} {}", number_list(list.iter().copied())))
            .collect();
        let it = &self.outcome;
        let group = it
            .group_profile
            .as_deref()
            .map_or("no limit".into(), printable);
        writeln!(out, "{}", points.join(" or "))?;
        writeln!(out, "  from {} ({group})", some_of(&self.from))?;
        writeln!(
            out,
            "  to {} ({})",
            some_of(&self.to),
            printable(&it.queue_profile)
        )?;
        if let Some(packets) = it.first_wred_packets {
            writeln!(out, "  WRED starts after {packets} packets")?;
        }
        if let Some((packets, fewer)) = it.first_pause_packets.zip(it.resume_below_pause_packets) {
            writeln!(
                out,
                "  first pause after {packets} packets, resumed {fewer} below that"
            )?;
        }
        writeln!(
            out,
            "  first drop after {} packets, as {}",
            it.first_drop_packets, it.drop_reason
        )
    }
}
