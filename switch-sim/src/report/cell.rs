//! One figure of a table, from one seed or several.

use super::units::Unit;
use crate::results::Spread;

#[derive(Clone)]
pub struct Cell {
    /// What orders the seeds.
    value: f64,
    text: String,
    /// Whether it is not worth showing, unless another seed's is.
    is_blank: bool,
}

impl Cell {
    pub fn new(value: f64, text: String) -> Self {
        Self {
            value,
            text,
            is_blank: false,
        }
    }

    pub fn blank_at_zero(self) -> Self {
        Self {
            is_blank: self.value == 0.0,
            ..self
        }
    }
}

pub fn number(value: u64) -> Option<Cell> {
    Some(Cell::new(value as f64, value.to_string()))
}

/// A count, which like any zero in a column of zeros is not worth showing.
pub fn count(value: u64) -> Option<Cell> {
    number(value).map(Cell::blank_at_zero)
}

pub fn measure(unit: Unit, value: f64) -> Option<Cell> {
    Some(Cell::new(value, unit.show(value)))
}

pub fn show(unit: Unit, value: u64) -> Option<Cell> {
    measure(unit, value as f64)
}

/// The median, and the range if it shows. A seed that lacks the figure, such as a time for what
/// never happened, ranks above all others.
pub fn text(seeds: impl Iterator<Item = Option<Cell>>) -> Option<String> {
    let missing = || Cell {
        value: f64::INFINITY,
        text: "-".into(),
        is_blank: true,
    };
    let cells: Vec<_> = seeds.map(|cell| cell.unwrap_or_else(missing)).collect();
    let is_shown = cells.iter().any(|cell| !cell.is_blank);
    let Spread { median, min, max } = Spread::of(cells, |cell| cell.value).filter(|_| is_shown)?;
    Some(match min.text == max.text {
        true => median.text,
        false => format!("{} ({} to {})", median.text, min.text, max.text),
    })
}
