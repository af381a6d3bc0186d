//! In-band congestion signalling: the signal update function, and what domain edges do.

mod local;
mod meter;
mod tag;
pub mod udp;

pub use local::Locals;
pub use meter::{QueueMeter, WireMeter};

use crate::packet::{Flags, Frame, Meta, Packet};
use switch_config::{Ibcs, Nanos, UdpField};
use switch_wire::csig::Tag;
use switch_wire::transport::Transport;

/// Resets the fields of a frame from an untrusted port, and returns how many there were.
#[inline(always)]
pub fn scrub(frame: &mut [u8], meta: &Meta, ibcs: &Ibcs) -> u64 {
    let tag = (meta.csig()).and_then(|at| Tag::edit(frame, at, |tag| tag::scrub(tag, &ibcs.csig)));
    let field = udp::Field::of(frame, meta, ibcs).map(|mut it| it.write(it.rule.uninitialized));
    u64::from(tag == Some(true)) + u64::from(field.is_some())
}

/// Strips the tag and zeroes the UDP field of a frame that leaves the domain, and returns how
/// many there were.
pub fn remove(packet: &mut Packet<impl Frame>, ibcs: &Ibcs) -> u64 {
    let field =
        udp::Field::of(packet.frame.bytes_mut(), &packet.meta, ibcs).map(|mut it| it.write(0));
    let tag = (packet.meta.csig()).map(|(format, at)| packet.remove_tag(at, format.len()));
    packet.meta.flags -= Flags::SIGNAL;
    u64::from(tag.is_some()) + u64::from(field.is_some())
}

/// Writes the UDP field of a header that has been turned round: the one that its new destination
/// port would give it, and with `both` the one that its packet had.
#[cold]
pub fn write_returned(
    packet: &mut Packet<impl Frame>,
    ibcs: &Ibcs,
    both: bool,
    value: fn(&UdpField) -> u32,
) {
    let (frame, l3) = (packet.frame.bytes_mut(), packet.meta.l3());
    let transport = (packet.meta.ip()).and_then(|version| Transport::find(version, &frame[l3..]));
    for _ in 0..=u8::from(both) {
        let mut meta = packet.meta;
        udp::locate(&ibcs.udp, frame, &mut meta);
        if let Some(mut field) = udp::Field::of(frame, &meta, ibcs) {
            field.write(value(field.rule));
        }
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
    locals.waited_for(waited);
    if let Some(place) = meta.csig() {
        Tag::edit(
            frame,
            place,
            #[inline(always)]
            |tag| tag::update(tag, locals),
        );
    }
    if let Some(mut field) = udp::Field::of(frame, meta, locals.ibcs) {
        field.update(locals);
    }
}
