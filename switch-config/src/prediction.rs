//! Where a queue will mark, drop and pause, worked out before any traffic flows.
//!
//! Depths are continuous here, and the engine's grow a frame at a time.

use crate::{Bytes, Class, Committed, Config, EcnRule, Policy, PortId, Profile};

/// ABM leaves every queue this share of its port.
const ABM_LEAST_SHARE: f64 = 1.0 / 64.0;

/// Predictions for one queue, and others that are set like it.
pub struct Predictor<'a> {
    config: &'a Config,
    port: PortId,
    committed: Committed,
    /// Under ABM, with alpha scaled by the share of the port that the class's `rate` allows.
    profile: Profile,
    policy: Policy,
    ecn: Option<EcnRule>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FirstMark {
    /// The limit that marking goes by at that depth, and the threshold.
    Dynamic {
        depth: Bytes,
        limit: Bytes,
        threshold: Bytes,
    },
    Wred {
        depth: Bytes,
    },
}

impl FirstMark {
    pub fn depth(self) -> Bytes {
        let (Self::Dynamic { depth, .. } | Self::Wred { depth }) = self;
        depth
    }
}

/// Some lossy queues, each alone on its port, that fill together from empty.
#[derive(Clone, Copy, Debug)]
pub struct Congestion {
    /// Where the buffer starts to refuse them.
    pub limit: Bytes,
    /// Dynamic ECN's threshold by then.
    pub threshold: Option<Bytes>,
    pub first_mark: Option<FirstMark>,
    /// The limit, or the start of a WRED ramp that drops ECN-capable packets too.
    pub first_drop: Bytes,
}

/// Some senders that fill one lossless queue together.
#[derive(Clone, Copy, Debug)]
pub struct Incast {
    /// What each sender's port holds when it is paused, and when it is resumed.
    pub xoff: Bytes,
    pub xon: Bytes,
    /// The queue's depth at the first pause.
    pub first_pause: Bytes,
    /// Its depth once every sender has used up its headroom.
    pub deepest: Bytes,
    /// Dynamic ECN's threshold by then.
    pub threshold: Option<Bytes>,
    pub first_mark: Option<FirstMark>,
}

/// The least depth at which `holds`, which goes on holding from there; `most` if there is none below.
fn least(most: Bytes, holds: impl Fn(Bytes) -> bool) -> Bytes {
    let (mut low, mut high) = (0, most.0);
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if holds(Bytes(middle)) {
            (low, middle)
        } else {
            (middle + 1, high)
        };
    }
    Bytes(low)
}

fn times(bytes: Bytes, count: usize) -> Bytes {
    Bytes(bytes.0.saturating_mul(count as u64))
}

impl<'a> Predictor<'a> {
    /// `committed` is the configuration's.
    pub fn new(config: &'a Config, (port, class): (PortId, Class), committed: Committed) -> Self {
        let (mut profile, settings) = (config.profile(port, class), &config.classes[class.index()]);
        let policy = match config.policy(&profile) {
            Policy::Abm if settings.lossless => Policy::Dt,
            policy => policy,
        };
        if let (Policy::Abm, Some(rate), Some(speed)) = (
            policy,
            config.scheduling(port, class).rate,
            config.ports[port.index()].speed,
        ) {
            profile.alpha *= (rate.0 as f64 / speed.0 as f64).clamp(ABM_LEAST_SHARE, 1.0);
        }
        Self {
            config,
            port,
            committed,
            profile,
            policy,
            ecn: config.ecn_rule(port, class),
        }
    }

    pub fn congestion(&self, queues: usize) -> Congestion {
        let limit = self
            .config
            .settled_limit(&self.profile, queues, self.committed);
        let dropping = self.profile.wred.filter(|wred| !wred.ecn);
        let deepest = dropping.map_or(limit, |wred| limit.min(wred.ramps[0].max));
        let free = |depth| self.shared() - times(depth - self.profile.reserved, queues);
        Congestion {
            limit,
            threshold: self.ecn.map(|ecn| ecn.threshold(limit, queues as u32)),
            first_mark: self.first_mark(deepest, queues, free),
            first_drop: dropping.map_or(limit, |wred| limit.min(wred.ramps[0].min)),
        }
    }

