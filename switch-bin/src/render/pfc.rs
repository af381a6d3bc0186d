//! The state of priority flow control on each port.

use super::table::Table;
use super::units::{bytes, percent};
use serde::Serialize;
use switch_core::DropReason;
use switch_core::stats::{PfcStats, Stats};

/// One lossless class on one port.
#[derive(Serialize)]
pub struct Row<'a> {
    port: &'a str,
    class: u8,
    #[serde(flatten)]
    pfc: &'a PfcStats,
    depth_bytes: u64,
    headroom_drops: u64,
    watchdog_drops: u64,
}

pub fn rows(stats: &Stats) -> impl Iterator<Item = Row<'_>> {
    stats.ports.iter().flat_map(|port| {
        port.queues.iter().filter_map(|queue| {
            let drops = |reason: DropReason| queue.drops.get(reason.name()).map_or(0, |n| *n);
            Some(Row {
                port: &port.name,
                class: queue.class,
                pfc: queue.pfc.as_ref()?,
                depth_bytes: queue.depth_bytes,
                headroom_drops: drops(DropReason::PfcHeadroom),
                watchdog_drops: drops(DropReason::PfcWatchdog),
            })
        })
    })
}

/// The pauses, then the buffer and what was lost in spite of them.
pub fn tables(stats: &Stats) -> String {
    let mut buffer = Table::new(&[
        "PORT",
        ">CLASS",
        ">HEADROOM SIZE",
        ">QUEUE DEPTH",
        ">HEADROOM DROPS",
        ">WATCHDOG DROPS",
    ]);
    for row in rows(stats) {
        buffer.row(&[
            &row.port,
            &row.class,
            &bytes(row.pfc.headroom_bytes),
            &bytes(row.depth_bytes),
            &row.headroom_drops,
            &row.watchdog_drops,
        ]);
    }
    match buffer.is_empty() {
        true => "No class is lossless, so PFC is off.\n".into(),
        false => format!("{}\n{buffer}", pauses(stats)),
    }
}

pub fn pauses(stats: &Stats) -> Table {
    let mut table = Table::new(&[
        "PORT",
        ">CLASS",
        ">INGRESS",
        ">HEADROOM",
        ">XOFF TX",
        ">XON TX",
        ">XOFF RX",
        "PAUSED",
        ">WATCHDOG",
    ]);
    for row in rows(stats) {
        let pfc = row.pfc;
        table.row(&[
            &row.port,
            &row.class,
            &bytes(pfc.ingress_bytes),
            &percent(pfc.headroom_used_bytes, pfc.headroom_bytes),
            &pfc.pauses_sent,
            &pfc.resumes_sent,
            &pfc.pauses_received,
            &if pfc.paused { "yes" } else { "no" },
            &pfc.watchdog_fired,
        ]);
    }
    table
}
