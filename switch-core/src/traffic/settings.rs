//! A configuration, compiled into what each mechanism is set to.

use super::aging::AgingRule;
use super::cells::CellSize;
use super::ecn::EcnSettings;
use super::scheduler::Discipline;
use super::shaper::{Clock, RateLimit};
use crate::packet::{Meta, QueueId};
use crate::random::mix;
use crate::sizing::{GroupRule, LimitRule};
use crate::stats::PortState;
use switch_config::{
    Buffer, Bytes, CLASSES, Cable, Class, Config, Dscp, DualQ, Ibcs, MarkAt, Nanos, Pfc, Policy,
    PoolId, PoolParts, PortId, Profile, Rate, Storage, Trimming, Wred,
};
use switch_wire::ethernet::{HEADER, Mac, wire_bytes};

pub struct Settings {
    pub buffer: Buffer,
    pub cell: CellSize,
    pub clock: Clock,
    /// Whether any priority of any port is lossless.
    pub has_pfc: bool,
    pub ibcs: Option<Ibcs>,
    pub dualq: Option<DualQ>,
    pub trimming: Option<Trimming>,
    /// The trimming class, if any queue trims. Preemption leaves its headers alone.
    pub header_class: Option<Class>,
    /// Whether a flow may change its path: there are LAGs or routes.
    pub has_detours: bool,
    /// The code points that mark a packet as a header.
    pub trimmed_dscps: Vec<Dscp>,
    /// Whether a queue in which nothing moves may have to react when other queues move its limit.
    pub watches_limits: bool,
    /// Whether any queue has `per_queue`.
    pub counts_busy_queues: bool,
    pub ports: Box<[PortSettings]>,
    pub queues: Box<[QueueSettings]>,
    /// `None` for a priority group with no limit.
    pub groups: Box<[Option<GroupRule>]>,
    /// The named pools.
    pub pools: Box<[PoolParts]>,
}

#[derive(Clone, Copy)]
pub struct PortSettings {
    pub state: PortState,
    pub speed: Option<RateLimit>,
    pub discipline: Discipline,
    /// The length of a full frame without tags, and what it takes of the buffer.
    pub largest_frame: u16,
    pub full_frame: Bytes,
    pub locator: u16,
    /// Whether a full frame outlasts the signals' window.
    pub outlasts_window: bool,
    pub last_hop_dscp: Option<Dscp>,
    /// By priority, the queue that a received pause stops.
    pub paused_queues: [Option<Class>; CLASSES],
    /// Whether its flows can take another port while it is down.
    pub has_detour: bool,
    /// The source of the port's pause frames.
    pub mac: Mac,
    pub cable: Option<Cable>,
    /// Of its cable's losses and jitter.
    pub seed: u64,
}

#[derive(Clone, Copy)]
pub struct QueueSettings {
    pub admission: Admission,
    pub ecn: EcnSettings,
    /// The limit that a retransmission meets, which is never lower than the usual one.
    pub retransmit_limit: LimitRule,
    pub wred: Option<Wred>,
    /// The fastest that it can drain, or what is assumed if nothing shapes it.
    pub drain_rate: Rate,
    /// What a full frame takes at that rate.
    pub frame_time: Nanos,
    pub aging: AgingRule,
    /// The `rate` of its class or scheduler.
    pub rate: Option<RateLimit>,
    pub pfc: Pfc,
}

/// What has a say in admitting a frame, besides dynamic ECN on the present depth.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Limit,
    /// The limit and WRED.
    Wred,
    Other,
}

/// What every arriving frame reads.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Admission {
    pub kind: Kind,
    pub lossless: bool,
    pub trim: bool,
    /// Whether frames are marked or dropped as they leave.
    pub judges_departures: bool,
    /// Whether WRED marks then, and not on arrival.
    pub wred_on_departure: bool,
    /// `None` is the buffer itself.
    pub pool: Option<PoolId>,
    pub reserved: Bytes,
    pub limit: LimitRule,
}

