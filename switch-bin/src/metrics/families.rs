//! Which metrics there are, and where in the statistics each comes from.

use super::text::{Label, Page};
use switch_core::stats::{
    AgingMode, BufferStats, EcnRegion, GroupStats, LinkStats, PfcStats, PoolStats, PortState,
    PortStats, QueueStats, Stats,
};

/// A name, its help, and how to read it from a `T`.
type Family<T> = (&'static str, &'static str, fn(&T) -> u64);

#[rustfmt::skip]
const BUFFER: &[Family<BufferStats>] = &[
    ("buffer_size_bytes", "Size of the shared buffer.", |b| b.size_bytes),
    ("buffer_used_bytes", "Buffer in use, in whole cells.", |b| b.used_bytes),
    ("buffer_peak_bytes", "Most buffer in use since the last clear.", |b| b.peak_bytes),
    ("buffer_free_bytes", "Shared buffer from which limits are computed.", |b| b.free_bytes),
];

#[rustfmt::skip]
const PORT: &[Family<PortStats>] = &[
    ("port_up", "Whether the port is enabled and has a link.", |p| matches!(p.state, PortState::Up | PortState::Held).into()),
    ("port_held", "Whether transmission is held.", |p| (p.state == PortState::Held).into()),
    ("port_speed_bytes_per_second", "Speed of the port; 0 if it is unshaped.", |p| p.speed_bps.unwrap_or(0) / 8),
    ("port_rx_packets_total", "Frames received.", |p| p.rx_packets),
    ("port_rx_bytes_total", "Bytes received.", |p| p.rx_bytes),
    ("port_tx_packets_total", "Frames transmitted.", |p| p.tx_packets),
    ("port_tx_bytes_total", "Bytes transmitted.", |p| p.tx_bytes),
    ("port_consumed_packets_total", "Received frames that were for the switch itself.", |p| p.consumed),
    ("port_flooded_packets_total", "Received frames that were flooded.", |p| p.flooded),
    ("port_not_learned_total", "Source addresses that the full table had no room for.", |p| p.not_learned),
    ("port_mirrored_packets_total", "Dropped frames mirrored to this port.", |p| p.mirrored),
    ("port_signals_scrubbed_total", "Signal fields reset on arrival.", |p| p.signals.scrubbed),
    ("port_signals_updated_total", "Signal fields rewritten on leaving.", |p| p.signals.updated),
    ("port_signals_removed_total", "Signal fields stripped or zeroed on leaving.", |p| p.signals.removed),
    ("port_signals_unknown_total", "Signal fields left alone for want of a local value.", |p| p.signals.unknown),
];

#[rustfmt::skip]
const LINK: &[Family<LinkStats>] = &[
    ("link_in_flight_packets", "Frames on the port's link.", |l| l.in_flight_packets),
    ("link_in_flight_bytes", "Bytes on the port's link.", |l| l.in_flight_bytes),
    ("link_memory_bytes", "Memory set aside for the frames on the link.", |l| l.memory_bytes),
];

#[rustfmt::skip]
const QUEUE: &[Family<QueueStats>] = &[
    ("queue_tx_packets_total", "Frames transmitted.", |q| q.tx_packets),
    ("queue_tx_bytes_total", "Bytes transmitted.", |q| q.tx_bytes),
    ("queue_depth_packets", "Frames in the queue.", |q| q.depth_packets),
    ("queue_depth_bytes", "Depth of the queue, in whole cells.", |q| q.depth_bytes),
    ("queue_peak_bytes", "Greatest depth since the last clear.", |q| q.peak_bytes),
    ("queue_limit_bytes", "Depth at which the queue now refuses frames.", |q| q.limit_bytes),
    ("queue_trimmed_packets_total", "Refused packets that went on as headers.", |q| q.trimmed),
    ("queue_returned_packets_total", "Refused packets whose headers went back.", |q| q.returned),
    ("queue_notifications_total", "Early notifications sent to sources.", |q| q.notified),
    ("queue_aging_reduced", "Whether the reduced lifetime applies.", |q| (q.aging_mode == AgingMode::Reduced).into()),
    ("queue_aging_transitions_total", "Changes of ageing mode.", |q| q.aging_transitions),
];

#[rustfmt::skip]
const PFC: &[Family<PfcStats>] = &[
    ("pfc_ingress_bytes", "Buffer held by frames that arrived on this port.", |p| p.ingress_bytes),
    ("pfc_headroom_bytes", "Size of the headroom.", |p| p.headroom_bytes),
    ("pfc_headroom_used_bytes", "Headroom in use.", |p| p.headroom_used_bytes),
    ("pfc_pauses_sent_total", "Pause frames sent.", |p| p.pauses_sent),
    ("pfc_resumes_sent_total", "Resume frames sent.", |p| p.resumes_sent),
    ("pfc_pauses_received_total", "Pause frames received.", |p| p.pauses_received),
    ("pfc_paused", "Whether the peer has paused this queue.", |p| p.paused.into()),
    ("pfc_watchdog_fired_total", "Times that the watchdog emptied the queue.", |p| p.watchdog_fired),
];

#[rustfmt::skip]
const POOL: &[Family<PoolStats>] = &[
    ("pool_shared_bytes", "Size of the pool's shared part.", |p| p.shared_bytes),
    ("pool_used_bytes", "Shared part in use.", |p| p.used_bytes),
    ("pool_peak_bytes", "Most of the shared part in use since the last clear.", |p| p.peak_bytes),
    ("pool_headroom_bytes", "Size of the pool's headroom.", |p| p.headroom_bytes),
    ("pool_headroom_used_bytes", "Headroom in use.", |p| p.headroom_used_bytes),
    ("pool_headroom_peak_bytes", "Most headroom in use since the last clear.", |p| p.headroom_peak_bytes),
];

