//! Prometheus's text format, version 0.0.4.

use std::fmt::{Display, Write};

pub type Label<'a> = (&'static str, &'a str);

/// A page of metrics. A family's samples follow its heading.
#[derive(Default)]
pub struct Page {
    text: String,
    family: &'static str,
}

impl Page {
    /// Starts a family: a counter if its name ends in `_total`, and otherwise a gauge.
    pub fn family(&mut self, name: &'static str, help: &str) {
        let kind = if name.ends_with("_total") {
            "counter"
        } else {
            "gauge"
        };
        self.family_of_kind(name, kind, help);
    }

    pub fn family_of_kind(&mut self, name: &'static str, kind: &str, help: &str) {
        self.family = name;
        self.text += &format!("# HELP cellswitch_{name} {help}\n# TYPE cellswitch_{name} {kind}\n");
    }

    pub fn sample(&mut self, labels: &[Label], value: impl Display) {
        self.text.extend(["cellswitch_", self.family]);
        for (place, (name, value)) in labels.iter().enumerate() {
            self.text
                .extend([if place == 0 { "{" } else { "," }, name, "=\""]);
            for character in value.chars() {
                match character {
                    '\\' | '"' | '\n' => self.text.extend(character.escape_default()),
                    _ => self.text.push(character),
                }
            }
            self.text.push('"');
        }
        let close = if labels.is_empty() { "" } else { "}" };
        // Writing to a string cannot fail.
        let _ = writeln!(self.text, "{close} {value}");
    }

    pub fn finish(self) -> String {
        self.text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_value_cannot_end_its_quotes_or_its_line() {
        let mut page = Page::default();
        page.family("up", "Help.");
        page.sample(&[("port", "a\"}\\\né"), ("class", "0")], 1);
        let expected = r#"cellswitch_up{port="a\"}\\\né",class="0"} 1"#;
        assert_eq!(page.finish().lines().last(), Some(expected));
    }
}
