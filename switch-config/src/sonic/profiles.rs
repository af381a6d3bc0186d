//! `BUFFER_PROFILE` and `WRED_PROFILE`, which become the profiles of groups and queues.

use super::notes::Notes;
use super::options::Options;
use super::pools::{self, Pool, size, unique};
use super::ports::Port;
use super::tables::{Entry, Tables};
use crate::write::TomlWriter;
use crate::{Error, Side};

/// A `BUFFER_PROFILE`.
pub struct Limit {
    /// A place among the pools.
    pub pool: usize,
    pub reserved: u64,
    threshold: Threshold,
    pub headroom: Option<u64>,
}

enum Threshold {
    /// The exponent of alpha.
    Dynamic(i8),
    /// Shared bytes, with 0 for no limit.
    Static(u64),
}

/// A queue's `BUFFER_PROFILE` and `WRED_PROFILE`, which one profile of ours holds.
pub type Pair<'t> = (Option<&'t Entry>, Option<&'t Entry>);

pub fn same(one: Option<&Entry>, other: Option<&Entry>) -> bool {
    one.map(|it| &it.key) == other.map(|it| &it.key)
}

pub struct Profiles<'a, 't> {
    pub tables: &'t Tables,
    pub pools: &'a [Pool<'t>],
    pub options: &'a Options,
}

