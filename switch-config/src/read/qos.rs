//! `[pools]`, `[group_profiles]`, `[schedulers]` and `[maps]`, and the keys by which a port names them.

use super::depths::Depths;
use super::numbered::{named, names_by_number, numbered, reference};
use super::{delay, duration};
use crate::{
    Bytes, CLASSES, Class, Error, GroupProfile, MAX_POOLS, Map, MapKind, Node, Policy, Pool,
    PoolId, PoolSize, PortQos, Profile, Qos, Scheduling, Side, Table, did_you_mean, keys, limits,
};

const NEEDS_POOLS: &str =
    "this needs named pools; add an ingress and an egress pool under [pools], or remove this";

pub fn read(top: Table<'_>, depths: Depths) -> Result<Qos, Error> {
    let pools = pools(top)?;
    let mut qos = Qos {
        group_profiles: named(top, "group_profiles", |node| {
            group_profile(node, &pools, depths)
        })?,
        schedulers: named(top, "schedulers", |node| {
            scheduling(node.table(keys::SCHEDULER)?)
        })?,
        maps: Default::default(),
        pools,
    };
    let maps = top.table("maps", keys::MAPS)?;
    for kind in MapKind::ALL {
        let has_pools = !qos.pools.is_empty();
        qos.maps[kind as usize] = named(maps, kind.key(), |node| map(node, kind, has_pools))?;
    }
    Ok(qos)
}

fn pools(top: Table<'_>) -> Result<Vec<Pool>, Error> {
    let tables: Vec<_> = named(top, "pools", |node| node.table(keys::POOL))?;
    let pools = tables.into_iter().map(pool);
    let pools: Vec<_> = pools.collect::<Result<_, _>>()?;
    if pools.len() > MAX_POOLS {
        let message = format!("the limit is {MAX_POOLS} pools; remove some");
        return Err(top.error("pools", message));
    }
    if !pools.is_empty() && pools.iter().all(|pool| pool.side == Side::Ingress) {
        let message = "the queues have no pool; add one with type = \"egress\"";
        return Err(top.error("pools", message));
    }
    Ok(pools)
}