impl Admission {
    /// Whether its frames are charged to their priority groups alone, as in a lossless class of the one pool.
    #[inline(always)]
    pub fn is_paid_by_groups(&self) -> bool {
        self.lossless && self.pool.is_none()
    }

    /// What a queue takes from the pool to grow from `shallow` to `deep`: the part that its
    /// reservation does not cover.
    #[inline]
    pub fn unreserved(&self, shallow: Bytes, deep: Bytes) -> Bytes {
        (deep - self.reserved).min(Bytes(deep.0 - shallow.0))
    }
}

impl Settings {
    /// `routed` says of each port whether an interface sends by it.
    pub fn new(config: &Config, (states, routed): (&[PortState], &[bool]), clock: Clock) -> Self {
        let cell = CellSize::new(config.buffer.cell);
        let port = |(id, port): (PortId, &switch_config::Port)| {
            let largest_frame = port.mtu + HEADER as u16;
            let catch_up = config.dataplane.catch_up;
            PortSettings {
                state: states[id.index()],
                speed: (port.speed).map(|it| RateLimit::polled(it, clock, catch_up, Nanos::ZERO)),
                discipline: Discipline::new(config, id, largest_frame),
                largest_frame,
                full_frame: cell.charge(largest_frame),
                cable: port.link,
                seed: mix(mix(config.seed) ^ u64::from(id.0)),
                locator: port.locator,
                outlasts_window: (port.speed.zip(config.ibcs.as_ref())).is_some_and(
                    |(speed, ibcs)| speed.time_for(Bytes(wire_bytes(largest_frame))) > ibcs.window,
                ),
                last_hop_dscp: port.last_hop_dscp,
                paused_queues: std::array::from_fn(|it| {
                    config.paused_queue(id, Class::from_bits(it as u8))
                }),
                has_detour: !config.routes.is_empty() && routed[id.index()]
                    || config.lags.iter().any(|lag| lag.members.contains(&id)),
                // Locally administered and unicast, with the port's number last.
                mac: Mac(mix(config.seed) & 0xff_ffff_ff00 | u64::from(id.0) << 40 | 2),
            }
        };
        let ports: Box<[_]> = config.port_ids().zip(&config.ports).map(port).collect();
        let per_queue = |(port, class)| {
            config
                .profile(port, class)
                .dynamic_ecn
                .is_some_and(|it| it.per_queue)
        };
        let counts_busy_queues = config.queues().any(per_queue);
        let queues: Box<[_]> = (config.port_ids().flat_map(QueueId::all_of))
            .map(|id| {
                QueueSettings::new(
                    config,
                    id,
                    &ports[id.port().index()],
                    clock,
                    counts_busy_queues,
                )
            })
            .collect();
        let trimmed_dscps = config.header_dscps();
        Self {
            buffer: config.buffer,
            watches_limits: config.buffer.policy == Policy::Preemptive
                || queues.iter().any(|queue| queue.aging.follows_limit()),
            ibcs: config.ibcs.clone(),
            dualq: config.dualq,
            trimming: config.trimming,
            header_class: (config.trimming.map(|trimming| trimming.class))
                .filter(|_| queues.iter().any(|queue| queue.admission.trim)),
            has_detours: ports.iter().any(|port| port.has_detour),
            counts_busy_queues,
            cell,
            clock,
            has_pfc: config.has_any_pfc(),
            groups: config
                .queues()
                .map(|(port, number)| GroupRule::new(config, port, number))
                .collect(),
            pools: config.pool_parts().into(),
            trimmed_dscps,
            ports,
            queues,
        }
    }

    #[inline(always)]
    pub fn has_pools(&self) -> bool {
        !self.pools.is_empty()
    }

    /// Whether a frame is charged to a lossless group.
    #[inline]
    pub fn is_lossless(&self, meta: &Meta) -> bool {
        let group = &self.groups[meta.priority_group().index()];
        group
            .as_ref()
            .is_some_and(|it| it.lossless && (it.pool.is_none() || meta.is_as_received()))
    }

    #[inline]
    pub fn port(&self, id: PortId) -> &PortSettings {
        &self.ports[id.index()]
    }
}

