//! Warnings about profiles that will not do what their author expects.

use super::Subject;
use crate::derived::DEFAULT_PROFILE;
use crate::warnings::Warnings;
use crate::{
    Aging, Bytes, Class, FirstMark, MarkAt, Nanos, Node, PortId, Predictor, Profile, Rate,
    Threshold,
};
use std::collections::HashSet;

const FLAPS: &str = "it is not below `congestion`, so the mode can flap with every packet; \
                     lower it, such as to half of `congestion`";

pub fn warn(subject: Subject<'_>, warnings: &mut Warnings) {
    let config = subject.config;
    let committed = config.committed();
    // The slowest queue comes first, since it is the one that ageing hits hardest.
    let mut queues: Vec<_> = config.queues().collect();
    queues.sort_by_key(|&(port, class)| config.drain_rate(port, class).unwrap_or(Rate::MAX));
    let mut used = HashSet::new();
    for (port, class) in queues {
        let name = config.profile_name(port, class);
        let Some(profile) = config.profiles.get(name) else {
            continue;
        };
        used.insert(name);
        let alone = Predictor::new(config, (port, class), committed).congestion(1);
        let queue = Queue {
            subject,
            port,
            class,
            profile,
            deepest: alone.limit,
            marking: alone.first_mark.map(FirstMark::depth),
        };
        if config.is_lossless(port, class) {
            queue.ignored_when_lossless(warnings);
        } else {
            queue.out_of_reach(warnings);
            queue.below_a_cell(warnings);
            queue.expires_before_marking(warnings);
            queue.restores_above_congestion(warnings);
        }
    }
    floors_that_one_frame_reaches(subject, warnings);
    for (name, profile) in &config.profiles {
        if name != DEFAULT_PROFILE && !used.contains(name.as_str()) {
            let message = "no queue has this profile; name it in a class's `profile` or a port's \
                           `profiles`, or call it `default`";
            warnings.add(subject.profile_key(name, &[]), message);
        }
        let marks = profile.dynamic_ecn.is_some() || profile.wred.is_some_and(|wred| wred.ecn);
        if profile.mark_at == MarkAt::Dequeue && !marks {
            let message = "this profile marks nothing; add `dynamic_ecn` or `wred`, or remove this";
            warnings.add(subject.profile_key(name, &["mark_at"]), message);
        }
        if let Some(adaptive) = profile.aging.and_then(|aging| aging.adaptive)
            && adaptive.restoration == adaptive.congestion
        {
            warnings.add(subject.profile_key(name, &["aging", "restoration"]), FLAPS);
        }
        let ramp = profile.wred.map(|wred| wred.ramps[0]);
        if ramp.is_some_and(|ramp| ramp.min == ramp.max && ramp.probability != 1.0) {
            let message =
                "a step hits every packet from `min` on; for a ramp, write a `max` above `min`";
            warnings.add(subject.profile_key(name, &["wred", "probability"]), message);
        }
    }
}

fn floors_that_one_frame_reaches(subject: Subject<'_>, warnings: &mut Warnings) {
    let config = subject.config;
    for (port, class) in subject.queues_by_falling_mtu() {
        let frame = config.full_frame(port);
        let ecn = config.profile(port, class).dynamic_ecn;
        let Some(floor) = ecn.map(|ecn| ecn.floor).filter(|floor| *floor <= frame) else {
            continue;
        };
        let (name, enough) = (
            config.profile_name(port, class),
            config.lowest_useful_floor(port).0,
        );
        let cause = format!(
            "one full frame on port `{}` takes {}B of cells, so it can be marked in an empty queue",
            config.ports[port.index()].name,
            frame.0
        );
        if config.profiles.contains_key(name) {
            let at = subject.profile_key(name, &["dynamic_ecn", "floor"]);
            warnings.add(
                at,
                format!("{cause}; raise the floor to at least {enough}B"),
            );
        } else {
            let message = format!(
                "the built-in profile's floor is {floor}, but {cause}; use smaller cells, or write \
                 [profiles.default] with a floor of at least {enough}B"
            );
            warnings.add(subject.root.near(&["buffer", "cell"]), message);
        }
    }
}

/// A queue whose profile is written.
struct Queue<'a> {
    subject: Subject<'a>,
    port: PortId,
    class: Class,
    profile: &'a Profile,
    /// The most that it can hold.
    deepest: Bytes,
    /// Where it first marks, if it alone is congested.
    marking: Option<Bytes>,
}

