//! Warnings that a queue with dynamic ECN can drop before it has marked.
//!
//! They hold for queues that grow together, a frame each in turn. Between two frames of one queue
//! the others lower its limit, and marking must start at least that far below it.

use super::Subject;
use super::features::is_reached;
use crate::warnings::Warnings;
use crate::{Bytes, Class, Committed, Config, EcnRule, Policy, PortId, Profile};
use std::f64::consts::LN_2;

/// The built-in profile is judged with no more congested queues than this, since it is sized for a
/// port's speed alone.
const BUILT_IN_QUEUES: usize = 4;

pub fn warn(subject: Subject<'_>, warnings: &mut Warnings) {
    let (config, committed) = (subject.config, subject.config.committed());
    let classes: Vec<_> = Class::all().filter(|&it| is_reached(config, it)).collect();
    // One queue on every port but the sender's, or every class of one port.
    let most = (config.ports.len().saturating_sub(1)).max(classes.len());
    let is_lossy = |port, class| classes.contains(&class) && !config.is_lossless(port, class);
    for (port, class) in subject.queues_by_falling_mtu() {
        let Some(rule) = config
            .ecn_rule(port, class)
            .filter(|_| is_lossy(port, class))
        else {
            continue;
        };
        let name = config.profile_name(port, class);
        let is_written = config.profiles.contains_key(name);
        let queue = Queue {
            config,
            committed,
            profile: config.profile(port, class),
            rule,
            frame: config.full_frame(port),
            congested: if is_written {
                most
            } else {
                most.min(BUILT_IN_QUEUES)
            },
        };
        let Some((keys, cause)) = queue.drops_first().or_else(|| queue.lags(port, class)) else {
            continue;
        };
        let (at, whose) = match is_written {
            true => (subject.profile_key(name, keys), ""),
            false => (
                subject.root.near(&["buffer"]),
                " in a [profiles.default] of your own",
            ),
        };
        warnings.add(
            at,
            format!("a queue can drop before it has marked: {cause}{whose}"),
        );
    }
}

/// A key of the profile, and what is wrong with it and how to fix that.
type Finding = (&'static [&'static str], String);

struct Queue<'a> {
    config: &'a Config,
    committed: Committed,
    profile: Profile,
    rule: EcnRule,
    /// The longest frame.
    frame: Bytes,
    /// How many queues grow together, this one included.
    congested: usize,
}

impl Queue<'_> {
    fn drops_first(&self) -> Option<Finding> {
        let (
            Profile {
                alpha,
                reserved,
                max,
                ..
            },
            ecn,
        ) = (self.profile, self.rule.settings);
        let (policy, count, frame) = (
            self.config.policy(&self.profile),
            self.congested,
            self.frame,
        );
        let frames = |count: f64| Bytes((count * frame.0 as f64) as u64);
        let uncapped = Profile {
            max: None,
            ..self.profile
        };
        let depth = self.config.settled_limit(&uncapped, count, self.committed) - frame;
        // What the limit falls by for a frame of another queue.
        let slope = match policy {
            Policy::Static => 1.0,
            Policy::Abm => alpha / count as f64,
            Policy::Dt | Policy::Preemptive => alpha,
        };
        let by_others = frames(slope * (count - 1) as f64);
        let out_of_cells = match policy {
            Policy::Static if count == 1 => Bytes::ZERO,
            Policy::Static => frames(count as f64),
            _ if depth + frame >= reserved + frames(slope * count as f64) => Bytes::ZERO,
            _ => reserved + frames(slope * count as f64) - depth,
        };
        let step = by_others.max(out_of_cells);
        // The frame that takes a queue to its `max` is always marked.
        if step == Bytes::ZERO
            || max.is_some_and(|max| max + frame <= depth && out_of_cells <= by_others + frame)
        {
            return None;
        }
        let queues = match count {
            1 => "when it fills".into(),
            _ => format!("when {count} queues fill together"),
        };
        if depth < ecn.floor {
            let cause = format!(
                "{queues}, drops begin at {}, short of the floor; raise buffer.size, or lower `floor` or `max`",
                (depth + frame).rounded()
            );
            return Some((&["dynamic_ecn", "floor"], cause));
        }
        // ABM divides a limit once its queues are at 90% of the result, and that can be their last frame.
        let unnoticed = policy == Policy::Abm && count > 1 && depth < frames(10.0 * (1.0 + alpha));
        let room = self
            .rule
            .room((depth + step).min(max.unwrap_or(Bytes::MAX)), count as u32);
        if ecn.ceiling.is_some_and(|ceiling| ceiling <= depth) || (room >= step && !unnoticed) {
            return None;
        }
        if unnoticed {
            let cause = format!(
                "{queues}, ABM cuts their limits to {} at one stroke; raise buffer.size, or set a `ceiling` below that",
                (depth + frame).rounded()
            );
            return Some((&["dynamic_ecn"], cause));
        }
        let (cause, fix) = match policy {
            Policy::Static => ("the buffer runs out", "set a `max` that they can all reach"),
            _ if out_of_cells > by_others => ("the buffer runs out", "lower `alpha`"),
            _ if ecn.per_queue => ("they lower each other's limit", "lower `alpha`"),
            _ => ("they lower each other's limit", "set `per_queue = true`"),
        };
        let enough = Bytes(step.0.next_multiple_of(1000));
        let cause = format!(
            "{queues}, {cause} with up to {} of the limit unused; {fix}, or raise `offset` to {enough}",
            step.rounded()
        );
        Some((&["dynamic_ecn", "offset"], cause))
    }

    /// Whether the average is still below the threshold when two senders at the queue's own rate
    /// have filled it.
    fn lags(&self, port: PortId, class: Class) -> Option<Finding> {
        let (half_life, rate) = (
            self.rule.settings.half_life?,
            self.config.drain_rate(port, class)?,
        );
        let limit = self.config.settled_limit(&self.profile, 1, self.committed);
        let lag = rate.bytes_in(half_life).0 as f64 / LN_2;
        let average = limit.0 as f64 + lag * (-(limit.0 as f64) / lag).exp_m1();
        let threshold = self.rule.threshold(limit, 1);
        let cause = format!(
            "two senders at {rate} fill it to {} while its average is {}, below the threshold of {}; \
             shorten the half-life, or set a lower `ceiling`",
            limit.rounded(),
            Bytes(average as u64).rounded(),
            threshold.rounded()
        );
        (average < threshold.0 as f64).then_some((&["dynamic_ecn", "half_life"], cause))
    }
}
