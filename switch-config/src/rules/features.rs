//! Warnings about trimming, DualQ, PFC and signalling that will not do all that they are set up to.

use super::Subject;
use crate::warnings::Warnings;
use crate::{AclAction, Class, Config, DualQ, Field, Map, Metric, Policy, UdpField};

pub fn warn(subject: Subject<'_>, warnings: &mut Warnings) {
    let config = subject.config;
    if config.trimming.is_some() && !config.profiles.values().any(|profile| profile.trim) {
        let message = "this switch trims nothing; set `trim` in a profile if it should";
        warnings.add(subject.root.near(&["trimming"]), message);
    }
    if config.buffer.policy == Policy::Preemptive && config.profiles.values().any(|it| it.trim) {
        let message = "preemption trims the packets that it takes from a trimming queue, but one that \
                       cannot be trimmed (not IP, or no longer than `trimming.size`) is lost with no \
                       header after it was queued; use policy = \"dt\" if that matters";
        warnings.add(subject.root.near(&["buffer", "policy"]), message);
    }
    if let Some(DualQ { l4s, classic, .. }) = config.dualq {
        let [own, other] = [l4s, classic].map(|class| &config.classes[class.index()]);
        if other.strict || !(own.strict || own.weight > other.weight) {
            let message = format!(
                "L4S packets would wait behind Classic ones; give class {} `weight = {}`, which leaves \
                 class {} a tenth of a busy port, and make neither `strict`",
                l4s.id(),
                (9 * other.weight).min(1000),
                classic.id()
            );
            warnings.add(subject.root.near(&["dualq", "l4s"]), message);
        }
    }
    let unreached =
        Class::all().filter(|&it| config.classes[it.index()].lossless && !is_reached(config, it));
    let unreached: Vec<_> = unreached
        .map(|class| format!("class {}", class.id()))
        .collect();
    if !unreached.is_empty() {
        let message = format!(
            "no packet reaches lossless {}; give it a `dscp` or a `pcp`",
            unreached.join(" or ")
        );
        warnings.add(subject.root.near(&["classes"]), message);
    }
    let entries = |list| subject.root.near(&["ibcs", list]).items();
    let udp = config
        .ibcs
        .iter()
        .flat_map(|it| &it.udp)
        .map(UdpField::field);
    let options = config
        .ibcs
        .iter()
        .flat_map(|it| &it.options)
        .map(|it| it.field);
    for (field, entry) in udp
        .zip(entries("udp"))
        .chain(options.zip(entries("options")))
    {
        if let Some(step) = step_needed(config, &field).filter(|&step| step > field.step) {
            let message = format!(
                "an idle port's value does not fit in {} bytes, so the field stays at its highest; \
                 make `step` at least {step}",
                field.width
            );
            warnings.add(entry.near(&["step"]), message);
        }
    }
}

pub fn is_reached(config: &Config, class: Class) -> bool {
    let own = &config.classes[class.index()];
    let by_rule = config.acls.iter().any(
        |rule| matches!(rule.action, AclAction::Permit { set_class, .. } if set_class == Some(class)),
    );
    let is_mapped_to = |map: &Map| map.values().any(|to| *to == class.id());
    class.id() == 0
        || config
            .qos
            .maps
            .iter()
            .flat_map(|maps| maps.values())
            .any(is_mapped_to)
        || !own.dscp.is_empty()
        || !own.pcp.is_empty()
        || !own.ecn.is_empty()
        || config.dualq.is_some_and(|it| it.l4s == class)
        || by_rule
        || config.trimming.is_some_and(|it| it.class == class)
        || config.mirror.is_some_and(|it| it.class == class)
}

/// The least step at which the field holds the slowest port's whole bandwidth.
fn step_needed(config: &Config, field: &Field) -> Option<u64> {
    let idle = match field.metric {
        Metric::AvailableBps => config.ports.iter().filter_map(|it| it.speed).min()?.0,
        Metric::AvailablePpm => 1_000_000,
        _ => return None,
    };
    Some(idle.div_ceil((1 << (8 * field.width)) - 1))
}
