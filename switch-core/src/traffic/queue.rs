//! One egress queue: its frames, its depth, and the mechanisms that belong to it alone.

use super::aging::Aging;
use super::ecn::{BusyQueues, Ecn, Load};
use super::pool::Lease;
use super::settings::{Admission, Kind, QueueSettings};
use super::shaper::Shaper;
use super::signal::QueueMeter;
use super::store::Fifo;
use super::wred::Wred;
use crate::packet::QueueId;
use switch_config::{Bytes, Nanos};

#[repr(C, align(64))] // What every frame touches comes first.
pub struct Queue {
    pub fifo: Fifo,
    /// Whether frames have come for it since the manager last followed up arrivals.
    pub has_arrivals: bool,
    /// Whether it is among the [`BusyQueues`].
    pub is_busy: bool,
    /// Its cells times the cell size.
    pub depth: Bytes,
    /// A depth and a free count. Below the one and above the other, a frame takes shared cells and
    /// is neither refused nor marked, and the queue does not turn busy. That spares working out the
    /// limit for each frame.
    clear: (Bytes, Bytes),
    pub admission: Admission,
    pub aging: Aging,
    pub meter: QueueMeter,
    pub ecn: Ecn,
    pub wred: Wred,
    /// Holds the class to its `rate`.
    pub shaper: Shaper,
    /// Makes it an odd number of cache lines, so that queues do not compete for a few cache sets.
    _spacing: [u64; 8],
}

/// What the limit and dynamic ECN make of a frame.
pub enum Decision {
    Admit { left: Lease, marks: bool },
    Refuse,
}

impl Queue {
    pub fn new(id: QueueId, fifo: Fifo, settings: &QueueSettings, seed: u64) -> Self {
        Self {
            fifo,
            has_arrivals: false,
            is_busy: false,
            depth: Bytes::ZERO,
            clear: Default::default(),
            admission: settings.admission,
            aging: Aging::new(settings.aging),
            meter: QueueMeter::new(Nanos::ZERO, None, Bytes::ZERO),
            ecn: Ecn::default(),
            wred: Wred::new(seed, id),
            shaper: Shaper::default(),
            _spacing: [0; 8],
        }
    }

    pub fn configure(&mut self, settings: &QueueSettings) {
        (self.admission, self.clear) = (settings.admission, Default::default());
        self.aging.rule = settings.aging;
        self.ecn.settings = settings.ecn;
        self.wred.configure(settings.wred, settings.frame_time);
        self.shaper.limit = settings.rate;
    }

    /// Whether a frame that leaves `depth` and `free` is known to be admitted and not marked.
    #[inline(always)]
    pub fn is_clear(&self, depth: Bytes, free: Bytes) -> bool {
        depth < self.clear.0 && free >= self.clear.1
    }

    /// Judges a frame of `size`. `None` if that takes another mechanism, or more than the `lease`.
    #[inline(always)]
    pub fn judge(
        &mut self,
        size: Bytes,
        lease: Lease,
        busy: &mut BusyQueues,
        now: Nanos,
    ) -> Option<Decision> {
        let (rule, found, depth) = (&self.admission, self.depth, Bytes(self.depth.0 + size.0));
        if rule.kind != Kind::Limit
            && !(rule.kind == Kind::Wred && self.wred.is_below_ramps(found, now))
        {
            return None;
        }
        if found >= rule.limit.limit(lease.free()) {
            return (!rule.trim).then_some(Decision::Refuse);
        }
        let left = lease.less(rule.unreserved(found, depth))?;
        let (free, ecn) = (left.free(), &self.ecn.settings);
        let limit = rule.limit.limit(free);
        if depth + ecn.rule.settings.offset < limit
            && rule.kind == Kind::Limit
            && rule.reserved == Bytes::ZERO
        {
            self.clear = self.clear_near(free);
        }
        let load = Load { depth, limit, free };
        let marks = ecn.on_arrival && depth >= ecn.levels(load, self.with_others(*busy)).1;
        self.recount(depth, busy);
        Some(Decision::Admit { left, marks })
    }

    /// The bounds for `clear` that hold until a sixteenth of `free` has gone.
    #[inline(always)]
    fn clear_near(&self, free: Bytes) -> (Bytes, Bytes) {
        let (free, ecn) = (Bytes(free.0 - free.0 / 16), &self.ecn.settings);
        let (depth, free) = ecn
            .rule
            .unmarked_within(self.admission.limit.limit(free), free);
        (
            if self.is_busy {
                depth
            } else {
                depth.min(ecn.busy_from)
            },
            free,
        )
    }

    /// Works out which later frames are clear, in a queue whose named pool has `free` bytes.
    pub fn review_clear(&mut self, free: Bytes) {
        if self.admission.kind != Kind::Other {
            let (depth, free) = self.clear_near(free);
            self.clear = (depth.min(self.wred.idle_below()), free);
        }
    }

    /// Keeps the count of `busy` queues true as this one becomes `depth` deep.
    #[inline(always)]
    pub fn recount(&mut self, depth: Bytes, busy: &mut BusyQueues) {
        if self.is_busy != (depth >= self.ecn.settings.busy_from) {
            busy.own = if self.is_busy {
                busy.own - 1
            } else {
                busy.own + 1
            };
            (self.is_busy, self.clear) = (!self.is_busy, Default::default());
        }
    }

    /// The number of busy queues, with this one counted whether or not it is.
    #[inline(always)]
    pub fn with_others(&self, busy: BusyQueues) -> u32 {
        busy.own + busy.others + u32::from(!self.is_busy)
    }

    /// Brings the averages of the depth up to `now`, before it changes.
    #[inline]
    pub fn average(&mut self, now: Nanos) {
        if self.admission.kind != Kind::Limit {
            self.wred.advance(now, self.depth);
            self.ecn.advance(now, self.depth);
        }
    }

    /// Brings the averages and the meter up to `now`, before frames leave.
    #[inline]
    pub fn advance(&mut self, now: Nanos) {
        self.meter.advance(now);
        self.average(now);
    }
}

const _: () = assert!(size_of::<Queue>() / 64 % 2 == 1);
