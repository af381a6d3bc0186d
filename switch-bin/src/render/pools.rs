//! The named pools and the ingress priority groups, with their watermarks.

use super::table::{Table, or_dash};
use super::units::{bytes, percent};
use serde::Serialize;
use switch_core::stats::{GroupStats, Stats};

/// One group of one port.
#[derive(Serialize)]
pub struct Row<'a> {
    port: &'a str,
    #[serde(flatten)]
    pub group: &'a GroupStats,
}

pub fn rows(stats: &Stats) -> impl Iterator<Item = Row<'_>> {
    (stats.ports.iter()).flat_map(|port| {
        port.groups.iter().map(|group| Row {
            port: &port.name,
            group,
        })
    })
}

/// What is used of some headroom, and the most that has been.
fn headroom(used: u64, peak: u64, size: u64) -> [String; 2] {
    [used, peak].map(|part| or_dash((size != 0).then(|| percent(part, size))))
}

pub fn pools(stats: &Stats) -> Table {
    let mut table = Table::new(&[
        "POOL",
        "TYPE",
        ">SHARED",
        ">USED",
        ">PEAK",
        ">HEADROOM",
        ">PEAK",
    ]);
    for pool in &stats.pools {
        let [used, peak] = headroom(
            pool.headroom_used_bytes,
            pool.headroom_peak_bytes,
            pool.headroom_bytes,
        );
        table.row(&[
            &pool.name,
            &pool.side,
            &bytes(pool.shared_bytes),
            &bytes(pool.used_bytes),
            &bytes(pool.peak_bytes),
            &used,
            &peak,
        ]);
    }
    table
}

pub fn groups<'a>(rows: impl Iterator<Item = Row<'a>>) -> Table {
    let mut table = Table::new(&[
        "PORT",
        ">GROUP",
        "PFC",
        ">  USED",
        ">  PEAK",
        "> LIMIT",
        ">HEADROOM",
        ">  PEAK",
        ">DROPS",
    ]);
    for Row { port, group } in rows {
        let [used, peak] = headroom(
            group.headroom_used_bytes,
            group.headroom_peak_bytes,
            group.headroom_bytes,
        );
        table.row(&[
            &port,
            &group.group,
            &if group.lossless { "yes" } else { "no" },
            &bytes(group.used_bytes),
            &bytes(group.peak_bytes),
            &or_dash(group.limit_bytes.map(bytes)),
            &used,
            &peak,
            &group.drops,
        ]);
    }
    table
}

/// The groups that have held or refused a frame since the last clear.
pub fn used_groups(stats: &Stats) -> Table {
    groups(rows(stats).filter(|row| row.group.peak_bytes + row.group.drops != 0))
}

pub fn pools_or_none(stats: &Stats) -> String {
    match pools(stats) {
        table if table.is_empty() => {
            "There are no named pools; `show buffer` has the one shared buffer.\n".into()
        }
        table => table.to_string(),
    }
}

pub fn groups_or_none(stats: &Stats) -> String {
    match used_groups(stats) {
        table if table.is_empty() => "No priority group has held a frame.\n".into(),
        table => table.to_string(),
    }
}
