//! Changes to a document by dotted key, such as `ports.h1.speed`.

use super::node::entry_name;
use super::origin::BORROWED;
use super::{Document, NOWHERE, Node, Value};
use crate::{Error, did_you_mean};
use std::ops::Range;
use toml::Spanned;
use toml::de::{DeArray, DeTable, DeValue};

/// The step of a key that appends to a list.
const APPEND: &str = "+";
/// More steps than any key has.
const DEEPEST: usize = 8;

impl<'t> Document<'t> {
    /// Sets `key` to `value`, which is a TOML value or else text without its quotes.
    pub fn set(&mut self, key: &str, value: &'t str) -> Result<(), Error> {
        let value = value.trim();
        let parsed = match DeValue::parse(value) {
            Ok(parsed) if !parsed.get_ref().is_datetime() => relocated(parsed, |_| NOWHERE),
            Err(error) if value.starts_with(['[', '{']) => {
                let cause = error.message();
                let message = format!("not valid TOML ({cause}); put text and units in quotes");
                return Err(self.edit_error(key, message));
            }
            _ => unplaced(DeValue::String(value.into())),
        };
        self.edit(key, Some(parsed))
    }

    /// Sets `key` to a copy of another value, of this file or of one other; errors will name that
    /// value's line.
    pub fn assign(&mut self, key: &str, value: Node<'t>) -> Result<(), Error> {
        let mut copy = value.value.clone();
        if !self.origin.is_same_text(value.document.origin) {
            self.other_file = Some(value.document.origin);
            copy = relocated(copy, |span| match span == NOWHERE {
                true => span,
                false => (span.start | BORROWED)..(span.end | BORROWED),
            });
        }
        let edited = self.edit(key, Some(copy));
        edited.map_err(|error| value.error(error.message))
    }

    /// Removes `key`, which must be written.
    pub fn remove(&mut self, key: &str) -> Result<(), Error> {
        self.edit(key, None)
    }

    fn edit(&mut self, key: &str, value: Option<Value<'t>>) -> Result<(), Error> {
        if value.is_some() {
            add_class_entry(&mut self.root, key);
        }
        edit(&mut self.root, key, value, DEEPEST).map_err(|message| self.edit_error(key, message))
    }

    fn edit_error(&self, key: &str, message: String) -> Error {
        Error {
            key: Some(key.into()),
            ..self.root().error(message)
        }
    }
}

fn unplaced<T>(value: T) -> Spanned<T> {
    Spanned::new(NOWHERE, value)
}

/// `value`, with each span in it changed.
fn relocated(value: Value<'_>, change: fn(Range<usize>) -> Range<usize>) -> Value<'_> {
    let span = change(value.span());
    let inner = match value.into_inner() {
        DeValue::Array(items) => DeValue::Array(
            items
                .into_iter()
                .map(|item| relocated(item, change))
                .collect(),
        ),
        DeValue::Table(table) => DeValue::Table(
            table
                .into_iter()
                .map(|(key, item)| (key, relocated(item, change)))
                .collect(),
        ),
        scalar => scalar,
    };
    Spanned::new(span, inner)
}

/// Every class exists, so `classes.3.weight` may be set though no entry for class 3 is written.
fn add_class_entry(root: &mut Value<'_>, key: &str) {
    let mut steps = key.split('.');
    let (Some("classes"), Some(id)) = (steps.next(), steps.next()) else {
        return;
    };
    let written = root
        .get_ref()
        .get("classes")
        .and_then(|list| list.get_ref().as_array());
    let has_id = |list: &DeArray<'_>| list.iter().any(|entry| entry_name(entry, 0) == id);
    if id != APPEND && !written.is_some_and(has_id) {
        let field = (
            unplaced("id".into()),
            unplaced(DeValue::String(id.to_owned().into())),
        );
        let entry = unplaced(DeValue::Table(DeTable::from_iter([field])));
        // If `classes` is no list, the edit that follows says so.
        let _ = edit(root, "classes.+", Some(entry), DEEPEST);
    }
}

/// Splits the first step off `key`: the longest of `names` that fits, since a name may hold dots.
fn first_step<'k>(key: &'k str, names: &[String]) -> (&'k str, Option<&'k str>) {
    if let Some((name, rest)) = key.strip_prefix('"').and_then(|key| key.split_once('"')) {
        return (
            name,
            Some(rest.trim_start_matches('.')).filter(|rest| !rest.is_empty()),
        );
    }
    let fits = |name: &&String| {
        key.strip_prefix(*name)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    let length = names.iter().filter(fits).map(String::len).max();
    let (step, rest) = key.split_at(length.or(key.find('.')).unwrap_or(key.len()));
    (step, rest.strip_prefix('.'))
}

fn edit<'t>(
    parent: &mut Value<'t>,
    key: &str,
    value: Option<Value<'t>>,
    steps_left: usize,
) -> Result<(), String> {
    match parent.get_mut() {
        DeValue::Table(table) if steps_left > 0 => edit_table(table, key, value, steps_left - 1),
        DeValue::Array(list) if steps_left > 0 => edit_list(list, key, value, steps_left - 1),
        _ => Err(format!(
            "there is no `{key}` below a plain value; shorten the key"
        )),
    }
}

