//! Gathers the interleaved steps of many packets into one list for each.

use super::stage::{Stage, TraceLine};
use crate::render::units;
use std::collections::BTreeMap;
use std::fmt;
use switch_core::DropReason;

/// The packets that are still under way.
#[derive(Default)]
pub struct Journeys(BTreeMap<u32, Journey>);

/// One packet's steps, and those of its copies.
#[derive(Default)]
pub struct Journey {
    pub steps: Vec<TraceLine>,
    under_way: i64,
}

impl Journeys {
    /// Adds a step, and returns the packet's journey if that was its last.
    pub fn add(&mut self, mut step: TraceLine) -> Option<Journey> {
        let packet = step.packet;
        let journey = self.0.entry(packet).or_default();
        if let Stage::Drop { reason, rule, .. } = &mut step.stage
            && reason == DropReason::AclDeny.name()
        {
            *rule = journey.matched_rule();
        }
        journey.under_way += step.stage.copies_added();
        journey.steps.push(step);
        if journey.under_way > 0 {
            return None;
        }
        self.0.remove(&packet)
    }

    pub fn unfinished(self) -> impl Iterator<Item = Journey> {
        self.0.into_values()
    }
}

impl Journey {
    fn matched_rule(&self) -> Option<String> {
        self.steps.iter().find_map(|step| match &step.stage {
            Stage::Acl { rule, .. } => Some(rule.clone()),
            _ => None,
        })
    }
}

impl fmt::Display for Journey {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(&TraceLine {
            packet, time_ns, ..
        }) = self.steps.first()
        else {
            return Ok(());
        };
        let (seconds, nanos) = (time_ns / 1_000_000_000, time_ns % 1_000_000_000);
        writeln!(out, "Packet {packet} at {seconds}.{nanos:09} s")?;
        for step in &self.steps {
            let since = units::nanos(step.time_ns.saturating_sub(time_ns));
            writeln!(out, "{:>9}  {}", format!("+{since}"), step.stage)?;
        }
        if self.under_way > 0 {
            writeln!(
                out,
                "{:>9}  the trace ended before this packet's end was seen",
                "..."
            )?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn step(packet: u32, stage: Stage) -> TraceLine {
        TraceLine {
            packet,
            time_ns: 0,
            stage,
        }
    }

    fn arrival(packet: u32) -> TraceLine {
        let (port, headers) = ("h1".into(), String::new());
        step(
            packet,
            Stage::Receive {
                port,
                len: 60,
                headers,
            },
        )
    }

    #[test]
    fn a_flooded_packet_ends_with_its_last_copy() {
        let mut journeys = Journeys::default();
        assert!(journeys.add(arrival(1)).is_none());
        assert!(journeys.add(step(1, Stage::Flood { copies: 2 })).is_none());
        assert!(journeys.add(arrival(2)).is_none());
        assert!(journeys.add(step(1, Stage::Consume)).is_none());
        let ended = journeys.add(step(1, Stage::Consume)).unwrap();
        assert_eq!(ended.steps.len(), 4);

        let rest: Vec<_> = journeys.unfinished().map(|rest| rest.to_string()).collect();
        assert_eq!(rest.len(), 1);
        assert!(rest[0].starts_with("Packet 2 ") && rest[0].contains("the trace ended"));
    }
}
