//! Tables whose keys are numbers, such as `{ 0-2 = "lossy", 3 = "roce" }`, and named tables.

use super::check_name;
use crate::qos::parse_number_list;
use crate::{CLASSES, Error, Node, Table, did_you_mean, limits};
use std::collections::BTreeMap;

/// The value for each number, which is a `what` below `count`.
pub fn numbered<'a>(
    table: Node<'a>,
    what: &str,
    count: u8,
) -> Result<BTreeMap<u8, Node<'a>>, Error> {
    let mut values = BTreeMap::new();
    for (key, node) in table.entries()? {
        let numbers = parse_number_list(key, count).ok_or_else(|| {
            node.error(format!(
                "`{key}` is not a {what}; write 0 to {}, or several such as \"0-2,5\"",
                count - 1
            ))
        })?;
        for number in numbers {
            if values.insert(number, node).is_some() {
                return Err(node.error(format!("{what} {number} is listed twice; list it once")));
            }
        }
    }
    Ok(values)
}

/// A port's `key`, which gives a name for some of its eight queues or groups, each a `what`.
pub fn names_by_number(
    port: Table<'_>,
    (key, what): (&str, &str),
    name: impl Fn(Node<'_>) -> Result<String, Error>,
) -> Result<[Option<String>; CLASSES], Error> {
    let mut names: [Option<String>; CLASSES] = Default::default();
    let Some(table) = port.node(key) else {
        return Ok(names);
    };
    if !table.is_table() {
        return Err(table.expected(&format!("{key} by {what}, such as {{ 0 = \"bulk\" }}")));
    }
    for (number, node) in numbered(table, what, CLASSES as u8)? {
        names[usize::from(number)] = Some(name(node)?);
    }
    Ok(names)
}

/// The tables `[KEY.NAME]` under `parent`, in the order of the file.
pub fn named<'a, T, C: FromIterator<(String, T)>>(
    parent: Table<'a>,
    key: &str,
    read: impl Fn(Node<'a>) -> Result<T, Error>,
) -> Result<C, Error> {
    let entries = parent.node(key).map(Node::entries).transpose()?;
    let entries = entries.unwrap_or_default();
    if let Some((_, node)) = entries.get(limits::PROFILES) {
        let most = limits::PROFILES;
        return Err(node.error(format!("the limit is {most} {key}; remove some")));
    }
    let entry = |(name, node): (&str, Node<'a>)| {
        check_name(name, node)?;
        Ok((name.to_owned(), read(node)?))
    };
    entries.into_iter().map(entry).collect()
}

/// The name of one of the tables `[KEY.NAME]`.
pub fn reference<T>(
    node: Node<'_>,
    key: &str,
    known: &BTreeMap<String, T>,
) -> Result<String, Error> {
    let name: String = node.read()?;
    if !known.contains_key(&name) {
        let fix = did_you_mean(&name, known.keys().map(String::as_str));
        return Err(node.error(format!("there is no [{key}.{name}]; {fix}")));
    }
    Ok(name)
}