impl<'t> Profiles<'_, 't> {
    pub fn limit(&self, entry: &Entry, side: Side) -> Result<Limit, Error> {
        let named = self.tables.follow(entry, "pool", "BUFFER_POOL")?;
        let named = named.ok_or_else(|| entry.missing("pool"))?;
        let pool =
            (self.pools.iter()).position(|it| it.side == side && same(it.entry, Some(named)));
        let pool = pool.ok_or_else(|| {
            let message = format!(
                "{} is no {side} pool, but the profile is used there; choose another",
                named.key
            );
            entry.error("pool", message)
        })?;
        let has = |field| entry.field_names().any(|it| it == field);
        let mode = entry.word("mode", &["static", "dynamic"])?;
        let prefers_static = mode.map_or(self.pools[pool].is_static, |it| it == "static");
        let threshold = match has("static_th") && (prefers_static || !has("dynamic_th")) {
            true => entry
                .number("static_th", 0..=u64::MAX / 4)?
                .map(Threshold::Static),
            false => entry.number("dynamic_th", -8..=7)?.map(Threshold::Dynamic),
        };
        let headroom = match side {
            Side::Ingress => size(entry, "xoff")?.filter(|it| *it != 0),
            Side::Egress => None,
        };
        let private = headroom.filter(|_| self.pools[pool].shared_headroom.is_none());
        let whole = size(entry, "size")?.ok_or_else(|| entry.missing("size"))?;
        Ok(Limit {
            pool,
            reserved: whole.saturating_sub(private.unwrap_or(0)),
            threshold: threshold.ok_or_else(|| entry.missing("dynamic_th` or `static_th"))?,
            headroom,
        })
    }

    fn assumed(&self, side: Side, exponent: i8) -> Limit {
        Limit {
            pool: pools::fallback(self.pools, side),
            reserved: 0,
            threshold: Threshold::Dynamic(exponent),
            headroom: None,
        }
    }

    fn write_limit(&self, limit: &Limit, writer: &mut TomlWriter) {
        let reserved = self.options.scaled(limit.reserved);
        writer
            .text("pool", &self.pools[limit.pool].name)
            .bare_if("reserved", (reserved != 0).then_some(reserved));
        match limit.threshold {
            Threshold::Dynamic(exponent @ 0..) => writer.bare("alpha", 1 << exponent),
            Threshold::Dynamic(exponent) => {
                writer.text("alpha", format_args!("1/{}", 1 << -exponent))
            }
            Threshold::Static(shared) => writer.text("policy", "static").bare_if(
                "max",
                (shared != 0).then(|| reserved + self.options.scaled(shared)),
            ),
        };
    }

    /// Headroom is not scaled below `least_headroom`.
    pub fn write_group(
        &self,
        entry: &Entry,
        least_headroom: u64,
        (writer, notes): (&mut TomlWriter, &mut Notes),
    ) -> Result<(), Error> {
        entry.check_name(&entry.key)?;
        let limit = self.limit(entry, Side::Ingress)?;
        self.write_limit(
            &limit,
            writer.named_table("group_profiles", &entry.key, entry.describe()),
        );
        let Some(headroom) = limit.headroom else {
            return Ok(());
        };
        if self.pools[limit.pool].shared_headroom.is_none() && size(entry, "size")? < Some(headroom)
        {
            notes.assumed(
                "the headroom is all of xoff, though size is less",
                &entry.key,
            );
        }
        let (scaled, least) = (self.options.scaled(headroom), headroom.min(least_headroom));
        if scaled < least {
            notes.assumed("headroom is not scaled below three full frames", &entry.key);
        }
        let size = |field| Ok::<_, Error>(self.options.scaled(size(entry, field)?.unwrap_or(0)));
        writer
            .bare("headroom", scaled.max(least))
            .bare("xon", size("xon")?)
            .bare("xon_offset", size("xon_offset")?);
        Ok(())
    }

    /// Writes the profile of lossless groups that have none, and returns its name.
    pub fn write_assumed_group(&self, writer: &mut TomlWriter) -> Result<String, Error> {
        let name = self.new_name("assumed_lossless_profile".into());
        let defaults = self
            .tables
            .entries("DEFAULT_LOSSLESS_BUFFER_PARAMETER")
            .next();
        let exponent = defaults
            .map(|it| it.number("default_dynamic_th", -8..=7))
            .transpose()?;
        let origin =
            "Assumed: the files have no lossless profile. The headroom follows from [pfc] delay";
        let limit = self.assumed(Side::Ingress, exponent.flatten().unwrap_or(0));
        self.write_limit(&limit, writer.named_table("group_profiles", &name, origin));
        Ok(name)
    }

    fn new_name(&self, name: String) -> String {
        unique(name, |it| self.tables.get("BUFFER_PROFILE", it).is_some())
    }

    /// Writes a profile for each pair that a queue has, and returns their names. A buffer profile
    /// keeps its name, unless WRED differs among its queues.
    pub fn write_queues(
        &self,
        ports: &[Port<'t>],
        (writer, notes): (&mut TomlWriter, &mut Notes),
    ) -> Result<Vec<(Pair<'t>, String)>, Error> {
        let mut pairs: Vec<Pair<'t>> = ports
            .iter()
            .flat_map(|it| it.queues.into_iter().zip(it.wred))
            .collect();
        let keys = |pair: &Pair<'t>| {
            (
                pair.0.is_none(),
                pair.0.map(|it| &it.key),
                pair.1.map(|it| &it.key),
            )
        };
        pairs.sort_by_key(keys);
        pairs.dedup_by_key(|pair| keys(pair));
        let mut named: Vec<(Pair<'t>, String)> = Vec::new();
        for &(buffer, wred) in &pairs {
            let (mut name, mut origin, limit) = match buffer {
                Some(entry) => (
                    entry.key.clone(),
                    entry.describe(),
                    self.limit(entry, Side::Egress)?,
                ),
                None => (
                    self.new_name("assumed_queue_profile".into()),
                    "Assumed, for queues that BUFFER_QUEUE does not list".into(),
                    self.assumed(Side::Egress, 0),
                ),
            };
            if let Some(wred) = wred {
                origin = format!("{origin}, with {}", wred.name());
                if pairs.iter().filter(|it| same(it.0, buffer)).count() > 1 {
                    name = self.new_name(format!("{name}-{}", wred.key));
                }
            }
            let name = unique(name, |name| named.iter().any(|it| it.1 == name));
            [buffer, wred]
                .iter()
                .flatten()
                .try_for_each(|it| it.check_name(&name))?;
            self.write_limit(&limit, writer.named_table("profiles", &name, origin));
            let ramp = wred.map(|it| self.wred(it, notes)).transpose()?;
            writer.bare_if("wred", ramp.flatten());
            named.push(((buffer, wred), name));
        }
        Ok(named)
    }

    /// The green ramp, as an inline table.
    fn wred(&self, entry: &Entry, notes: &mut Notes) -> Result<Option<String>, Error> {
        const MARKED: [&str; 8] = [
            "ecn_all",
            "ecn_green",
            "ecn_green_yellow",
            "ecn_green_red",
            "ecn_none",
            "ecn_yellow",
            "ecn_red",
            "ecn_yellow_red",
        ];
        let is_coloured =
            |field: &&str| field.contains("yellow_") || field.split('_').any(|it| it == "red");
        for field in entry.field_names().filter(is_coloured) {
            entry.text(field);
            notes.left_out(
                "yellow and red WRED, since every packet is taken as green",
                &entry.key,
            );
        }
        let marks = entry
            .word("ecn", &MARKED)?
            .is_some_and(|it| MARKED[..4].contains(&it));
        if entry.word("wred_green_enable", &["true", "false"])? != Some("true") {
            notes.assumed(
                "WRED neither marks nor drops, since wred_green_enable is not true",
                &entry.key,
            );
            return Ok(None);
        }
        let threshold = |field| size(entry, field)?.ok_or_else(|| entry.missing(field));
        let (min, max) = (
            threshold("green_min_threshold")?,
            threshold("green_max_threshold")?,
        );
        if max < min {
            return Err(entry.error(
                "green_max_threshold",
                format!("{max} is below the minimum of {min}; swap them"),
            ));
        }
        let percent = entry
            .number("green_drop_probability", 0..=100u8)?
            .unwrap_or(100);
        Ok(TomlWriter::default()
            .bare("min", self.options.scaled(min))
            .bare("max", self.options.scaled(max))
            .text("probability", format_args!("{percent}%"))
            .bare("ecn", marks)
            .bare("spread", false)
            .inline())
    }
}
