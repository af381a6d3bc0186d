//! HPCC's flow files: a count, and then for each flow its source, destination, priority, port,
//! bytes and start. ConWeave's have no port. As in those simulators, whatever follows the counted
//! flows is ignored.

use super::super::words::{Word, Words};
use super::super::{LARGEST_FLOW, LONGEST, Warnings};
use super::MOST_FLOWS;
use crate::setup::{FlowList, ListedFlow, Network};
use std::collections::HashMap;
use switch_config::{Bytes, Error, Nanos, TextFile};

pub fn parse(
    file: &TextFile,
    network: &Network,
    warnings: &mut Warnings,
) -> Result<FlowList, Error> {
    let mut words = Words::of(file);
    let count = words.within("a count of flows", 1..=MOST_FLOWS)?;
    // The first flow may stand on the line of the count.
    let top = words.last.line;
    let on_counts_line = |word: Word<'_>| usize::from(word.line == top);
    let (columns, is_in_rows) = layout(file, count)?;
    let hosts: HashMap<_, _> = network
        .host_ids()
        .map(|id| (network.host(id).number, id))
        .collect();
    let host = |word: Word<'_>| {
        let found = word
            .text
            .parse()
            .ok()
            .and_then(|number: u32| hosts.get(&number));
        found.copied().ok_or_else(|| {
            let [least, most] = [hosts.keys().min(), hosts.keys().max()].map(|it| it.unwrap_or(&0));
            word.error(format!(
                "`{}` is not a host; their numbers lie from {least} to {most}",
                word.text
            ))
        })
    };
    let (mut list, mut first_priority, mut is_warned) = (FlowList::default(), None, false);
    for place in 0..count {
        let first = words.take("a flow")?;
        if is_in_rows && first.columns - on_counts_line(first) != columns {
            return Err(first.error(format!(
                "this flow does not have {columns} columns, as the first has; correct it"
            )));
        }
        let (source, destination) = (host(first)?, host(words.take("a destination")?)?);
        if source == destination {
            return Err(first.error("this flow goes from a host to itself; correct it"));
        }
        let priority = words.within("a priority", 0..=u8::MAX)?;
        let port = (columns == 6)
            .then(|| words.within("a port", 0..=u16::MAX))
            .transpose()?;
        let size = words.within("a size in bytes", 1..=LARGEST_FLOW.0)?;
        let start = words.within("a start in seconds", 0.0..=LONGEST.0 as f64 / 1e9)?;
        if *first_priority.get_or_insert(priority) != priority
            && !std::mem::replace(&mut is_warned, true)
        {
            let message = "the flows differ in priority, but all are sent with their traffic's `dscp`; \
                           give each priority a file and a traffic of its own";
            warnings.add(first.error(message).to_string());
        }
        list.flows.push(ListedFlow {
            start: Some(Nanos((start * 1e9).round() as u64)),
            port,
            ..ListedFlow::new(place, source, destination, Some(Bytes(size)))
        });
    }
    if words.is_at_number() {
        let message = format!(
            "the count at the top is {count}, so the flows from here on are ignored, as HPCC ignores them"
        );
        warnings.add(words.take("a flow")?.error(message).to_string());
    }
    Ok(list)
}

/// The columns of a flow, and whether each flow has a line to itself. If not, only the number of
/// all the words tells the two forms apart.
fn layout(file: &TextFile, count: usize) -> Result<(usize, bool), Error> {
    let mut words = Words::of(file);
    words.take("a count of flows")?;
    let first = words.take("a flow")?;
    let (mut on_first_line, mut all) = (1, 1);
    while words.is_at_number() && all <= 6 * count {
        on_first_line += usize::from(words.take("a flow")?.line == first.line);
        all += 1;
    }
    match on_first_line {
        5 | 6 => Ok((on_first_line, true)),
        _ if all == 5 * count || all == 6 * count => Ok((all / count, false)),
        _ => Err(first.error(
            "this is not a flow; write source, destination, priority, port (which ConWeave leaves out), bytes and start",
        )),
    }
}
