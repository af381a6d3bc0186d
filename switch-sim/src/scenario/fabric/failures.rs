//! `[[fabric.failures]]`.

use super::super::{LONGEST, keys};
use super::links_between;
use super::topology::Topology;
use crate::setup::{Failure, SwitchPort};
use switch_config::{Error, Nanos, Table};

const MOST_FAILURES: usize = 1024;

/// `ports` has an end of each of the topology's links.
pub fn read(
    fabric: Table<'_>,
    topology: &Topology<'_>,
    ports: &[SwitchPort],
) -> Result<Vec<Failure>, Error> {
    let mut failures = Vec::new();
    for node in fabric.at_most("failures", MOST_FAILURES)? {
        let table = node.table(keys::FAILURE)?;
        let from = table
            .within("at", Nanos::ZERO..=LONGEST)?
            .unwrap_or_default();
        let until = table
            .within("until", from + Nanos(1)..=LONGEST)?
            .unwrap_or(Nanos::MAX);
        let links = links_between(table, topology)?.into_iter();
        failures.extend(links.map(|link| Failure {
            at: ports[link],
            from,
            until,
        }));
    }
    Ok(failures)
}
