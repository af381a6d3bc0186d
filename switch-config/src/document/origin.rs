//! From an offset in a parsed text to the file and line that the user sees.

/// A bit that is set in the offsets of a value that comes from another file than its document's.
pub const BORROWED: usize = 1 << (usize::BITS - 1);

#[derive(Clone, Copy, Debug, Default)]
pub struct Origin<'t> {
    pub file: Option<&'t str>,
    /// The text that was parsed, when its lines mean something to the user.
    pub text: Option<&'t str>,
    /// Where the text leaves out lines of the file.
    pub gaps: &'t [Gap],
}

#[derive(Clone, Copy, Debug)]
pub struct Gap {
    pub offset: usize,
    pub lines: usize,
}

impl Origin<'_> {
    pub fn line(self, offset: usize) -> Option<usize> {
        let passed = self.gaps.iter().take_while(|gap| gap.offset <= offset);
        Some(line_at(self.text?, offset) + passed.map(|gap| gap.lines).sum::<usize>())
    }

    pub fn is_same_text(self, other: Origin<'_>) -> bool {
        self.text.map(std::ptr::from_ref) == other.text.map(std::ptr::from_ref)
    }
}

pub fn line_at(text: &str, offset: usize) -> usize {
    1 + newlines(&text.as_bytes()[..offset.min(text.len())])
}

pub fn newlines(bytes: &[u8]) -> usize {
    bytes.iter().filter(|byte| **byte == b'\n').count()
}
