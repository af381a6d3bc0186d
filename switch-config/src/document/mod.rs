//! A TOML file whose values know their key and line, so that every error can name both.

mod edit;
mod encoding;
mod node;
mod table;
mod values;

pub use encoding::decode_text;
pub use node::Node;
pub use table::Table;
pub use values::{Fraction, FromNode};

use crate::Error;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

type Value<'t> = Spanned<DeValue<'t>>;

/// The span of a value that stands on no line of the file.
const NOWHERE: std::ops::Range<usize> = 0..0;

/// A parsed TOML file, or a part of one.
#[derive(Clone, Debug)]
pub struct Document<'t> {
    file: Option<&'t str>,
    /// The file's text, when its lines mean something to the user.
    text: Option<&'t str>,
    root: Value<'t>,
}

impl<'t> Document<'t> {
    pub fn parse(file: Option<&'t str>, text: &'t str) -> Result<Self, Error> {
        let text = text.trim_start_matches('\u{feff}');
        let table = DeTable::parse(text).map_err(|error| syntax_error(file, text, &error))?;
        let root = Spanned::new(NOWHERE, DeValue::Table(table.into_inner()));
        Ok(Self {
            file,
            text: Some(text),
            root,
        })
    }

    /// Parses text that the user never saw, so that errors name no line.
    pub(crate) fn generated(text: &'t str) -> Result<Self, Error> {
        Ok(Self {
            text: None,
            ..Self::parse(None, text)?
        })
    }

    pub fn root(&self) -> Node<'_> {
        Node {
            document: self,
            value: &self.root,
        }
    }
}

fn line_at(text: &str, offset: usize) -> usize {
    1 + text
        .bytes()
        .take(offset)
        .filter(|byte| *byte == b'\n')
        .count()
}

fn syntax_error(file: Option<&str>, text: &str, error: &toml::de::Error) -> Error {
    let line = error.span().map(|span| line_at(text, span.start));
    let source = line
        .and_then(|line| text.lines().nth(line - 1))
        .unwrap_or_default()
        .trim();
    let assignment = source
        .split_once('=')
        .map(|(key, value)| (key.trim(), value.trim()));
    let cure = match assignment {
        _ if error.message().contains("duplicate") => {
            "keep one, and write [[double brackets]] for a table that repeats".into()
        }
        _ if source.contains(['“', '”', '‘', '’']) => "use straight quotes (\")".into(),
        _ if source.contains(|c: char| c.is_whitespace() && !c.is_ascii()) => {
            "the line holds a no-break or other special space; retype it with plain ones".into()
        }
        _ if source.starts_with("```") => "remove this Markdown fence".into(),
        Some((_, "True" | "TRUE" | "False" | "FALSE")) => {
            "write true or false in lower case".into()
        }
        Some((key, value)) if value.starts_with(char::is_alphanumeric) => {
            let value = value.split('#').next().unwrap_or_default().trim();
            format!("text and units go in quotes: {key} = \"{value}\"")
        }
        _ if source.is_empty() => "close what the lines above leave open".into(),
        _ => format!("correct `{source}`"),
    };
    Error {
        file: file.map(String::from),
        line,
        key: assignment.map(|(key, _)| key.into()),
        message: format!("not valid TOML ({}); {cure}", error.message()),
    }
}