impl<'a> Queue<'a> {
    /// Where a setting of the profile is written.
    fn key(&self, keys: &[&str]) -> Node<'a> {
        let name = self.subject.config.profile_name(self.port, self.class);
        self.subject.profile_key(name, keys)
    }

    fn ignored_when_lossless(&self, warnings: &mut Warnings) {
        let profile = self.profile;
        let settings: [(&[&str], bool, &str); 4] = [
            (
                &["reserved"],
                profile.reserved > Bytes::ZERO && profile.pool.is_none(),
                "has headroom instead, so this has no effect there",
            ),
            (
                &["trim"],
                profile.trim,
                "is never trimmed, so this has no effect there",
            ),
            (
                &["wred", "ecn"],
                profile.wred.is_some_and(|wred| !wred.ecn),
                "is never dropped by WRED, so this has no effect there",
            ),
            (
                &["aging"],
                profile.aging.is_some(),
                "still loses the packets that expire",
            ),
        ];
        let id = self.class.id();
        for (keys, _, effect) in settings.into_iter().filter(|(_, is_set, _)| *is_set) {
            let message =
                format!("lossless class {id} {effect}; give the class a profile without it");
            warnings.add(self.key(keys), message);
        }
    }

    /// Depths that the queue never reaches.
    fn out_of_reach(&self, warnings: &mut Warnings) {
        let Profile {
            dynamic_ecn, wred, ..
        } = self.profile;
        let depths: [(&[&str], _, &str); 5] = [
            (
                &["dynamic_ecn", "ceiling"],
                dynamic_ecn.and_then(|ecn| ecn.ceiling),
                "it has no effect",
            ),
            (
                &["dynamic_ecn", "offset"],
                dynamic_ecn.map(|ecn| ecn.offset),
                "marking always starts at `floor`",
            ),
            (
                &["dynamic_ecn", "floor"],
                dynamic_ecn.map(|ecn| ecn.floor),
                "marking starts only as drops do",
            ),
            (
                &["wred", "min"],
                wred.map(|wred| wred.ramps[0].min),
                "WRED never acts",
            ),
            (
                &["aging", "congestion"],
                congestion_depth(self.profile),
                "`reduced` never applies",
            ),
        ];
        let most = self.deepest.rounded();
        for (keys, depth, effect) in depths {
            if let Some(depth) = depth.filter(|depth| *depth > self.deepest) {
                let message = format!(
                    "{depth} is beyond the {most} that a queue can hold, so {effect}; lower it, or \
                     raise alpha, max or buffer.size"
                );
                warnings.add(self.key(keys), message);
            }
        }
    }

    /// Depths that one frame exceeds, which were hardly meant as bytes.
    fn below_a_cell(&self, warnings: &mut Warnings) {
        let (profile, cell) = (self.profile, self.subject.config.buffer.cell);
        let depths: [(&[&str], _); 3] = [
            (&["max"], profile.max),
            (&["wred", "max"], profile.wred.map(|wred| wred.ramps[0].max)),
            (&["aging", "congestion"], congestion_depth(profile)),
        ];
        for (keys, depth) in depths {
            if let Some(Bytes(count)) = depth.filter(|&depth| Bytes::ZERO < depth && depth < cell) {
                let fix = match keys[0] {
                    "aging" => format!("for a share of the limit write \"{count}%\""),
                    _ => format!("for full frames write \"{count} packets\""),
                };
                let message = format!("this is {count} bytes, which one frame exceeds; {fix}");
                warnings.add(self.key(keys), message);
            }
        }
    }

    /// One ageing threshold is a size and the other a share, so their order depends on the limit.
    fn restores_above_congestion(&self, warnings: &mut Warnings) {
        let depth = |threshold| match threshold {
            Threshold::Bytes(bytes) => bytes.0 as f64,
            Threshold::OfLimit(share) => share * self.deepest.0 as f64,
        };
        if let Some(adaptive) = self.profile.aging.and_then(|aging| aging.adaptive)
            && depth(adaptive.restoration) >= depth(adaptive.congestion)
        {
            let message = format!("at a limit of {}, {FLAPS}", self.deepest.rounded());
            warnings.add(self.key(&["aging", "restoration"]), message);
        }
    }

    fn expires_before_marking(&self, warnings: &mut Warnings) {
        let config = self.subject.config;
        if let Some((aging, rate)) = self
            .profile
            .aging
            .zip(config.drain_rate(self.port, self.class))
            && let Some(marking) = self.marking
            && let (keys, lifetime) = lifetime_below(aging, marking, self.deepest)
            && lifetime < rate.time_for(marking)
        {
            let message = format!(
                "ageing drops before ECN can mark: on port `{}` at {rate}, packets expire after {lifetime}, \
                 but marking starts at a depth of {}, which is {}; lengthen it, or mark sooner with a `ceiling`, `wred` or a lower `max`",
                config.ports[self.port.index()].name,
                marking.rounded(),
                rate.time_for(marking).rounded()
            );
            warnings.add(self.key(keys), message);
        }
    }
}

fn congestion_depth(profile: &Profile) -> Option<Bytes> {
    match profile.aging?.adaptive?.congestion {
        Threshold::Bytes(bytes) => Some(bytes),
        Threshold::OfLimit(_) => None,
    }
}

/// The lifetime in force as a queue grows to `depth`, and its key.
fn lifetime_below(aging: Aging, depth: Bytes, deepest: Bytes) -> (&'static [&'static str], Nanos) {
    let reduced = aging.adaptive.filter(|adaptive| match adaptive.congestion {
        Threshold::Bytes(bytes) => bytes < depth,
        Threshold::OfLimit(share) => share * (deepest.0 as f64) < depth.0 as f64,
    });
    match reduced {
        Some(adaptive) => (&["aging", "reduced"], adaptive.reduced),
        None => (&["aging", "base"], aging.base),
    }
}
