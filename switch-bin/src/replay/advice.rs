//! The causes of drops that come from how a capture was made. A fix is named only if it would work
//! for this run.

use switch_config::{Config, limits};
use switch_core::DropReason;
use switch_core::stats::Stats;
use switch_sim::replay::{Arrivals, Oversize};

/// A paragraph for each such cause.
pub fn advice(arrivals: &Arrivals, stats: &Stats, config: &Config) -> Vec<String> {
    let dropped = |reason: DropReason| -> u64 {
        let places = stats.ports.iter().flat_map(|port| {
            [&port.drops]
                .into_iter()
                .chain(port.queues.iter().map(|queue| &queue.drops))
        });
        places.filter_map(|drops| drops.get(reason.name())).sum()
    };
    let mut paragraphs = Vec::new();
    if let filtered @ 1.. = dropped(DropReason::SamePort) {
        paragraphs.push(same_port(filtered, arrivals, config));
    }
    if dropped(DropReason::Oversize) > 0 {
        paragraphs.extend(oversize(arrivals.oversize()));
    }
    if dropped(DropReason::VlanFiltered) > 0 {
        paragraphs.push(
            "Give the ports the capture's VLANs, in `trunk` for tagged frames and in `vlan` for \
             untagged ones, or remove both keys to pass tags through."
                .into(),
        );
    }
    paragraphs
}

fn same_port(filtered: u64, arrivals: &Arrivals, config: &Config) -> String {
    let seen = arrivals.same_port();
    let mut sentences = vec!["A bridge filters frames between two hosts on one port.".to_owned()];
    if let Some((_, mac, port)) = seen.for_static {
        let port = &config.ports[port.index()].name;
        sentences.push(format!(
            "Frames for {mac} arrived on {port}, which has that address in its `macs`."
        ));
    }
    let (hosts, ports) = arrivals.hosts_and_ports();
    let has_placed_hosts = arrivals.feeds().iter().any(|feed| feed.port.is_none());
    if has_placed_hosts && hosts > ports {
        sentences.push(format!(
            "There are more hosts than ports ({hosts} for {ports}), so some had to share one."
        ));
    } else if !has_placed_hosts && seen.for_static.is_none_or(|(count, ..)| count < filtered) {
        sentences.push("The usual cause is a capture that holds both directions.".into());
    }
    if seen.placing_hosts_helps() {
        sentences.push(
            "Give each `--in FILE` with no port, and its hosts are spread over the ports.".into(),
        );
    }
    if seen.for_static.is_none() && seen.is_one_bridge && config.bridge.learning {
        sentences.push("With bridge.learning = false, such frames are flooded instead.".into());
    }
    sentences.join(" ")
}

fn oversize(seen: &Oversize) -> Vec<String> {
    let mut paragraphs = Vec::new();
    let (needed, most) = (seen.mtu_needed, *limits::MTU.end());
    if seen.super_frames > 0 && seen.segments == 0 {
        let mut paragraph = format!(
            "A host with segmentation offloads captures TCP and UDP frames beyond the MTU, and the \
             input has {}. Add --segment to cut them into the frames that its NIC would have sent, \
             or capture after `ethtool -K IF tso off gso off gro off`.",
            seen.super_frames
        );
        let longest = seen.longest_super_frame;
        if longest <= most.into() {
            paragraph +=
                &format!(" If they are jumbo frames, give the ports mtu = {longest} instead.");
        }
        paragraphs.push(paragraph);
    }
    if needed > most.into() {
        paragraphs.push(format!(
            "The longest frame that cannot be segmented needs an MTU of {needed}, and the most is \
             {most}. If offloads made it, capture after `ethtool -K IF tso off gso off gro off`."
        ));
    } else if needed > 0 {
        paragraphs.push(format!(
            "Some frames need an MTU of {needed}. Set mtu = {needed} on the ports that they cross."
        ));
    }
    paragraphs
}
