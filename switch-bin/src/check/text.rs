//! The report in words.

use super::{Buffer, Group, Recommendation, Report};
use crate::render::drops::wrapped;
use crate::render::{Table, plain, units};
use std::fmt::{self, Display, Formatter};
use switch_config::{Aging, Bytes, Fraction, Nanos, Profile, Wred};
use switch_core::stats::EcnRegion;

const LEGEND: &str = "Each row is the steady state with one saturated queue on that many ports. \
    LIMIT is the depth at which drops begin, HEADROOM lies between the first mark and the limit, \
    and USED is the share of the buffer then in use. Dynamic ECN marks at the limit less the \
    offset in region A, at the floor in B, and at the limit in C.";

impl Display for Report {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.buffer)?;
        for group in &self.profiles {
            write!(
                out,
                "\n{group}{}",
                steady_states(group, self.buffer.size_bytes)
            )?;
        }
        write!(out, "\n{}", wrapped(LEGEND))?;
        for recommendation in self.recommendations.iter().flatten() {
            write!(out, "\n{recommendation}")?;
        }
        Ok(())
    }
}

impl Display for Buffer {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let Self {
            size_bytes: size,
            cell_bytes: cell,
            cells,
            policy,
            ..
        } = self;
        writeln!(
            out,
            "Buffer: {size} in {cells} cells of {cell}, policy {policy}"
        )?;
        for (what, bytes) in [
            ("reserved", self.reserved_bytes),
            ("PFC headroom", self.pfc_headroom_bytes),
        ] {
            if bytes > Bytes::ZERO {
                writeln!(out, "  {what}: {}", units::bytes(bytes.0))?;
            }
        }
        Ok(())
    }
}

impl Display for Group {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let classes: Vec<_> = self.classes.iter().map(u8::to_string).collect();
        let heading = format!(
            "Profile {}{}: {} {} on {}, {}",
            self.name,
            if self.built_in { " (built in)" } else { "" },
            if classes.len() == 1 {
                "class"
            } else {
                "classes"
            },
            classes.join(","),
            some_of(&self.ports),
            self.speed_bps
                .map_or("with no speed".into(), |speed| format!("at {speed}")),
        );
        out.write_str(&wrapped(&plain(&heading)))?;
        let lossless = self.pfc_headroom_bytes.map(|headroom| {
            format!(
                "lossless: pauses the sender instead of dropping, with {} of headroom",
                units::bytes(headroom.0)
            )
        });
        let mut lines = mechanisms(&self.profile, lossless.is_some())
            .into_iter()
            .chain(lossless);
        lines.try_for_each(|line| out.write_str(&wrapped(&format!("  {line}"))))
    }
}

/// The first few of `names`.
fn some_of(names: &[String]) -> String {
    const SHOWN: usize = 4;
    match names.len() {
        ..=SHOWN => names.join(", "),
        count => format!(
            "{} and {} more",
            names[..SHOWN - 1].join(", "),
            count - (SHOWN - 1)
        ),
    }
}

fn mechanisms(profile: &Profile, lossless: bool) -> Vec<String> {
    let admission = [
        Some(format!("alpha {}", profile.alpha)),
        (profile.reserved > Bytes::ZERO).then(|| format!("reserved {}", profile.reserved)),
        profile.max.map(|max| format!("max {max}")),
        (profile.trim && !lossless).then(|| "trims what it refuses".into()),
    ];
    let lines = [
        Some(
            admission
                .into_iter()
                .flatten()
                .collect::<Vec<_>>()
                .join(", "),
        ),
        profile
            .dynamic_ecn
            .map(|ecn| format!("dynamic ECN: offset {}, floor {}", ecn.offset, ecn.floor)),
        profile.wred.map(|it| wred(it, lossless)),
        profile.aging.map(aging),
    ];
    lines.into_iter().flatten().collect()
}

fn wred(wred: Wred, lossless: bool) -> String {
    let ramps = wred.ramps.map(|ramp| match ramp.min == ramp.max {
        true => format!("from {}", ramp.min),
        false => format!(
            "from {}, rising to {} at {}",
            ramp.min,
            Fraction(ramp.probability),
            ramp.max
        ),
    });
    let ramps = match ramps {
        [first, second, third] if first == second && first == third => first,
        [first, second, third] => format!("AFx1 {first}; AFx2 {second}; AFx3 {third}"),
    };
    let average = wred
        .half_life
        .map(|time| format!("; half-life {}", units::nanos(time as u64)));
    let action = match (wred.ecn, lossless) {
        (true, true) => "marks ECT",
        (true, false) => "marks ECT and drops the rest",
        (false, true) => "spares this lossless class, and would drop",
        (false, false) => "drops",
    };
    format!("WRED: {action} {ramps}{}", average.unwrap_or_default())
}

fn aging(Aging { base, adaptive }: Aging) -> String {
    let reduced =
        adaptive.map(|it| format!(", or {} above a depth of {}", it.reduced, it.congestion));
    format!("ageing: drops after {base}{}", reduced.unwrap_or_default())
}

fn steady_states(group: &Group, buffer: Bytes) -> String {
    let size = |bytes: Option<Bytes>| bytes.map_or("-".into(), |bytes| units::bytes(bytes.0));
    let time = |time: Option<Nanos>| time.map_or("-".into(), |time| units::nanos(time.0));
    let headings = [
        ">CONGESTED",
        ">LIMIT",
        ">MARKS AT",
        "REGION",
        ">HEADROOM",
        ">MARK DELAY",
        ">MAX DELAY",
        ">USED",
    ];
    let mut table = Table::new(&headings).with_gap(1);
    for row in &group.congested {
        let by_wred = row.marking_bytes.is_some() && row.marking_bytes != row.ecn_threshold_bytes;
        let region = match (row.ecn_region, by_wred) {
            (EcnRegion::Off, false) => "-".into(),
            (EcnRegion::Off, true) => "WRED".into(),
            (region, false) => format!("{region:?}"),
            (region, true) => format!("WRED,{region:?}"),
        };
        table.row(&[
            &row.ports,
            &size(Some(row.limit_bytes)),
            &size(row.marking_bytes),
            &region,
            &size(row.headroom_bytes),
            &time(row.marking_delay_ns),
            &time(row.limit_delay_ns),
            &units::percent(row.buffer_used_bytes.0, buffer.0),
        ]);
    }
    table
        .lines()
        .map(|line| format!("  {}\n", line.trim_end()))
        .collect()
}

impl Display for Recommendation {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let heading = format!(
            "Recommended for {} at {}{} and MTU {}, with round trips of {} (the shortest {}):",
            some_of(&self.ports),
            self.speed_bps,
            if self.speed_assumed {
                " (assumed; see --speed)"
            } else {
                ""
            },
            self.mtu,
            self.rtt_ns,
            self.min_rtt_ns
        );
        out.write_str(&wrapped(&plain(&heading)))?;
        let (offset, floor) = (self.offset_bytes, self.floor_bytes);
        writeln!(
            out,
            "  dynamic_ecn = {{ offset = \"{offset}\", floor = \"{floor}\" }}"
        )
    }
}
