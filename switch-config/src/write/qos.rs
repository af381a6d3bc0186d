//! Pools, group profiles, schedulers and maps, and a port's references to them.

use super::TomlWriter;
use crate::{Class, Config, MapKind, Nanos, Policy, PoolSize, PortQos, Profile};
use toml_writer::ToTomlKey;

pub fn write(config: &Config, writer: &mut TomlWriter) {
    let qos = &config.qos;
    for pool in &qos.pools {
        let (key, size) = match pool.size {
            PoolSize::Whole(size) => ("size", size),
            PoolSize::Shared(size) => ("shared", size),
        };
        writer
            .heading(format_args!("[pools.{}]", pool.name.to_toml_key()))
            .text("type", pool.side)
            .text(key, size)
            .text_if("headroom", pool.headroom);
    }
    for (name, profile) in &qos.group_profiles {
        writer.heading(format_args!("[group_profiles.{}]", name.to_toml_key()));
        limit(config, &profile.limit, writer)
            .text_if("headroom", profile.headroom)
            .text("xon", profile.xon)
            .text_if("xon_offset", profile.xon_offset);
    }
    for (name, scheduler) in &qos.schedulers {
        writer
            .heading(format_args!("[schedulers.{}]", name.to_toml_key()))
            .bare("weight", scheduler.weight)
            .flag("strict", scheduler.strict)
            .text_if("rate", scheduler.rate);
    }
    for (kind, maps) in MapKind::ALL.into_iter().zip(&qos.maps) {
        for (name, map) in maps {
            // One number a key, so that `set` can change each.
            writer.heading(format_args!("[maps.{}.{}]", kind.key(), name.to_toml_key()));
            for (from, to) in map {
                writer.bare(&from.to_string(), to);
            }
        }
    }
}

/// The keys that the profiles of queues and of groups have in common.
pub fn limit<'s>(
    config: &Config,
    profile: &Profile,
    writer: &'s mut TomlWriter,
) -> &'s mut TomlWriter {
    let pool = profile.pool.map(|it| &config.qos.pools[it.index()].name);
    let has_alpha = profile.policy != Some(Policy::Static);
    writer
        .text_if("pool", pool)
        .text_if("policy", profile.policy)
        .bare_if("alpha", has_alpha.then(|| format!("{:?}", profile.alpha)))
        .text("reserved", profile.reserved)
        .text_if("max", profile.max)
}

pub fn port(own: &PortQos, writer: &mut TomlWriter) {
    let mut maps = TomlWriter::default();
    for (kind, name) in MapKind::ALL.into_iter().zip(&own.maps) {
        maps.text_if(kind.key(), name.as_ref());
    }
    let list = |priorities: &Vec<Class>| {
        let ids: Vec<_> = priorities.iter().map(|it| it.id()).collect();
        format!("{ids:?}")
    };
    writer
        .bare_if("maps", maps.inline())
        .bare_if("groups", by_number(&own.groups))
        .bare_if("schedulers", by_number(&own.schedulers))
        .bare_if("lossless", own.lossless.as_ref().map(list))
        .text_if("pfc_watchdog", own.watchdog.map(time_or_off))
        .text_if("pfc_recovery", own.recovery)
        .bare_if("pfc_watched", own.watched.as_ref().map(list));
}

pub fn time_or_off(time: Option<Nanos>) -> String {
    time.map_or("off".into(), |time| time.to_string())
}

/// An inline table with a name for some of a port's queues or groups.
pub fn by_number(names: &[Option<String>]) -> Option<String> {
    let mut fields = TomlWriter::default();
    for (number, name) in names.iter().enumerate() {
        fields.text_if(&number.to_string(), name.as_ref());
    }
    fields.inline()
}
