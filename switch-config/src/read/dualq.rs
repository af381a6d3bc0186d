//! `[dualq]`.

use super::{delay, micros, millis};
use crate::{Class, Config, DualQ, Error, Nanos, Table, keys, limits};

const GAINS: std::ops::RangeInclusive<f64> = 0.0..=1e9;

/// The defaults are those of Linux's `sch_dualpi2`.
pub fn read(top: Table<'_>, config: &Config) -> Result<Option<DualQ>, Error> {
    let table = top.table("dualq", keys::DUALQ)?;
    if !table.is_written() {
        return Ok(None);
    }
    let l4s: Class = table.need("l4s", "1")?.read()?;
    let classic = table.get("classic")?.unwrap_or_default();
    if l4s == classic {
        let message = format!(
            "class {} is the Classic queue; choose another class",
            l4s.id()
        );
        return Err(table.error("l4s", message));
    }
    for (key, class) in [("l4s", l4s), ("classic", classic)] {
        if config
            .port_ids()
            .any(|port| config.is_lossless(port, class))
        {
            let id = class.id();
            let message = format!("class {id} is lossless, but DualQ drops; choose another class");
            return Err(table.error(key, message));
        }
    }
    let alpha = table.within("alpha", GAINS)?.unwrap_or(0.16);
    if alpha == 0.0 {
        return Err(table.error("alpha", "at 0 the target would have no effect; raise it"));
    }
    Ok(Some(DualQ {
        l4s,
        classic,
        target: target(table, classic, config)?,
        update: table
            .within("update", micros(10)..=millis(1000))?
            .unwrap_or(millis(16)),
        alpha,
        beta: table.within("beta", GAINS)?.unwrap_or(3.2),
        coupling: table.within("coupling", 1.0..=100.0)?.unwrap_or(2.0),
        step: delay(table, "step")?.unwrap_or(millis(1)),
        ramp: delay(table, "ramp")?.unwrap_or_default(),
    }))
}

fn target(table: Table<'_>, classic: Class, config: &Config) -> Result<Option<Nanos>, Error> {
    let Some(node) = table.node("target") else {
        return Ok(Some(millis(15)));
    };
    match node.scalar() {
        Some(text) if text.eq_ignore_ascii_case("dynamic") => {}
        Some(text) if text.starts_with(char::is_alphabetic) => {
            return Err(node.expected("a time such as \"15ms\", or \"dynamic\""));
        }
        _ => return node.within(Nanos(1)..=limits::TIME).map(Some),
    }
    let lacks_threshold = |port: &_| config.profile(*port, classic).dynamic_ecn.is_none();
    match config.port_ids().find(lacks_threshold) {
        None => Ok(None),
        Some(port) => Err(node.error(format!(
            "the Classic queue has no dynamic threshold; add `dynamic_ecn` to [profiles.{}], or write a time",
            config.profile_name(port, classic)
        ))),
    }
}
