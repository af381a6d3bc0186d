//! The formulas for limits and thresholds. The engine and the advice of `check` share them.

use crate::stats::EcnRegion;
use switch_config::{Bytes, DynamicEcn, Policy, Profile};

/// A factor in fixed point, with 32 bits after the point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Factor(pub u64);

impl Factor {
    const ONE: u64 = 1 << 32;

    /// Rounds down, so that a product which is whole on paper rounds up to that whole number.
    pub fn new(value: f64) -> Self {
        Self((value * Self::ONE as f64) as u64)
    }

    pub fn get(self) -> f64 {
        self.0 as f64 / Self::ONE as f64
    }

    /// Rounds up: a whole number of bytes is below the result exactly when it is below the true
    /// product.
    #[inline]
    pub fn of(self, bytes: Bytes) -> Bytes {
        Bytes(((u128::from(self.0) * u128::from(bytes.0) + u128::from(Self::ONE - 1)) >> 32) as u64)
    }
}

/// `limit = min(max, base + alpha * free)`, which covers every policy.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LimitRule {
    pub alpha: Factor,
    pub base: Bytes,
    pub max: Bytes,
}

impl LimitRule {
    pub fn new(size: Bytes, profile: &Profile, policy: Policy) -> Self {
        if policy == Policy::Static {
            let max = profile.max.unwrap_or(size);
            return Self {
                alpha: Factor::new(0.0),
                base: max,
                max,
            };
        }
        let max = profile.max.unwrap_or(Bytes::MAX);
        Self {
            alpha: Factor::new(profile.alpha),
            base: profile.reserved,
            max,
        }
    }

    /// ABM's rule for a queue with this `share` of its port, among `congested` of its class.
    pub fn scaled(self, share: Factor, congested: u32) -> Self {
        let alpha = self.alpha.of(Bytes(share.0)).0 / u64::from(congested.max(1));
        Self {
            alpha: Factor(alpha),
            ..self
        }
    }

    #[inline]
    pub fn limit(&self, free: Bytes) -> Bytes {
        self.max
            .min(Bytes(self.base.0.wrapping_add(self.alpha.of(free).0)))
    }
}

/// The depth from which dynamic ECN marks under `limit` if the room is `offset`, and its region.
pub fn ecn_threshold(limit: Bytes, ecn: &DynamicEcn) -> (Bytes, EcnRegion) {
    let threshold = ecn.threshold(limit);
    (threshold, ecn_region(threshold, limit, ecn))
}

pub fn ecn_region(threshold: Bytes, limit: Bytes, ecn: &DynamicEcn) -> EcnRegion {
    if threshold > ecn.floor {
        EcnRegion::A
    } else if limit > ecn.floor {
        EcnRegion::B
    } else {
        EcnRegion::C
    }
}