#[rustfmt::skip]
const GROUP: &[Family<GroupStats>] = &[
    ("group_used_bytes", "Buffer held by the ingress priority group, headroom included.", |g| g.used_bytes),
    ("group_peak_bytes", "Most held since the last clear.", |g| g.peak_bytes),
    ("group_limit_bytes", "Use at which the group now pauses or drops; 0 if it has no limit.", |g| g.limit_bytes.unwrap_or(0)),
    ("group_headroom_used_bytes", "Headroom in use.", |g| g.headroom_used_bytes),
    ("group_headroom_peak_bytes", "Most headroom in use since the last clear.", |g| g.headroom_peak_bytes),
    ("group_dropped_packets_total", "Frames that the group refused.", |g| g.drops),
];

const CLASSES: [&str; 8] = ["0", "1", "2", "3", "4", "5", "6", "7"];

/// The whole page.
pub fn render(stats: &Stats) -> String {
    let mut page = Page::default();
    add(&mut page, BUFFER, [([], &stats.buffer)].into_iter());
    add(&mut page, PORT, ports(stats));
    let links = ports(stats).filter_map(|(labels, port)| Some((labels, port.link.as_ref()?)));
    add(&mut page, LINK, links);
    add(&mut page, QUEUE, queues(stats));
    let lossless = queues(stats).filter_map(|(labels, queue)| Some((labels, queue.pfc.as_ref()?)));
    add(&mut page, PFC, lossless);
    let pools = stats.pools.iter();
    add(
        &mut page,
        POOL,
        pools.map(|pool| ([("pool", pool.name.as_str())], pool)),
    );
    add(&mut page, GROUP, groups(stats));
    marking(&mut page, stats);
    drops(&mut page, stats);
    delays(&mut page, stats);
    acls(&mut page, stats);
    page.finish()
}

fn add<'a, T: 'a, const N: usize>(
    page: &mut Page,
    families: &[Family<T>],
    things: impl Iterator<Item = ([Label<'a>; N], &'a T)> + Clone,
) {
    for (name, help, read) in families {
        page.family(name, help);
        for (labels, thing) in things.clone() {
            page.sample(&labels, read(thing));
        }
    }
}

fn marking(page: &mut Page, stats: &Stats) {
    page.family(
        "queue_ecn_threshold_bytes",
        "Depth from which dynamic ECN now marks.",
    );
    for (labels, queue) in queues(stats).filter(|(_, queue)| queue.ecn_region != EcnRegion::Off) {
        page.sample(&labels, queue.ecn_threshold_bytes);
    }
    page.family("queue_marked_packets_total", "Packets changed to CE.");
    for ([port, class], queue) in queues(stats) {
        page.sample(&[port, class, ("by", "dynamic")], queue.marked.dynamic);
        page.sample(&[port, class, ("by", "wred")], queue.marked.wred);
        page.sample(&[port, class, ("by", "dualq")], queue.marked.dualq);
    }
}

fn drops(page: &mut Page, stats: &Stats) {
    page.family(
        "dropped_packets_total",
        "Frames dropped anywhere in the switch.",
    );
    page.sample(&[], stats.totals.dropped);
    page.family(
        "port_dropped_packets_total",
        "Dropped frames that belong to no queue.",
    );
    for ([label], port) in ports(stats) {
        for (reason, count) in &port.drops {
            page.sample(&[label, ("reason", reason)], count);
        }
    }
    page.family("queue_dropped_packets_total", "Frames dropped at a queue.");
    for ([port, class], queue) in queues(stats) {
        for (reason, count) in &queue.drops {
            page.sample(&[port, class, ("reason", reason)], count);
        }
    }
}

fn delays(page: &mut Page, stats: &Stats) {
    let help = "Time in the switch of the frames sent since the last clear.";
    page.family_of_kind("queue_delay_seconds", "summary", help);
    for ([port, class], queue) in queues(stats).filter(|(_, queue)| queue.tx_packets > 0) {
        let delay = &queue.delay_ns;
        let quantiles = [
            ("0.5", delay.p50),
            ("0.99", delay.p99),
            ("0.999", delay.p999),
            ("1", delay.max),
        ];
        for (quantile, nanos) in quantiles {
            page.sample(&[port, class, ("quantile", quantile)], nanos as f64 / 1e9);
        }
    }
}

fn acls(page: &mut Page, stats: &Stats) {
    page.family("acl_packets_total", "Packets that matched an access rule.");
    for rule in &stats.acls {
        page.sample(&[("rule", &rule.name)], rule.packets);
    }
    page.family("acl_bytes_total", "Bytes that matched an access rule.");
    for rule in &stats.acls {
        page.sample(&[("rule", &rule.name)], rule.bytes);
    }
}

fn ports(stats: &Stats) -> impl Iterator<Item = ([Label<'_>; 1], &PortStats)> + Clone {
    stats
        .ports
        .iter()
        .map(|port| ([("port", port.name.as_str())], port))
}

fn queues(stats: &Stats) -> impl Iterator<Item = ([Label<'_>; 2], &QueueStats)> + Clone {
    ports(stats).flat_map(|([label], port)| {
        let queues = CLASSES.into_iter().zip(&port.queues);
        queues.map(move |(class, queue)| ([label, ("class", class)], queue))
    })
}

fn groups(stats: &Stats) -> impl Iterator<Item = ([Label<'_>; 2], &GroupStats)> + Clone {
    ports(stats).flat_map(|([label], port)| {
        (port.groups.iter()).map(move |it| ([label, ("group", CLASSES[usize::from(it.group)])], it))
    })
}
