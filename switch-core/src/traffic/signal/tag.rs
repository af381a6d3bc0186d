//! What the four CSIG signals mean, and how a value becomes S.

use super::local::Locals;
use switch_config::{Csig, Metric, Operator};
use switch_wire::csig::{Dialect, Format, Tag};

/// By T.
const SIGNALS: [Metric; 4] = [
    Metric::AvailableBps,
    Metric::AvailablePpm,
    Metric::DelayNs,
    Metric::DrainNs,
];

#[inline]
pub fn dialect(csig: &Csig) -> Dialect {
    match csig.dialect {
        switch_config::Dialect::Uec => Dialect::Uec,
        switch_config::Dialect::Ietf => Dialect::Ietf,
    }
}

/// The operator and the uninitialised S of a tag whose signal type we know.
#[inline(always)]
fn meaning(tag: Tag) -> Option<(Operator, u32)> {
    match tag.kind() {
        0 | 1 => Some((Operator::Min, tag.format().max_signal())),
        2 | 3 => Some((Operator::Max, 0)),
        _ => None,
    }
}

/// Resets a tag whose signal type is known, and returns whether it was.
#[inline(always)]
pub fn scrub(tag: &mut Tag, csig: &Csig) -> bool {
    let meaning = meaning(*tag);
    let reset = |(_, uninitialized)| tag.write(uninitialized, 0, dialect(csig));
    meaning.map(reset).is_some()
}

#[inline(always)]
pub fn update(tag: &mut Tag, locals: &mut Locals) {
    let (csig, kind, format) = (&locals.ibcs.csig, tag.kind(), tag.format());
    let Some(meaning) = meaning(*tag).filter(|_| !tag.is_frozen(dialect(csig))) else {
        return;
    };
    let local = locals.encoded[kind][format as usize].or_else(|| local(locals, format, kind));
    if let Some(local) = locals.compare(local, tag.signal(), meaning) {
        tag.write(local, locals.locator, dialect(csig));
    }
}

/// S for the local value of the signal type `kind`, which is kept for the frames that follow.
#[inline(never)]
fn local(locals: &mut Locals, format: Format, kind: usize) -> Option<u32> {
    let local = Some(encode(
        &locals.ibcs.csig,
        format,
        kind,
        locals.value(SIGNALS[kind])?,
    ));
    locals.encoded[kind][format as usize] = local;
    local
}

/// S for `value` of the signal type `kind`.
fn encode(csig: &Csig, format: Format, kind: usize, value: u64) -> u32 {
    match format {
        Format::Compact => csig.buckets[kind]
            .partition_point(|&lowest| lowest <= value)
            .saturating_sub(1) as u32,
        Format::Wide => {
            let (base, step) = match SIGNALS[kind] {
                Metric::AvailableBps => (csig.bandwidth_base.0, csig.bandwidth_step.0),
                Metric::AvailablePpm => (csig.fraction_base, csig.fraction_step),
                _ => (csig.delay_base.0, csig.delay_step.0),
            };
            (value.saturating_sub(base) / step).min(format.max_signal().into()) as u32
        }
    }
}
