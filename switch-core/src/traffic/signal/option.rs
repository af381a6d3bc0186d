//! Signal fields in IPv4 options and IPv6 hop-by-hop options. A packet may have several, so they are
//! looked for each time.

use super::field::{Checksum, Field};
use crate::packet::{Flags, Meta};
use switch_config::OptionField;
use switch_wire::ip::Version;
use switch_wire::options::Cursor;

/// Notes in `meta` if a frame holds the whole of any of the `fields`.
#[inline]
pub fn locate(fields: &[OptionField], frame: &mut [u8], meta: &mut Meta) {
    if for_each(fields, frame, meta, |_| {}) != 0 {
        meta.flags |= Flags::FIELD;
    }
}

/// Visits each of the `fields` in a frame, and returns how many there are.
#[inline]
pub fn for_each(
    fields: &[OptionField],
    frame: &mut [u8],
    meta: &Meta,
    mut visit: impl FnMut(&mut Field),
) -> u64 {
    let Some(version) = meta.ip().filter(|_| !fields.is_empty()) else {
        return 0;
    };
    let packet = frame.get_mut(meta.l3()..).unwrap_or_default();
    let (mut options, mut count) = (Cursor::new(version, packet), 0);
    while let Some((kind, data)) = options.next(packet) {
        let (found, checksum) = match version {
            Version::V4 => (
                fields.iter().find(|it| it.ipv4_type == Some(kind)),
                Checksum::Ipv4,
            ),
            Version::V6 => (
                fields.iter().find(|it| it.ipv6_type == Some(kind)),
                Checksum::None,
            ),
        };
        if let Some(rule) = found.map(|it| it.field).filter(|it| it.end() <= data.len()) {
            visit(&mut Field {
                bytes: &mut packet[..data.start + rule.end()],
                checksum,
                rule,
            });
            count += 1;
        }
    }
    count
}
