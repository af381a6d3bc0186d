//! The traffic manager's tables.

use super::{TomlWriter, qos};
use crate::{
    Aging, ClassConfig, Config, DualQ, Fraction, MarkAt, Nanos, Profile, Ramp, Trimming, Wred,
};
use toml_writer::ToTomlKey;

pub fn write(config: &Config, writer: &mut TomlWriter) {
    let Config { buffer, pfc, .. } = config;
    writer
        .heading("[buffer]")
        .text("size", buffer.size)
        .text("cell", buffer.cell)
        .text("policy", buffer.policy)
        .text("storage", buffer.storage);
    for (name, settings) in &config.profiles {
        profile(
            config,
            settings,
            writer.heading(format_args!("[profiles.{}]", name.to_toml_key())),
        );
    }
    for (id, settings) in config.classes.iter().enumerate() {
        if *settings != ClassConfig::default() {
            class(settings, writer.heading("[[classes]]").bare("id", id));
        }
    }
    if let Some(settings) = &config.dualq {
        dualq(settings, writer.heading("[dualq]"));
    }
    if let Some(settings) = &config.trimming {
        trimming(settings, writer.heading("[trimming]"));
    }
    if let Some(mirror) = config.mirror {
        writer
            .heading("[mirror]")
            .text("port", &config.ports[mirror.port.index()].name)
            .bare("class", mirror.class.id())
            .text("size", mirror.size)
            .text("rate", mirror.rate);
    }
    writer
        .heading("[pfc]")
        .text("delay", pfc.delay)
        .text_if("xon_offset", pfc.xon_offset)
        .text("watchdog", qos::time_or_off(pfc.watchdog))
        .text("recovery", pfc.recovery);
}

fn profile(config: &Config, profile: &Profile, writer: &mut TomlWriter) {
    let dynamic_ecn = profile.dynamic_ecn.and_then(|ecn| {
        TomlWriter::default()
            .text("offset", ecn.offset)
            .text("floor", ecn.floor)
            .text_if("ceiling", ecn.ceiling)
            .flag("per_queue", ecn.per_queue)
            .text_if("half_life", ecn.half_life)
            .inline()
    });
    qos::limit(config, profile, writer)
        .bare_if("dynamic_ecn", dynamic_ecn)
        .bare_if("wred", profile.wred.and_then(wred))
        .bare_if("aging", profile.aging.and_then(aging))
        .text_if(
            "mark_at",
            Some(profile.mark_at).filter(|it| *it != MarkAt::Enqueue),
        )
        .flag("trim", profile.trim)
        .text_if("retransmit_max", profile.retransmit_max);
}

fn ramp(ramp: Ramp) -> TomlWriter {
    let mut fields = TomlWriter::default();
    fields
        .text("min", ramp.min)
        .text("max", ramp.max)
        .bare("probability", ramp.probability);
    fields
}

fn wred(wred: Wred) -> Option<String> {
    let [first, second, third] = wred.ramps;
    ramp(first)
        .bare_if("af2", ramp(second).inline().filter(|_| second != first))
        .bare_if("af3", ramp(third).inline().filter(|_| third != second))
        .text_if("half_life", wred.half_life.map(|time| Nanos(time as u64)))
        .bare_if("weight", wred.weight.map(|weight| format!("{weight:?}")))
        .bare("ecn", wred.ecn)
        .bare("spread", wred.spread)
        .bare("by_size", wred.by_size)
        .inline()
}

fn aging(aging: Aging) -> Option<String> {
    let mut fields = TomlWriter::default();
    fields.text("base", aging.base);
    if let Some(adaptive) = aging.adaptive {
        fields
            .text("reduced", adaptive.reduced)
            .text("congestion", adaptive.congestion)
            .text("restoration", adaptive.restoration)
            .text("hold_down", adaptive.hold_down)
            .text("dampening", adaptive.dampening);
    }
    fields.inline()
}

fn class(class: &ClassConfig, writer: &mut TomlWriter) {
    writer
        .bare_list("dscp", class.dscp.iter().map(|dscp| dscp.value()))
        .bare_list("pcp", &class.pcp)
        .text_list("ecn", &class.ecn)
        .text("profile", &class.profile)
        .bare("weight", class.weight)
        .flag("strict", class.strict)
        .text_if("rate", class.rate)
        .flag("lossless", class.lossless);
}

fn dualq(dualq: &DualQ, writer: &mut TomlWriter) {
    writer
        .bare("l4s", dualq.l4s.id())
        .bare("classic", dualq.classic.id())
        .text(
            "target",
            dualq
                .target
                .map_or("dynamic".into(), |time| time.to_string()),
        )
        .text("update", dualq.update)
        .bare("alpha", format_args!("{:?}", dualq.alpha))
        .bare("beta", format_args!("{:?}", dualq.beta))
        .bare("coupling", format_args!("{:?}", dualq.coupling))
        .text("step", dualq.step)
        .text("ramp", dualq.ramp);
}

fn trimming(trimming: &Trimming, writer: &mut TomlWriter) {
    // Left out while it is the same, so that it follows a change of `dscp`.
    let return_dscp = Some(trimming.return_dscp).filter(|dscp| *dscp != trimming.dscp);
    writer
        .text("size", trimming.size)
        .bare("dscp", trimming.dscp.value())
        .bare("class", trimming.class.id())
        .text("share", Fraction(trimming.share))
        .text("overflow", trimming.overflow)
        .bare_if("return_dscp", return_dscp.map(|dscp| dscp.value()));
    let trimmable = trimming.trimmable_dscp.unwrap_or(0);
    writer
        .bare_list(
            "trimmable_dscp",
            (0..64).filter(|dscp| trimmable >> dscp & 1 != 0),
        )
        .bare_if(
            "retransmit_dscp",
            trimming.retransmit_dscp.map(|it| it.value()),
        )
        .bare_if("control_class", trimming.control_class.map(|it| it.id()));
    if let Some(notify) = trimming.notify {
        writer
            .text("notify_above", notify.above)
            .bare("notify_dscp", notify.dscp.value())
            .text("notify_interval", notify.interval);
    }
}
