//! A set of classes.

use switch_config::Class;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Classes(u8);

impl Classes {
    pub fn matching(test: impl Fn(Class) -> bool) -> Self {
        Self(
            Class::all()
                .map(|class| u8::from(test(class)) << class.id())
                .sum(),
        )
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    #[inline]
    pub fn contains(self, class: Class) -> bool {
        self.0 >> class.id() & 1 != 0
    }

    #[inline]
    pub fn has_several(self) -> bool {
        self.0 & self.0.wrapping_sub(1) != 0
    }

    #[inline]
    pub fn set(&mut self, class: Class, member: bool) {
        self.0 = self.0 & !(1 << class.id()) | u8::from(member) << class.id();
    }

    #[inline]
    pub fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    #[inline]
    pub fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline]
    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    #[inline]
    pub fn highest(self) -> Option<Class> {
        self.0.checked_ilog2().map(|id| Class::from_bits(id as u8))
    }

    /// The first member after `class`, going round.
    #[inline]
    pub fn after(self, class: Class) -> Class {
        let start = class.id() + 1;
        Class::from_bits(start + self.0.rotate_right(start.into()).trailing_zeros() as u8)
    }
}

impl IntoIterator for Classes {
    type Item = Class;
    type IntoIter = Members;

    #[inline]
    fn into_iter(self) -> Members {
        Members(self)
    }
}

/// The members of a set, from the highest.
pub struct Members(Classes);

impl Iterator for Members {
    type Item = Class;

    #[inline]
    fn next(&mut self) -> Option<Class> {
        self.0.highest().inspect(|&class| self.0.set(class, false))
    }
}
