//! SONiC's JSON: tables of entries with fields, merged from several files. It remembers which
//! fields have been read, so that the rest can be listed.

use super::json::Json;
use crate::read::name_fault;
use crate::{Error, TextFile, did_you_mean};
use std::cell::Cell;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

#[derive(Default)]
pub struct Tables {
    tables: BTreeMap<String, BTreeMap<String, Entry>>,
    /// The names of the tables that have nothing to do with queues.
    pub foreign: Vec<String>,
    /// Fields that were given another value later, each with its entry's name.
    pub replaced: Vec<String>,
}

pub struct Entry {
    /// The last file that has it.
    pub file: String,
    pub table: String,
    pub key: String,
    /// That file's place among the files.
    pub order: usize,
    fields: BTreeMap<String, Field>,
}

struct Field {
    file: String,
    text: String,
    is_read: Cell<bool>,
}

impl Tables {
    /// Adds a file's entries, field by field. Only tables that are `wanted` are looked into.
    pub fn merge(
        &mut self,
        (order, file): (usize, &TextFile),
        wanted: impl Fn(&str) -> bool,
    ) -> Result<(), Error> {
        let error = |key: Option<String>, line, message: String| Error {
            file: Some(file.name.clone()),
            line,
            key,
            message,
        };
        let object = |value, key: Option<String>, what: &str| match value {
            Json::Object(object) => Ok(object.0),
            _ => Err(error(
                key,
                None,
                format!("this is not {what}; write a JSON object"),
            )),
        };
        let root = serde_json::from_str(&file.text).map_err(|cause| {
            let message = format!("this is not JSON: {cause}; give config_db.json, or a rendered qos.json or buffers.json");
            error(None, Some(cause.line().max(1)), message)
        })?;
        for (table, entries) in object(root, None, "a set of SONiC tables")? {
            if !wanted(&table) {
                self.foreign.push(table);
                continue;
            }
            for (key, fields) in object(entries, Some(table.clone()), "a table of entries")? {
                let name = format!("{table}|{key}");
                let fields = object(fields, Some(name.clone()), "an entry with fields")?;
                let entries = self.tables.entry(table.clone()).or_default();
                let entry = entries.entry(key.clone()).or_insert_with(|| Entry {
                    file: String::new(),
                    table: table.clone(),
                    key,
                    order,
                    fields: BTreeMap::new(),
                });
                (entry.file, entry.order) = (file.name.clone(), order);
                for (field, value) in fields {
                    let text = value.text().ok_or_else(|| {
                        let message = format!("`{field}` is not a value; write a text in quotes");
                        error(Some(name.clone()), None, message)
                    })?;
                    if entry.fields.get(&field).is_some_and(|old| old.text != text) {
                        self.replaced.push(format!("{name} {field}"));
                    }
                    let (file, is_read) = (file.name.clone(), Cell::new(false));
                    entry.fields.insert(
                        field,
                        Field {
                            file,
                            text,
                            is_read,
                        },
                    );
                }
            }
        }
        Ok(())
    }

    pub fn entries(&self, table: &str) -> impl Iterator<Item = &Entry> + use<'_> {
        self.tables
            .get(table)
            .into_iter()
            .flat_map(BTreeMap::values)
    }

    pub fn get(&self, table: &str, key: &str) -> Option<&Entry> {
        self.tables.get(table)?.get(key)
    }

    /// The entry of `table` that a field names, as `name` or as `[TABLE|name]`. `NULL` names none.
    pub fn follow(&self, from: &Entry, field: &str, table: &str) -> Result<Option<&Entry>, Error> {
        let Some(text) = from
            .text(field)
            .filter(|it| !["", "NULL", "[]"].contains(it))
        else {
            return Ok(None);
        };
        let old_form = text.strip_prefix('[').and_then(|it| it.strip_suffix(']'));
        let name = old_form.and_then(|it| it.strip_prefix(table)?.strip_prefix(['|', ':']));
        let name = name.unwrap_or(text);
        self.get(table, name).map(Some).ok_or_else(|| {
            let fix = match self.entries(table).next() {
                Some(_) => did_you_mean(name, self.entries(table).map(|it| it.key.as_str())),
                None => "add the file that has that table".into(),
            };
            from.error(field, format!("there is no {table}|{name}; {fix}"))
        })
    }
}

impl Entry {
    /// `TABLE|key`.
    pub fn name(&self) -> String {
        format!("{}|{}", self.table, self.key)
    }

    /// For a comment: the entry, its file, and the fields that give sizes and thresholds.
    pub fn describe(&self) -> String {
        const QUOTED: [&str; 4] = ["size", "xoff", "dynamic_th", "static_th"];
        let quote = |name| Some(format!(", {name} {}", self.fields.get(name)?.text));
        let file = self.file.rsplit('/').next().unwrap_or_default();
        let quoted: String = QUOTED.into_iter().filter_map(quote).collect();
        format!("From {} in {file}{quoted}", self.name())
    }

    /// An error in the file that gave `field` its value.
    pub fn error(&self, field: &str, message: impl Display) -> Error {
        let file = self.fields.get(field).map_or(&self.file, |it| &it.file);
        Error {
            file: Some(file.clone()),
            line: None,
            key: Some(self.name()),
            message: match field {
                "" => message.to_string(),
                _ => format!("{field}: {message}"),
            },
        }
    }

    pub fn text(&self, field: &str) -> Option<&str> {
        let field = self.fields.get(field)?;
        field.is_read.set(true);
        Some(&field.text)
    }

    pub fn field_names(&self) -> impl Iterator<Item = &str> {
        self.fields.keys().map(String::as_str)
    }

    pub fn unread(&self) -> impl Iterator<Item = &str> {
        let unread = self.fields.iter().filter(|(_, it)| !it.is_read.get());
        unread.map(|(name, _)| name.as_str())
    }

    pub fn number<T>(&self, field: &str, range: RangeInclusive<T>) -> Result<Option<T>, Error>
    where
        T: FromStr + PartialOrd + Display,
    {
        let read = |text: &str| {
            let number = text.trim().parse().ok().filter(|it| range.contains(it));
            number.ok_or_else(|| {
                let (first, last) = (range.start(), range.end());
                self.error(
                    field,
                    format!("found \"{text}\"; write a whole number, {first} to {last}"),
                )
            })
        };
        self.text(field).map(read).transpose()
    }

    /// One of `words`, however its letters are written.
    pub fn word(&self, field: &str, words: &[&'static str]) -> Result<Option<&'static str>, Error> {
        let read = |text: &str| {
            let word = words.iter().find(|it| it.eq_ignore_ascii_case(text.trim()));
            word.copied().ok_or_else(|| {
                let fix = did_you_mean(text, words.iter().copied());
                self.error(field, format!("unknown choice `{text}`; {fix}"))
            })
        };
        self.text(field).map(read).transpose()
    }

    /// Refuses a name that no configuration can hold.
    pub fn check_name(&self, name: &str) -> Result<(), Error> {
        name_fault(name).map_or(Ok(()), |fault| Err(self.error("", fault)))
    }

    pub fn missing(&self, field: &str) -> Error {
        self.error("", format!("`{field}` is missing; add it"))
    }
}
