//! TOML text, built a key at a time.

use crate::printable;
use std::fmt::{Arguments, Display, Write};
use toml_writer::{ToTomlKey, ToTomlValue};

/// The lines of a file, or the fields of an inline table.
#[derive(Default)]
pub struct TomlWriter(String);

impl TomlWriter {
    /// Starts a table; `brackets` is its whole heading.
    pub fn heading(&mut self, brackets: impl Display) -> &mut Self {
        self.line(format_args!("\n{brackets}"))
    }

    /// Starts the table `[KEY.NAME]`, under a comment.
    pub fn named_table(&mut self, key: &str, name: &str, comment: impl Display) -> &mut Self {
        self.0.push('\n');
        self.comment(comment)
            .line(format_args!("[{key}.{}]", name.to_toml_key()))
    }

    pub fn comment(&mut self, text: impl Display) -> &mut Self {
        self.line(format_args!("# {}", printable(&text.to_string())))
    }

    /// Adds the lines of another writer.
    pub fn append(&mut self, lines: &str) -> &mut Self {
        self.0.push_str(lines);
        self
    }

    fn line(&mut self, text: Arguments<'_>) -> &mut Self {
        // A string takes whatever is written to it.
        let _ = writeln!(self.0, "{text}");
        self
    }

    /// A number or a boolean, or anything else that is TOML as it is.
    pub fn bare(&mut self, key: &str, value: impl Display) -> &mut Self {
        self.line(format_args!("{} = {value}", key.to_toml_key()))
    }

    pub fn text(&mut self, key: &str, value: impl Display) -> &mut Self {
        self.bare(key, quoted(value))
    }

    pub fn bare_if(&mut self, key: &str, value: Option<impl Display>) -> &mut Self {
        match value {
            Some(value) => self.bare(key, value),
            None => self,
        }
    }

    pub fn text_if(&mut self, key: &str, value: Option<impl Display>) -> &mut Self {
        self.bare_if(key, value.map(quoted))
    }

    /// A boolean that is left out when false.
    pub fn flag(&mut self, key: &str, on: bool) -> &mut Self {
        self.bare_if(key, on.then_some(true))
    }

    /// A list that is left out when empty.
    pub fn bare_list(&mut self, key: &str, items: impl IntoIterator<Item: Display>) -> &mut Self {
        let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
        self.bare_if(
            key,
            (!items.is_empty()).then(|| format!("[{}]", items.join(", "))),
        )
    }

    pub fn text_list(&mut self, key: &str, items: impl IntoIterator<Item: Display>) -> &mut Self {
        self.bare_list(key, items.into_iter().map(quoted))
    }

    /// The fields as an inline table; `None` if there are none.
    pub fn inline(&self) -> Option<String> {
        (!self.0.is_empty()).then(|| format!("{{ {} }}", self.0.trim_end().replace('\n', ", ")))
    }

    pub fn into_file(self) -> String {
        self.0
    }
}

pub fn quoted(value: impl Display) -> String {
    value.to_string().to_toml_value()
}
