//! Sizes, times and rates as people write them.

use crate::{Bytes, Nanos, Rate, limits};
use std::fmt;
use std::str::FromStr;

const KILO: u64 = 1000;
const SECOND: u64 = 1_000_000_000;

/// A text such as `0.3 MB`, split into its number and its unit.
pub(crate) struct Written<'a> {
    text: &'a str,
    number: &'a str,
    pub unit: &'a str,
    /// The number is `digits * 10^exponent`.
    digits: u128,
    exponent: i32,
}

impl<'a> Written<'a> {
    pub fn split(text: &'a str, example: &str) -> Result<Self, String> {
        let text = text.trim();
        if text.starts_with('-') {
            return Err(format!(
                "\"{text}\" is negative; write a value such as {example}"
            ));
        }
        let numeric = |c: char| c.is_ascii_digit() || "._,+-eE".contains(c);
        let (number, unit) = text.split_at(text.find(|c| !numeric(c)).unwrap_or(text.len()));
        if number.contains(',') {
            let (decimal, grouped) = (text.replace(',', "."), text.replace(',', ""));
            return Err(format!(
                "the comma in \"{text}\" is ambiguous; write \"{decimal}\" or \"{grouped}\""
            ));
        }
        let (digits, exponent) = decimal(&number.replace('_', "")).ok_or_else(|| {
            format!("cannot read \"{text}\"; write a number and a unit, such as {example}")
        })?;
        let unit = unit.trim();
        Ok(Self {
            text,
            number,
            unit,
            digits,
            exponent,
        })
    }

    /// The number times `scale`, to the nearest whole.
    pub fn times(&self, scale: u64) -> Result<u64, String> {
        let text = self.text;
        let power = 10u128.checked_pow(self.exponent.unsigned_abs());
        let product = self.digits.checked_mul(scale.into()).zip(power);
        let whole = product.and_then(|(product, power)| match self.exponent {
            0.. => product.checked_mul(power),
            _ => Some(product.checked_add(power / 2)? / power),
        });
        match whole.and_then(|whole| u64::try_from(whole).ok()) {
            Some(0) if self.digits != 0 => Err(format!("\"{text}\" rounds to zero; raise it")),
            Some(whole) => Ok(whole),
            None => Err(format!("\"{text}\" is out of range; check its unit")),
        }
    }

    /// The error for a text with two readings, each a unit and its name.
    fn ambiguous(&self, readings: [(&str, &str); 2]) -> String {
        let [first, second] =
            readings.map(|(unit, name)| format!("\"{}{unit}\" for {name}", self.number));
        format!("\"{}\" is ambiguous; write {first} or {second}", self.text)
    }

    fn unknown_unit(&self, units: &str) -> String {
        format!(
            "unknown unit `{}` in \"{}\"; use {units}",
            self.unit, self.text
        )
    }

    /// The unit's SI prefix in capitals, its power of 1000, its name, and the rest of the unit.
    fn prefix(&self) -> (&'static str, u32, &'static str, &'a str) {
        let prefixes = [
            ("K", 1, "kilo"),
            ("M", 2, "mega"),
            ("G", 3, "giga"),
            ("T", 4, "tera"),
        ];
        let first = self.unit.get(..1).unwrap_or_default();
        match prefixes
            .iter()
            .find(|(letter, ..)| letter.eq_ignore_ascii_case(first))
        {
            Some(&(letter, power, name)) => (letter, power, name, &self.unit[1..]),
            None => ("", 0, "", self.unit),
        }
    }
}

