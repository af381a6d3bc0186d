//! `[buffer]`, `[trimming]`, `[mirror]` and `[pfc]`.

use super::ports::port_named;
use super::{delay, duration, micros, millis};
use crate::{
    Buffer, Bytes, Class, Config, Dscp, Error, Fraction, Mirror, Nanos, Notify, Overflow, Pfc,
    Policy, Rate, Storage, Table, Trimming, keys, limits,
};
use std::ops::RangeInclusive;

/// What may be kept of a trimmed or mirrored frame.
const HEADER_SIZE: RangeInclusive<Bytes> = Bytes(60)..=Bytes(9216);

pub fn buffer(top: Table<'_>) -> Result<Buffer, Error> {
    let table = top.table("buffer", keys::BUFFER)?;
    let cell = table.within("cell", limits::CELL)?.unwrap_or(Bytes(256));
    let size = table
        .within("size", Bytes(1)..=limits::BUFFER)?
        .unwrap_or(Bytes(12_000_000));
    if size < cell {
        return Err(table.error(
            "size",
            format!("{size} is less than one cell of {cell}; raise it"),
        ));
    }
    if size.0 / cell.0 > limits::CELLS {
        let message = format!(
            "{size} in cells of {cell} is more than the limit of {} cells; lower `size` or raise `cell`",
            limits::CELLS
        );
        return Err(table.error("size", message));
    }
    Ok(Buffer {
        size,
        cell,
        policy: table.get("policy")?.unwrap_or(Policy::Dt),
        storage: table.get("storage")?.unwrap_or(Storage::Mbuf),
    })
}

/// With pools, the default is what their queues can hold.
pub fn buffer_size(top: Table<'_>, config: &Config) -> Result<Bytes, Error> {
    let Buffer { size, cell, .. } = config.buffer;
    if !config.has_pools() || top.table("buffer", keys::BUFFER)?.node("size").is_some() {
        return Ok(size);
    }
    let (needed, most) = (
        config.egress_total(),
        limits::BUFFER.min(Bytes(limits::CELLS * cell.0)),
    );
    if needed > most {
        let message = format!(
            "the egress pools hold {needed}, but a buffer with cells of {cell} is at most {most}; make them smaller"
        );
        return Err(top.error("pools", message));
    }
    Ok(needed.max(cell))
}

pub fn trimming(top: Table<'_>, config: &Config) -> Result<Option<Trimming>, Error> {
    let table = top.table("trimming", keys::TRIMMING)?;
    if !table.is_written() && !config.profiles.values().any(|profile| profile.trim) {
        return Ok(None);
    }
    let dscp = table.get("dscp")?.unwrap_or(Dscp::from_bits(48));
    let Fraction(share) = table.get("share")?.unwrap_or(Fraction(0.25));
    if share == 0.0 {
        return Err(table.error(
            "share",
            "headers would never leave while data waits; raise it above 0",
        ));
    }
    let return_dscp = table.get("return_dscp")?.unwrap_or(dscp);
    let class = table.get("class")?.unwrap_or(Class::from_bits(6));
    let trimmable: Vec<Dscp> = table.list("trimmable_dscp")?;
    if trimmable.is_empty() {
        table.refuse(
            &["trimmable_dscp"],
            "list a code point, or remove this to trim any",
        )?;
    }
    let bit = |dscp: &Dscp| 1 << dscp.value();
    Ok(Some(Trimming {
        size: table.within("size", HEADER_SIZE)?.unwrap_or(Bytes(128)),
        dscp,
        class,
        share,
        overflow: table.get("overflow")?.unwrap_or(Overflow::Drop),
        return_dscp,
        notify: notify(table, config, [dscp, return_dscp])?,
        trimmable_dscp: trimmable.iter().map(bit).reduce(|all, one| all | one),
        retransmit_dscp: table.get("retransmit_dscp")?,
        control_class: control_class(table, config, class)?,
    }))
}

fn control_class(
    table: Table<'_>,
    config: &Config,
    headers: Class,
) -> Result<Option<Class>, Error> {
    let is_strict = |class: &Class| config.classes[class.index()].strict && *class != headers;
    match table.get("control_class")? {
        Some(class) if Some(class) != Class::all().rfind(is_strict) => Err(table.error(
            "control_class",
            "this class goes before all others; name the highest class that has `strict = true`, \
             which cannot be trimming.class",
        )),
        class => Ok(class),
    }
}

/// `trimmed` are the code points that say that a packet was lost, which a notification does not.
fn notify(table: Table<'_>, config: &Config, trimmed: [Dscp; 2]) -> Result<Option<Notify>, Error> {
    let Some(above) = table.get("notify_above")? else {
        let reason = "no notification is sent without `notify_above`; add that, or remove this";
        return table
            .refuse(&["notify_dscp", "notify_interval"], reason)
            .map(|()| None);
    };
    let means_loss = |dscp: &Dscp| {
        trimmed.contains(dscp)
            || config
                .ports
                .iter()
                .any(|port| port.last_hop_dscp == Some(*dscp))
    };
    let is_mapped = |dscp: &Dscp| config.classes.iter().any(|class| class.dscp.contains(dscp));
    let following = (1..64).map(|step| Dscp::from_bits(trimmed[0].value() + step));
    let spare = following
        .filter(|dscp| !means_loss(dscp))
        .min_by_key(is_mapped);
    let dscp = table
        .get("notify_dscp")?
        .or(spare)
        .filter(|dscp| !means_loss(dscp));
    let dscp = dscp.ok_or_else(|| {
        let message = "a sender could not tell a notification from a trimmed packet; \
                       choose a code point that trimming does not use";
        table.error("notify_dscp", message)
    })?;
    let interval = duration(table, "notify_interval")?.unwrap_or(micros(100));
    Ok(Some(Notify {
        above,
        dscp,
        interval,
    }))
}

pub fn mirror(top: Table<'_>, config: &Config) -> Result<Option<Mirror>, Error> {
    let table = top.table("mirror", keys::MIRROR)?;
    if !table.is_written() {
        return Ok(None);
    }
    Ok(Some(Mirror {
        port: port_named(table.need("port", "\"monitor\"")?, config)?,
        class: table.get("class")?.unwrap_or_default(),
        size: table.within("size", HEADER_SIZE)?.unwrap_or(Bytes(128)),
        rate: table
            .within("rate", limits::SPEED)?
            .unwrap_or(Rate(10_000_000)),
    }))
}

pub fn pfc(top: Table<'_>) -> Result<Pfc, Error> {
    let table = top.table("pfc", keys::PFC)?;
    let watchdog = match table.node("watchdog") {
        Some(node) if node.is_off() => None,
        _ => Some(duration(table, "watchdog")?.unwrap_or(millis(200))),
    };
    Ok(Pfc {
        delay: pause_delay(table, "delay")?.unwrap_or(micros(10)),
        xon_offset: table.within("xon_offset", Bytes::ZERO..=limits::BUFFER)?,
        watchdog,
        recovery: delay(table, "recovery")?.unwrap_or(millis(200)),
    })
}

pub fn pause_delay(table: Table<'_>, key: &str) -> Result<Option<Nanos>, Error> {
    table.within(key, Nanos::ZERO..=millis(10_000))
}
