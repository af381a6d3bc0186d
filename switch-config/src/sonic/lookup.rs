//! `pg_profile_lookup.ini`: a model's lossless profile for each speed and length of cable.

use crate::{Error, TextFile};
use serde_json::{Map, Value, json};

const COLUMNS: [&str; 5] = ["size", "xon", "xoff", "dynamic_th", "xon_offset"];
/// The pool that the switch puts these profiles in.
pub const POOL: &str = "ingress_lossless_pool";

pub fn profile_name(megabits: u64, metres: u32) -> String {
    format!("pg_lossless_{megabits}_{metres}m_profile")
}

/// The speed in Mb/s that such a name holds.
pub fn speed_in(name: &str) -> Option<u64> {
    let (speed, _) = name.strip_prefix("pg_lossless_")?.split_once('_')?;
    speed.parse().ok()
}

pub fn metres(length: &str) -> Option<u32> {
    length.trim().strip_suffix('m')?.parse().ok()
}

/// The rows, as the `BUFFER_PROFILE` table that the switch would make of them.
pub fn as_profiles(file: &TextFile) -> Result<TextFile, Error> {
    let mut profiles = Map::new();
    for (place, line) in file.text.lines().enumerate() {
        let cells: Vec<_> = line
            .split('#')
            .next()
            .unwrap_or_default()
            .split_whitespace()
            .collect();
        if cells.is_empty() {
            continue;
        }
        let (name, profile) = row(&cells).ok_or_else(|| Error {
            file: Some(file.name.clone()),
            line: Some(place + 1),
            key: None,
            message: "this is no row of a lookup table; write speed, cable, size, xon, xoff, \
                      threshold and perhaps xon_offset, such as 100000 5m 1248 2288 165568 0 2288"
                .into(),
        })?;
        profiles.insert(name, profile);
    }
    Ok(TextFile {
        name: file.name.clone(),
        text: json!({ "BUFFER_PROFILE": profiles }).to_string(),
    })
}

fn row(cells: &[&str]) -> Option<(String, Value)> {
    let [speed, cable, values @ ..] = cells else {
        return None;
    };
    (4..=COLUMNS.len()).contains(&values.len()).then_some(())?;
    let mut profile = json!({ "pool": POOL });
    for (column, value) in COLUMNS.into_iter().zip(values) {
        profile[column] = value.parse::<i64>().ok()?.into();
    }
    Some((profile_name(speed.parse().ok()?, metres(cable)?), profile))
}
