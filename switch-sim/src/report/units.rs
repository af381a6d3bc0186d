//! Numbers for people: three figures and a unit.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Bytes,
    Nanos,
    BitsASecond,
    Count,
    PacketsASecond,
    /// A fraction, shown in per cent.
    Share,
    /// A ratio.
    Times,
}

impl Unit {
    pub fn show(self, value: f64) -> String {
        let (value, names): (_, &[_]) = match self {
            Self::Bytes => (value, &["B", "KB", "MB", "GB", "TB"]),
            Self::Nanos => (value, &["ns", "us", "ms", "s"]),
            Self::BitsASecond => (value, &["bps", "Kbps", "Mbps", "Gbps", "Tbps"]),
            Self::Count => (
                value,
                &["", " thousand", " million", " billion", " trillion"],
            ),
            Self::PacketsASecond => (value, &["/s", "K/s", "M/s", "G/s"]),
            Self::Share => (value * 100.0, &["%"]),
            Self::Times => (value, &["x"]),
        };
        if value == 0.0 {
            return "0".to_owned();
        }
        let (mut value, mut step) = (value, 0);
        while value >= 999.5 && step + 1 < names.len() {
            (value, step) = (value / 1000.0, step + 1);
        }
        let decimals = (2.0 - value.abs().log10().floor()).clamp(0.0, 9.0) as usize;
        let digits = format!("{value:.decimals$}");
        let trimmed = digits.trim_end_matches('0').trim_end_matches('.');
        format!(
            "{}{}",
            if decimals > 0 { trimmed } else { &digits },
            names[step]
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_have_three_figures_and_a_small_share_is_never_shown_as_none() {
        let cases = [
            (Unit::Bytes, 200_000.0, "200KB"),
            (Unit::Bytes, 999_700.0, "1MB"),
            (Unit::Nanos, 12_345.0, "12.3us"),
            (Unit::Nanos, 3.6e12, "3600s"),
            (Unit::BitsASecond, 4.518e12, "4.52Tbps"),
            (Unit::Share, 0.000_001_2, "0.00012%"),
            (Unit::Share, 0.0, "0"),
        ];
        for (unit, value, text) in cases {
            assert_eq!(unit.show(value), text);
        }
    }
}
