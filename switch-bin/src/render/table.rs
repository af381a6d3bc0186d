//! Aligned columns.

use comfy_table::{CellAlignment, presets};
use std::fmt;

/// A table without rules. Its cells are made [`plain`].
pub struct Table(comfy_table::Table);

impl Table {
    /// A heading that starts with `>` heads a column that is aligned to the right.
    pub fn new(headings: &[&str]) -> Self {
        let mut table = comfy_table::Table::new();
        table.load_style(presets::NOTHING);
        table.set_header(
            headings
                .iter()
                .map(|heading| heading.trim_start_matches('>')),
        );
        for (column, heading) in table.column_iter_mut().zip(headings) {
            if heading.starts_with('>') {
                column.set_cell_alignment(CellAlignment::Right);
            }
        }
        Self(table).with_gap(2)
    }

    /// Puts `gap` spaces between the columns.
    pub fn with_gap(mut self, gap: u16) -> Self {
        for column in self.0.column_iter_mut() {
            column.set_padding((0, gap));
        }
        self
    }

    pub fn row(&mut self, cells: &[&dyn fmt::Display]) {
        self.0
            .add_row(cells.iter().map(|cell| plain(&cell.to_string())));
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The heading and the rows, all of one width.
    pub fn lines(&self) -> impl Iterator<Item = String> {
        self.0.lines()
    }
}

impl fmt::Display for Table {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.lines()
            .try_for_each(|line| writeln!(out, "{}", line.trim_end()))
    }
}

/// A cell for a value that may be absent.
pub fn or_dash(value: Option<impl ToString>) -> String {
    value.map_or("-".into(), |value| value.to_string())
}

/// `text` with its control characters spelt out, so that a name cannot command a terminal.
pub fn plain(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for character in text.chars() {
        match character.is_control() {
            true => plain.extend(character.escape_default()),
            false => plain.push(character),
        }
    }
    plain
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_whatever_the_script_and_control_characters_are_spelt_out() {
        let mut table = Table::new(&["PORT", ">SENT"]);
        table.row(&[&"東京", &7]);
        table.row(&[&"a\x1b\n", &12345]);
        let expected = "PORT        SENT\n東京           7\na\\u{1b}\\n  12345\n";
        assert_eq!(table.to_string(), expected);
    }
}
