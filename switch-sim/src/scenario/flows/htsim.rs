//! htsim's connection matrices: counts, and then flows, triggers and failed links, one on each line.

use super::super::words::{Word, Words, lines};
use super::super::{LARGEST_FLOW, Warnings};
use super::MOST_FLOWS;
use crate::setup::{Failure, FlowList, HostId, ListedFlow, Network, Peer, Trigger, TriggerKind};
use std::collections::HashMap;
use switch_config::{Bytes, Error, Nanos, Table, TextFile, did_you_mean};

const COUNTS: [&str; 4] = ["Nodes", "Connections", "Triggers", "Failures"];
const FLOW_KEYS: [&str; 9] = [
    "size",
    "start",
    "trigger",
    "id",
    "send_done_trigger",
    "recv_done_trigger",
    "prio",
    "msg",
    "addon",
];
const PICOS_PER_MICRO: u64 = 1_000_000;

#[derive(Default)]
struct Matrix<'a> {
    hosts: Vec<HostId>,
    counts: [Option<(usize, Word<'a>)>; 4],
    /// Each start is as it is written, in a unit that is not yet known.
    list: FlowList,
    lines: Vec<usize>,
    /// Each trigger's place by its id, and by place where it is first used, until it is defined.
    places: HashMap<u64, u32>,
    undefined: Vec<Option<Word<'a>>>,
    failures: Vec<Failure>,
    /// The first word that asks for what is not modelled.
    ignored: Option<Word<'a>>,
}

/// `traffic` names the file, and lets flows start for `length`.
pub fn parse(
    file: &TextFile,
    network: &Network,
    (traffic, length): (Table<'_>, Nanos),
    warnings: &mut Warnings,
) -> Result<(FlowList, Vec<Failure>), Error> {
    let top = Words::of(file).take("`Nodes`")?;
    let mut matrix = Matrix {
        hosts: network.host_ids().collect(),
        ..Matrix::default()
    };
    let hosts = matrix.hosts.len();
    for words in lines(file) {
        match (COUNTS.iter().position(|key| words[0].is(key)), &words[..]) {
            (Some(key), &[_, value]) if matrix.counts[key].is_none() => {
                let count = value.within("a count", 0..=MOST_FLOWS)?;
                if key == 0 && !(2..=hosts).contains(&count) {
                    return Err(value.error(format!("these flows are for {count} hosts, and there are {hosts}; use the topology that they were made for")));
                }
                matrix.counts[key] = Some((count, value));
            }
            (Some(_), _) => return Err(words[0].error("write this once, with one number")),
            _ if words[0].text.contains("->") => matrix.add_flow(&words)?,
            _ if words[0].is("trigger") => matrix.define_trigger(&words)?,
            _ if words[0].is("failure") => matrix.failures.push(failure(&words, network)?),
            _ => {
                let fix = "write a count, a trigger, or a flow such as `0->1 start 0 size 1000`";
                return Err(words[0].error(format!(
                    "no line of a flow file starts with `{}`; {fix}",
                    words[0].text
                )));
            }
        }
    }
    let Matrix {
        counts, mut list, ..
    } = matrix;
    if let Some(word) = matrix.undefined.iter().flatten().next() {
        let id = word.text;
        return Err(word.error(format!(
            "trigger {id} is not defined; add such as `trigger id {id} oneshot`"
        )));
    }
    for (key, found) in [
        (1, list.flows.len()),
        (2, list.triggers.len()),
        (3, matrix.failures.len()),
    ] {
        let (count, at) = counts[key].unwrap_or((0, top));
        if count != found {
            let key = COUNTS[key];
            return Err(at.error(format!("the file has {found} {}, not {count}; check that it is whole, or write `{key} {found}`", key.to_lowercase())));
        }
    }
    let mut warn = |error: Error| warnings.add(error.to_string());
    if let Some((count, at)) = counts[0].filter(|(count, _)| *count < hosts) {
        warn(at.error(format!(
            "these flows are for {count} hosts, so they use the first {count} of the {hosts}"
        )));
    }
    if let Some(word) = matrix.ignored {
        warn(word.error(format!(
            "`{}` is ignored: each line is a flow of its own, sent with its traffic's `dscp`",
            word.text
        )));
    }
    let never = list.never_started();
    if never.len() == list.flows.len() {
        return Err(top.error("no flow has a `start`, so none would ever begin; add one"));
    }
    if let Some(&first) = never.first() {
        let message = format!(
            "this flow's trigger never fires often enough, and {} flows in all never start",
            never.len()
        );
        warn(Error {
            line: Some(matrix.lines[first]),
            ..top.error(message)
        });
    }

    let latest = list
        .flows
        .iter()
        .filter_map(|flow| flow.start)
        .max()
        .unwrap_or_default()
        .0;
    let unit = traffic
        .node("start_unit")
        .map(|node| node.keyword(&[("ps", 1), ("us", PICOS_PER_MICRO)]));
    let unit = unit.transpose()?.unwrap_or_else(|| {
        let (unit, name, why) = match latest.saturating_mul(1000) < length.0 {
            true => (PICOS_PER_MICRO, "microseconds", "all flows then start within the run"),
            false => (1, "picoseconds", "in microseconds the last flow would start after the run"),
        };
        if latest > 0 {
            warn(traffic.error("flows", format!(
                "htsim counts `start` in picoseconds or in microseconds; it is taken as {name}, since {why}. \
                 Write start_unit = \"ps\" or \"us\" to say which"
            )));
        }
        unit
    });
    for start in list.flows.iter_mut().filter_map(|flow| flow.start.as_mut()) {
        *start = Nanos(start.0.saturating_mul(unit) / 1000);
    }
    Ok((list, matrix.failures))
}

impl<'a> Matrix<'a> {
    fn trigger(&mut self, word: Word<'a>) -> Result<u32, Error> {
        let id = word.within("a trigger's id", 1..=u64::from(u32::MAX))?;
        if self.places.len() > MOST_FLOWS {
            return Err(word.error(format!("there may be {MOST_FLOWS} triggers; use fewer")));
        }
        Ok(*self.places.entry(id).or_insert_with(|| {
            let (kind, flows) = (TriggerKind::Barrier(1), Vec::new());
            self.list.triggers.push(Trigger { kind, flows });
            self.undefined.push(Some(word));
            self.undefined.len() as u32 - 1
        }))
    }

    fn define_trigger(&mut self, words: &[Word<'a>]) -> Result<(), Error> {
        let (id, kind) = match *words {
            [_, key, id, kind] if key.is("id") && kind.is("oneshot") => (id, TriggerKind::Barrier(1)),
            [_, key, id, kind] if key.is("id") && kind.is("multishot") => (id, TriggerKind::Multishot),
            [_, key, id, kind, count, needed] if key.is("id") && kind.is("barrier") && count.is("count") => {
                (id, TriggerKind::Barrier(needed.within("a count", 1..=u32::MAX)?))
            }
            _ => return Err(words[0].error("this is not a trigger; write `trigger id N`, and then `oneshot`, `multishot` or `barrier count K`")),
        };
        let place = self.trigger(id)? as usize;
        self.list.triggers[place].kind = kind;
        match self.undefined[place].take() {
            Some(_) => Ok(()),
            None => Err(id.error(format!("trigger {} is defined twice; keep one", id.text))),
        }
    }

    fn add_flow(&mut self, words: &[Word<'a>]) -> Result<(), Error> {
        let (first, place) = (words[0], self.list.flows.len());
        let (Some((nodes, _)), Some((most, _))) = (self.counts[0], self.counts[1]) else {
            return Err(
                first.error("`Nodes` and `Connections` come before the first flow; add them")
            );
        };
        if place == most {
            return Err(first.error(format!(
                "this is one flow more than the {most} of `Connections`; raise that"
            )));
        }
        let (from, to) = first.text.split_once("->").unwrap_or_default();
        let host = |text| {
            first
                .with(text)
                .within("a host", 0..=nodes - 1)
                .map(|it| self.hosts[it])
        };
        let mut flow = ListedFlow {
            start: None,
            ..ListedFlow::new(place, host(from)?, host(to)?, None)
        };
        if flow.source == flow.destination {
            return Err(first.error("this flow goes from a host to itself; correct it"));
        }
        let (mut rest, mut seen, mut waits) =
            (words[1..].iter().copied().peekable(), Vec::new(), false);
        while let Some(word) = rest.next() {
            let Some(key) = FLOW_KEYS.into_iter().find(|key| word.is(key)) else {
                return Err(word.error(format!(
                    "unknown word `{}`; {}",
                    word.text,
                    did_you_mean(word.text, FLOW_KEYS)
                )));
            };
            if seen.contains(&key) {
                return Err(word.error(format!("`{key}` is given twice; keep one")));
            }
            seen.push(key);
            if ["prio", "msg", "addon"].contains(&key) {
                rest.next_if(|next| next.text.parse::<i64>().is_ok());
                self.ignored.get_or_insert(word);
                continue;
            }
            let value = rest
                .next()
                .ok_or_else(|| word.error(format!("`{key}` has no value; add it")))?;
            match key {
                "size" => {
                    flow.size = Some(Bytes(value.within("a size in bytes", 1..=LARGEST_FLOW.0)?))
                }
                "start" => flow.start = Some(Nanos(value.within("a start", 0.0..=1e16)? as u64)),
                "id" => flow.id = value.within("a flow's id", 1..=u32::MAX)?,
                "send_done_trigger" => flow.on_acknowledged = Some(self.trigger(value)?),
                "recv_done_trigger" => flow.on_received = Some(self.trigger(value)?),
                _ => {
                    let trigger = self.trigger(value)?;
                    self.list.triggers[trigger as usize]
                        .flows
                        .push(place as u32);
                    waits = true;
                }
            }
        }
        if flow.size.is_none() || flow.start.is_some() == waits {
            return Err(first.error(
                "a flow has a `size`, and either a `start` or a `trigger`; correct this one",
            ));
        }
        self.list.flows.push(flow);
        self.lines.push(first.line);
        Ok(())
    }
}

/// An uplink of a switch in the middle tier, which is down for the whole run.
fn failure(words: &[Word<'_>], network: &Network) -> Result<Failure, Error> {
    let (switch, link) = match *words {
        [_, a, tier, b, switch, c, link]
            if a.is("switch_type") && tier.is("AGG") && b.is("switch_id") && c.is("link_id") =>
        {
            (switch, link)
        }
        _ => {
            return Err(words[0].error(
                "this is not a failure; write `failure switch_type AGG switch_id S link_id L`",
            ));
        }
    };
    let name = format!("agg{}", switch.text);
    let place = network.switches.iter().position(|it| it.name == name);
    let is_uplink = |at: &_| matches!(network.link(*at).peer, Peer::Switch(other) if Some(other.switch) > place);
    let uplinks: Vec<_> = place
        .into_iter()
        .flat_map(|it| network.ports_of(it))
        .filter(is_uplink)
        .collect();
    if uplinks.is_empty() {
        return Err(switch.error(format!(
            "there is no switch `{name}` with uplinks; use a fat tree that has it"
        )));
    }
    Ok(Failure {
        at: uplinks[link.within("one of its uplinks", 0..=uplinks.len() - 1)?],
        from: Nanos::ZERO,
        until: Nanos::MAX,
    })
}