/// Reads `12.5e3` as 125 and the exponent 2.
fn decimal(number: &str) -> Option<(u128, i32)> {
    let (mantissa, exponent) = number.split_once(['e', 'E']).unwrap_or((number, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let exponent = i32::from(exponent.parse::<i16>().ok()?);
    let digits = format!("{whole}{fraction}").parse().ok()?;
    Some((
        digits,
        exponent - i32::from(u8::try_from(fraction.len()).ok()?),
    ))
}

impl FromStr for Bytes {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let written = Written::split(text, "\"12MB\"")?;
        let (letter, power, name, rest) = written.prefix();
        let scale = match (rest, rest.to_lowercase().as_str()) {
            ("B", _) | (_, "byte" | "bytes") => KILO.pow(power),
            ("iB" | "IB", _) if power > 0 => 1024u64.pow(power),
            ("", _) if power == 0 && written.exponent >= 0 => 1,
            ("", _) if power == 0 => return Err(format!("{text} needs a unit, such as KB or MB")),
            ("" | "i", _) if power > 0 => {
                return Err(written.ambiguous([
                    (&format!("{letter}B"), "powers of 1000"),
                    (&format!("{letter}iB"), "powers of 1024"),
                ]));
            }
            ("b" | "ib", _) | (_, "bit" | "bits") => {
                let (binary, base) = if rest == "ib" {
                    ("i", 1024)
                } else {
                    ("", KILO)
                };
                let eighth = Self(written.times(base.pow(power))? / 8);
                return Err(format!(
                    "\"{}\" is ambiguous; write \"{}{letter}{binary}B\" for {name}bytes \
                     or \"{eighth}\" for {name}bits",
                    written.text, written.number
                ));
            }
            _ => return Err(written.unknown_unit("B, KB, MB, GB, KiB, MiB or GiB")),
        };
        written.times(scale).map(Self)
    }
}

impl FromStr for Nanos {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let written = Written::split(text, "\"100ms\"")?;
        let scale = match written.unit.to_lowercase().as_str() {
            "ns" | "nsec" => 1,
            "us" | "usec" | "\u{b5}s" | "\u{3bc}s" => KILO,
            "ms" | "msec" => KILO * KILO,
            "s" | "sec" | "second" | "seconds" => SECOND,
            "min" | "minute" | "minutes" => 60 * SECOND,
            "h" | "hour" | "hours" => 3600 * SECOND,
            "" if written.digits == 0 => 1,
            "" => return Err(written.ambiguous([("ms", "milliseconds"), ("s", "seconds")])),
            "m" => return Err(written.ambiguous([("ms", "milliseconds"), ("min", "minutes")])),
            _ => return Err(written.unknown_unit("ns, us, ms, s, min or h")),
        };
        written.times(scale).map(Self)
    }
}

impl FromStr for Rate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let written = Written::split(text, "\"10Gbps\"")?;
        if written.unit.is_empty() {
            // Tools differ on a bare rate, so it is accepted only where megabits would be beyond any port.
            let bits = written.times(1)?;
            if bits == 0 || bits > limits::SPEED.end().0 / (KILO * KILO) {
                return Ok(Self(bits));
            }
            let readings = [("bps", "bits a second"), ("Mbps", "megabits a second")];
            return Err(written.ambiguous(readings));
        }
        let (letter, power, name, rest) = written.prefix();
        let bits = written.times(KILO.pow(power))?;
        match rest.to_lowercase().as_str() {
            "bit" | "bits" | "bit/s" | "bits/s" | "bit/sec" | "bits/sec" | "be" => Ok(Self(bits)),
            "b" | "bps" | "b/s" if rest.starts_with('B') => Err(format!(
                "\"{}\" is ambiguous; write \"{}{letter}bps\" for {name}bits \
                 or \"{}\" for {name}bytes a second",
                written.text,
                written.number,
                Self(bits.saturating_mul(8))
            )),
            "" | "b" | "bps" | "b/s" => Ok(Self(bits)),
            _ => Err(written.unknown_unit("bps, Kbps, Mbps, Gbps or Tbps")),
        }
    }
}

/// `value` in the largest of `units`, which rise by 1000, that it fills. Nothing is rounded.
fn exact(value: u64, units: &[&str]) -> String {
    let power = (value.max(1).ilog10() / 3).min(units.len() as u32 - 1);
    let (scale, width) = (KILO.pow(power), 3 * power as usize);
    let number = format!("{}.{:0width$}", value / scale, value % scale);
    let number = number.trim_end_matches('0').trim_end_matches('.');
    format!("{number}{}", units[power as usize])
}

impl fmt::Display for Bytes {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let binary = [(30, "GiB"), (20, "MiB"), (10, "KiB")]
            .into_iter()
            .find(|(shift, _)| {
                !self.0.is_multiple_of(KILO)
                    && self.0.is_multiple_of(1 << shift)
                    && self.0 >> shift < KILO
            });
        match binary {
            Some((shift, unit)) => out.pad(&format!("{}{unit}", self.0 >> shift)),
            None => out.pad(&exact(self.0, &["B", "KB", "MB", "GB"])),
        }
    }
}

impl fmt::Display for Nanos {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&exact(self.0, &["ns", "us", "ms", "s"]))
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&exact(self.0, &["bps", "Kbps", "Mbps", "Gbps", "Tbps"]))
    }
}

macro_rules! rounded {
    ($($name:ident)*) => {$(
        impl $name {
            /// The value to three significant digits, for people to read.
            pub fn rounded(self) -> Self {
                let step = 10u64.pow(self.0.max(1).ilog10().saturating_sub(2));
                Self(self.0.saturating_add(step / 2) / step * step)
            }
        }
    )*};
}
rounded!(Bytes Nanos Rate);
