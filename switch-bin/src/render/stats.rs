//! The statistics document as tables. A table with nothing to say is left out.

use super::units::{bit_rate, bytes, nanos, percent};
use super::{Table, drops, pfc, pools};
use switch_config::Fraction;
use switch_core::DropReason;
use switch_core::stats::{
    AgingMode, EcnRegion, PortState, PortStats, QueueStats, SignalStats, Stats,
};

pub fn all(stats: &Stats) -> String {
    let sections = [
        buffer(stats),
        ports(stats),
        queues(stats),
        joined([pools::used_groups(stats), acls(stats)]),
        drops::explained(stats),
    ];
    let sections: Vec<_> = sections
        .into_iter()
        .filter(|section| !section.is_empty())
        .collect();
    sections.join("\n")
}

pub fn buffer(stats: &Stats) -> String {
    let (buffer, totals) = (&stats.buffer, &stats.totals);
    let share = |part| format!("{} ({})", bytes(part), percent(part, buffer.size_bytes));
    let mut pool = Table::new(&["BUFFER", "CELL", "USED", "PEAK", "FREE TO SHARE"]);
    pool.row(&[
        &bytes(buffer.size_bytes),
        &format!("{}B", buffer.cell_bytes),
        &share(buffer.used_bytes),
        &share(buffer.peak_bytes),
        &bytes(buffer.free_bytes),
    ]);
    let mut frames = Table::new(&["FRAMES IN", ">", "FRAMES OUT", ">"]);
    frames.row(&[
        &"received",
        &totals.received,
        &"transmitted",
        &totals.transmitted,
    ]);
    frames.row(&[
        &"copied by flooding",
        &totals.copied,
        &"dropped",
        &totals.dropped,
    ]);
    frames.row(&[
        &"made by the switch",
        &totals.generated,
        &"for the switch",
        &totals.consumed,
    ]);
    let inside = totals.queued + totals.in_transit;
    frames.row(&[
        &"inside at the last clear",
        &totals.carried,
        &"still inside",
        &inside,
    ]);
    joined([pool, pools::pools(stats), frames])
}

pub fn ports(stats: &Stats) -> String {
    let mut traffic = Table::new(&[
        "PORT",
        "STATE",
        ">SPEED",
        ">RX PACKETS",
        ">RX BYTES",
        ">TX PACKETS",
        ">TX BYTES",
        ">DROPS",
    ]);
    let mut other = Table::new(&["PORT", ">FLOODED", ">CONSUMED", ">NOT LEARNED", ">MIRRORED"]);
    let mut signals = Table::new(&[
        "PORT",
        ">SIGNALS SCRUBBED",
        ">UPDATED",
        ">REMOVED",
        ">UNKNOWN",
    ]);
    for port in &stats.ports {
        let name = &port.name;
        traffic.row(&[
            name,
            &port_state(port.state),
            &speed(port),
            &port.rx_packets,
            &bytes(port.rx_bytes),
            &port.tx_packets,
            &bytes(port.tx_bytes),
            &all_drops(port),
        ]);
        if [port.flooded, port.consumed, port.not_learned, port.mirrored] != [0; 4] {
            other.row(&[
                name,
                &port.flooded,
                &port.consumed,
                &port.not_learned,
                &port.mirrored,
            ]);
        }
        if port.signals != SignalStats::default() {
            let SignalStats {
                scrubbed,
                updated,
                removed,
                unknown,
            } = &port.signals;
            signals.row(&[name, scrubbed, updated, removed, unknown]);
        }
    }
    joined([traffic, links(stats), other, signals])
}

fn links(stats: &Stats) -> Table {
    let mut table = Table::new(&[
        "PORT",
        ">LINK DELAY",
        ">JITTER",
        ">LOSS",
        ">IN FLIGHT",
        ">LOST",
        ">MEMORY",
    ]);
    for port in &stats.ports {
        let Some(link) = &port.link else { continue };
        table.row(&[
            &port.name,
            &nanos(link.delay_ns),
            &nanos(link.jitter_ns),
            &Fraction(link.loss),
            &bytes(link.in_flight_bytes),
            port.drops.get(DropReason::LinkLoss.name()).unwrap_or(&0),
            &bytes(link.memory_bytes),
        ]);
    }
    table
}

pub fn queues(stats: &Stats) -> String {
    joined([
        levels(stats),
        counts(stats),
        delays(stats),
        trimming(stats),
        pfc::pauses(stats),
    ])
}

pub fn port_state(state: PortState) -> &'static str {
    match state {
        PortState::Up => "up",
        PortState::Held => "held",
        PortState::Down => "down",
        PortState::NoLink => "no link",
    }
}

