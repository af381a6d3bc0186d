//! The lists of flows that collective operations make.

use super::MOST_FLOWS;
use crate::setup::{FlowList, HostId, ListedFlow, Trigger, TriggerKind};
use switch_config::Bytes;

fn check_count(flows: usize) -> Result<(), String> {
    match flows {
        ..=MOST_FLOWS => Ok(()),
        _ => Err(format!(
            "this makes {flows} flows, and the limit is {MOST_FLOWS}; name fewer hosts"
        )),
    }
}

/// Each sender sends to one receiver that no other sends to, and none to itself. There are at
/// least as many receivers as senders, and a lone sender is not among them.
pub fn permutation(
    from: &[HostId],
    to: &[HostId],
    size: Option<Bytes>,
    mut random: fastrand::Rng,
) -> FlowList {
    let mut to = to.to_vec();
    // At least a third of all shuffles will do.
    random.shuffle(&mut to);
    while from.iter().zip(&to).any(|(from, to)| from == to) {
        random.shuffle(&mut to);
    }
    let pairs = from.iter().zip(to).enumerate();
    FlowList {
        flows: pairs
            .map(|(place, (&from, to))| ListedFlow::new(place, from, to, size))
            .collect(),
        triggers: Vec::new(),
    }
}

/// Each sender sends to every receiver, `parallel` at a time, and starts with the one after its own place.
pub fn all_to_all(
    from: &[HostId],
    to: &[HostId],
    size: Bytes,
    parallel: usize,
) -> Result<FlowList, String> {
    check_count(from.len() * to.len())?;
    let mut list = FlowList::default();
    for (turn, &source) in from.iter().enumerate() {
        let receivers = to.iter().cycle().skip(turn + 1).take(to.len());
        let first = list.flows.len();
        for &destination in receivers.filter(|&&it| it != source) {
            (list.flows).push(ListedFlow::new(
                list.flows.len(),
                source,
                destination,
                Some(size),
            ));
        }
        let waiting = first.saturating_add(parallel).min(list.flows.len())..list.flows.len();
        if !waiting.is_empty() {
            for (place, flow) in list.flows.iter_mut().enumerate().skip(first) {
                flow.on_acknowledged = Some(list.triggers.len() as u32);
                flow.start = flow.start.filter(|_| !waiting.contains(&place));
            }
            let (kind, flows) = (
                TriggerKind::Multishot,
                waiting.map(|it| it as u32).collect(),
            );
            list.triggers.push(Trigger { kind, flows });
        }
    }
    Ok(list)
}

/// In each of `2 (n - 1)` steps, each of `n` hosts sends an `n`th of `size` to the next. A host
/// takes a step once it has received the one before.
pub fn ring_all_reduce(hosts: &[HostId], size: Bytes) -> Result<FlowList, String> {
    let (count, steps) = (hosts.len(), 2 * (hosts.len() - 1));
    check_count(count * steps)?;
    let (mut list, chunk) = (FlowList::default(), Bytes(size.0.div_ceil(count as u64)));
    for place in 0..count * steps {
        let (step, next) = (place / count, (place + 1) % count);
        let mut flow = ListedFlow::new(place, hosts[place % count], hosts[next], Some(chunk));
        flow.start = flow.start.filter(|_| step == 0);
        if step + 1 < steps {
            flow.on_received = Some(place as u32);
            let flows = vec![((step + 1) * count + next) as u32];
            list.triggers.push(Trigger {
                kind: TriggerKind::Barrier(1),
                flows,
            });
        }
        list.flows.push(flow);
    }
    Ok(list)
}
