//! A traffic table's list of flows: from another simulator's file, or from a pattern.

mod hpcc;
mod htsim;
pub mod patterns;

use super::words::{self, Words};
use super::{Warnings, traffic::Span};
use crate::setup::{Failure, FlowList, Network};
use std::path::Path;
use switch_config::{Error, Nanos, Table};

/// Enough for a ring all-reduce among 1,024 hosts.
const MOST_FLOWS: usize = 1 << 21;

/// The flows of the file that `flows` names, and the links that it takes out of the network.
pub fn read(
    table: Table<'_>,
    (network, folder): (&Network, &Path),
    span: Span,
    warnings: &mut Warnings,
) -> Result<(FlowList, Vec<Failure>), Error> {
    let at = table.need("flows", "\"job.cm\"")?;
    let file = words::open(folder, at)?;
    let length = span.stop - span.start;
    let (list, failures) = if Words::of(&file).is_at_number() {
        table.refuse(
            &["start_unit"],
            "HPCC's and ConWeave's files count in seconds; remove this",
        )?;
        (hpcc::parse(&file, network, warnings)?, Vec::new())
    } else {
        htsim::parse(&file, network, (table, length), warnings)?
    };
    let starts = || list.flows.iter().filter_map(|flow| flow.start);
    let late = starts().filter(|&start| start >= length).count();
    let last = span.start + starts().max().unwrap_or(Nanos::ZERO);
    let fix =
        format!("the last starts at {last}, so lengthen `duration` and any `stop` beyond that");
    if late == starts().count() {
        return Err(at.error(format!(
            "no flow starts before the end at {}; {fix}",
            span.stop
        )));
    }
    if late > 0 {
        warnings.add(
            at.error(format!(
                "{late} flows would start after the end at {}; {fix}",
                span.stop
            ))
            .to_string(),
        );
    }
    Ok((list, failures))
}
