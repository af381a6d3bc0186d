//! The report in words.

use super::advice::{Recommendation, Roce};
use super::rows::MarkedBy;
use super::{Buffer, Group, Report, explain};
use crate::render::drops::wrapped;
use crate::render::{Table, plain, units};
use std::fmt::{self, Display, Formatter};
use switch_config::{
    Aging, Bytes, DualQ, DynamicEcn, Fraction, MarkAt, Nanos, Policy, Profile, Wred,
};

const LEGEND: &str = "In each row, one queue on each of that many ports fills from empty. \
    LIMIT is the depth at which drops begin, HEADROOM lies between the first mark and the first \
    drop, and USED is the share of the buffer then in use. Dynamic ECN first marks by the offset \
    in region A, at the floor in B, and at the limit in C.";
const LOSSLESS_LEGEND: &str = "For a lossless class, that many senders fill one queue. XOFF and \
    XON are what each sender's port holds when it is paused and resumed. The other depths are the \
    queue's, which is DEEPEST when all of their headroom is in use.";

const POOLS_LEGEND: &str = "The profiles' tables show each queue in its egress pool alone. The \
    groups that feed it may pause or drop first.";

impl Display for Report {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.buffer)?;
        self.pools
            .iter()
            .try_for_each(|pools| write!(out, "\n{pools}"))?;
        for group in &self.profiles {
            let table = match group.incast.is_empty() {
                true => congested(group, self.buffer.size_bytes),
                false => incasts(group),
            };
            write!(out, "\n{group}")?;
            table
                .lines()
                .try_for_each(|line| writeln!(out, "  {}", line.trim_end()))?;
            if self.explain {
                out.write_str(&explain::explain(group))?;
            }
        }
        let has_lossless = self.profiles.iter().any(|group| !group.incast.is_empty());
        let notes = [
            self.dualq.map(dualq),
            Some(LEGEND.into()),
            self.pools.as_ref().map(|_| POOLS_LEGEND.into()),
            has_lossless.then(|| LOSSLESS_LEGEND.into()),
            self.explain.then(|| explain::LEGEND.into()),
        ];
        for note in notes.into_iter().flatten() {
            write!(out, "\n{}", wrapped(&note))?;
        }
        for recommendation in self.recommendations.iter().flatten() {
            write!(out, "\n{recommendation}")?;
        }
        self.roce
            .iter()
            .try_for_each(|roce| write!(out, "\n{roce}"))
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
        let mut lines = mechanisms(&self.profile, self.lossless)
            .into_iter()
            .chain(lossless);
        lines.try_for_each(|line| out.write_str(&wrapped(&format!("  {line}"))))
    }
}

/// The first few of `names`.
pub fn some_of(names: &[String]) -> String {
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
        Some(match profile.policy {
            Some(Policy::Static) => "static threshold".into(),
            _ => format!("alpha {}", profile.alpha),
        }),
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
        profile.dynamic_ecn.map(dynamic_ecn),
        profile.wred.map(|it| wred(it, lossless)),
        (profile.mark_at == MarkAt::Dequeue).then(|| "marks packets as they leave".into()),
        profile.aging.map(aging),
    ];
    lines.into_iter().flatten().collect()
}

fn dynamic_ecn(ecn: DynamicEcn) -> String {
    let parts = [
        Some(format!(
            "offset {}{}",
            ecn.offset,
            if ecn.per_queue { " per queue" } else { "" }
        )),
        Some(format!("floor {}", ecn.floor)),
        ecn.ceiling.map(|ceiling| format!("ceiling {ceiling}")),
        ecn.half_life.map(|time| format!("half-life {time}")),
    ];
    format!(
        "dynamic ECN: {}",
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    )
}

