//! A plot's axis: its range, its ticks and their labels.

use super::units::Unit;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use std::ops::Range;

#[derive(Clone, Debug)]
pub struct Axis {
    range: Range<f64>,
    logarithmic: bool,
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// From zero to `most`.
    pub fn linear(unit: Unit, most: f64) -> Self {
        let most = if most > 0.0 { most } else { 1.0 };
        let power = 10_f64.powf((most / 6.0).log10().floor());
        let steps = [1.0, 2.0, 5.0].map(|digit| digit * power);
        let step = steps
            .into_iter()
            .find(|step| most / step <= 6.0)
            .unwrap_or(10.0 * power);
        let ticks = (0..=6).map(|count| f64::from(count) * step);
        Self::with_ticks(unit, 0.0..most, false, ticks)
    }

    /// From the power of ten below `least` to `most`.
    pub fn logarithmic(unit: Unit, least: f64, most: f64) -> Self {
        let first = least.max(1.0).log10().floor() as i32;
        let range = 10_f64.powi(first)..most.max(10_f64.powi(first + 1));
        let digits: &[f64] = if range.end / range.start > 300.0 {
            &[1.0]
        } else {
            &[1.0, 3.0]
        };
        let ticks = (first..20)
            .flat_map(|power| digits.iter().map(move |digit| digit * 10_f64.powi(power)));
        Self::with_ticks(unit, range, true, ticks)
    }

    fn with_ticks(
        unit: Unit,
        range: Range<f64>,
        logarithmic: bool,
        ticks: impl Iterator<Item = f64>,
    ) -> Self {
        let inside = ticks.filter(|&tick| tick <= range.end * (1.0 + 1e-9));
        let ticks = inside.map(|tick| (tick, unit.show(tick))).collect();
        Self {
            range,
            logarithmic,
            ticks,
        }
    }

    /// The places 0, 1, 2 and so on, each with its label.
    pub fn categories(labels: Vec<String>) -> Self {
        let range = -0.3..labels.len() as f64 - 0.7;
        let stride = labels.len().div_ceil(8).max(1);
        let ticks = (0..).map(f64::from).zip(labels).step_by(stride).collect();
        Self {
            range,
            logarithmic: false,
            ticks,
        }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let Range { start, end } = self.range;
        let place = |value: f64| if self.logarithmic { value.ln() } else { value };
        let share = (place(value.clamp(start, end)) - place(start)) / (place(end) - place(start));
        from + (share * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let ticks = self.ticks.iter().map(|(tick, _)| *tick);
        ticks
            .filter(|_| !hint.weight().allow_light_points())
            .collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        let tick = self.ticks.iter().find(|(tick, _)| tick == value);
        tick.map(|(_, label)| label.clone()).unwrap_or_default()
    }
}
