//! One `[[ports]]` entry with a `range`, written out as an entry for each number.

use super::{Document, Node, Value};
use crate::{Error, MAX_PORTS, limits};
use std::ops::RangeInclusive;
use toml::de::DeValue;

/// Stands for the port's number in any text of the entry.
const NUMBER: &str = "{n}";

impl Document<'_> {
    /// Replaces each entry of `ports` that has a `range` by its ports. Their values keep their lines.
    pub fn expand_port_ranges(&mut self) -> Result<(), Error> {
        let Some(ports) = self
            .root()
            .child("ports")
            .filter(|_| self.has_port_ranges())
        else {
            return Ok(());
        };
        let mut room = Room {
            ports: MAX_PORTS,
            bytes: 2 * limits::FILE.0 as usize,
        };
        let numbers = ports.items().map(|entry| numbers(entry, &mut room));
        let numbers: Vec<_> = numbers.collect::<Result<_, _>>()?;
        if let DeValue::Table(top) = self.root.get_mut()
            && let Some(ports) = top.get_mut("ports")
        {
            let entries = match ports.get_ref() {
                DeValue::Array(entries) => entries,
                _ => std::slice::from_ref(ports),
            };
            let expanded = entries
                .iter()
                .zip(numbers)
                .flat_map(|(entry, numbers)| match numbers {
                    Some(numbers) => numbers
                        .into_iter()
                        .map(|number| port(entry, number))
                        .collect(),
                    None => vec![entry.clone()],
                });
            *ports.get_mut() = DeValue::Array(expanded.collect());
        }
        Ok(())
    }

    pub(crate) fn has_port_ranges(&self) -> bool {
        let mut entries = self.root().child("ports").into_iter().flat_map(Node::items);
        entries.any(|entry| entry.child("range").is_some())
    }
}

/// What the entries that are still to come may take.
struct Room {
    ports: usize,
    bytes: usize,
}

/// The numbers of the entry's `range`, if it has one.
fn numbers(entry: Node<'_>, room: &mut Room) -> Result<Option<Vec<u16>>, Error> {
    let Some(range) = entry.child("range") else {
        room.ports = room.ports.saturating_sub(1);
        return Ok(None);
    };
    let is_number = range.value.get_ref().is_integer();
    if let Some(number) = range.scalar().filter(|_| is_number) {
        return Err(range.error(format!(
            "{number} is ambiguous; write \"1-{number}\" for so many ports, or [{number}] for that one"
        )));
    }
    let mut numbers = Vec::new();
    for item in range.items() {
        for number in item.read::<RangeInclusive<u16>>()? {
            if numbers.contains(&number) {
                return Err(item.error(format!("{number} is listed twice; list each number once")));
            }
            room.ports = room.ports.checked_sub(1).ok_or_else(|| {
                item.error(format!(
                    "this makes more than the limit of {MAX_PORTS} ports; shorten the range"
                ))
            })?;
            numbers.push(number);
        }
    }
    if numbers.is_empty() {
        return Err(range.error("the list is empty; write numbers, such as \"1-48\""));
    }
    let bytes = room.bytes.checked_sub(memory(entry.value) * numbers.len());
    room.bytes =
        bytes.ok_or_else(|| range.error("the entry is too large to repeat; shorten its lists"))?;
    for (key, example) in [("name", "eth{n}"), ("device", "af_packet:eth{n}")] {
        let is_fixed = |node: &Node<'_>| node.scalar().is_some_and(|text| !text.contains(NUMBER));
        if let Some(node) = entry
            .child(key)
            .filter(is_fixed)
            .filter(|_| numbers.len() > 1)
        {
            return Err(node.error(format!(
                "each port of a `range` needs its own {key}; put {NUMBER} where its number goes, as in \"{example}\""
            )));
        }
    }
    Ok(Some(numbers))
}

/// About what a copy of `value` takes.
fn memory(value: &Value<'_>) -> usize {
    let inside = match value.get_ref() {
        DeValue::String(text) => text.len(),
        DeValue::Array(items) => items.iter().map(memory).sum(),
        DeValue::Table(table) => table
            .iter()
            .map(|(key, item)| key.get_ref().len() + memory(item))
            .sum(),
        _ => 0,
    };
    size_of::<Value<'_>>() + inside
}

fn port<'t>(entry: &Value<'t>, number: u16) -> Value<'t> {
    let mut port = entry.clone();
    if let DeValue::Table(table) = port.get_mut() {
        table.remove("range");
    }
    fill_in(&mut port, &number.to_string());
    port
}

fn fill_in(value: &mut Value<'_>, number: &str) {
    match value.get_mut() {
        DeValue::String(text) if text.contains(NUMBER) => {
            *text = text.replace(NUMBER, number).into()
        }
        DeValue::Array(items) => items
            .as_mut()
            .iter_mut()
            .for_each(|item| fill_in(item, number)),
        DeValue::Table(table) => table.iter_mut().for_each(|(_, item)| fill_in(item, number)),
        _ => {}
    }
}
