//! `[profiles.NAME]`.

use super::depths::Depths;
use super::numbered::named;
use super::{delay, duration, qos};
use crate::derived::DEFAULT_PROFILE;
use crate::{
    AdaptiveAging, Aging, Bytes, Config, DynamicEcn, Error, Fraction, MarkAt, Nanos, Node, Pool,
    Profile, Ramp, Side, Table, Threshold, Wred, did_you_mean, keys, limits,
};
use std::collections::BTreeMap;
use std::f64::consts::LN_2;

pub fn read(
    top: Table<'_>,
    pools: &[Pool],
    depths: Depths,
) -> Result<BTreeMap<String, Profile>, Error> {
    let mut stray = keys::PROFILE
        .iter()
        .filter_map(|key| top.node("profiles")?.child(key));
    if let Some(node) = stray.find(|node| !node.is_table()) {
        return Err(node.error("this belongs to one profile; move it to [profiles.default]"));
    }
    named(top, "profiles", |node| {
        profile(node.table(keys::PROFILE)?, pools, depths)
    })
}

/// The name of a profile that exists.
pub fn reference(node: Node<'_>, config: &Config) -> Result<String, Error> {
    let name: String = node.read()?;
    if name != DEFAULT_PROFILE && !config.profiles.contains_key(&name) {
        let fix = did_you_mean(&name, config.profile_names());
        return Err(node.error(format!("there is no [profiles.{name}]; {fix}")));
    }
    Ok(name)
}

fn profile(table: Table<'_>, pools: &[Pool], depths: Depths) -> Result<Profile, Error> {
    let limit = qos::limit(table, (pools, Side::Egress), depths)?;
    let trim = table.get("trim")?.unwrap_or(false);
    let retransmit_max = depths.get(table, "retransmit_max")?;
    if retransmit_max.is_some() && !(trim && limit.max.is_some() && limit.max < retransmit_max) {
        let message = "this is a higher `max` for retransmissions in a queue that trims; \
                       add `trim = true` and a lower `max`, or remove this";
        return Err(table.error("retransmit_max", message));
    }
    Ok(Profile {
        dynamic_ecn: mechanism(table, "dynamic_ecn", keys::DYNAMIC_ECN, |it| {
            dynamic_ecn(it, depths)
        })?,
        wred: mechanism(table, "wred", keys::WRED, |it| wred(it, depths))?,
        mark_at: table.get("mark_at")?.unwrap_or(MarkAt::Enqueue),
        aging: mechanism(table, "aging", keys::AGING, |it| aging(it, depths))?,
        trim,
        retransmit_max,
        ..limit
    })
}

