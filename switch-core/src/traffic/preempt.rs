//! The `preemptive` policy: queues that are over their limit lose head packets, in turn.
//!
//! A queue admits the frame that takes it over its limit, so it is a victim only when it is over
//! by a full frame. The queue that grew last is also allowed the fall in the limit that its own
//! frame caused, so a lone saturated queue drops at the tail, as under `dt`.

use super::queue::Queue;
use super::settings::Settings;
use super::tournament::Tournament;
use crate::packet::QueueId;
use switch_config::{Bytes, Policy};

pub struct Victims {
    /// For each queue, the free count below which it may be a victim. An entry is set when its
    /// queue grows, and corrected when it proves too high.
    triggers: Tournament,
    /// Where the search for the next victim starts.
    turn: usize,
    grew_last: QueueId,
}

impl Victims {
    pub fn new(queues: usize) -> Self {
        Self {
            triggers: Tournament::new(queues),
            turn: 0,
            grew_last: QueueId::default(),
        }
    }

    /// Works out afresh, and returns, the free count below which a queue is a victim.
    pub fn observe(&mut self, id: QueueId, queues: &[Queue], settings: &Settings) -> u64 {
        let (queue, full_frame) = (&queues[id.index()], settings.port(id.port()).full_frame);
        let (rest, limit) = (
            queue.depth - full_frame,
            settings.queues[id.index()].retransmit_limit,
        );
        let exempt = settings.buffer.policy != Policy::Preemptive
            || queue.admission.lossless
            || settings.header_class == Some(id.class());
        let trigger = if exempt || rest <= limit.base {
            0
        } else if rest >= limit.max {
            u64::MAX
        } else {
            // `rest >= base + alpha * (free + own_frame)`, solved for `free`.
            let own_frame = full_frame.0 * u64::from(id == self.grew_last);
            (((rest - limit.base).0 as f64 / limit.alpha.get()) as u64 + 1)
                .saturating_sub(own_frame)
        };
        self.triggers.set(id.index(), trigger);
        trigger
    }

    /// Comes before a frame is judged for `id`.
    pub fn growing(&mut self, id: QueueId, queues: &[Queue], settings: &Settings) {
        let before = std::mem::replace(&mut self.grew_last, id);
        self.observe(before, queues, settings);
    }

    /// The next queue in turn that is a victim while `free` bytes are.
    pub fn next(&mut self, free: Bytes, queues: &[Queue], settings: &Settings) -> Option<QueueId> {
        loop {
            let from = |start| self.triggers.find(start, free.0 + 1);
            let id = QueueId::from_index(from(self.turn).or_else(|| from(0))?);
            self.turn = id.index() + 1;
            if self.observe(id, queues, settings) > free.0 {
                return Some(id);
            }
        }
    }

    /// A large alpha or many queues can leave less than a frame free with nobody over the limit.
    /// Then the queue that is furthest along gives way to a frame of `size` for `id`, if `id`
    /// would still be behind it.
    pub fn giving_way(
        &mut self,
        (id, size): (QueueId, Bytes),
        free: Bytes,
        queues: &[Queue],
        settings: &Settings,
    ) -> Option<QueueId> {
        let (found, rule) = (queues[id.index()].depth, &queues[id.index()].admission);
        let own = (found + size - rule.limit.base).0 as f64 / rule.limit.alpha.get();
        while found < rule.limit.max && free < rule.unreserved(found, found + size) {
            let highest = self.triggers.highest();
            let victim = QueueId::from_index(self.triggers.find(0, highest.max(own as u64 + 2))?);
            if self.observe(victim, queues, settings) >= highest {
                return Some(victim);
            }
        }
        None
    }
}
