//! One value of a document.

use super::origin::BORROWED;
use super::{Document, FromNode, NOWHERE, Table, Value};
use crate::{Error, did_you_mean};
use std::borrow::Cow;
use std::fmt::Display;
use std::ops::RangeInclusive;
use toml::de::DeValue;

/// A value in its document. Its key and line are looked up only when an error needs them.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    pub(super) document: &'a Document<'a>,
    pub(super) value: &'a Value<'a>,
}

impl<'a> Node<'a> {
    pub fn error(self, message: impl Into<String>) -> Error {
        let (document, span) = (self.document, self.value.span());
        let (origin, offset) = match document.other_file.zip(span.start.checked_sub(BORROWED)) {
            Some(borrowed) => borrowed,
            None => (document.origin, span.start),
        };
        let key = path_to(&document.root, self.value, document.entries_before);
        let key = key.filter(|path| !path.is_empty());
        Error {
            file: origin.file.map(String::from),
            line: origin.line(offset).filter(|_| span != NOWHERE),
            key: key.map(|path| path.join(".")),
            message: message.into(),
        }
    }

    /// The error for a value of the wrong type.
    pub fn expected(self, what: &str) -> Error {
        let found = match self.value.get_ref() {
            DeValue::String(text) => format!("the text \"{text}\""),
            DeValue::Array(_) => "a list".into(),
            DeValue::Table(_) => "a table".into(),
            _ => self.scalar().unwrap_or("a date".into()).into(),
        };
        self.error(format!("found {found}; write {what}"))
    }

    pub fn read<T: FromNode<'a>>(self) -> Result<T, Error> {
        T::from_node(self)
    }

    pub fn within<T>(self, range: RangeInclusive<T>) -> Result<T, Error>
    where
        T: FromNode<'a> + PartialOrd + Display,
    {
        let allowed = || format!("{} to {}", range.start(), range.end());
        match self.read::<T>() {
            Ok(value) if range.contains(&value) => Ok(value),
            Ok(value) => Err(self.error(format!("{value} is out of range; write {}", allowed()))),
            Err(_) if T::WHOLE => Err(self.expected(&format!("a whole number, {}", allowed()))),
            Err(error) => Err(error),
        }
    }

    /// The meaning of one of `words`, in any case. `true` and `false` stand for "on" and "off".
    pub fn keyword<T: Copy>(self, words: &[(&str, T)]) -> Result<T, Error> {
        let written = match self.value.get_ref() {
            DeValue::Boolean(on) => if *on { "on" } else { "off" }.into(),
            _ => self.scalar().unwrap_or_default(),
        };
        let known = words
            .iter()
            .find(|(word, _)| word.eq_ignore_ascii_case(&written));
        known.map(|(_, meaning)| *meaning).ok_or_else(|| {
            let fix = did_you_mean(&written, words.iter().map(|(word, _)| *word));
            self.error(format!("unknown choice `{written}`; {fix}"))
        })
    }

    /// A string as it is, a number in decimal, or `true` or `false`.
    pub fn scalar(self) -> Option<Cow<'a, str>> {
        scalar(self.value)
    }

    /// Whether the value is `false` or "off".
    pub fn is_off(self) -> bool {
        self.scalar()
            .is_some_and(|word| word == "false" || word.eq_ignore_ascii_case("off"))
    }

    pub fn is_table(self) -> bool {
        self.value.get_ref().is_table()
    }

    /// The value as a table that has no keys but `known`.
    pub fn table(self, known: &[&str]) -> Result<Table<'a>, Error> {
        Table::new(self, known)
    }

    /// The keys and values of a table whose keys the user chooses, in the order of the file.
    pub fn entries(self) -> Result<Vec<(&'a str, Self)>, Error> {
        let table = self
            .value
            .get_ref()
            .as_table()
            .ok_or_else(|| self.expected("a table"))?;
        let mut entries: Vec<_> = table.iter().collect();
        entries.sort_by_key(|(key, _)| key.span().start);
        let entry =
            |(key, value): (&'a toml::Spanned<Cow<'a, str>>, _)| (&**key.get_ref(), self.to(value));
        Ok(entries.into_iter().map(entry).collect())
    }

    /// The items of a list. Any other value is a list of one.
    pub fn items(self) -> impl ExactSizeIterator<Item = Self> {
        let items = match self.value.get_ref() {
            DeValue::Array(items) => items,
            _ => std::slice::from_ref(self.value),
        };
        items.iter().map(move |item| self.to(item))
    }

    pub fn child(self, key: &str) -> Option<Self> {
        self.value.get_ref().get(key).map(|value| self.to(value))
    }

    /// The value under `keys`, or the nearest above it that is written.
    pub fn near(self, keys: &[&str]) -> Self {
        let descend = |node: Self, key: &&str| node.child(key).ok_or(node);
        keys.iter()
            .try_fold(self, descend)
            .unwrap_or_else(|nearest| nearest)
    }

    /// A copy of this value as a document of its own, whose errors still name the file's lines.
    pub fn detach(self) -> Document<'a> {
        Document {
            root: self.value.clone(),
            ..*self.document
        }
    }

    /// What tells this value from every other of its file, for as long as its document lasts.
    pub(crate) fn identity(self) -> (usize, usize) {
        let address = std::ptr::from_ref(self.value).addr();
        (self.document.entries_before, address)
    }

    fn to(self, value: &'a Value<'a>) -> Self {
        Self { value, ..self }
    }
}

fn scalar<'a>(value: &'a Value<'_>) -> Option<Cow<'a, str>> {
    Some(match value.get_ref() {
        DeValue::String(text) => Cow::Borrowed(&**text),
        DeValue::Integer(number) => i128::from_str_radix(number.as_str(), number.radix())
            .map_or(number.as_str().into(), |number| number.to_string().into()),
        DeValue::Float(number) => number.as_str().into(),
        DeValue::Boolean(value) => value.to_string().into(),
        _ => return None,
    })
}

/// What a dotted key calls the entry at `place` in a list of tables.
pub(super) fn entry_name(entry: &Value<'_>, place: usize) -> String {
    let field = |key: &str| entry.get_ref().get(key).and_then(scalar);
    let name = ["name", "id", "prefix", "address", "port"]
        .into_iter()
        .find_map(field);
    name.map(String::from)
        .or_else(|| field("vlan").map(|vlan| format!("vlan{vlan}")))
        .unwrap_or_else(|| format!("#{}", place + 1))
}

fn path_to(from: &Value<'_>, target: &Value<'_>, entries_before: usize) -> Option<Vec<String>> {
    if std::ptr::addr_eq(from, target) {
        return Some(Vec::new());
    }
    let (step, mut path) = match from.get_ref() {
        DeValue::Table(table) => table.iter().find_map(|(key, value)| {
            path_to(value, target, entries_before).map(|path| (Some(key.to_string()), path))
        }),
        DeValue::Array(items) => items.iter().enumerate().find_map(|(place, item)| {
            let path = path_to(item, target, 0)?;
            Some((
                item.get_ref()
                    .is_table()
                    .then(|| entry_name(item, entries_before + place)),
                path,
            ))
        }),
        _ => None,
    }?;
    path.splice(..0, step);
    Some(path)
}
