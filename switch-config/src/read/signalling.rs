//! `[ibcs]` and `[ibcs.csig]`.

use super::{Warnings, delay, duration, fields, micros, millis};
use crate::{Csig, Dialect, Error, Fraction, FromNode, Ibcs, Nanos, Rate, Table, keys, limits};

/// Types that the parser already reads as something else.
const TAKEN_ETHERTYPES: [(u16, &str); 7] = [
    (0x0800, "IPv4"),
    (0x0806, "ARP"),
    (0x8100, "802.1Q"),
    (0x86dd, "IPv6"),
    (0x8808, "MAC control"),
    (0x88a8, "802.1ad"),
    (0x9100, "QinQ"),
];

/// `bounds` times `unit`. Buckets beyond them are out of reach.
const fn scaled(bounds: &[u64], unit: u64) -> [u64; 32] {
    let mut buckets = [u64::MAX; 32];
    let mut place = 0;
    while place < bounds.len() {
        buckets[place] = bounds[place] * unit;
        place += 1;
    }
    buckets
}

#[rustfmt::skip]
const TIME_BUCKETS: [u64; 32] = scaled(&[
    0, 10, 16, 25, 40, 63, 100, 160, 250, 400, 630, 1_000, 1_600, 2_500, 4_000, 6_300,
    10_000, 16_000, 25_000, 40_000, 63_000, 100_000, 160_000, 250_000, 400_000, 630_000,
    1_000_000, 1_600_000, 2_500_000, 4_000_000, 6_300_000, 10_000_000,
], 10);

/// The two signals that take the minimum leave bucket 31 out, since it reads as uninitialised.
#[rustfmt::skip]
pub const DEFAULT_BUCKETS: [[u64; 32]; 4] = [
    scaled(&[
        0, 1, 2, 5, 10, 20, 50, 75, 100, 200, 300, 500, 750, 1_000, 2_000, 3_000, 5_000, 7_500,
        10_000, 15_000, 20_000, 25_000, 40_000, 50_000, 75_000, 100_000, 150_000, 200_000,
        300_000, 400_000, 800_000,
    ], 1_000_000),
    scaled(&[
        0, 1, 2, 5, 10, 20, 30, 40, 50, 75, 100, 125, 150, 200, 250, 300, 350, 400, 450, 500, 550,
        600, 650, 700, 750, 800, 850, 900, 950, 990, 1_000,
    ], 1_000),
    TIME_BUCKETS,
    TIME_BUCKETS,
];

pub fn read(top: Table<'_>, warnings: &mut Warnings) -> Result<Option<Ibcs>, Error> {
    let table = top.table("ibcs", keys::IBCS)?;
    if !table.is_written() {
        return Ok(None);
    }
    let tags = table.table("csig", keys::CSIG)?;
    let per_packet_delay = match (
        table.get("per_packet_delay")?,
        tags.get("per_packet_delay")?,
    ) {
        (Some(outer), Some(inner)) if outer != inner => {
            return Err(tags.error(
                "per_packet_delay",
                "[ibcs] says otherwise; keep one of the two",
            ));
        }
        (outer, inner) => outer.or(inner).unwrap_or(false),
    };
    let window = table
        .within("window", Nanos(1)..=millis(60_000))?
        .unwrap_or(micros(128));
    Ok(Some(Ibcs {
        window,
        per_packet_delay,
        per_packet_depth: table.get("per_packet_depth")?.unwrap_or(false),
        csig: csig(tags)?,
        udp: fields::udp(table, warnings)?,
        options: fields::options(table)?,
    }))
}

fn csig(table: Table<'_>) -> Result<Csig, Error> {
    let compact_tpid = tpid(table, "compact_tpid", 0x88b5)?;
    let wide_tpid = tpid(table, "wide_tpid", 0x88b6)?;
    if compact_tpid == wide_tpid {
        let key = if table.node("wide_tpid").is_some() {
            "wide_tpid"
        } else {
            "compact_tpid"
        };
        return Err(table.error(
            key,
            "`compact_tpid` and `wide_tpid` are the same; make them differ",
        ));
    }
    let lists = table.table("buckets", keys::BUCKETS)?;
    let delay_base = delay(table, "delay_base")?.unwrap_or_default();
    let [bandwidth, fraction, delay, drain] = DEFAULT_BUCKETS;
    let step_range = Rate(1)..=*limits::SPEED.end();
    Ok(Csig {
        dialect: table.get("dialect")?.unwrap_or(Dialect::Uec),
        compact_tpid,
        wide_tpid,
        bandwidth_step: table
            .within("bandwidth_step", step_range)?
            .unwrap_or(Rate(8_000_000)),
        fraction_step: table.within("fraction_step", 1..=1_000_000)?.unwrap_or(1),
        delay_step: duration(table, "delay_step")?.unwrap_or(Nanos(128)),
        bandwidth_base: table
            .within("bandwidth_base", Rate(0)..=*limits::SPEED.end())?
            .unwrap_or(Rate(0)),
        fraction_base: table.within("fraction_base", 0..=999_999)?.unwrap_or(0),
        delay_base,
        buckets: [
            buckets(lists, "bandwidth", |Rate(bits)| bits)?.unwrap_or(bandwidth),
            buckets(lists, "fraction", |Fraction(share)| {
                (share * 1e6).round() as u64
            })?
            .unwrap_or(fraction),
            buckets(lists, "delay", |Nanos(time)| time)?.unwrap_or(delay),
            buckets(lists, "drain", |Nanos(time)| time)?.unwrap_or(drain),
        ],
    })
}

fn tpid(table: Table<'_>, key: &str, default: u16) -> Result<u16, Error> {
    let tpid = table.get(key)?.unwrap_or(default);
    let taken = TAKEN_ETHERTYPES
        .iter()
        .find(|(taken, _)| *taken == tpid)
        .map(|(_, name)| *name);
    match taken.or((tpid < 0x0600).then_some("an 802.3 length")) {
        Some(name) => Err(table.error(
            key,
            format!("{tpid:#06x} means {name}; choose a free EtherType, such as {default:#06x}"),
        )),
        None => Ok(tpid),
    }
}

fn buckets<'a, T: FromNode<'a>>(
    table: Table<'a>,
    key: &str,
    number: fn(T) -> u64,
) -> Result<Option<[u64; 32]>, Error> {
    if table.node(key).is_none() {
        return Ok(None);
    }
    let mut bounds = Vec::new();
    for node in table.at_most(key, 32)? {
        let bound = number(node.read()?);
        if !bounds.last().map_or(bound == 0, |last| *last < bound) {
            return Err(
                node.error("buckets start at 0 and rise; write each one's lowest value, in order")
            );
        }
        bounds.push(bound);
    }
    if bounds.len() < 2 {
        return Err(table.error(
            key,
            "a signal needs 2 to 32 buckets; add some, or remove the key",
        ));
    }
    Ok(Some(scaled(&bounds, 1)))
}
