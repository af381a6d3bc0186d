//! In-band congestion signalling: the signal update function, and what domain edges do.

mod local;
mod meter;
mod tag;
pub mod udp;

pub use local::Locals;
pub use meter::{QueueMeter, WireMeter};

use crate::Frame;
use crate::packet::{Flags, Meta, Packet};
use crate::wire::csig::Tag;
use crate::wire::ethernet;
use switch_config::{Ibcs, Nanos, Operator};

/// What the update function did to one field.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Kept,
    Replaced,
    /// The local value is unknown, so the field goes on as it is.
    Unknown,
}

/// What the update function did to some frames' fields.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub replaced: u64,
    pub unknown: u64,
}

impl Tally {
    #[inline]
    fn count(&mut self, outcome: Outcome) {
        self.replaced += u64::from(outcome == Outcome::Replaced);
        self.unknown += u64::from(outcome == Outcome::Unknown);
    }
}

/// Compare and replace: an uninitialised field takes the local value, and any other only one that
/// is strictly worse.
#[inline]
fn replaces(local: u32, carried: u32, uninitialized: u32, operator: Operator) -> bool {
    carried == uninitialized
        || match operator {
            Operator::Min => local < carried,
            Operator::Max => local > carried,
        }
}

/// Resets the fields of a frame from an untrusted port, and returns how many there were.
#[inline(always)]
pub fn scrub(frame: &mut [u8], meta: &Meta, ibcs: &Ibcs) -> u64 {
    let tag = meta
        .csig()
        .and_then(|place| Tag::edit(frame, place, |tag| tag::scrub(tag, &ibcs.csig)));
    let field =
        udp::Field::of(frame, meta, ibcs).map(|mut field| field.write(field.rule.uninitialized));
    u64::from(tag == Some(true)) + u64::from(field.is_some())
}

/// The same for a burst.
#[inline(never)]
pub fn scrub_all(packets: &mut [Packet<impl Frame>], ibcs: &Ibcs) -> u64 {
    packets
        .iter_mut()
        .map(|packet| scrub(packet.frame.bytes_mut(), &packet.meta, ibcs))
        .sum()
}

/// Strips the tag and zeroes the UDP field of a frame that leaves the domain, and returns how
/// many there were.
pub fn remove(frame: &mut impl Frame, meta: &mut Meta, ibcs: &Ibcs) -> u64 {
    let field = udp::Field::of(frame.bytes_mut(), meta, ibcs).map(|mut field| field.write(0));
    let tag = meta.csig().inspect(|&(format, at)| {
        ethernet::remove_tag(frame, at, format.len());
        meta.len -= format.len() as u16;
        meta.l3 -= format.len() as u8;
    });
    meta.flags -= Flags::SIGNAL;
    u64::from(tag.is_some()) + u64::from(field.is_some())
}

/// Sets the D bit of a packet that is being trimmed.
pub fn freeze(frame: &mut [u8], meta: &Meta, ibcs: &Ibcs) {
    if let Some(place) = meta.csig() {
        Tag::edit(frame, place, |tag| tag.freeze(ibcs.csig.dialect));
    }
}

/// The signal update function, for a frame whose transmission starts after `waited`.
#[inline(always)]
pub fn update(
    frame: &mut [u8],
    meta: &Meta,
    waited: Nanos,
    locals: &mut Locals,
    tally: &mut Tally,
) {
    if let Some(place) = meta.csig()
        && let Some(outcome) = Tag::edit(frame, place, |tag| tag::update(tag, waited, locals))
    {
        tally.count(outcome);
    }
    if let Some(mut field) = udp::Field::of(frame, meta, locals.ibcs) {
        tally.count(field.update(waited, locals));
    }
}
