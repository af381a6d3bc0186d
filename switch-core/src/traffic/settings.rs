//! A configuration, compiled into what each mechanism is set to.

use super::aging::AgingRule;
use super::cells::CellSize;
use super::scheduler::Discipline;
use super::shaper::{Clock, RateLimit};
use crate::packet::QueueId;
use crate::random::mix;
use crate::sizing::LimitRule;
use crate::stats::PortState;
use switch_config::{
    Buffer, Bytes, Class, Config, Dscp, DynamicEcn, Ibcs, Nanos, Pfc, Policy, PortId, Rate,
    Storage, Trimming, Wred,
};
use switch_wire::ethernet::{HEADER, Mac, wire_bytes};

pub struct Settings {
    pub buffer: Buffer,
    pub cell: CellSize,
    pub clock: Clock,
    /// Present if any class is lossless.
    pub pfc: Option<Pfc>,
    pub ibcs: Option<Ibcs>,
    pub trimming: Option<Trimming>,
    /// The trimming class, if any queue trims. Preemption leaves its headers alone.
    pub header_class: Option<Class>,
    /// Whether a flow may change its path: there are LAGs or routes.
    pub has_detours: bool,
    /// The code points that mark a packet as a header.
    pub trimmed_dscps: Vec<Dscp>,
    /// Whether a queue in which nothing moves may have to react when other queues move its limit.
    pub watches_limits: bool,
    pub ports: Box<[PortSettings]>,
    pub queues: Box<[QueueSettings]>,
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
    pub last_hop_dscp: Option<Dscp>,
    /// For each lossless class.
    pub headroom: Bytes,
    /// Whether its flows can take another port while it is down.
    pub has_detour: bool,
    /// The source of the port's pause frames.
    pub mac: Mac,
}

#[derive(Clone, Copy)]
pub struct QueueSettings {
    pub admission: Admission,
    pub wred: Option<Wred>,
    pub aging: AgingRule,
    /// The class's `rate`.
    pub rate: Option<RateLimit>,
}

/// What has a say in admitting a frame, besides dynamic ECN.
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
    has_ecn: bool,
    pub limit: LimitRule,
    pub reserved: Bytes,
    /// Zero without dynamic ECN, which puts the threshold at the limit.
    pub ecn: DynamicEcn,
}

impl Admission {
    #[inline]
    pub fn dynamic_ecn(&self) -> Option<&DynamicEcn> {
        self.has_ecn.then_some(&self.ecn)
    }

    /// Whether dynamic ECN marks. `depth` and `limit` are with the frame counted, so that the frame
    /// which closes a queue is always marked.
    #[inline(always)]
    pub fn marks(&self, depth: Bytes, limit: Bytes) -> bool {
        self.has_ecn && depth >= self.ecn.threshold(limit)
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
        let pfc = (config.classes.iter().any(|class| class.lossless)).then_some(config.pfc);
        let cell = CellSize::new(config.buffer.cell);
        let port = |(id, port): (PortId, &switch_config::Port)| {
            let largest_frame = port.mtu + HEADER as u16;
            let catch_up = config.dataplane.catch_up;
            PortSettings {
                state: states[id.index()],
                speed: (port.speed).map(|it| RateLimit::polled(it, clock, catch_up, Nanos::ZERO)),
                discipline: Discipline::new(config, largest_frame),
                largest_frame,
                full_frame: cell.charge(largest_frame),
                locator: port.locator,
                last_hop_dscp: port.last_hop_dscp,
                headroom: pfc.map_or(Bytes::ZERO, |_| config.pfc_headroom(id)),
                has_detour: !config.routes.is_empty() && routed[id.index()]
                    || config.lags.iter().any(|lag| lag.members.contains(&id)),
                // Locally administered and unicast, with the port's number last.
                mac: Mac(mix(config.seed) & 0xff_ffff_ff00 | u64::from(id.0) << 40 | 2),
            }
        };
        let ports: Box<[_]> = config.port_ids().zip(&config.ports).map(port).collect();
        let queues: Box<[_]> = (config.port_ids().flat_map(QueueId::all_of))
            .map(|id| QueueSettings::new(config, id, &ports[id.port().index()], clock))
            .collect();
        let trimmed_dscps = config.trimming.map_or_else(Vec::new, |trimming| {
            (ports.iter().filter_map(|port| port.last_hop_dscp))
                .chain([trimming.dscp, trimming.return_dscp])
                .chain(trimming.notify.map(|notify| notify.dscp))
                .collect()
        });
        Self {
            buffer: config.buffer,
            watches_limits: config.buffer.policy == Policy::Preemptive
                || queues.iter().any(|queue| queue.aging.follows_limit()),
            ibcs: config.ibcs.clone(),
            trimming: config.trimming,
            header_class: (config.trimming.map(|trimming| trimming.class))
                .filter(|_| queues.iter().any(|queue| queue.admission.trim)),
            has_detours: ports.iter().any(|port| port.has_detour),
            cell,
            clock,
            pfc,
            trimmed_dscps,
            ports,
            queues,
        }
    }

    #[inline]
    pub fn port(&self, id: PortId) -> &PortSettings {
        &self.ports[id.index()]
    }
}

impl QueueSettings {
    fn new(config: &Config, id: QueueId, port: &PortSettings, clock: Clock) -> Self {
        let class = &config.classes[id.class().index()];
        let profile = config.profile(id.port(), id.class());
        let policy = config.buffer.policy;
        let (offset, floor) = (Bytes::ZERO, Bytes::ZERO);
        let notifies = profile.trim && config.trimming.is_some_and(|it| it.notify.is_some());
        let is_usual = port.state.is_up()
            && matches!(policy, Policy::Dt | Policy::Static)
            && config.buffer.storage == Storage::Mbuf
            && !(class.lossless || notifies);
        let admission = Admission {
            kind: match (is_usual, profile.wred) {
                (true, None) => Kind::Limit,
                (true, Some(_)) => Kind::Wred,
                (false, _) => Kind::Other,
            },
            lossless: class.lossless,
            trim: profile.trim && !class.lossless,
            has_ecn: profile.dynamic_ecn.is_some(),
            limit: LimitRule::new(config.buffer.size, &profile, policy),
            reserved: profile.reserved,
            ecn: profile.dynamic_ecn.unwrap_or(DynamicEcn { offset, floor }),
        };
        let cap = |rate| {
            let saved = saving_time(config, id, port, rate);
            RateLimit::polled(rate, clock, config.dataplane.catch_up, saved)
        };
        Self {
            admission,
            wred: profile.wred,
            aging: AgingRule::new(profile.aging),
            rate: class.rate.map(cap),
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