impl QueueSettings {
    fn new(
        config: &Config,
        id: QueueId,
        port: &PortSettings,
        clock: Clock,
        counts_busy: bool,
    ) -> Self {
        let lossless = config.is_lossless(id.port(), id.class());
        let profile = config.profile(id.port(), id.class());
        let policy = config.buffer.policy;
        let rule = config.ecn_rule(id.port(), id.class());
        let dualq = (config.dualq).filter(|it| [it.l4s, it.classic].contains(&id.class()));
        let is_target = dualq.is_some_and(|it| it.classic == id.class() && it.target.is_none());
        let marks_at = |when| rule.is_some() && !is_target && profile.mark_at == when;
        let ecn = EcnSettings {
            rule: rule.unwrap_or_default(),
            is_on: rule.is_some(),
            on_arrival: marks_at(MarkAt::Enqueue),
            on_departure: marks_at(MarkAt::Dequeue),
            busy_from: match counts_busy {
                true => config.busy_depth(id.port(), id.class()),
                false => Bytes::MAX,
            },
        };
        let wred_on_departure =
            profile.mark_at == MarkAt::Dequeue && profile.wred.is_some_and(|it| it.ecn);
        let notifies = profile.trim && config.trimming.is_some_and(|it| it.notify.is_some());
        let is_usual = port.state.is_up()
            && matches!(policy, Policy::Dt | Policy::Static)
            && config.buffer.storage == Storage::Mbuf
            && ecn.rule.settings.half_life.is_none()
            && profile.wred.is_none_or(|it| it.weight.is_none())
            && !notifies
            && (!lossless || config.has_pools());
        let admission = Admission {
            kind: match (is_usual, profile.wred) {
                (true, None) => Kind::Limit,
                (true, Some(_)) => Kind::Wred,
                (false, _) => Kind::Other,
            },
            lossless,
            pool: profile.pool,
            trim: profile.trim && !lossless,
            judges_departures: ecn.on_departure || wred_on_departure || dualq.is_some(),
            wred_on_departure,
            limit: LimitRule::new(config.buffer.size, &profile, policy),
            reserved: profile.reserved,
        };
        let cap = |rate| {
            let saved = saving_time(config, id, port, rate);
            RateLimit::polled(rate, clock, config.dataplane.catch_up, saved)
        };
        let max = profile.retransmit_max.or(profile.max);
        let drain_rate = config
            .drain_rate(id.port(), id.class())
            .unwrap_or(Rate::ASSUMED);
        Self {
            admission,
            ecn,
            drain_rate,
            frame_time: drain_rate.time_for(Bytes(wire_bytes(port.largest_frame))),
            retransmit_limit: LimitRule::new(
                config.buffer.size,
                &Profile { max, ..profile },
                policy,
            ),
            wred: profile.wred,
            aging: AgingRule::new(profile.aging),
            rate: config.scheduling(id.port(), id.class()).rate.map(cap),
            pfc: config.pfc_of(id.port(), id.class()),
        }
    }
}

/// How much time a capped class may save up while others have the wire: what one turn of its own
/// takes at its rate, or it would lose the rest of each turn; and the others' turns at the port's
/// speed, or it would fall short of its rate.
fn saving_time(config: &Config, id: QueueId, port: &PortSettings, rate: Rate) -> Nanos {
    let Some(RateLimit { rate: speed, .. }) = port.speed else {
        return Nanos::ZERO;
    };
    let frames = |count: u32| Bytes(wire_bytes(port.largest_frame) * u64::from(count));
    let own = config.scheduling(id.port(), id.class());
    if own.strict {
        return rate.time_for(frames(1));
    }
    let weights = Class::all()
        .map(|class| config.scheduling(id.port(), class))
        .filter(|class| !class.strict)
        .map(|class| class.weight);
    // The smallest frames take 1.4 times their length on the wire.
    rate.time_for(frames(1 + own.weight * 3 / 2))
        + speed.time_for(frames(weights.sum::<u32>() - own.weight))
}
