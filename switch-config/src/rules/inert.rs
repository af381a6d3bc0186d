//! Settings that are valid, but that nothing uses or that can say nothing.

use super::Subject;
use crate::read::Warnings;
use crate::{AclAction, Class, Config, IbcsRole, Metric, UdpField};
use std::collections::HashSet;

pub fn point_out(subject: Subject<'_>, warnings: &mut Warnings) {
    let config = subject.config;
    let used: HashSet<_> = (config.queues())
        .map(|(port, class)| config.profile_name(port, class))
        .collect();
    for (name, profile) in &config.profiles {
        if name != "default" && !used.contains(name.as_str()) {
            let message = "no queue has this profile; name it in a class's `profile` or a port's \
                           `profiles`, or call it `default`";
            warnings.add(subject.profile_key(name, &[]), message);
        }
        let ramp = profile.wred.map(|wred| wred.ramps[0]);
        if ramp.is_some_and(|ramp| ramp.min == ramp.max && ramp.probability != 1.0) {
            let message =
                "a step hits every packet from `min` on; for a ramp, write a `max` above `min`";
            warnings.add(subject.profile_key(name, &["wred", "probability"]), message);
        }
    }
    if config.trimming.is_some() && !config.profiles.values().any(|profile| profile.trim) {
        let message = "this switch trims nothing; set `trim` in a profile if it should";
        warnings.add(subject.root.near(&["trimming"]), message);
    }
    for class in Class::all().filter(|&it| config.classes[it.index()].lossless) {
        if !is_reached(config, class) {
            let message = format!(
                "no packet reaches lossless class {}; give it a `dscp` or a `pcp`",
                class.id()
            );
            warnings.add(subject.root.near(&["classes"]), message);
        }
    }
    let has_role = (config.ports.iter()).position(|port| port.ibcs != IbcsRole::Edge);
    if let Some(place) = has_role.filter(|_| config.ibcs.is_none()) {
        let message = "signalling is off, so this has no effect; add an [ibcs] table";
        warnings.add(subject.entry_key("ports", place, "ibcs"), message);
    }
    let fields = config.ibcs.iter().flat_map(|ibcs| &ibcs.udp);
    for (field, entry) in fields.zip(subject.root.near(&["ibcs", "udp"]).items()) {
        if let Some(step) = step_needed(config, field).filter(|&step| step > field.step) {
            let message = format!(
                "an idle port's value does not fit in {} bytes, so the field stays at its highest; \
                 make `step` at least {step}",
                field.width
            );
            warnings.add(entry.near(&["step"]), message);
        }
    }
}

fn is_reached(config: &Config, class: Class) -> bool {
    let own = &config.classes[class.index()];
    let by_rule = config.acls.iter().any(
        |rule| matches!(rule.action, AclAction::Permit { set_class, .. } if set_class == Some(class)),
    );
    class.id() == 0
        || !own.dscp.is_empty()
        || !own.pcp.is_empty()
        || by_rule
        || config.trimming.is_some_and(|it| it.class == class)
        || config.mirror.is_some_and(|it| it.class == class)
}

/// The least step at which the field holds the slowest port's whole bandwidth.
fn step_needed(config: &Config, field: &UdpField) -> Option<u64> {
    let idle = match field.metric {
        Metric::AvailableBps => config.ports.iter().filter_map(|it| it.speed).min()?.0,
        Metric::AvailablePpm => 1_000_000,
        _ => return None,
    };
    Some(idle.div_ceil((1 << (8 * field.width)) - 1))
}
