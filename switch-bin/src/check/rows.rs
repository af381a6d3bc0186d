//! The rows of the report's tables. The field names are those of `--json`.

use serde::Serialize;
use switch_config::{Bytes, Congestion, FirstMark, Nanos, Predictor, Profile, Rate};
use switch_core::sizing::ecn_region;
use switch_core::stats::EcnRegion;

/// One queue on each of some ports, which fill together.
#[derive(Serialize)]
pub struct Congested {
    pub ports: usize,
    /// The deepest that each gets.
    pub limit_bytes: Bytes,
    /// Dynamic ECN's threshold and region once they are full.
    pub ecn_threshold_bytes: Option<Bytes>,
    pub ecn_region: EcnRegion,
    /// The depth at which dynamic ECN or WRED first marks on the way there.
    pub marking_bytes: Option<Bytes>,
    pub marked_by: Option<MarkedBy>,
    /// From the first mark to the first drop, or in a lossless class to the first pause.
    pub headroom_bytes: Option<Bytes>,
    pub marking_delay_ns: Option<Nanos>,
    pub limit_delay_ns: Option<Nanos>,
    /// What they hold together.
    pub buffer_used_bytes: Bytes,
}

/// What sets the depth of the first mark.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum MarkedBy {
    Offset,
    Ceiling,
    Floor,
    Limit,
    Wred,
}

impl MarkedBy {
    fn of(mark: FirstMark, profile: &Profile) -> Self {
        let (
            FirstMark::Dynamic {
                limit, threshold, ..
            },
            Some(ecn),
        ) = (mark, profile.dynamic_ecn)
        else {
            return Self::Wred;
        };
        match ecn_region(threshold, limit, &ecn) {
            EcnRegion::A if ecn.ceiling == Some(threshold) => Self::Ceiling,
            EcnRegion::A => Self::Offset,
            EcnRegion::B => Self::Floor,
            _ => Self::Limit,
        }
    }
}

impl Congested {
    pub fn lossy(
        queues: &Congestion,
        ports: usize,
        profile: &Profile,
        speed: Option<Rate>,
    ) -> Self {
        let (limit, marking) = (queues.limit, queues.first_mark.map(FirstMark::depth));
        let ecn = queues.threshold.zip(profile.dynamic_ecn);
        Self {
            ports,
            limit_bytes: limit,
            ecn_threshold_bytes: queues.threshold,
            ecn_region: ecn.map_or(EcnRegion::Off, |(threshold, ecn)| {
                ecn_region(threshold, limit, &ecn)
            }),
            marking_bytes: marking,
            marked_by: queues.first_mark.map(|mark| MarkedBy::of(mark, profile)),
            headroom_bytes: marking.map(|marking| queues.first_drop - marking),
            marking_delay_ns: speed
                .zip(marking)
                .map(|(speed, marking)| speed.time_for(marking)),
            limit_delay_ns: speed.map(|speed| speed.time_for(limit)),
            buffer_used_bytes: Bytes(limit.0 * ports as u64),
        }
    }

    pub fn lossless(
        incast: &switch_config::Incast,
        profile: &Profile,
        speed: Option<Rate>,
    ) -> Self {
        let queue = Congestion {
            limit: incast.deepest,
            threshold: incast.threshold,
            first_mark: incast.first_mark,
            first_drop: incast.first_pause,
        };
        let ecn = incast.threshold.zip(profile.dynamic_ecn);
        Self {
            // The limit that marking goes by is XOFF, and not the queue's depth.
            ecn_region: ecn.map_or(EcnRegion::Off, |(threshold, ecn)| {
                ecn_region(threshold, incast.xoff, &ecn)
            }),
            ..Self::lossy(&queue, 1, profile, speed)
        }
    }
}

/// Some senders that fill one lossless queue together.
#[derive(Serialize)]
pub struct Incast {
    pub senders: usize,
    /// What each sender's port holds when it is paused, and when it is resumed.
    pub xoff_bytes: Bytes,
    pub xon_bytes: Bytes,
    /// The queue's depth at the first mark, at the first pause, and with all headroom in use.
    pub marking_bytes: Option<Bytes>,
    pub pause_bytes: Bytes,
    pub deepest_bytes: Bytes,
    pub marks_before_pause: bool,
}

impl Incast {
    pub fn new(predictor: &Predictor<'_>, senders: usize) -> Self {
        let incast = predictor.incast(senders);
        let marking = incast.first_mark.map(FirstMark::depth);
        Self {
            senders,
            xoff_bytes: incast.xoff,
            xon_bytes: incast.xon,
            marking_bytes: marking,
            pause_bytes: incast.first_pause,
            deepest_bytes: incast.deepest,
            marks_before_pause: marking.is_some_and(|marking| marking < incast.first_pause),
        }
    }
}
