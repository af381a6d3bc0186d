//! Sets of rules, as bitmaps. Each is cut into cache lines, and equal lines are stored once, so
//! memory follows the length of the rules' lists and not its product with their number.

use super::rule::Set;
use crate::tables::lpm::begin_range;
use std::collections::HashMap;
use std::hash::Hash;
use switch_config::limits;

const LINE_RULES: usize = 512;
const LINES: usize = limits::ACLS.div_ceil(LINE_RULES);

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
#[repr(align(64))]
struct Line([u64; LINE_RULES / 64]);

type Bitmap = [Line; LINES];

fn toggle(bitmap: &mut Bitmap, rule: usize) {
    bitmap[rule / LINE_RULES].0[rule % LINE_RULES / 64] ^= 1 << (rule % 64);
}

/// A bitmap is known by its number. Number 0 holds every rule.
#[derive(Default)]
pub struct Bitmaps {
    /// For each bitmap, a bit for each 64th of the rules that it holds any of. Most packets that match
    /// no rule are told by these alone.
    summaries: Vec<u64>,
    /// The rules in such a part: a power of two.
    part: usize,
    /// For each bitmap, the places of its lines.
    places: Vec<[u32; LINES]>,
    lines: Vec<Line>,
}

impl Bitmaps {
    #[inline(always)]
    pub fn is_empty(&self, bitmap: u32) -> bool {
        self.summaries[bitmap as usize] == 0
    }

    /// The parts in which each of `bitmaps` holds some rule.
    #[inline(always)]
    pub fn candidates(&self, bitmaps: &[u32]) -> u64 {
        (bitmaps.iter()).fold(u64::MAX, |all, &it| all & self.summaries[it as usize])
    }

    /// The first rule that is in all of `bitmaps`, which have these `candidates`.
    #[inline(always)]
    pub fn first_in_all(
        &self,
        bitmaps: impl Iterator<Item = u32> + Clone,
        mut candidates: u64,
    ) -> Option<usize> {
        let each = bitmaps.map(|bitmap| bitmap as usize);
        while candidates != 0 {
            let line = candidates.trailing_zeros() as usize * self.part / LINE_RULES;
            let mut common = [u64::MAX; LINE_RULES / 64];
            for bitmap in each.clone() {
                let Line(words) = &self.lines[self.places[bitmap][line] as usize];
                common = std::array::from_fn(|word| common[word] & words[word]);
            }
            if common.iter().fold(0, |any, word| any | word) != 0 {
                let word = common.iter().position(|&word| word != 0)?;
                return Some(
                    line * LINE_RULES + word * 64 + common[word].trailing_zeros() as usize,
                );
            }
            let done = ((line + 1) * LINE_RULES) >> self.part.trailing_zeros();
            candidates &= u64::MAX.checked_shl(done as u32).unwrap_or(0);
        }
        None
    }
}

#[derive(Default)]
pub struct Builder {
    lines: HashMap<Line, u32>,
    bitmaps: HashMap<[u32; LINES], u32>,
    pub built: Bitmaps,
    /// The last bitmap and its lines' places. The next one mostly differs in one line.
    last: (Bitmap, [u32; LINES]),
}

impl Builder {
    pub fn new(rules: usize) -> Self {
        let mut builder = Self::default();
        builder.built.part = rules.div_ceil(64).next_power_of_two();
        intern(
            &mut builder.lines,
            &mut builder.built.lines,
            Line::default(),
        );
        builder.matching((0..rules).map(|_| true));
        builder
    }

    /// The bitmap of the rules for which `matches` has true.
    pub fn matching(&mut self, matches: impl Iterator<Item = bool>) -> u32 {
        let mut bitmap = Bitmap::default();
        (matches.enumerate().filter(|it| it.1)).for_each(|(rule, _)| toggle(&mut bitmap, rule));
        self.add(&bitmap)
    }

    /// Cuts a field's values into ranges that the same rules hold, given each rule's set.
    pub fn ranges<'a>(&mut self, sets: impl Iterator<Item = &'a Set>) -> Vec<(u128, u32)> {
        let (mut bitmap, mut edges) = (Bitmap::default(), Vec::new());
        for (rule, set) in sets.enumerate() {
            for &(first, last) in set.as_deref().unwrap_or(&[(0, u128::MAX)]) {
                edges.push((first, rule));
                edges.extend(last.checked_add(1).map(|after| (after, rule)));
            }
        }
        edges.sort_unstable();
        let mut ranges = vec![(0, self.add(&bitmap))];
        for here in edges.chunk_by(|one, next| one.0 == next.0) {
            here.iter().for_each(|&(_, rule)| toggle(&mut bitmap, rule));
            begin_range(&mut ranges, here[0].0, self.add(&bitmap));
        }
        ranges
    }

    fn add(&mut self, bitmap: &Bitmap) -> u32 {
        let (built, (last, places)) = (&mut self.built, &mut self.last);
        for line in (0..LINES).filter(|&line| bitmap[line] != last[line]) {
            places[line] = intern(&mut self.lines, &mut built.lines, bitmap[line]);
        }
        *last = *bitmap;
        let number = intern(&mut self.bitmaps, &mut built.places, *places);
        if number as usize == built.summaries.len() {
            let words = bitmap.iter().flat_map(|line| line.0).enumerate();
            let summary = words.fold(0, |mut summary, (place, mut word)| {
                while word != 0 {
                    let part = (place * 64 + word.trailing_zeros() as usize) / built.part;
                    summary |= 1 << part;
                    word &= u64::MAX
                        .checked_shl(((part + 1) * built.part - place * 64) as u32)
                        .unwrap_or(0);
                }
                summary
            });
            built.summaries.push(summary);
        }
        number
    }
}

/// The place of `item` in `list`, to which it is added if it is new.
fn intern<T: Copy + Eq + Hash>(places: &mut HashMap<T, u32>, list: &mut Vec<T>, item: T) -> u32 {
    *places.entry(item).or_insert_with(|| {
        list.push(item);
        list.len() as u32 - 1
    })
}
