//! In-band congestion signalling: the signal update function, and what domain edges do.

mod local;
mod meter;
mod repeat;
mod tag;
pub mod udp;

pub use meter::{QueueMeter, WireMeter};

use crate::Frame;
use crate::buffer::Descriptor;
use crate::packet::{Flags, Meta, Packet};
use crate::plan::Plan;
use local::Locals;
use repeat::Repeat;
use switch_config::{Ibcs, Nanos, Operator, PortId};
use switch_wire::csig::Tag;

/// What the update function did to some fields.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub replaced: u32,
    /// The local value was unknown, so the field went on as it was.
    pub unknown: u32,
}

impl Tally {
    const KEPT: Self = Self {
        replaced: 0,
        unknown: 0,
    };
    const REPLACED: Self = Self {
        replaced: 1,
        unknown: 0,
    };
    const UNKNOWN: Self = Self {
        replaced: 0,
        unknown: 1,
    };

    #[inline]
    fn times(self, count: u32) -> Self {
        Self {
            replaced: self.replaced * count,
            unknown: self.unknown * count,
        }
    }
}

impl std::ops::AddAssign for Tally {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.replaced += other.replaced;
        self.unknown += other.unknown;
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

/// Resets the fields of frames from an untrusted port, and returns how many there were. `flags`
/// are those of all the frames together.
#[inline(never)]
pub fn scrub(packets: &mut [Packet<impl Frame>], flags: Flags, ibcs: &Ibcs) -> u64 {
    let mut count = 0;
    if flags.intersects(Flags::CSIG) {
        let frames = packets.iter_mut().map(|it| (&mut it.frame, &it.meta));
        let mut tags = Repeat::NONE;
        let tally = tags.edit_all(frames, |tag| tag::scrub(tag, &ibcs.csig));
        count += u64::from(tally.replaced);
    }
    if flags.contains(Flags::UDP_FIELD) {
        for Packet { frame, meta, .. } in packets {
            if let Some(mut field) = udp::Field::of(frame.bytes_mut(), meta, ibcs) {
                field.write(field.rule.uninitialized);
                count += 1;
            }
        }
    }
    count
}

/// Strips the tag and zeroes the UDP field of a frame that leaves the domain, and returns how
/// many there were.
pub fn remove(frame: &mut impl Frame, meta: &mut Meta, ibcs: &Ibcs) -> u64 {
    let field = udp::Field::of(frame.bytes_mut(), meta, ibcs).map(|mut field| field.write(0));
    let tag = meta.csig().inspect(|&(format, at)| {
        crate::frame::remove_tag(frame, at, format.len());
        meta.len -= format.len() as u16;
        meta.l3 -= format.len() as u8;
    });
    meta.flags -= Flags::SIGNAL;
    u64::from(tag.is_some()) + u64::from(field.is_some())
}

/// Sets the D bit of a packet that is being trimmed.
pub fn freeze(frame: &mut [u8], meta: &Meta, ibcs: &Ibcs) {
    if let Some(place) = meta.csig() {
        Tag::edit(frame, place, |tag| tag.freeze(tag::dialect(&ibcs.csig)));
    }
}

/// The signal update function, for frames whose transmission starts after `waited`. `flags` are
/// those of all the frames together.
#[inline(never)]
pub fn update(
    frames: &mut [Descriptor<impl Frame>],
    flags: Flags,
    waited: Nanos,
    updater: &mut Updater,
) -> Tally {
    let Updater { locals, tags } = updater;
    if locals.waited_for(waited) {
        *tags = Repeat::NONE;
    }
    let mut tally = Tally::default();
    if flags.intersects(Flags::CSIG) {
        let at_hand = (frames.iter_mut()).map_while(|it| Some((it.frame.as_mut()?, &it.meta)));
        tally += tags.edit_all(at_hand, |tag| tag::update(tag, locals));
    }
    if flags.contains(Flags::UDP_FIELD) {
        for Descriptor { frame, meta, .. } in frames {
            let field = frame
                .as_mut()
                .and_then(|frame| udp::Field::of(frame.bytes_mut(), meta, locals.ibcs));
            tally += field
                .map(|mut field| field.update(locals))
                .unwrap_or_default();
        }
    }
    tally
}

/// What the update function keeps while one queue is served.
pub struct Updater<'a> {
    locals: Locals<'a>,
    tags: Repeat,
}

impl<'a> Updater<'a> {
    /// `None` when signalling is off.
    pub fn new(
        plan: &'a Plan,
        port: PortId,
        wire: &'a WireMeter,
        queue: &'a QueueMeter,
    ) -> Option<Self> {
        Some(Self {
            locals: Locals::new(plan, port, wire, queue)?,
            tags: Repeat::NONE,
        })
    }
}
