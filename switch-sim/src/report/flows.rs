//! Each flow's result: as CSV, and in the form of HPCC's `fct.txt`.

use crate::network::UDP_PORT;
use crate::results::{FlowResult, Run};
use crate::setup::{HostId, Pattern, Setup};
use std::io::{self, Write};

pub const CSV_HEADING: &str = "run,traffic,flow,source,destination,size_bytes,delivered_bytes,start_ns,completion_ns,ideal_ns,acknowledged_ns,resent";

/// Text for a cell. A spreadsheet would run what starts like a formula, so that gets an apostrophe.
fn cell(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@']) {
        "'"
    } else {
        ""
    };
    match text.contains([',', '"', '\n', '\r']) {
        true => format!("\"{guard}{}\"", text.replace('"', "\"\"")),
        false => format!("{guard}{text}"),
    }
}

/// A row for each flow of a run, also for those of a list that never started.
pub fn write_csv(out: &mut impl Write, setup: &Setup, run: &Run) -> io::Result<()> {
    let mut flows = run.flows.clone();
    for (traffic, table) in setup.traffic.iter().enumerate() {
        let Pattern::Listed(list) = &table.pattern else {
            continue;
        };
        let mut waiting: Vec<_> = (0..).zip(&list.flows).map(Some).collect();
        for started in run.flows.iter().filter(|flow| flow.traffic == traffic) {
            waiting[started.place as usize] = None;
        }
        flows.extend(
            waiting
                .into_iter()
                .flatten()
                .map(|(place, flow)| FlowResult {
                    traffic,
                    place,
                    source: flow.source,
                    destination: flow.destination,
                    size: flow.size,
                    ..FlowResult::default()
                }),
        );
    }
    flows.sort_unstable_by_key(|flow| (flow.traffic, flow.place));
    let name = cell(&run.name);
    for flow in flows {
        let traffic = &setup.traffic[flow.traffic];
        let id = traffic
            .pattern
            .listed(flow.place)
            .map_or(flow.place + 1, |it| it.id.into());
        let [source, destination] =
            [flow.source, flow.destination].map(|it| cell(&setup.host(it).name));
        write!(
            out,
            "{name},{},{id},{source},{destination}",
            cell(&traffic.name)
        )?;
        let times = [
            flow.start,
            flow.completion,
            flow.ideals.map(|it| it[0]),
            flow.acknowledgement,
        ];
        let sizes = [flow.size, Some(flow.delivered)].map(|size| size.map(|it| it.0));
        for value in sizes
            .into_iter()
            .chain(times.map(|time| time.map(|it| it.0)))
        {
            write!(out, ",")?;
            value.map_or(Ok(()), |value| write!(out, "{value}"))?;
        }
        writeln!(out, ",{}", flow.resent)?;
    }
    Ok(())
}

/// A line for each flow that was acknowledged in full, in the order in which that happened.
pub fn write_fct(out: &mut impl Write, setup: &Setup, run: &Run) -> io::Result<()> {
    let finished = |flow: &'_ FlowResult| {
        Some((
            flow.start?,
            flow.acknowledgement?,
            flow.ideals?[1],
            flow.size?,
        ))
    };
    let mut flows: Vec<_> = run
        .flows
        .iter()
        .filter_map(|flow| Some((flow, finished(flow)?)))
        .collect();
    flows.sort_by_key(|&(_, (start, duration, ..))| start + duration);
    let address = |host: HostId| 0x0b00_0001 + (setup.host(host).number << 8);
    for (flow, (start, duration, ideal, size)) in flows {
        let listed = setup.traffic[flow.traffic].pattern.listed(flow.place);
        let port = listed.and_then(|it| it.port).unwrap_or(UDP_PORT);
        let (source, destination) = (address(flow.source), address(flow.destination));
        writeln!(
            out,
            "{source:08x} {destination:08x} {} {port} {} {} {} {}",
            flow.source_port, size.0, start.0, duration.0, ideal.0
        )?;
    }
    Ok(())
}
