//! Seeded mixing, for flow hashes and for WRED's coin.

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// Spreads every bit of `value` over the whole word (the SplitMix64 finaliser).
#[inline]
pub fn mix(value: u64) -> u64 {
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

/// Folds `word` into `state`. The result needs a [`mix`] before its bits are used.
#[inline]
pub fn absorb(state: u64, word: u64) -> u64 {
    let product = u128::from(state ^ word) * u128::from(GOLDEN);
    (product >> 64) as u64 ^ product as u64
}

/// A small generator whose sequence is fixed by its seed.
#[derive(Clone, Copy)]
pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(mix(seed))
    }

    /// Uniform in `[0, 1)`.
    pub fn unit(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(GOLDEN);
        (mix(self.0) >> 11) as f64 / (1u64 << 53) as f64
    }
}
