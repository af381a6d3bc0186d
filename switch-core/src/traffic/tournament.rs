//! A row of numbers under a tree of maxima: one comparison shows that none reaches a bound, and a
//! logarithmic walk finds the next that does.

pub struct Tournament {
    /// Node `n` has the children `2n` and `2n + 1`; the second half is the row.
    tree: Box<[u64]>,
}

impl Tournament {
    /// A row of at least `len` zeros.
    pub fn new(len: usize) -> Self {
        Self {
            tree: vec![0; 2 * len.next_power_of_two()].into(),
        }
    }

    #[inline]
    pub fn highest(&self) -> u64 {
        self.tree[1]
    }

    #[inline]
    pub fn set(&mut self, place: usize, value: u64) {
        let (mut node, mut highest) = (self.tree.len() / 2 + place, value);
        while node != 0 && std::mem::replace(&mut self.tree[node], highest) != highest {
            highest = highest.max(self.tree[node ^ 1]);
            node /= 2;
        }
    }

    /// Makes the number at `place` at least `value`.
    #[inline]
    pub fn raise(&mut self, place: usize, value: u64) {
        let mut node = self.tree.len() / 2 + place;
        while node != 0 && self.tree[node] < value {
            self.tree[node] = value;
            node /= 2;
        }
    }

    /// The first place from `start` on whose number is at least `bound`.
    #[inline]
    pub fn find(&self, start: usize, bound: u64) -> Option<usize> {
        let len = self.tree.len() / 2;
        if self.highest() < bound || start >= len {
            return None;
        }
        let mut node = len + start;
        while self.tree[node] < bound {
            // The largest subtree that starts just after this one. Past the end, that is the root.
            node = (node + 1) >> (node + 1).trailing_zeros();
            if node == 1 {
                return None;
            }
        }
        while node < len {
            node = 2 * node + usize::from(self.tree[2 * node] < bound);
        }
        Some(node - len)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::mix;

    #[test]
    fn it_finds_what_a_scan_of_the_row_finds() {
        for len in [1, 2, 5, 32] {
            let (mut tournament, mut row) = (Tournament::new(len), vec![0; len]);
            for step in 0..2000 {
                let [place, value, start, bound, raise, ..] =
                    mix(step).to_le_bytes().map(usize::from);
                let (place, value, start, bound) = (
                    place % len,
                    value as u64,
                    start % (len + 1),
                    bound as u64 + 1,
                );
                if raise < 64 {
                    tournament.raise(place, value);
                    row[place] = value.max(row[place]);
                } else {
                    tournament.set(place, value);
                    row[place] = value;
                }
                assert_eq!(
                    tournament.find(start, bound),
                    (start..len).find(|&place| row[place] >= bound)
                );
            }
        }
    }
}