pub fn speed(port: &PortStats) -> String {
    port.speed_bps
        .map_or("-".into(), |speed| bit_rate(speed as f64))
}

/// The drops of a port and of its queues.
pub fn all_drops(port: &PortStats) -> u64 {
    let queues = port.queues.iter().map(|queue| drops::total(&queue.drops));
    drops::total(&port.drops) + queues.sum::<u64>()
}

pub fn aging_mode(mode: AgingMode) -> &'static str {
    match mode {
        AgingMode::Base => "base",
        AgingMode::Reduced => "reduced",
    }
}

/// The dynamic ECN threshold with its region.
pub fn ecn_threshold(queue: &QueueStats) -> String {
    match queue.ecn_region {
        EcnRegion::Off => "off".into(),
        region => format!("{} {region:?}", bytes(queue.ecn_threshold_bytes)),
    }
}

fn levels(stats: &Stats) -> Table {
    let mut table = Table::new(&[
        "PORT",
        ">CLASS",
        ">DEPTH",
        ">PEAK",
        ">LIMIT",
        ">ECN THRESHOLD",
        "AGEING",
        ">CHANGES",
    ]);
    for (port, queue) in used_queues(stats) {
        table.row(&[
            port,
            &queue.class,
            &bytes(queue.depth_bytes),
            &bytes(queue.peak_bytes),
            &bytes(queue.limit_bytes),
            &ecn_threshold(queue),
            &aging_mode(queue.aging_mode),
            &queue.aging_transitions,
        ]);
    }
    table
}

fn counts(stats: &Stats) -> Table {
    let headings = [
        "PORT",
        ">CLASS",
        ">QUEUED",
        ">SENT",
        ">DYNAMIC MARKS",
        ">WRED MARKS",
        ">DROPS",
        ">DUALQ MARKS",
    ];
    let has_dualq = used_queues(stats).any(|(_, queue)| queue.marked.dualq > 0);
    let columns = headings.len() - usize::from(!has_dualq);
    let mut table = Table::new(&headings[..columns]);
    for (port, queue) in used_queues(stats) {
        let cells: [&dyn std::fmt::Display; _] = [
            port,
            &queue.class,
            &queue.depth_packets,
            &queue.tx_packets,
            &queue.marked.dynamic,
            &queue.marked.wred,
            &drops::total(&queue.drops),
            &queue.marked.dualq,
        ];
        table.row(&cells[..columns]);
    }
    table
}

fn delays(stats: &Stats) -> Table {
    let mut table = Table::new(&[
        "PORT",
        ">CLASS",
        ">MEAN DELAY",
        ">P50",
        ">P99",
        ">P99.9",
        ">MAX",
    ]);
    for (port, queue) in used_queues(stats).filter(|(_, queue)| queue.tx_packets > 0) {
        let delay = &queue.delay_ns;
        let [mean, p50, p99, p999, max] =
            [delay.mean, delay.p50, delay.p99, delay.p999, delay.max].map(nanos);
        table.row(&[port, &queue.class, &mean, &p50, &p99, &p999, &max]);
    }
    table
}

fn trimming(stats: &Stats) -> Table {
    let mut table = Table::new(&["PORT", ">CLASS", ">TRIMMED", ">RETURNED", ">NOTIFIED"]);
    for (port, queue) in every_queue(stats) {
        if [queue.trimmed, queue.returned, queue.notified] != [0; 3] {
            table.row(&[
                port,
                &queue.class,
                &queue.trimmed,
                &queue.returned,
                &queue.notified,
            ]);
        }
    }
    table
}

fn acls(stats: &Stats) -> Table {
    let mut table = Table::new(&["ACCESS RULE", ">PACKETS", ">BYTES"]);
    for rule in &stats.acls {
        table.row(&[&rule.name, &rule.packets, &bytes(rule.bytes)]);
    }
    table
}

fn every_queue(stats: &Stats) -> impl Iterator<Item = (&String, &QueueStats)> {
    let ports = stats.ports.iter();
    ports.flat_map(|port| port.queues.iter().map(move |queue| (&port.name, queue)))
}

/// Class 0 of each port, and every other queue that has met a frame.
fn used_queues(stats: &Stats) -> impl Iterator<Item = (&String, &QueueStats)> {
    every_queue(stats).filter(|(_, queue)| {
        let met = [
            queue.tx_packets,
            queue.depth_packets,
            queue.trimmed,
            drops::total(&queue.drops),
        ];
        queue.class == 0 || met != [0; 4]
    })
}

fn joined<const N: usize>(tables: [Table; N]) -> String {
    let tables = tables.iter().filter(|table| !table.is_empty());
    tables.map(Table::to_string).collect::<Vec<_>>().join("\n")
}
