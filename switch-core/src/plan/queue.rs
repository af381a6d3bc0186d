//! One queue's part of a plan.

use super::port::largest_frame;
use super::{Clock, Pace};
use crate::egress::aging::AgingRule;
use crate::packet::QueueId;
use crate::sizing::LimitRule;
use switch_config::{Bytes, Config, DynamicEcn, Nanos, Policy, Rate, Wred};
use switch_wire::ethernet::wire_bytes;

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
                waiting: pace.waiting + saving_time(config, id, rate),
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

/// How much time a capped class may save up while others have the wire: what one turn of its own
/// takes at its rate, or it would lose the rest of each turn; and the others' turns at the port's
/// speed, or it would fall short of its rate.
fn saving_time(config: &Config, id: QueueId, rate: Rate) -> Nanos {
    let port = &config.ports[id.port().index()];
    let Some(speed) = port.speed else {
        return Nanos::ZERO;
    };
    let frames = |count: u32| Bytes(wire_bytes(largest_frame(port.mtu)) * u64::from(count));
    let own = &config.classes[id.class().index()];
    if own.strict {
        return rate.time_for(frames(1));
    }
    let weights = config
        .classes
        .iter()
        .filter(|class| !class.strict)
        .map(|class| class.weight);
    // The smallest frames take 1.4 times their length on the wire.
    rate.time_for(frames(1 + own.weight * 3 / 2))
        + speed.time_for(frames(weights.sum::<u32>() - own.weight))
}
