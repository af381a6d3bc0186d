//! A CDF file: on each line a size in bytes, then the share of flows that are no larger.
//!
//! Shares rise to 1 or to 100. Spaces, tabs, commas or semicolons part the two, so a spreadsheet's
//! export loads too. `#` starts a comment, and headings may come before the first point. So may
//! one number alone, which is where the Homa simulator's files have their mean.

use super::LARGEST_FLOW;
use crate::setup::Sizes;
use switch_config::{Bytes, Error};

pub fn parse(file: &str, text: &str) -> Result<Sizes, Error> {
    let error = |line, message: String| Error {
        file: Some(file.to_owned()),
        line,
        key: None,
        message,
    };
    let mut points: Vec<(f64, f64)> = Vec::new();
    let (mut last_line, mut in_per_cent, mut has_mean) = (None, false, false);
    for (number, line) in (1..).zip(text.lines()) {
        let line = line.split('#').next().unwrap_or_default().replace('"', "");
        let line =
            line.trim_matches(|letter: char| letter.is_whitespace() || ",;".contains(letter));
        let read = match line.chars().next() {
            None => continue,
            Some(first) if first.is_alphabetic() && points.is_empty() => check_heading(line),
            Some(_) if points.is_empty() && !has_mean && is_mean(line) => {
                has_mean = true;
                continue;
            }
            Some(_) => point(line, points.last()).map(|point| points.push(point)),
        };
        (last_line, in_per_cent) = (Some(number), line.ends_with('%'));
        read.map_err(|message| error(last_line, message))?;
    }
    let Some(&(_, whole)) = points.last() else {
        return Err(error(
            None,
            "there are no points; write lines such as `10000 0.5`".into(),
        ));
    };
    let ends_at = |end: f64| (whole / end - 1.0).abs() < 1e-6;
    if !(ends_at(100.0) || ends_at(1.0) && !in_per_cent) {
        let message = format!(
            "the last share is {whole}, not 1 or 100; check that the file is whole, and that sizes come first"
        );
        return Err(error(last_line, message));
    }
    Ok(Sizes(
        points
            .into_iter()
            .map(|(size, share)| (size, share / whole))
            .collect(),
    ))
}

fn is_mean(line: &str) -> bool {
    line.parse()
        .is_ok_and(|mean: f64| mean > 0.0 && mean.is_finite())
}

/// A heading is skipped, unless it says that the sizes are not bytes.
fn check_heading(line: &str) -> Result<(), String> {
    const UNITS: [&str; 8] = ["kb", "kib", "mb", "mib", "gb", "bits", "packets", "pkts"];
    let mut words = line.split(|letter: char| !letter.is_alphabetic());
    match words.find(|word| UNITS.contains(&word.to_lowercase().as_str())) {
        Some(unit) => Err(format!(
            "the heading says `{unit}`; give sizes in bytes, or write each with its unit"
        )),
        None => Ok(()),
    }
}

fn point(line: &str, before: Option<&(f64, f64)>) -> Result<(f64, f64), String> {
    let line = line.trim_end_matches(|letter: char| letter == '%' || letter.is_whitespace());
    let two = (line.rsplit_once(';'))
        .or_else(|| {
            line.rsplit_once(char::is_whitespace)
                .filter(|(_, share)| !share.starts_with(','))
        })
        .or_else(|| line.split_once(','));
    let (size_text, share_text) =
        two.ok_or(format!("`{line}` is not a size and a share; write both"))?;
    let size = size(size_text.trim().trim_end_matches(',').trim())?;
    // No share reaches a thousand, so a comma in one is a decimal comma. With commas between the
    // columns too, it could as well start a third column.
    let decimal_comma = line.contains(';') || line.contains(char::is_whitespace);
    let share = share_text
        .trim()
        .replace(',', if decimal_comma { "." } else { "," })
        .parse::<f64>();
    let share = share.ok().filter(|share| (0.0..=100.001).contains(share));
    let share = share.ok_or(format!(
        "`{}` is not a share from 0 to 1, or to 100; write two columns, sizes first",
        share_text.trim()
    ))?;
    match before {
        Some(&(smaller, less)) if size < smaller || share < less => Err(format!(
            "`{line}` falls below the line before; sort by size, and give cumulative shares"
        )),
        _ => Ok((size, share)),
    }
}

fn size(text: &str) -> Result<f64, String> {
    if let Some((before, after)) = text.split_once(['.', ','])
        && after.len() == 3
        && format!("{before}{after}").parse::<u64>().is_ok()
    {
        return Err(format!(
            "`{text}` could be {before} bytes or {before}{after}; write sizes without separators"
        ));
    }
    let size = match text.parse::<f64>() {
        Ok(number) => number,
        Err(_) if text.ends_with(char::is_alphabetic) => text.parse::<Bytes>()?.0 as f64,
        Err(_) => {
            return Err(format!(
                "`{text}` is not a size; write two columns, with plain bytes in the first"
            ));
        }
    };
    match (0.0..=LARGEST_FLOW.0 as f64).contains(&size) {
        true => Ok(size),
        false => Err(format!(
            "the size `{text}` is out of range; write 0 to {LARGEST_FLOW}"
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_common_way_to_write_the_points_gives_the_same_distribution() {
        let expected = Sizes(vec![(0.0, 0.0), (10_000.0, 0.125), (2e6, 1.0)]);
        for text in [
            "0 0\n10000 12.5\n2000000 100",
            "0\t0\n\n1e4\t.125  # half\n2e+06\t1.0\n",
            "Flow sizes\nsize,cdf\n0,0\n10000, 0.125\n\"2000000\",\"1\",\n,\n",
            "# the mean\n880625.125\r\n0 0\n10000 0.125\n2000000 1",
            "8.8e5,\n0,0\n10000,0.125\n2000000,1",
            "0;0\n10000;12,5\n2000000.0;100",
            "0 0%\n10 KB 12.5 %\n2MB 100%",
        ] {
            assert_eq!(parse("f", text).as_ref(), Ok(&expected), "{text}");
        }
    }

    #[test]
    fn a_file_that_could_be_misread_is_refused_with_its_line() {
        for (text, expected) in [
            ("0 0\n100 40", "f:2: the last share is 40"),
            ("0 0%\n100 1%", "f:2: the last share is 1"),
            ("0 0\n10.000 1", "f:2: `10.000` could be 10 bytes or 10000"),
            ("0 0\n10,000 1", "f:2: `10,000` could be"),
            ("6 1 0\n13 1 1", "f:1: `6 1` is not a size"),
            ("6,1,0\n13,1,1", "f:1: `1,0` is not a share"),
            ("0 0\n0.5 1000", "f:2: `1000` is not a share"),
            ("size (KB), cdf\n1, 1", "f:1: the heading says `KB`"),
            ("10 0.6\n20 0.4", "f:2: `20 0.4` falls below"),
            ("0 0\nnan 1", "f:2: the size `nan` is out of range"),
            ("0 0\n1Mb 1", "f:2: "),
            (
                "50\n0 0\n100\n200 1",
                "f:3: `100` is not a size and a share",
            ),
            ("50\n60\n200 1", "f:2: `60` is not a size and a share"),
            ("50", "f: there are no points"),
            ("# nothing", "f: there are no points"),
        ] {
            let message = parse("f", text).unwrap_err().to_string();
            assert!(message.starts_with(expected), "{message}");
        }
    }
}
