//! What holds flows to their paths for a while: a detour, or a flowlet.
//!
//! Flows share the entries of a fixed table, which may hold one for longer. An entry therefore names
//! no path, but something that each of its flows can choose its own by.

const ENTRIES: usize = 4096;

/// Each entry is a value, and an instant in nanoseconds. Zeroed memory costs nothing until it is used.
pub struct Pins(Box<[(u64, u64); ENTRIES]>);

impl Pins {
    pub fn new() -> Self {
        let entries = vec![(0, 0); ENTRIES].into_boxed_slice();
        Self(entries.try_into().expect("the length is right"))
    }

    #[inline(always)]
    pub fn of(&mut self, flow: u64) -> &mut (u64, u64) {
        &mut self.0[(flow >> 20) as usize % ENTRIES]
    }
}
