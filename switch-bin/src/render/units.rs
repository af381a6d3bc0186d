//! Measured quantities for people: three significant digits, in powers of 1000.

pub fn bytes(count: u64) -> String {
    scaled(count as f64, &["B", "KB", "MB", "GB", "TB", "PB"])
}

pub fn nanos(count: u64) -> String {
    scaled(count as f64, &["ns", "us", "ms", "s"])
}

pub fn bit_rate(bits_a_second: f64) -> String {
    scaled(bits_a_second, &["bps", "Kbps", "Mbps", "Gbps", "Tbps"])
}

/// A count or a rate without a unit.
pub fn number(value: f64) -> String {
    scaled(value, &["", "K", "M", "G", "T"])
}

/// `part` as a percentage of `whole`.
pub fn percent(part: u64, whole: u64) -> String {
    format!("{:.1}%", 100.0 * part as f64 / whole.max(1) as f64)
}

fn scaled(mut value: f64, units: &[&str]) -> String {
    let mut unit = 0;
    while value >= 999.5 && unit + 1 < units.len() {
        value /= 1000.0;
        unit += 1;
    }
    let digits = match value {
        ..9.995 => format!("{value:.2}"),
        9.995..99.95 => format!("{value:.1}"),
        _ => return format!("{value:.0}{}", units[unit]),
    };
    let digits = digits.trim_end_matches('0').trim_end_matches('.');
    format!("{digits}{}", units[unit])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_digits_are_kept_and_rounding_carries_into_the_next_unit() {
        let sizes = [0, 10, 100, 1_536, 20_000, 165_400, 999_499, 999_500].map(bytes);
        let expected = [
            "0B", "10B", "100B", "1.54KB", "20KB", "165KB", "999KB", "1MB",
        ];
        assert_eq!(sizes, expected);
    }

    #[test]
    fn the_largest_unit_takes_whatever_is_left() {
        assert_eq!(nanos(7_200_000_000_000), "7200s");
    }
}
