//! The two CSIG tags, most significant bit first:
//!
//! | Tag | Fields |
//! |---|---|
//! | compact | TPID 16, T 3, reserved 1, S 5, locator 6, D 1 |
//! | wide | TPID 16, locator 15, D 1, T 4, S 20, reserved 8 |
//!
//! In the IETF dialect there is no D: that bit is the locator's lowest.

use super::{array, array_mut};

/// Whose layout of the tag is spoken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Uec,
    Ietf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Compact,
    Wide,
}

/// A run of bits in a tag that is read as one number.
#[derive(Clone, Copy)]
struct Bits {
    shift: u32,
    width: u32,
}

impl Bits {
    #[inline]
    const fn max(self) -> u64 {
        (1 << self.width) - 1
    }
}

impl Format {
    /// The tag's length, TPID included.
    #[inline]
    #[expect(clippy::len_without_is_empty, reason = "no tag is empty")]
    pub const fn len(self) -> usize {
        match self {
            Self::Compact => 4,
            Self::Wide => 8,
        }
    }

    /// S with every bit set.
    #[inline]
    pub const fn max_signal(self) -> u32 {
        self.signal().max() as u32
    }

    #[inline]
    const fn kind(self) -> Bits {
        match self {
            Self::Compact => Bits {
                shift: 13,
                width: 3,
            },
            Self::Wide => Bits {
                shift: 28,
                width: 4,
            },
        }
    }

    #[inline]
    const fn signal(self) -> Bits {
        match self {
            Self::Compact => Bits { shift: 7, width: 5 },
            Self::Wide => Bits {
                shift: 8,
                width: 20,
            },
        }
    }

    /// The locator with D below it.
    #[inline]
    const fn origin(self) -> Bits {
        match self {
            Self::Compact => Bits { shift: 0, width: 7 },
            Self::Wide => Bits {
                shift: 32,
                width: 16,
            },
        }
    }
}

/// A copy of a tag. Edits reach the frame in one store, so no half-written tag can leave.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Tag {
    format: Format,
    bits: u64,
}

impl Tag {
    /// A tag as its sender writes it, with no locator.
    #[inline]
    pub fn new(format: Format, tpid: u16, kind: u8, signal: u32) -> Self {
        let bits = u64::from(tpid) << (8 * format.len() - 16);
        let mut tag = Self { format, bits };
        tag.set(format.kind(), kind.into());
        tag.set(format.signal(), signal.into());
        tag
    }

    /// The tag at `at`, if it is all there.
    #[inline]
    pub fn read(frame: &[u8], (format, at): (Format, usize)) -> Option<Self> {
        let bits = match format {
            Format::Compact => u32::from_be_bytes(*array(frame, at)?).into(),
            Format::Wide => u64::from_be_bytes(*array(frame, at)?),
        };
        Some(Self { format, bits })
    }

    /// Lets `edit` change the tag at `at`, and returns what it returns.
    #[inline(always)]
    pub fn edit<R>(
        frame: &mut [u8],
        (format, at): (Format, usize),
        edit: impl FnOnce(&mut Self) -> R,
    ) -> Option<R> {
        match format {
            Format::Compact => {
                let bytes = array_mut(frame, at)?;
                let mut tag = Self {
                    format,
                    bits: u32::from_be_bytes(*bytes).into(),
                };
                let result = edit(&mut tag);
                *bytes = (tag.bits as u32).to_be_bytes();
                Some(result)
            }
            Format::Wide => {
                let bytes = array_mut(frame, at)?;
                let mut tag = Self {
                    format,
                    bits: u64::from_be_bytes(*bytes),
                };
                let result = edit(&mut tag);
                *bytes = tag.bits.to_be_bytes();
                Some(result)
            }
        }
    }

    #[inline]
    fn get(self, field: Bits) -> u64 {
        self.bits >> field.shift & field.max()
    }

    #[inline]
    fn set(&mut self, field: Bits, value: u64) {
        self.bits =
            self.bits & !(field.max() << field.shift) | (value & field.max()) << field.shift;
    }

    #[inline]
    pub fn format(self) -> Format {
        self.format
    }

    /// T.
    #[inline]
    pub fn kind(self) -> usize {
        self.get(self.format.kind()) as usize
    }

    /// S.
    #[inline]
    pub fn signal(self) -> u32 {
        self.get(self.format.signal()) as u32
    }

    /// The locator with D below it; in the IETF's dialect, the locator alone.
    #[inline]
    pub fn origin(self) -> u16 {
        self.get(self.format.origin()) as u16
    }

    #[inline]
    pub fn is_frozen(self, dialect: Dialect) -> bool {
        dialect == Dialect::Uec && self.get(self.format.origin()) & 1 != 0
    }

    pub fn freeze(&mut self, dialect: Dialect) {
        if dialect == Dialect::Uec {
            self.bits |= 1 << self.format.origin().shift;
        }
    }

    /// Sets S and as many low bits of `locator` as fit, and clears D.
    #[inline]
    pub fn write(&mut self, signal: u32, locator: u16, dialect: Dialect) {
        self.set(self.format.signal(), signal.into());
        self.set(
            self.format.origin(),
            u64::from(locator) << u32::from(dialect == Dialect::Uec),
        );
    }
}
