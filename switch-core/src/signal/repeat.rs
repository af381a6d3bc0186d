//! Edits the CSIG tags of a burst. Neighbouring frames mostly carry the same tag in the same
//! place, and an edit gives the same tag the same result, so it is worked out only at a change.

use super::Tally;
use crate::Frame;
use crate::packet::{Flags, Meta};
use switch_wire::array_mut;
use switch_wire::csig::Tag;

/// The last edit. Its eight bytes start with the TPID, so they tell the format; after a compact
/// tag they run on into what follows.
#[derive(Clone, Copy)]
pub struct Repeat {
    flags: Flags,
    l3: u8,
    at: u8,
    before: [u8; 8],
    after: [u8; 8],
    result: Tally,
}

impl Repeat {
    /// It matches no frame, since every payload starts after an Ethernet header.
    pub const NONE: Self = Self {
        flags: Flags::CSIG,
        l3: 0,
        at: 0,
        before: [0; 8],
        after: [0; 8],
        result: Tally::KEPT,
    };

    /// Edits the tag of each frame that has one, and adds up the results.
    #[inline(always)]
    pub fn edit_all<'a, F: Frame>(
        &mut self,
        mut frames: impl Iterator<Item = (&'a mut F, &'a Meta)>,
        mut edit: impl FnMut(&mut Tag) -> Tally,
    ) -> Tally {
        let mut tally = Tally::KEPT;
        loop {
            let (last, mut repeats) = (*self, 0);
            let other = frames.find_map(|(frame, meta)| {
                let repeated = last.apply(frame.bytes_mut(), meta);
                repeats += u32::from(repeated);
                (!repeated).then_some((frame, meta))
            });
            tally += last.result.times(repeats);
            let Some((frame, meta)) = other else {
                return tally;
            };
            if meta.flags.intersects(Flags::CSIG) {
                tally += (self.edit_afresh(frame.bytes_mut(), meta, &mut edit)).unwrap_or_default();
            }
        }
    }

    #[inline(always)]
    fn apply(&self, frame: &mut [u8], meta: &Meta) -> bool {
        if meta.flags != self.flags || meta.l3 != self.l3 {
            return false;
        }
        let at = usize::from(self.at);
        let same = frame.get_mut(at..at + 8).filter(|it| **it == self.before);
        same.map(|bytes| bytes.copy_from_slice(&self.after))
            .is_some()
    }

    #[inline(never)]
    fn edit_afresh(
        &mut self,
        frame: &mut [u8],
        meta: &Meta,
        edit: impl FnOnce(&mut Tag) -> Tally,
    ) -> Option<Tally> {
        let place @ (_, at) = meta.csig()?;
        let before = array_mut(frame, at).copied();
        let result = Tag::edit(frame, place, edit)?;
        if let Some((before, after)) = before.zip(array_mut(frame, at).copied()) {
            *self = Self {
                flags: meta.flags,
                l3: meta.l3,
                at: at as u8,
                before,
                after,
                result,
            };
        }
        Some(result)
    }
}
