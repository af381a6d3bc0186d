//! The formulas for limits and thresholds. The engine and the advice of `check` share them.

use crate::stats::EcnRegion;
use switch_config::{Bytes, Class, Config, DynamicEcn, Policy, PoolId, PortId, Profile};
use switch_wire::ethernet::HEADER;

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
        if profile.policy.unwrap_or(policy) == Policy::Static {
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

/// What one ingress priority group is set to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GroupRule {
    /// `None` is the buffer itself.
    pub pool: Option<PoolId>,
    pub lossless: bool,
    pub limit: LimitRule,
    pub reserved: Bytes,
    pub headroom: Bytes,
    /// The most headroom that all groups of its pool may use together.
    pub pool_headroom: Bytes,
    xon: Bytes,
    xon_offset: Bytes,
}

impl GroupRule {
    /// `None` if the group has no limit.
    pub fn new(config: &Config, port: PortId, number: Class) -> Option<Self> {
        let (group, buffer) = (config.group(port, number)?, config.buffer);
        let frame = u64::from(config.ports[port.index()].mtu) + HEADER as u64;
        let pool = group.limit.pool;
        let pool_headroom = pool.and_then(|it| config.qos.pools[it.index()].headroom);
        Some(Self {
            pool,
            lossless: group.lossless,
            limit: LimitRule::new(buffer.size, &group.limit, buffer.policy),
            reserved: group.limit.reserved,
            headroom: group.headroom,
            pool_headroom: pool_headroom.unwrap_or(Bytes::MAX),
            xon: group.xon,
            xon_offset: (group.xon_offset)
                .unwrap_or(Bytes(2 * frame.next_multiple_of(buffer.cell.0))),
        })
    }

    /// Whether a paused group that holds `held` and no headroom is resumed, with `free` bytes in its
    /// pool. The first `covered` bytes that it holds are not the pool's.
    pub fn resumes(&self, held: Bytes, free: Bytes, (covered, cell): (Bytes, Bytes)) -> bool {
        if self.pool.is_none() {
            return held < self.limit.limit(free) - self.xon_offset;
        }
        // The offset counts from where the group would be paused again. That is below its present
        // limit, which falls as the group grows.
        let (alpha, alone) = (self.limit.alpha.get(), free + held.max(covered));
        let meets_limit = (self.limit.base.0 as f64 + alpha * alone.0 as f64) / (1.0 + alpha);
        let pause = (meets_limit.ceil() as u64).min(self.limit.max.0);
        held <= self
            .xon
            .max(Bytes(pause.next_multiple_of(cell.0)) - self.xon_offset.max(Bytes(1)))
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
