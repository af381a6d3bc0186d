//! `BUFFER_POOL`.

use super::lookup;
use super::notes::Notes;
use super::options::Options;
use super::tables::{Entry, Tables};
use crate::write::TomlWriter;
use crate::{Error, Side, limits};

/// The size of a pool when no pool has one.
const ASSUMED_SIZE: u64 = 12_000_000;

pub struct Pool<'t> {
    /// `None` if the files have no pool for this side.
    pub entry: Option<&'t Entry>,
    pub name: String,
    pub side: Side,
    pub is_static: bool,
    size: u64,
    pub shared_headroom: Option<u64>,
    /// What the groups of all the switch's ports set aside in it.
    pub set_aside: u64,
}

impl Pool<'_> {
    /// One with a dynamic threshold and no shared headroom, which no table describes.
    fn new(name: String, side: Side, size: u64) -> Self {
        Self {
            entry: None,
            name,
            side,
            is_static: false,
            size,
            shared_headroom: None,
            set_aside: 0,
        }
    }
}

pub fn size(entry: &Entry, field: &str) -> Result<Option<u64>, Error> {
    entry.number(field, 0..=limits::BUFFER.0)
}

/// `name`, made longer until it is not taken.
pub fn unique(mut name: String, is_taken: impl Fn(&str) -> bool) -> String {
    while is_taken(&name) {
        name.push('_');
    }
    name
}

/// At least one for each side.
pub fn read<'t>(tables: &'t Tables, notes: &mut Notes) -> Result<Vec<Pool<'t>>, Error> {
    let sizes = tables.entries("BUFFER_POOL").map(|it| size(it, "size"));
    let largest = sizes
        .collect::<Result<Vec<_>, _>>()?
        .into_iter()
        .flatten()
        .max();
    let assumed = largest.unwrap_or(ASSUMED_SIZE);
    let new_name = |name| unique(name, |it| tables.get("BUFFER_POOL", it).is_some());
    let mut pools = Vec::new();
    for entry in tables.entries("BUFFER_POOL") {
        entry.check_name(&entry.key)?;
        let kind = entry.word("type", &["ingress", "egress", "both"])?;
        let kind = kind.ok_or_else(|| entry.missing("type"))?;
        let written = size(entry, "size")?.unwrap_or_else(|| {
            notes.left_out("pool sizes that the running switch computes", &entry.key);
            let what =
                format!("a size of {assumed} bytes (write the running switch's in its place)");
            notes.assumed(what, &entry.key);
            assumed
        });
        let is_static = entry.word("mode", &["static", "dynamic"])? == Some("static");
        let mut add = |name, side, shared_headroom| {
            pools.push(Pool {
                entry: Some(entry),
                is_static,
                shared_headroom,
                ..Pool::new(name, side, written)
            });
        };
        if kind == "egress" {
            add(entry.key.clone(), Side::Egress, None);
        } else {
            add(
                entry.key.clone(),
                Side::Ingress,
                size(entry, "xoff")?.filter(|it| *it != 0),
            );
        }
        if kind == "both" {
            add(
                new_name(format!("{}_egress", entry.key)),
                Side::Egress,
                None,
            );
            notes.assumed(
                "a pool of type both is counted twice, as an ingress and an egress pool",
                &entry.key,
            );
        }
    }
    for side in [Side::Ingress, Side::Egress] {
        if pools.iter().all(|pool| pool.side != side) {
            let name = new_name(format!("assumed_{side}_pool"));
            notes.assumed(
                format!("an {side} pool of {assumed} bytes, since BUFFER_POOL has none"),
                &name,
            );
            pools.push(Pool::new(name, side, assumed));
        }
    }
    pools.sort_by_key(|pool| pool.side == Side::Egress);
    Ok(pools)
}

/// The pool for a queue or a lossless group that has no profile.
pub fn fallback(pools: &[Pool<'_>], side: Side) -> usize {
    let rank = |(_, pool): &(usize, &Pool<'_>)| {
        let is_usual = pool.name == lookup::POOL || pool.name == "egress_lossy_pool";
        (pool.side == side, is_usual, !pool.is_static, pool.size)
    };
    pools
        .iter()
        .enumerate()
        .max_by_key(rank)
        .map_or(0, |(place, _)| place)
}

impl Pool<'_> {
    /// A shared headroom is not scaled below `least_headroom`.
    pub fn write(
        &self,
        options: &Options,
        least_headroom: u64,
        writer: &mut TomlWriter,
    ) -> Result<(), Error> {
        let size = self.size / options.slices;
        let headroom = self.shared_headroom.map(|it| it / options.slices);
        let origin = self.entry.map_or("Assumed".into(), Entry::describe);
        writer
            .named_table("pools", &self.name, origin)
            .text("type", self.side);
        let taken = self.set_aside + headroom.unwrap_or(0);
        match self
            .entry
            .filter(|_| options.trident && self.side == Side::Ingress)
        {
            None => writer.bare("shared", options.scaled(size)),
            Some(entry) if taken > size => {
                return Err(entry.error("size", format!(
                    "reservations and headroom of {taken} bytes are more than {size}; check --trident and --slices"
                )));
            }
            Some(_) if options.scale == 1 && options.ports.is_empty() => writer.bare("size", size),
            Some(_) => writer
                .comment(format_args!(
                    "Less the {taken} bytes that the whole switch sets aside."
                ))
                .bare("shared", options.scaled(size - taken)),
        };
        let scaled = |bytes: u64| options.scaled(bytes).max(bytes.min(least_headroom));
        writer.bare_if("headroom", headroom.map(scaled));
        Ok(())
    }
}
