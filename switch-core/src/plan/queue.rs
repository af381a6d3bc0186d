//! One queue's part of a plan.

use super::port::largest_frame;
use super::{Clock, Pace};
use crate::egress::aging::AgingRule;
use crate::packet::QueueId;
use crate::sizing::LimitRule;
use crate::wire::ethernet::wire_bytes;
use switch_config::{Bytes, Config, DynamicEcn, Nanos, Policy, Wred};

#[derive(Clone, Copy)]
#[repr(C)] // What every burst reads comes first.
pub struct QueuePlan {
    pub limit: LimitRule,
    pub reserved: Bytes,
    /// Zero without dynamic ECN, which puts the threshold at the limit.
    pub ecn: DynamicEcn,
    /// Up to this depth, admission depends on nothing but the limit, dynamic ECN and WRED.
    pub plain_depth: Bytes,
    has_ecn: bool,
    has_wred: bool,
    pub trim: bool,
    pub lossless: bool,
    pub aging: AgingRule,
    /// The class's `rate`.
    pub pace: Option<Pace>,
    wred: Option<Wred>,
}

impl QueuePlan {
    pub fn new(config: &Config, id: QueueId, clock: Clock) -> Self {
        let class = &config.classes[id.class().index()];
        let profile = config.profile(id.port(), id.class());
        let policy = config.buffer.policy;
        let notify = config
            .trimming
            .and_then(|trimming| trimming.notify)
            .filter(|_| profile.trim);
        let plain = matches!(policy, Policy::Dt | Policy::Static) && !class.lossless;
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
            has_wred: profile.wred.is_some(),
            has_ecn: profile.dynamic_ecn.is_some(),
            plain_depth: if plain {
                notify.map_or(Bytes::MAX, |notify| notify.above)
            } else {
                Bytes::ZERO
            },
            trim: profile.trim && !class.lossless,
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

    /// Asks the flag first, which spares a queue without WRED a cache line.
    #[inline]
    pub fn wred(&self) -> Option<&Wred> {
        self.has_wred.then_some(&self.wred)?.as_ref()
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
