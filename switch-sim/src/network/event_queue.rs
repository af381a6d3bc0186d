//! What happens next in the network.
//!
//! Each wire delivers in order, so only its first frame needs a place here. That makes the set of
//! places fixed, and a tournament tree finds the earliest with no branch to mispredict.

use switch_config::Nanos;

const PLACE_BITS: u32 = 20;
const LATEST: u64 = u64::MAX >> PLACE_BITS;

pub struct EventQueue {
    places: usize,
    /// Node `n` is the least of nodes `2n` and `2n + 1`. A leaf packs a time and a place.
    tree: Vec<u64>,
}

impl EventQueue {
    pub fn new(places: usize) -> Self {
        assert!((1..1 << PLACE_BITS).contains(&places));
        let tree = vec![u64::MAX; 2 * places];
        Self { places, tree }
    }

    /// Replaces the time of one place. `Nanos::MAX` is never.
    #[inline]
    pub fn set(&mut self, place: usize, time: Nanos) {
        let mut least = time.0.min(LATEST) << PLACE_BITS | place as u64;
        let mut node = self.places + place;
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

    /// The earliest time, with the first place that has it.
    #[inline]
    pub fn first(&self) -> (Nanos, usize) {
        let least = self.tree[1];
        let time = Some(least >> PLACE_BITS).filter(|&time| time < LATEST);
        (
            time.map_or(Nanos::MAX, Nanos),
            (least % (1 << PLACE_BITS)) as usize,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_entry_is_the_earliest_whatever_the_number_of_places() {
        let mut random = fastrand::Rng::with_seed(1);
        for places in [1, 2, 7, 768] {
            let (mut events, mut plain) = (EventQueue::new(places), vec![Nanos::MAX; places]);
            for _ in 0..2000 {
                let place = random.usize(..places);
                plain[place] = [Nanos(random.u64(..50)), Nanos::MAX][random.usize(..2)];
                events.set(place, plain[place]);
                let (expected, found) = (
                    plain.iter().copied().zip(0..).min().unwrap(),
                    events.first(),
                );
                assert!(found == expected || (found.0, expected.0) == (Nanos::MAX, Nanos::MAX));
            }
        }
    }
}
