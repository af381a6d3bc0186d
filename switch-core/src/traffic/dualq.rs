//! The coupled AQM of RFC 9332, DualPI2, for one port's L4S and Classic queues.

use switch_config::{DualQ, Nanos};

/// What becomes of the packet at the head of a queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Send,
    Mark,
    Drop,
}

/// Hits a given share of packets at even gaps: the RFC's `recur`.
#[derive(Default)]
struct Recurrence(f64);

impl Recurrence {
    fn hits(&mut self, likelihood: f64) -> bool {
        self.0 += likelihood;
        let hit = self.0 > 1.0;
        self.0 -= f64::from(u8::from(hit));
        hit
    }
}

#[derive(Default)]
pub struct DualPi2 {
    /// The RFC's p'.
    base: f64,
    /// The delay at the last update, in seconds.
    previous: f64,
    /// Updates are due at each multiple of `update`. This is the last that was made.
    updated: Nanos,
    classic: Recurrence,
    l4s_marks: Recurrence,
    l4s_drops: Recurrence,
}

fn seconds(time: Nanos) -> f64 {
    time.0 as f64 / 1e9
}

impl DualPi2 {
    /// Makes the updates that have fallen due, before a packet leaves. `oldest` is when the older
    /// head arrived. Nothing has left since the last call, so that gives the delay at each of them.
    pub fn advance(&mut self, rule: &DualQ, target: Nanos, oldest: Nanos, now: Nanos) {
        let (period, target) = (rule.update.0, seconds(target));
        let (done, due) = (self.updated.0 / period, now.0 / period);
        let while_empty = (oldest.0 / period).saturating_sub(done);
        if while_empty > 0 {
            self.update(rule, 0.0, while_empty as f64 * -target);
        }
        for tick in done + while_empty + 1..=due {
            let delay = seconds(Nanos(tick * period) - oldest);
            self.update(rule, delay, delay - target);
        }
        self.updated = Nanos(due * period);
    }

    fn update(&mut self, rule: &DualQ, delay: f64, excess: f64) {
        let change = delay - std::mem::replace(&mut self.previous, delay);
        self.base = (self.base + rule.alpha * excess + rule.beta * change).clamp(0.0, 1.0);
    }

    pub fn classic(&mut self, rule: &DualQ, is_ecn_capable: bool) -> Action {
        if !self.classic.hits(self.base * self.base) {
            Action::Send
        } else if is_ecn_capable && rule.coupling * self.base < 1.0 {
            Action::Mark
        } else {
            Action::Drop
        }
    }

    /// For an L4S packet that has `waited`.
    pub fn l4s(&mut self, rule: &DualQ, waited: Nanos) -> Action {
        let coupled = rule.coupling * self.base;
        if coupled >= 1.0 && self.l4s_drops.hits(self.base * self.base) {
            return Action::Drop;
        }
        let native = match waited >= rule.step + rule.ramp {
            true => 1.0,
            false => (waited - rule.step).0 as f64 / rule.ramp.0.max(1) as f64,
        };
        let likelihood = native.max(coupled);
        match likelihood >= 1.0 || self.l4s_marks.hits(likelihood) {
            true => Action::Mark,
            false => Action::Send,
        }
    }
}