fn pool((name, table): (String, Table<'_>)) -> Result<Pool, Error> {
    let side = table.need("type", "\"egress\"")?.read()?;
    let sizes = || Bytes::ZERO..=limits::BUFFER;
    let size = match table.within("shared", sizes())? {
        Some(shared) => {
            table.refuse(
                &["size"],
                "the size is given twice; keep `size` or `shared`",
            )?;
            PoolSize::Shared(shared)
        }
        None => PoolSize::Whole(table.need("size", "\"12MB\"")?.within(sizes())?),
    };
    if side == Side::Egress {
        table.refuse(
            &["headroom"],
            "only an ingress pool has headroom; remove this",
        )?;
    }
    Ok(Pool {
        name,
        side,
        size,
        headroom: table.within("headroom", sizes())?,
    })
}

/// The keys that the profiles of queues and of groups have in common.
pub fn limit(
    table: Table<'_>,
    (pools, side): (&[Pool], Side),
    depths: Depths,
) -> Result<Profile, Error> {
    let reserved = depths.get(table, "reserved")?.unwrap_or_default();
    let max = depths.get(table, "max")?;
    match max {
        Some(Bytes::ZERO) => {
            let message = "a queue of 0B admits nothing; remove `max` for no cap";
            return Err(table.error("max", message));
        }
        Some(max) if max < reserved => {
            let message =
                format!("{max} is below `reserved` ({reserved}); raise it or reserve less");
            return Err(table.error("max", message));
        }
        _ => {}
    }
    if pools.is_empty() {
        table.refuse(&["pool", "policy"], NEEDS_POOLS)?;
    }
    let policies = [("dt", Policy::Dt), ("static", Policy::Static)];
    let policy = table.node("policy").map(|node| node.keyword(&policies));
    let policy = policy.transpose()?;
    if policy == Some(Policy::Static) {
        let reason = "a static threshold is `max` alone; remove `alpha`, or write policy = \"dt\"";
        table.refuse(&["alpha"], reason)?;
    }
    let alpha = table.within("alpha", 1.0 / 65536.0..=65536.0)?;
    Ok(Profile {
        pool: pool_of(table, pools, side)?,
        policy,
        alpha: alpha.unwrap_or(1.0),
        reserved,
        max,
        ..Profile::PLAIN
    })
}

/// The pool that a profile names, or else the first of its `side`.
fn pool_of(table: Table<'_>, pools: &[Pool], side: Side) -> Result<Option<PoolId>, Error> {
    let mut suitable = ((0..).map(PoolId).zip(pools)).filter(|(_, pool)| pool.side == side);
    let Some(name) = table.get::<String>("pool")? else {
        return Ok(suitable.next().map(|(id, _)| id));
    };
    match suitable.clone().find(|(_, pool)| pool.name == name) {
        Some((id, _)) => Ok(Some(id)),
        None => {
            let fix = did_you_mean(&name, suitable.map(|(_, pool)| pool.name.as_str()));
            Err(table.error("pool", format!("there is no {side} pool `{name}`; {fix}")))
        }
    }
}

fn group_profile(node: Node<'_>, pools: &[Pool], depths: Depths) -> Result<GroupProfile, Error> {
    let table = node.table(keys::GROUP_PROFILE)?;
    let limit = limit(table, (pools, Side::Ingress), depths)?;
    if limit.pool.is_none() {
        return Err(node.error(NEEDS_POOLS));
    }
    let size = |key| match depths.get(table, key)? {
        Some(size) if size > limits::BUFFER => {
            let message = format!("{size} is out of range; write at most {}", limits::BUFFER);
            Err(table.error(key, message))
        }
        size => Ok(size),
    };
    Ok(GroupProfile {
        limit,
        headroom: size("headroom")?,
        xon: size("xon")?.unwrap_or_default(),
        xon_offset: size("xon_offset")?,
    })
}

/// The keys that a scheduler and a class have in common.
pub fn scheduling(table: Table<'_>) -> Result<Scheduling, Error> {
    Ok(Scheduling {
        weight: table.within("weight", 1..=1000)?.unwrap_or(1),
        strict: table.get("strict")?.unwrap_or(false),
        rate: table.within("rate", limits::SPEED)?,
    })
}

fn map(node: Node<'_>, kind: MapKind, has_pools: bool) -> Result<Map, Error> {
    let (from, to) = kind.counts();
    let what = match kind {
        MapKind::DscpToClass => "DSCP",
        MapKind::PcpToClass => "priority",
        _ if !has_pools => return Err(node.error(NEEDS_POOLS)),
        MapKind::PriorityToQueue => "priority",
        MapKind::ClassToGroup | MapKind::ClassToQueue => "class",
    };
    // A class above 7 needs maps that lead it to a group and a queue.
    let last = if has_pools { to } else { CLASSES as u8 } - 1;
    let entry = |(from, node): (u8, Node<'_>)| Ok((from, node.within(0..=last)?));
    numbered(node, what, from)?.into_iter().map(entry).collect()
}

pub fn port(table: Table<'_>, qos: &Qos) -> Result<PortQos, Error> {
    if qos.pools.is_empty() {
        table.refuse(&["groups", "lossless"], NEEDS_POOLS)?;
    }
    let mut own = PortQos {
        maps: Default::default(),
        groups: names_by_number(table, ("groups", "group"), |node| {
            reference(node, "group_profiles", &qos.group_profiles)
        })?,
        schedulers: names_by_number(table, ("schedulers", "queue"), |node| {
            reference(node, "schedulers", &qos.schedulers)
        })?,
        lossless: priorities(table, "lossless")?,
        watchdog: match table.node("pfc_watchdog") {
            Some(node) if node.is_off() => Some(None),
            _ => duration(table, "pfc_watchdog")?.map(Some),
        },
        recovery: delay(table, "pfc_recovery")?,
        watched: priorities(table, "pfc_watched")?,
    };
    let maps = table.table("maps", keys::MAPS)?;
    for kind in MapKind::ALL {
        let (key, known) = (format!("maps.{}", kind.key()), &qos.maps[kind as usize]);
        let name = maps.node(kind.key()).map(|it| reference(it, &key, known));
        own.maps[kind as usize] = name.transpose()?;
    }
    Ok(own)
}

fn priorities(table: Table<'_>, key: &str) -> Result<Option<Vec<Class>>, Error> {
    let listed: Vec<Class> = table.list(key)?;
    let in_order = Class::all().filter(|priority| listed.contains(priority));
    Ok(table.node(key).map(|_| in_order.collect()))
}
