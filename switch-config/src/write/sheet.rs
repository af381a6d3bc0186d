//! TOML text, built a key at a time.

use std::fmt::Display;
use toml_writer::{ToTomlKey, ToTomlValue};

/// The lines of a file, or the fields of an inline table.
#[derive(Default)]
pub struct Sheet(Vec<String>);

impl Sheet {
    /// Starts a table; `brackets` is its whole heading.
    pub fn heading(&mut self, brackets: impl Display) -> &mut Self {
        self.0.push(format!("\n{brackets}"));
        self
    }

    /// A number or a boolean, or anything else that is TOML as it stands.
    pub fn bare(&mut self, key: &str, value: impl Display) -> &mut Self {
        self.0.push(format!("{} = {value}", key.to_toml_key()));
        self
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
        (!self.0.is_empty()).then(|| format!("{{ {} }}", self.0.join(", ")))
    }

    pub fn into_file(self) -> String {
        self.0.join("\n") + "\n"
    }
}

pub fn quoted(value: impl Display) -> String {
    value.to_string().to_toml_value()
}
