//! Dynamic ECN's threshold. The engine, its statistics and `check` all take it from here.

use crate::{Bytes, Class, Config, DynamicEcn, Policy, PortId};

/// A queue with no floor is busy from this many full frames on.
const BUSY_FRAMES: u64 = 10;

/// One queue's dynamic ECN, with what it needs to know of the queue's limit.
#[derive(Clone, Copy, Debug, Default)]
pub struct EcnRule {
    pub settings: DynamicEcn,
    /// What each busy queue adds to the room, in bytes.
    room_per_queue: f64,
    max: Bytes,
    reserved: Bytes,
    /// Under `static`, whose limit knows nothing of the free cells: the port's longest frame.
    static_frame: Option<Bytes>,
}

impl DynamicEcn {
    /// The depth from which a queue with this `limit` marks, if the room is `offset`.
    #[inline]
    pub fn threshold(&self, limit: Bytes) -> Bytes {
        self.leaving(self.offset, limit)
    }

    #[inline(always)]
    fn leaving(&self, room: Bytes, limit: Bytes) -> Bytes {
        let wanted = (limit - room).min(self.ceiling.unwrap_or(Bytes::MAX));
        limit.min(wanted.max(self.floor))
    }
}

impl EcnRule {
    /// The limit that marking goes by. A `static` limit may promise more than the buffer has left,
    /// so it is cut to what the queue can reach: its `depth`, once less than a frame is left.
    #[inline(always)]
    pub fn reachable(&self, limit: Bytes, depth: Bytes, free: Bytes) -> Bytes {
        match self.static_frame {
            None => limit,
            Some(frame) => match free + (self.reserved - depth) {
                left if left < frame => limit.min(depth),
                left => limit.min(depth + left),
            },
        }
    }

    /// How far below `limit` marking starts while `busy` queues are, this one included.
    #[inline(always)]
    pub fn room(&self, limit: Bytes, busy: u32) -> Bytes {
        match self.settings.per_queue && limit < self.max {
            true => self.settings.offset + Bytes((self.room_per_queue * f64::from(busy)) as u64),
            false => self.settings.offset,
        }
    }

    /// The depth from which the queue marks, under a `limit` that is [`EcnRule::reachable`].
    #[inline(always)]
    pub fn threshold(&self, limit: Bytes, busy: u32) -> Bytes {
        self.settings.leaving(self.room(limit, busy), limit)
    }

    /// A depth and a free count. Below the one and from the other on, a queue whose limit is at
    /// least `limit` while `free` bytes are does not mark, however many queues are busy.
    #[inline(always)]
    pub fn unmarked_within(&self, limit: Bytes, free: Bytes) -> (Bytes, Bytes) {
        let DynamicEcn {
            offset, per_queue, ..
        } = self.settings;
        let room = if per_queue { Bytes::MAX } else { offset };
        let least_free = self
            .static_frame
            .map_or(free, |frame| free.max(offset + frame));
        (self.settings.leaving(room, limit), least_free)
    }
}

impl Config {
    pub fn ecn_rule(&self, port: PortId, class: Class) -> Option<EcnRule> {
        let profile = self.profile(port, class);
        let is_static = self.policy(&profile) == Policy::Static;
        let alpha = if is_static { 0.0 } else { profile.alpha };
        profile.dynamic_ecn.map(|settings| EcnRule {
            settings,
            room_per_queue: settings.offset.0 as f64 * alpha,
            max: profile.max.unwrap_or(Bytes::MAX),
            reserved: profile.reserved,
            static_frame: is_static.then(|| self.full_frame(port)),
        })
    }

    /// The depth from which a queue counts as busy for other queues' `per_queue`.
    pub fn busy_depth(&self, port: PortId, class: Class) -> Bytes {
        match self.profile(port, class).dynamic_ecn {
            Some(ecn) => Bytes(ecn.floor.0.div_ceil(2)),
            None => Bytes(BUSY_FRAMES * self.buffer.packet(self.ports[port.index()].mtu).0),
        }
    }
}
