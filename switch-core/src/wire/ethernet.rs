//! The Ethernet header and its VLAN tags.

use crate::Frame;
use switch_config::MacAddr;

pub const HEADER: usize = 14;
/// The length of the two addresses, which is where tags start.
pub const ADDRESSES: usize = 12;
pub const VLAN_TAG: usize = 4;
/// The shortest frame on a wire, without FCS.
pub const MIN_FRAME: usize = 60;

pub const TYPE_IPV4: u16 = 0x0800;
pub const TYPE_IPV6: u16 = 0x86dd;
pub const TYPE_VLAN: u16 = 0x8100;
pub const TYPE_SERVICE_VLAN: u16 = 0x88a8;
pub const TYPE_OLD_SERVICE_VLAN: u16 = 0x9100;

/// The bytes that a frame of `len` occupies on the wire, with padding, FCS, preamble and gap.
#[inline]
pub fn wire_bytes(len: u16) -> u64 {
    u64::from(len).max(MIN_FRAME as u64) + 24
}

/// A MAC address in the low 48 bits of a word, first byte lowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mac(pub u64);

impl Mac {
    const MASK: u64 = (1 << 48) - 1;

    #[inline]
    pub fn destination(header: &[u8; HEADER]) -> Self {
        let [a, b, c, d, e, f, g, h, ..] = *header;
        Self(u64::from_le_bytes([a, b, c, d, e, f, g, h]) & Self::MASK)
    }

    #[inline]
    pub fn source(header: &[u8; HEADER]) -> Self {
        let [.., a, b, c, d, e, f, g, h] = *header;
        Self(u64::from_le_bytes([a, b, c, d, e, f, g, h]) & Self::MASK)
    }

    #[inline]
    pub fn is_group(self) -> bool {
        self.0 & 1 != 0
    }

    /// Whether a frame may come from this address.
    #[inline]
    pub fn is_station(self) -> bool {
        !self.is_group() && self.0 != 0
    }

    /// Whether this is one of 01:80:C2:00:00:01 to 0F, which a bridge never forwards. A bridge
    /// without STP does forward 01:80:C2:00:00:00, so that others can find loops through it.
    #[inline]
    pub fn is_link_local(self) -> bool {
        self.0 & 0xff_ffff_ffff == 0xc2_8001 && (1..=15).contains(&(self.0 >> 40))
    }
}

impl From<MacAddr> for Mac {
    fn from(MacAddr([a, b, c, d, e, f]): MacAddr) -> Self {
        Self(u64::from_le_bytes([a, b, c, d, e, f, 0, 0]))
    }
}

impl From<Mac> for MacAddr {
    fn from(mac: Mac) -> Self {
        let [a, b, c, d, e, f, ..] = mac.0.to_le_bytes();
        Self([a, b, c, d, e, f])
    }
}

/// Puts an 802.1Q tag before all other tags. Returns false if the frame has no room.
pub fn push_vlan(frame: &mut impl Frame, control: u16) -> bool {
    if !frame.grow_front(VLAN_TAG) {
        return false;
    }
    let bytes = frame.bytes_mut();
    bytes.copy_within(VLAN_TAG..VLAN_TAG + ADDRESSES, 0);
    let tag = u32::from(TYPE_VLAN) << 16 | u32::from(control);
    bytes[ADDRESSES..ADDRESSES + VLAN_TAG].copy_from_slice(&tag.to_be_bytes());
    true
}

/// Removes the tag of `len` bytes that parsing found at `at`.
pub fn remove_tag(frame: &mut impl Frame, at: usize, len: usize) {
    frame.bytes_mut().copy_within(..at, len);
    frame.shrink_front(len);
}

pub fn swap_addresses(frame: &mut [u8]) {
    if let Some(addresses) = frame.first_chunk_mut::<ADDRESSES>() {
        addresses.rotate_left(ADDRESSES / 2);
    }
}
