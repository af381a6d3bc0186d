//! One queue's part of a plan.

use super::port::largest_frame;
use super::{Clock, Pace};
use crate::egress::aging::AgingRule;
use crate::packet::QueueId;
use crate::sizing::LimitRule;
use crate::wire::ethernet::wire_bytes;
use switch_config::{Bytes, Config, DynamicEcn, Nanos, Policy, Profile, Wred};

#[derive(Clone, Copy)]
#[repr(C)] // What every burst reads comes first.
pub struct QueuePlan {
    pub limit: LimitRule,
    pub reserved: Bytes,
    /// Zero without dynamic ECN, which puts the threshold at the limit.
    pub ecn: DynamicEcn,
    has_ecn: bool,
    /// Whether admission depends on the limit and the ECN threshold alone, so that a run of
    /// frames that stays below them can be admitted at once.
    pub plain: bool,
    pub trim: bool,
    pub lossless: bool,
    pub aging: AgingRule,
    /// The class's `rate`.
    pub pace: Option<Pace>,
    pub wred: Option<Wred>,
}

impl QueuePlan {
    pub fn new(config: &Config, id: QueueId, clock: Clock) -> Self {
        let class = &config.classes[id.class().index()];
        let mut profile = config.profile(id.port(), id.class());
        if class.lossless {
            // Its headroom is its guarantee, and it is never refused for its own depth.
            profile = Profile {
                reserved: Bytes::ZERO,
                trim: false,
                ..profile
            };
        }
        let policy = config.buffer.policy;
        let notifies = profile.trim
            && config
                .trimming
                .is_some_and(|trimming| trimming.notify.is_some());
        let pace = class.rate.map(|rate| {
            let pace = Pace::new(rate, config, clock);
            Pace {
                waiting: pace.waiting + longest_turn_wait(config, id),
                ..pace
            }
        });
        Self {
            limit: LimitRule::new(config.buffer.size, &profile, policy),
            reserved: profile.reserved,
            ecn: profile.dynamic_ecn.unwrap_or(DynamicEcn {
                offset: Bytes::ZERO,
                floor: Bytes::ZERO,
            }),
            has_ecn: profile.dynamic_ecn.is_some(),
            plain: matches!(policy, Policy::Dt | Policy::Static)
                && profile.wred.is_none()
                && !class.lossless
                && !notifies,
            trim: profile.trim,
            lossless: class.lossless,
            aging: AgingRule::new(profile.aging),
            pace,
            wred: profile.wred,
        }
    }

    #[inline]
    pub fn dynamic_ecn(&self) -> Option<&DynamicEcn> {
        self.has_ecn.then_some(&self.ecn)
    }

    /// What a queue takes from the pool to grow from `shallow` to `deep`: the part that its
    /// reservation does not cover.
    #[inline]
    pub fn unreserved(&self, shallow: Bytes, deep: Bytes) -> Bytes {
        Bytes(deep.max(self.reserved).0 - shallow.max(self.reserved).0)
    }
}

/// How long the other classes can keep this one from the wire in one round. A capped class may
/// save up that much, or it would fall short of its rate.
fn longest_turn_wait(config: &Config, id: QueueId) -> Nanos {
    let port = &config.ports[id.port().index()];
    let Some(speed) = port.speed else {
        return Nanos::ZERO;
    };
    let own = &config.classes[id.class().index()];
    let weights = config
        .classes
        .iter()
        .filter(|class| !class.strict)
        .map(|class| class.weight);
    let frames = if own.strict {
        1
    } else {
        1 + weights.sum::<u32>() - own.weight
    };
    let bits = 8 * wire_bytes(largest_frame(port.mtu)) * u64::from(frames);
    Nanos((bits * 1_000_000_000).div_ceil(speed.0))
}
