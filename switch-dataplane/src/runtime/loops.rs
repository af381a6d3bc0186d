//! Finds forwarding loops, which show as addresses that keep moving between the same ports.

use std::collections::{BTreeSet, HashMap};
use switch_config::{MacAddr, Nanos, PortId};
use switch_core::Moved;

/// An address flaps if it moves so often between two ports within the window. A host that roams,
/// or a virtual machine that migrates, moves a few times at most.
const MOVES: u32 = 8;
const WINDOW: Nanos = Nanos(2_000_000_000);
/// A host's address also moves between its own port and the loop, once for each broadcast that it
/// sends. That is this many times rarer than the moves within the loop, or more.
const BYSTANDER: u32 = 4;
/// A loop is reported again after this long, and is over once no address has flapped for as long.
const PERIOD: Nanos = Nanos(10_000_000_000);

/// What seems to be a loop.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Loop {
    pub time: Nanos,
    /// One of the addresses that keep moving.
    pub mac: MacAddr,
    pub vlan: Option<u16>,
    /// Every port that such an address has moved between.
    pub ports: BTreeSet<PortId>,
}

#[derive(Default)]
pub struct LoopDetector {
    window_start: Nanos,
    /// The moves in this window, of which the workers' queue lets through only so many.
    moves: HashMap<(MacAddr, Option<u16>, PortId, PortId), u32>,
    most_moves: u32,
    /// Its time is that of the latest flap.
    suspected: Option<Loop>,
    reported: Option<Loop>,
}

impl LoopDetector {
    pub fn record(&mut self, moved: Moved) {
        let Moved {
            time,
            mac,
            vlan,
            from,
            to,
        } = moved;
        if time - self.window_start >= WINDOW {
            self.window_start = time;
            (self.moves, self.most_moves) = Default::default();
        }
        let count = self
            .moves
            .entry((mac, vlan, from.min(to), from.max(to)))
            .or_default();
        *count += 1;
        self.most_moves = self.most_moves.max(*count);
        if *count >= MOVES.max(self.most_moves / BYSTANDER) {
            let ports = BTreeSet::new();
            let suspected = self.suspected.get_or_insert(Loop {
                time,
                mac,
                vlan,
                ports,
            });
            suspected.time = time;
            suspected.ports.extend([from, to]);
        }
    }

    /// A loop that is due to be reported: a new one, one with more ports, or one that goes on.
    pub fn report(&mut self, now: Nanos) -> Option<Loop> {
        if self
            .suspected
            .take_if(|it| now - it.time >= PERIOD)
            .is_some()
        {
            self.reported = None;
        }
        let suspected = self.suspected.as_ref()?;
        let is_due =
            self.reported
                .as_ref()
                .is_none_or(|last| match last.ports == suspected.ports {
                    true => suspected.time - last.time >= PERIOD,
                    false => now - last.time >= WINDOW,
                });
        is_due.then(|| self.reported.insert(suspected.clone()).clone())
    }

    /// The loop as it was last reported, until it is over.
    pub fn present(&self) -> Option<&Loop> {
        self.reported.as_ref()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The tenths of a second at which a loop is reported, if an address moves every so many of
    /// them for the first 25 seconds.
    fn reports(every: u64) -> Vec<u64> {
        let mut detector = LoopDetector::default();
        let reports = (0..600).filter(|tenth| {
            let (time, side) = (Nanos(tenth * 100_000_000), (tenth / every % 2) as u8);
            if tenth % every == 0 && *tenth < 250 {
                let (mac, from, to) = (MacAddr([2; 6]), PortId(side), PortId(1 - side));
                detector.record(Moved {
                    time,
                    mac,
                    vlan: None,
                    from,
                    to,
                });
            }
            detector.report(time).is_some()
        });
        let reports = reports.collect();
        assert_eq!(detector.present(), None);
        reports
    }

    #[test]
    fn the_port_of_a_host_that_only_feeds_the_loop_is_not_named() {
        let mut detector = LoopDetector::default();
        for step in 0..1000 {
            detector.record(Moved {
                time: Nanos(step),
                mac: MacAddr([2; 6]),
                vlan: None,
                from: PortId(if step % 20 == 0 { 0 } else { 1 }),
                to: PortId(2),
            });
        }
        let found = detector.report(Nanos(1000)).unwrap();
        assert_eq!(found.ports, [PortId(1), PortId(2)].into());
    }

    #[test]
    fn a_loop_is_reported_every_ten_seconds_while_it_lasts_and_a_roaming_host_never() {
        assert_eq!(reports(1), [7, 107, 207]);
        assert_eq!(reports(5), [0; 0]);
    }
}
