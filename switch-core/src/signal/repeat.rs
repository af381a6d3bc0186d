//! Edits the CSIG tags of a burst. Neighbouring frames mostly carry the same tag, and an edit
//! gives the same tag the same result, so it is worked out only when the tag changes.

use crate::packet::Meta;
use crate::wire::array_mut;
use crate::wire::csig::Tag;

/// The last tag before and after its edit, and what the edit returned. The eight bytes start with
/// the TPID, so they tell the format; after a compact tag they run on into what follows.
pub struct Repeat<R>(Option<([u8; 8], [u8; 8], R)>);

impl<R: Copy> Repeat<R> {
    pub fn new() -> Self {
        Self(None)
    }

    /// `None` if the frame has no tag.
    #[inline(always)]
    pub fn edit(
        &mut self,
        frame: &mut [u8],
        meta: &Meta,
        edit: impl FnOnce(&mut Tag) -> R,
    ) -> Option<R> {
        let (_, at) = meta.csig()?;
        if let Some((bytes, (before, after, result))) = array_mut(frame, at).zip(self.0)
            && *bytes == before
        {
            *bytes = after;
            return Some(result);
        }
        self.edit_afresh(frame, meta, edit)
    }

    #[inline(never)]
    fn edit_afresh(
        &mut self,
        frame: &mut [u8],
        meta: &Meta,
        edit: impl FnOnce(&mut Tag) -> R,
    ) -> Option<R> {
        let place = meta.csig()?;
        let before = array_mut(frame, place.1).copied();
        let result = Tag::edit(frame, place, edit)?;
        self.0 = before
            .zip(array_mut(frame, place.1).copied())
            .map(|(before, after)| (before, after, result));
        Some(result)
    }
}
