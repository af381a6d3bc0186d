//! The manual's page on statistics leaves nothing out.

use super::metrics::{METRICS, scrape};
use super::{Pair, config};
use crate::lab::lab;
use serde_json::Value;
use switch_core::DropReason;

const PAGE: &str = include_str!("../../../docs/statistics.md");

/// Settings that give every table a row, and every optional field a value.
const EVERYTHING: &str = "
acls = [{ name = 'all', action = 'permit' }]
classes = [{ id = 5, lossless = true }]
interfaces = [{ port = 'h3', addresses = ['198.18.9.1/24'] }]
routes = [{ prefix = '198.19.0.0/16', via = ['198.18.9.2'] }]
neighbors = [{ address = '198.18.9.2', mac = '02:00:00:00:09:02' }]
";

fn keys(value: &Value) -> Vec<&str> {
    match value {
        Value::Array(items) => items.iter().flat_map(keys).collect(),
        Value::Object(fields) => {
            let nested = fields.values().flat_map(keys);
            fields.keys().map(String::as_str).chain(nested).collect()
        }
        _ => Vec::new(),
    }
}

fn undocumented<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    let is_missing = |name: &&str| !PAGE.contains(&format!("`{name}`"));
    names.into_iter().filter(is_missing).collect()
}

#[test]
fn every_drop_reason_is_explained_in_the_words_of_show_drops() {
    for reason in DropReason::ALL {
        let row = format!("| `{}` | {} |", reason.name(), reason.meaning());
        assert!(
            PAGE.contains(&row),
            "docs/statistics.md lacks the row\n{row}"
        );
    }
}

#[test]
fn every_json_field_and_every_metric_is_documented() {
    let lab = lab!();
    lab.host(3);
    let ports = config("").replace("[[classes]]\nid = 3\ndscp = [26]\n", "")
        + &crate::lab::port("h3", "af_packet:veth3");
    let ports = ports.replace("device =", "speed = '1Gbps'\ndevice =");
    let switch = Pair::start_with(&lab, &format!("{METRICS}{EVERYTHING}{ports}")).switch;

    for subject in [
        "all",
        "acls",
        "pfc",
        "fdb",
        "routes",
        "neighbors",
        "workers",
    ] {
        let document: Value =
            serde_json::from_str(&switch.ask(&["show", subject, "--json"])).unwrap();
        let keys = keys(&document);
        assert!(keys.len() > 2, "{subject} has no rows");
        assert_eq!(undocumented(keys), [""; 0], "{subject}");
    }
    let page = scrape(&lab);
    let families = page
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE cellswitch_")?.split(' ').next());
    assert!(families.clone().count() > 40);
    assert_eq!(undocumented(families), [""; 0]);
}