    /// The senders are the other ports with the most headroom, and have this port's profile.
    pub fn incast(&self, senders: usize) -> Incast {
        let config = self.config;
        let held_at = |below_xoff: Bytes| {
            least(self.shared(), |held| {
                let free = self.shared() - times(held, senders);
                free == Bytes::ZERO || held + below_xoff >= self.limit(held, free, senders)
            })
        };
        let frame = config.buffer.packet(config.ports[self.port.index()].mtu);
        let (xoff, xon) = (
            held_at(Bytes::ZERO),
            held_at(config.pfc.xon_offset.unwrap_or(frame + frame)),
        );
        let others = config.port_ids().filter(|port| *port != self.port);
        let mut headroom: Vec<_> = others.map(|port| config.pfc_headroom(port).0).collect();
        headroom.sort_unstable();
        let first_pause = times(xoff, senders);
        let deepest = first_pause + Bytes(headroom.iter().rev().take(senders).sum());
        let free = |depth: Bytes| self.shared() - depth.min(first_pause);
        Incast {
            xoff,
            xon,
            first_pause,
            deepest,
            threshold: self
                .levels(deepest, free(deepest), 1)
                .map(|(_, threshold)| threshold),
            first_mark: self.first_mark(deepest, 1, free),
        }
    }

    fn shared(&self) -> Bytes {
        self.config.shared(&self.profile, &self.committed)
    }

    /// The limit of each of `queues` that are `depth` deep and leave `free`.
    fn limit(&self, depth: Bytes, free: Bytes, queues: usize) -> Bytes {
        let Profile {
            alpha,
            reserved,
            max,
            ..
        } = self.profile;
        let among = |queues: usize| {
            let shared = Bytes((alpha * free.0 as f64 / queues as f64).ceil() as u64);
            (reserved + shared).min(max.unwrap_or(Bytes::MAX))
        };
        match self.policy {
            Policy::Static => max.unwrap_or(self.config.buffer.size),
            // ABM counts a queue as congested from 90% of the limit that this gives it.
            Policy::Abm if times(depth, 10) >= times(among(queues), 9) => among(queues),
            _ => among(1),
        }
    }

    /// The limit that dynamic ECN goes by, and its threshold.
    fn levels(&self, depth: Bytes, free: Bytes, queues: usize) -> Option<(Bytes, Bytes)> {
        let limit = self
            .ecn?
            .reachable(self.limit(depth, free, queues), depth, free);
        Some((limit, self.ecn?.threshold(limit, queues as u32)))
    }

    /// For `queues` that grow to `deepest`, and leave `free` at each depth.
    fn first_mark(
        &self,
        deepest: Bytes,
        queues: usize,
        free: impl Fn(Bytes) -> Bytes,
    ) -> Option<FirstMark> {
        let levels = |depth| self.levels(depth, free(depth), queues);
        let reached = |depth| levels(depth).is_some_and(|(_, threshold)| depth >= threshold);
        let depth = least(deepest, reached);
        // `deepest` is rounded, and may fall short of a threshold at the limit by a byte.
        let dynamic = levels(depth).filter(|_| reached(depth + Bytes(1)));
        let dynamic = dynamic.map(|(limit, threshold)| FirstMark::Dynamic {
            depth,
            limit,
            threshold,
        });
        let wred = self
            .profile
            .wred
            .filter(|wred| wred.ecn && wred.ramps[0].min < deepest);
        let wred = wred.map(|wred| FirstMark::Wred {
            depth: wred.ramps[0].min,
        });
        dynamic
            .into_iter()
            .chain(wred)
            .min_by_key(|mark| mark.depth())
    }
}
