//! `[balancing]` and `[bridge]`.

use super::{duration, micros, millis};
use crate::{Balancing, BalancingMode, Bridge, Error, Table, keys, limits};

pub fn balancing(top: Table<'_>) -> Result<Balancing, Error> {
    let table = top.table("balancing", keys::BALANCING)?;
    Ok(Balancing {
        mode: table.get("mode")?.unwrap_or(BalancingMode::Hash),
        idle: duration(table, "idle")?.unwrap_or(micros(256)),
    })
}

pub fn bridge(top: Table<'_>) -> Result<Bridge, Error> {
    let table = top.table("bridge", keys::BRIDGE)?;
    Ok(Bridge {
        learning: table.get("learning")?.unwrap_or(true),
        aging: duration(table, "aging")?.unwrap_or(millis(300_000)),
        capacity: table
            .within("capacity", 1..=limits::BRIDGE_CAPACITY)?
            .unwrap_or(131_072),
    })
}