/// A mechanism's table, unless it is absent or "off".
fn mechanism<T>(
    profile: Table<'_>,
    key: &str,
    known: &[&str],
    read: impl Fn(Table<'_>) -> Result<T, Error>,
) -> Result<Option<T>, Error> {
    let node = profile.node(key).filter(|node| !node.is_off());
    node.map(|node| read(node.table(known)?)).transpose()
}

fn dynamic_ecn(table: Table<'_>, depths: Depths) -> Result<DynamicEcn, Error> {
    let offset = depths.read(table.need("offset", "\"165KB\"")?)?;
    let floor = depths.read(table.need("floor", "\"20KB\"")?)?;
    let ceiling = table.node("ceiling").filter(|node| !node.is_off());
    let ceiling = ceiling.map(|node| depths.read(node)).transpose()?;
    if let Some(ceiling) = ceiling.filter(|ceiling| *ceiling < floor) {
        let message = format!("{ceiling} is below `floor` ({floor}); raise it, or lower `floor`");
        return Err(table.error("ceiling", message));
    }
    Ok(DynamicEcn {
        offset,
        floor,
        ceiling,
        per_queue: table.get("per_queue")?.unwrap_or(false),
        half_life: delay(table, "half_life")?.filter(|time| *time != Nanos::ZERO),
    })
}

fn wred(table: Table<'_>, depths: Depths) -> Result<Wred, Error> {
    let first = ramp(table, depths, 1.0)?;
    let own_or = |key, previous: Ramp| match table.node(key) {
        Some(node) => ramp(node.table(keys::RAMP)?, depths, first.probability),
        None => Ok(previous),
    };
    let second = own_or("af2", first)?;
    let half_life = half_life(table)?;
    Ok(Wred {
        ramps: [first, second, own_or("af3", second)?],
        half_life: half_life.map(f64::round).filter(|nanos| *nanos > 0.0),
        weight: weight(table)?.filter(|weight| half_life.is_none() && *weight < 1.0),
        ecn: table.get("ecn")?.unwrap_or(true),
        spread: table.get("spread")?.unwrap_or(true),
        by_size: table.get("by_size")?.unwrap_or(false),
    })
}

fn ramp(table: Table<'_>, depths: Depths, default_probability: f64) -> Result<Ramp, Error> {
    let min = depths.read(table.need("min", "\"150KB\"")?)?;
    let max = depths.get(table, "max")?.unwrap_or(min);
    if max < min {
        let message =
            format!("{max} is below `min` ({min}); swap them, or make them equal for a step");
        return Err(table.error("max", message));
    }
    let Fraction(probability) = table
        .get("probability")?
        .unwrap_or(Fraction(default_probability));
    Ok(Ramp {
        min,
        max,
        probability,
    })
}

/// The half-life of WRED's average in nanoseconds, from whichever way it is given.
fn half_life(table: Table<'_>) -> Result<Option<f64>, Error> {
    let twice =
        "the average is given twice; keep one of `half_life`, `rise_time`, `weight` and `exponent`";
    if let Some(Nanos(time)) = delay(table, "half_life")? {
        table.refuse(&["rise_time", "weight", "exponent", "interval"], twice)?;
        return Ok(Some(time as f64));
    }
    if let Some(Nanos(time)) = delay(table, "rise_time")? {
        table.refuse(&["weight", "exponent", "interval"], twice)?;
        // From 10% to 90% of a step, the gap shrinks to a ninth.
        return Ok(Some(time as f64 / 9f64.log2()));
    }
    let Some(Nanos(interval)) = duration(table, "interval")? else {
        return Ok(None);
    };
    let weight = match weight(table)? {
        Some(weight) => weight,
        None => table.need("weight", "0.002")?.read()?,
    };
    let time = interval as f64 * -LN_2 / (-weight).ln_1p();
    if time > limits::TIME.0 as f64 {
        return Err(table.error("weight", "the average would never move; raise the weight"));
    }
    Ok(Some(time))
}

/// What one sample weighs in WRED's average.
fn weight(table: Table<'_>) -> Result<Option<f64>, Error> {
    if let Some(exponent) = table.within("exponent", 0..=31u8)? {
        table.refuse(
            &["weight"],
            "the weight is given twice; keep `weight` or `exponent`",
        )?;
        return Ok(Some(0.5f64.powi(exponent.into())));
    }
    match table.get::<f64>("weight")? {
        Some(weight) if weight <= 0.0 || weight > 1.0 => Err(table.error(
            "weight",
            "a weight is above 0 and at most 1; for an exponent of 9 write \"1/512\", or exponent = 9",
        )),
        weight => Ok(weight),
    }
}

fn aging(table: Table<'_>, depths: Depths) -> Result<Aging, Error> {
    let base = table
        .need("base", "\"100ms\"")?
        .within(Nanos(1)..=limits::TIME)?;
    let Some(reduced) = duration(table, "reduced")? else {
        let reason = "`base` alone is a fixed lifetime; add `reduced`, or remove this";
        table.refuse(
            &["congestion", "restoration", "hold_down", "dampening"],
            reason,
        )?;
        return Ok(Aging {
            base,
            adaptive: None,
        });
    };
    if reduced > base {
        let message =
            format!("{reduced} is longer than `base` ({base}); lower it, or raise `base`");
        return Err(table.error("reduced", message));
    }
    let congestion = depths
        .threshold(table, "congestion")?
        .unwrap_or(Threshold::OfLimit(0.99));
    let restoration = depths
        .threshold(table, "restoration")?
        .unwrap_or(match congestion {
            Threshold::Bytes(Bytes(bytes)) => Threshold::Bytes(Bytes(bytes.div_ceil(2))),
            Threshold::OfLimit(share) => Threshold::OfLimit((share * 5e8).round() / 1e9),
        });
    let inverted = match (restoration, congestion) {
        (Threshold::Bytes(low), Threshold::Bytes(high)) => low > high,
        (Threshold::OfLimit(low), Threshold::OfLimit(high)) => low > high,
        _ => false,
    };
    if inverted {
        let message = format!(
            "{restoration} is above `congestion` ({congestion}), so the mode would flap; lower it"
        );
        return Err(table.error("restoration", message));
    }
    let adaptive = AdaptiveAging {
        reduced,
        congestion,
        restoration,
        hold_down: delay(table, "hold_down")?.unwrap_or_default(),
        dampening: delay(table, "dampening")?.unwrap_or_default(),
    };
    Ok(Aging {
        base,
        adaptive: Some(adaptive),
    })
}