fn dualq(dualq: DualQ) -> String {
    let target = dualq.target.map_or(
        "its dynamic ECN threshold, which marks nothing itself".into(),
        |time| format!("a delay of {time}"),
    );
    format!(
        "DualQ marks L4S packets in class {} that have waited {}, and holds class {} at {target}. \
         It goes by time, so the tables leave it out.",
        dualq.l4s.id(),
        dualq.step,
        dualq.classic.id()
    )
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
        .map(|time| format!("; half-life {}", units::nanos(time as u64)))
        .or(wred
            .weight
            .map(|weight| format!("; weight {weight} for each packet")));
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

fn size(bytes: Option<Bytes>) -> String {
    bytes.map_or("-".into(), |bytes| units::bytes(bytes.0))
}

fn congested(group: &Group, buffer: Bytes) -> Table {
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
        let region = match row.marked_by {
            None => "-",
            Some(MarkedBy::Offset) => "A",
            Some(MarkedBy::Ceiling) => "ceiling",
            Some(MarkedBy::Floor) => "B",
            Some(MarkedBy::Limit) => "C",
            Some(MarkedBy::Wred) => "WRED",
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
}

fn incasts(group: &Group) -> Table {
    let headings = [
        ">SENDERS",
        ">XOFF",
        ">XON",
        ">MARKS AT",
        ">PAUSES AT",
        ">DEEPEST",
        "FIRST",
    ];
    let mut table = Table::new(&headings).with_gap(1);
    for row in &group.incast {
        table.row(&[
            &row.senders,
            &size(Some(row.xoff_bytes)),
            &size(Some(row.xon_bytes)),
            &size(row.marking_bytes),
            &size(Some(row.pause_bytes)),
            &size(Some(row.deepest_bytes)),
            &if row.marks_before_pause {
                "ECN marks"
            } else {
                "PFC pauses"
            },
        ]);
    }
    table
}

fn assumed(is_assumed: bool) -> &'static str {
    if is_assumed {
        " (assumed; see --speed)"
    } else {
        ""
    }
}

impl Display for Recommendation {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let heading = format!(
            "Recommended for {} at {}{} and MTU {}, with round trips of {} (the shortest {}):",
            some_of(&self.ports),
            self.speed_bps,
            assumed(self.speed_assumed),
            self.mtu,
            self.rtt_ns,
            self.min_rtt_ns
        );
        out.write_str(&wrapped(&plain(&heading)))?;
        let (offset, floor, ceiling) = (self.offset_bytes, self.floor_bytes, self.ceiling_bytes);
        writeln!(
            out,
            "  dynamic_ecn = {{ offset = \"{offset}\", floor = \"{floor}\", ceiling = \"{ceiling}\", per_queue = true }}"
        )
    }
}

impl Display for Roce {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let heading = format!(
            "Recommended for RoCE at {}{}, with {} m of cable and a fan-in of {}:",
            self.speed_bps,
            assumed(self.speed_assumed),
            self.cable_m,
            self.fan_in
        );
        out.write_str(&wrapped(&heading))?;
        let Self {
            kmin_bytes: kmin,
            kmax_bytes: kmax,
            pmax,
            alpha,
            class,
            ..
        } = self;
        let (delay, xoff, headroom) = (
            self.pfc_delay_ns,
            size(Some(self.xoff_bytes)),
            size(Some(self.headroom_bytes)),
        );
        let lines = [
            "[profiles.roce]".into(),
            format!("alpha = {alpha:?} # XOFF is {xoff} in that incast"),
            "# Kmin, Kmax and Pmax".into(),
            format!(
                "wred = {{ min = \"{kmin}\", max = \"{kmax}\", probability = {pmax}, spread = false }}"
            ),
            "[[classes]]".into(),
            format!("id = {class}"),
            "dscp = [26]".into(),
            "profile = \"roce\"".into(),
            "lossless = true".into(),
            "[pfc]".into(),
            format!("delay = \"{delay}\" # sets {headroom} of headroom aside on each port"),
        ];
        lines
            .iter()
            .try_for_each(|line| writeln!(out, "  {line}"))?;
        if !self.fits {
            out.write_str(&wrapped(
                "This buffer is too small for that: after the headroom, pauses would come before \
                 ECN has slowed the senders. Raise buffer.size, or use shorter cables or fewer ports.",
            ))?;
        }
        Ok(())
    }
}
