//! A set of segment numbers, whose size follows the holes in it.

use std::collections::BTreeMap;
use std::ops::Range;

#[derive(Debug, Default)]
pub struct Segments {
    /// Every segment before this one is in the set.
    next: u32,
    /// The start and end of each later run. Runs never touch.
    runs: BTreeMap<u32, u32>,
}

impl Segments {
    /// The first segment that is missing.
    #[inline]
    pub fn next(&self) -> u32 {
        self.next
    }

    #[inline]
    pub fn has_holes(&self) -> bool {
        !self.runs.is_empty()
    }

    /// The unbroken run that holds `segment`.
    #[inline]
    pub fn run_of(&self, segment: u32) -> Option<Range<u32>> {
        if segment < self.next {
            return Some(0..self.next);
        }
        let (&start, &end) = self.runs.range(..=segment).next_back()?;
        (segment < end).then_some(start..end)
    }

    #[inline]
    pub fn contains(&self, segment: u32) -> bool {
        self.run_of(segment).is_some()
    }

    /// Returns how many of the segments are new.
    #[inline]
    pub fn insert(&mut self, added: Range<u32>) -> u32 {
        let (mut start, mut end) = (added.start.max(self.next), added.end);
        if start >= end {
            return 0;
        }
        let mut known = 0;
        while self.has_holes()
            && let Some((&from, &to)) = self.runs.range(..=end).next_back()
            && to >= start
        {
            self.runs.remove(&from);
            known += to - from;
            (start, end) = (start.min(from), end.max(to));
        }
        if start == self.next {
            self.next = end;
        } else {
            self.runs.insert(start, end);
        }
        end - start - known
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    #[test]
    fn the_set_agrees_with_one_that_holds_each_number() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..50 {
            let (mut set, mut plain) = (Segments::default(), BTreeSet::new());
            for _ in 0..40 {
                let start = random.u32(..60);
                let added = start..start + random.u32(..5);
                let new = added.clone().filter(|&n| plain.insert(n)).count();
                assert_eq!(set.insert(added) as usize, new);
                assert!((0..70).all(|n| set.contains(n) == plain.contains(&n)));
                assert_eq!(Some(set.next()), (0..70).find(|n| !plain.contains(n)));
            }
        }
    }
}
