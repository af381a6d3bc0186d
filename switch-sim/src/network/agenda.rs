//! What happens next on the links.
//!
//! Each link delivers in order, so only its first frame needs a place here. That makes the set of
//! places fixed, and a tournament tree finds the earliest with no branch to mispredict.

use switch_config::{MAX_PORTS, Nanos, PortId};

/// What can be due at a port. Ties go in this order, then in the order of the ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Due {
    /// A frame reaches the switch.
    AtSwitch,
    /// A frame reaches the host.
    AtHost,
    /// The host's network card can send.
    Send,
}

const KINDS: [Due; 3] = [Due::AtSwitch, Due::AtHost, Due::Send];
const PORT_BITS: u32 = MAX_PORTS.ilog2();
const PLACE_BITS: u32 = PORT_BITS + 2;
const LATEST: u64 = u64::MAX >> PLACE_BITS;

pub struct Agenda {
    ports: usize,
    /// Node `n` is the least of nodes `2n` and `2n + 1`. A leaf packs a time, a kind and a port.
    tree: Vec<u64>,
}

impl Agenda {
    pub fn new(ports: usize) -> Self {
        let tree = vec![u64::MAX; 2 * KINDS.len() * ports];
        Self { ports, tree }
    }

    /// Replaces the time of one place. `Nanos::MAX` is never.
    #[inline]
    pub fn set(&mut self, due: Due, port: PortId, time: Nanos) {
        let place = (due as u64) << PORT_BITS | u64::from(port.0);
        let mut least = time.0.min(LATEST) << PLACE_BITS | place;
        let mut node = (KINDS.len() + due as usize) * self.ports + port.index();
        if self.tree[node] == least {
            return;
        }
        while node > 1 {
            self.tree[node] = least;
            least = least.min(self.tree[node ^ 1]);
            node /= 2;
        }
        self.tree[1] = least;
    }

    #[inline]
    pub fn first(&self) -> Option<(Nanos, Due, PortId)> {
        let least = self.tree[1];
        let time = least >> PLACE_BITS;
        let due = *KINDS.get((least >> PORT_BITS & 3) as usize)?;
        (time < LATEST).then_some((Nanos(time), due, PortId(least as u8)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeMap;

    #[test]
    fn the_first_entry_is_the_earliest_whatever_the_number_of_ports() {
        let mut random = fastrand::Rng::with_seed(1);
        for ports in [1, 2, 7, 256] {
            let mut agenda = Agenda::new(ports);
            let mut plain = BTreeMap::new();
            for _ in 0..2000 {
                let (kind, port) = (random.usize(..3), PortId(random.usize(..ports) as u8));
                let time = Nanos(if random.bool() {
                    random.u64(..50)
                } else {
                    u64::MAX
                });
                agenda.set(KINDS[kind], port, time);
                plain.insert((kind, port), time);
                let first = plain.iter().map(|(&place, &time)| (time, place)).min();
                let first = first.filter(|(time, _)| *time != Nanos::MAX);
                let expected = first.map(|(time, (kind, port))| (time, KINDS[kind], port));
                assert_eq!(agenda.first(), expected);
            }
        }
    }
}
