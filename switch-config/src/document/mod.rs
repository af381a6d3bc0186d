//! A TOML file whose values know their key and line, so that every error can name both.

mod batches;
mod edit;
mod encoding;
mod node;
mod origin;
mod ranges;
mod table;
mod values;

pub use batches::Batched;
pub use encoding::{TextFile, decode_text, decoded};
pub use node::Node;
pub use table::Table;
pub use values::{Fraction, FromNode};

use crate::Error;
use origin::{Origin, line_at};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

type Value<'t> = Spanned<DeValue<'t>>;

/// The span of a value that is on no line of the file.
const NOWHERE: std::ops::Range<usize> = 0..0;

/// A parsed TOML file, or a part of one.
#[derive(Clone, Debug)]
pub struct Document<'t> {
    origin: Origin<'t>,
    /// The file of the values that [`Document::assign`] has brought in from elsewhere.
    other_file: Option<Origin<'t>>,
    /// In a batch of a long list: how many entries come before it.
    entries_before: usize,
    root: Value<'t>,
}

impl<'t> Document<'t> {
    pub fn parse(file: Option<&'t str>, text: &'t str) -> Result<Self, Error> {
        Self::parse_part(Origin {
            file,
            text: Some(text.trim_start_matches('\u{feff}')),
            gaps: &[],
        })
    }

    fn parse_part(origin: Origin<'t>) -> Result<Self, Error> {
        let table = DeTable::parse(origin.text.unwrap_or_default());
        let table = table.map_err(|error| syntax_error(origin, &error))?;
        Ok(Self {
            origin,
            other_file: None,
            entries_before: 0,
            root: Spanned::new(NOWHERE, DeValue::Table(table.into_inner())),
        })
    }

    /// Parses text that the user never saw, so that errors name no line.
    pub(crate) fn generated(text: &'t str) -> Result<Self, Error> {
        Ok(Self {
            origin: Origin::default(),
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

fn syntax_error(origin: Origin<'_>, error: &toml::de::Error) -> Error {
    let text = origin.text.unwrap_or_default();
    let offset = error.span().map(|span| span.start);
    let source = offset
        .and_then(|offset| text.lines().nth(line_at(text, offset) - 1))
        .unwrap_or_default()
        .trim();
    let assignment = source
        .split_once('=')
        .map(|(key, value)| (key.trim(), value.trim()));
    let fix = match assignment {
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
        file: origin.file.map(String::from),
        line: offset.and_then(|offset| origin.line(offset)),
        key: assignment.map(|(key, _)| key.into()),
        message: format!("not valid TOML ({}); {fix}", error.message()),
    }
}
