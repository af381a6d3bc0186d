//! The maps and `SCHEDULER`.

use super::notes::Notes;
use super::options::Options;
use super::tables::Entry;
use crate::write::TomlWriter;
use crate::{Error, Map, MapKind, Rate, limits, number_list};
use std::collections::BTreeSet;

pub fn read(entry: &Entry, kind: MapKind) -> Result<Map, Error> {
    let (from, to) = kind.counts();
    let pair = |field: &str| {
        let key = field.trim().parse().ok().filter(|it| *it < from);
        let message = || format!("this map has no such entry; write 0 to {}", from - 1);
        let key = key.ok_or_else(|| entry.error(field, message()))?;
        Ok((key, entry.number(field, 0..=to - 1)?.unwrap_or(0)))
    };
    entry.field_names().map(pair).collect()
}

/// One line for each value that the map leads to.
pub fn write(map: &Map, kind: MapKind, (name, origin): (&str, &str), writer: &mut TomlWriter) {
    writer.named_table(&format!("maps.{}", kind.key()), name, origin);
    for to in map.values().collect::<BTreeSet<_>>() {
        let from = map.iter().filter(|it| it.1 == to).map(|it| *it.0);
        writer.bare(&number_list(from), to);
    }
}

pub fn write_scheduler(
    entry: &Entry,
    options: &Options,
    (writer, notes): (&mut TomlWriter, &mut Notes),
) -> Result<(), Error> {
    entry.check_name(&entry.key)?;
    writer.named_table("schedulers", &entry.key, entry.describe());
    match entry.word("type", &["DWRR", "WRR", "STRICT"])? {
        Some("STRICT") => writer.flag("strict", true),
        kind => {
            if kind != Some("DWRR") {
                notes.assumed("WRR shares a port by bytes, as DWRR does", &entry.key);
            }
            writer.bare("weight", entry.number("weight", 1..=1000u32)?.unwrap_or(1))
        }
    };
    if entry.number("cir", 0..=u64::MAX)?.is_some_and(|it| it != 0) {
        notes.left_out("cir, the guaranteed rate", &entry.key);
    }
    let cap = entry
        .number("pir", 0..=limits::SPEED.end().0 / 8)?
        .filter(|it| *it != 0);
    match (cap, entry.word("meter_type", &["bytes", "packets"])?) {
        (Some(_), Some("packets")) => notes.left_out("pir with meter_type packets", &entry.key),
        _ => {
            _ = writer.text_if(
                "rate",
                cap.map(|bytes| options.scaled_rate(Rate(8 * bytes))),
            )
        }
    }
    Ok(())
}