fn edit_table<'t>(
    table: &mut DeTable<'t>,
    key: &str,
    value: Option<Value<'t>>,
    steps_left: usize,
) -> Result<(), String> {
    let names: Vec<_> = table.keys().map(ToString::to_string).collect();
    let (step, rest) = first_step(key, &names);
    if value.is_none() && !table.contains_key(step) {
        let fix = did_you_mean(step, names.iter().map(String::as_str));
        return Err(format!("`{step}` is not set; {fix}"));
    }
    let name = unplaced(step.to_owned().into());
    match (rest, value) {
        (None, None) => drop(table.remove(step)),
        (None, Some(value)) => drop(table.insert(name, value)),
        (Some(rest), value) => {
            let empty = match rest {
                APPEND => DeValue::Array(DeArray::new()),
                _ => DeValue::Table(DeTable::new()),
            };
            return edit(
                table.entry(name).or_insert(unplaced(empty)),
                rest,
                value,
                steps_left,
            );
        }
    }
    Ok(())
}

fn edit_list<'t>(
    list: &mut DeArray<'t>,
    key: &str,
    value: Option<Value<'t>>,
    steps_left: usize,
) -> Result<(), String> {
    let name = |(place, entry)| entry_name(entry, place);
    let names: Vec<_> = list.iter().enumerate().map(name).collect();
    let (step, rest) = first_step(key, &names);
    if let Some(range_end) = rest.and_then(|rest| rest.strip_prefix('.')) {
        let (last, rest) = first_step(range_end, &names);
        let rest = rest.ok_or("a range of entries needs a key after it, such as `.speed`")?;
        let [from, to] = [step, last].map(|step| place_of(step, &names));
        let (from, to) = (from?, to?);
        if from > to {
            return Err(format!(
                "`{last}` comes before `{step}`; write {last}..{step}"
            ));
        }
        let mut entries = list.as_mut()[from..=to].iter_mut();
        return entries.try_for_each(|entry| edit(entry, rest, value.clone(), steps_left));
    }
    match (place_of(step, &names), rest, value) {
        (Ok(place), Some(rest), value) => {
            return edit(&mut list.as_mut()[place], rest, value, steps_left);
        }
        (Ok(place), None, Some(value)) => list.as_mut()[place] = value,
        (Ok(place), None, None) => {
            let mut items: Vec<_> = std::mem::replace(list, DeArray::new())
                .into_iter()
                .collect();
            items.remove(place);
            *list = items.into_iter().collect();
        }
        (Err(_), None, Some(value)) if step == APPEND => list.push(value),
        (Err(message), ..) => return Err(message),
    }
    Ok(())
}

fn place_of(step: &str, names: &[String]) -> Result<usize, String> {
    names.iter().position(|name| name == step).ok_or_else(|| {
        let fix = did_you_mean(step, names.iter().map(String::as_str));
        format!("there is no entry `{step}`; {fix}")
    })
}
