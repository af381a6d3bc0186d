//! In-band congestion signalling: the signal update function, and what domain edges do.

mod field;
mod local;
mod meter;
mod option;
mod tag;
mod udp;

pub use local::{Level, Locals};
pub use meter::{QueueMeter, WireMeter};

use crate::packet::{Flags, Frame, Meta, Packet};
use field::Field;
use switch_config::{Ibcs, Nanos};
use switch_wire::csig::Tag;
use switch_wire::transport::Transport;

/// Notes in `meta` if a frame has a field in its UDP payload or its IP options.
#[inline]
pub fn locate(frame: &mut [u8], meta: &mut Meta, ibcs: &Ibcs) {
    if !ibcs.udp.is_empty() {
        udp::locate(&ibcs.udp, frame, meta);
    }
    option::locate(&ibcs.options, frame, meta);
}

/// Visits the fields that [`locate`] has found, and returns how many there are.
#[inline(always)]
fn for_each_field(
    frame: &mut [u8],
    meta: &Meta,
    ibcs: &Ibcs,
    mut visit: impl FnMut(&mut Field),
) -> u64 {
    if !meta.flags.contains(Flags::FIELD) {
        return 0;
    }
    let in_udp = udp::field(frame, meta, ibcs).map(|mut field| visit(&mut field));
    u64::from(in_udp.is_some()) + option::for_each(&ibcs.options, frame, meta, visit)
}

/// Resets the fields of a frame from an untrusted port, and returns how many there were.
#[inline(always)]
pub fn scrub(frame: &mut [u8], meta: &Meta, ibcs: &Ibcs) -> u64 {
    let tag = (meta.csig()).and_then(|at| Tag::edit(frame, at, |tag| tag::scrub(tag, &ibcs.csig)));
    u64::from(tag == Some(true)) + for_each_field(frame, meta, ibcs, |it| it.reset())
}

/// Strips the tag and zeroes the fields of a frame that leaves the domain, and returns how
/// many there were.
pub fn remove(packet: &mut Packet<impl Frame>, ibcs: &Ibcs) -> u64 {
    let fields = for_each_field(packet.frame.bytes_mut(), &packet.meta, ibcs, |it| {
        it.write(0)
    });
    let tag = (packet.meta.csig()).map(|(format, at)| packet.remove_tag(at, format.len()));
    packet.meta.flags -= Flags::SIGNAL;
    u64::from(tag.is_some()) + fields
}

/// Writes the fields of a header that has been turned round: those in its options, the UDP field that
/// its new destination port would give it, and with `both` the one that its packet had.
#[cold]
pub fn write_returned(
    packet: &mut Packet<impl Frame>,
    ibcs: &Ibcs,
    both: bool,
    value: fn(&switch_config::Field) -> u32,
) {
    let (frame, l3) = (packet.frame.bytes_mut(), packet.meta.l3());
    let transport = (packet.meta.ip()).and_then(|version| Transport::find(version, &frame[l3..]));
    for _ in 0..=u8::from(both) {
        let mut meta = Meta {
            udp: 0,
            ..packet.meta
        };
        locate(frame, &mut meta, ibcs);
        for_each_field(frame, &meta, ibcs, |it| it.write(value(&it.rule)));
        (transport.iter().filter(|_| both)).for_each(|it| it.swap_ports(&mut frame[l3..]));
    }
}

/// Sets the D bit of a packet that is being trimmed.
pub fn freeze(frame: &mut [u8], meta: &Meta, ibcs: &Ibcs) {
    if let Some(place) = meta.csig() {
        Tag::edit(frame, place, |tag| tag.freeze(tag::dialect(&ibcs.csig)));
    }
}

/// The signal update function, for a frame whose transmission starts after `waited`.
#[inline(always)]
pub fn update(frame: &mut [u8], meta: &Meta, waited: Nanos, locals: &mut Locals) {
    locals.next_frame(meta.len, waited);
    if let Some(place) = meta.csig() {
        Tag::edit(
            frame,
            place,
            #[inline(always)]
            |tag| tag::update(tag, locals),
        );
    }
    for_each_field(frame, meta, locals.ibcs, |field| field.update(locals));
}
