//! `[ibcs]` and the tables below it.

use super::TomlWriter;
use crate::read::DEFAULT_BUCKETS;
use crate::{Field, Fraction, Ibcs, Nanos, Rate};

pub fn write(ibcs: &Ibcs, writer: &mut TomlWriter) {
    let csig = &ibcs.csig;
    writer
        .heading("[ibcs]")
        .text("window", ibcs.window)
        .flag("per_packet_delay", ibcs.per_packet_delay)
        .flag("per_packet_depth", ibcs.per_packet_depth);
    writer
        .heading("[ibcs.csig]")
        .text("dialect", csig.dialect)
        .bare("compact_tpid", format_args!("{:#06x}", csig.compact_tpid))
        .bare("wide_tpid", format_args!("{:#06x}", csig.wide_tpid))
        .text("bandwidth_step", csig.bandwidth_step)
        .bare("fraction_step", csig.fraction_step)
        .text("delay_step", csig.delay_step)
        .text_if(
            "bandwidth_base",
            Some(csig.bandwidth_base).filter(|it| it.0 != 0),
        )
        .bare_if(
            "fraction_base",
            Some(csig.fraction_base).filter(|it| *it != 0),
        )
        .text_if("delay_base", Some(csig.delay_base).filter(|it| it.0 != 0));
    if csig.buckets != DEFAULT_BUCKETS {
        let bounds = |signal: usize| {
            csig.buckets[signal]
                .into_iter()
                .filter(|bound| *bound < u64::MAX)
        };
        writer
            .heading("[ibcs.csig.buckets]")
            .text_list("bandwidth", bounds(0).map(Rate))
            .text_list("fraction", bounds(1).map(|ppm| Fraction(ppm as f64 / 1e6)))
            .text_list("delay", bounds(2).map(Nanos))
            .text_list("drain", bounds(3).map(Nanos));
    }
    for udp in &ibcs.udp {
        field(
            udp.field(),
            writer.heading("[[ibcs.udp]]").bare("port", udp.port),
        );
    }
    for option in &ibcs.options {
        let hex = |kind: Option<u8>| kind.map(|kind| format!("{kind:#04x}"));
        writer
            .heading("[[ibcs.options]]")
            .bare_if("ipv4_type", hex(option.ipv4_type))
            .bare_if("ipv6_type", hex(option.ipv6_type));
        field(option.field, writer);
    }
}

fn field(field: Field, writer: &mut TomlWriter) {
    writer
        .bare("offset", field.offset)
        .bare("width", field.width)
        .text("metric", field.metric)
        .text("operator", field.operator)
        .bare("step", field.step)
        .bare("uninitialized", format_args!("{:#x}", field.uninitialized));
}
