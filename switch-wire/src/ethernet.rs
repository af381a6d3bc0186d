//! The Ethernet header and its VLAN tags.

use super::{array, be16};

pub const HEADER: usize = 14;
/// The length of the two addresses, which is where tags start.
pub const ADDRESSES: usize = 12;
pub const VLAN_TAG: usize = 4;
/// The shortest frame on a wire, without FCS.
pub const MIN_FRAME: usize = 60;

/// Values below this are lengths, not types.
pub const FIRST_TYPE: u16 = 0x0600;
pub const TYPE_IPV4: u16 = 0x0800;
pub const TYPE_ARP: u16 = 0x0806;
pub const TYPE_IPV6: u16 = 0x86dd;
pub const TYPE_MAC_CONTROL: u16 = 0x8808;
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
        Self(u64::from_le_bytes(*array(header, 0).unwrap_or(&[0; 8])) & Self::MASK)
    }

    #[inline]
    pub fn source(header: &[u8; HEADER]) -> Self {
        Self(u64::from_le_bytes(*array(header, 4).unwrap_or(&[0; 8])) >> 16)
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

impl From<[u8; 6]> for Mac {
    #[inline]
    fn from([a, b, c, d, e, f]: [u8; 6]) -> Self {
        Self(u64::from_le_bytes([a, b, c, d, e, f, 0, 0]))
    }
}

impl From<Mac> for [u8; 6] {
    #[inline]
    fn from(mac: Mac) -> Self {
        let [a, b, c, d, e, f, ..] = mac.0.to_le_bytes();
        [a, b, c, d, e, f]
    }
}

/// Whether `ethertype` starts an 802.1Q or 802.1ad tag.
#[inline]
pub fn is_vlan_tag(ethertype: u16) -> bool {
    matches!(
        ethertype,
        TYPE_VLAN | TYPE_SERVICE_VLAN | TYPE_OLD_SERVICE_VLAN
    )
}

/// The EtherType behind any VLAN tags, and where its payload starts.
#[inline]
pub fn payload(frame: &[u8]) -> Option<(u16, usize)> {
    let mut at = ADDRESSES;
    while is_vlan_tag(be16(frame, at)?) {
        at += VLAN_TAG;
    }
    Some((be16(frame, at)?, at + 2))
}

/// A header without tags.
#[inline]
pub fn header(destination: [u8; 6], source: [u8; 6], ethertype: u16) -> [u8; HEADER] {
    let mut header = [0; HEADER];
    header[..6].copy_from_slice(&destination);
    header[6..ADDRESSES].copy_from_slice(&source);
    header[ADDRESSES..].copy_from_slice(&ethertype.to_be_bytes());
    header
}

/// Puts a VLAN tag before all other tags of a frame that has just gained [`VLAN_TAG`] spare bytes
/// at its front.
#[inline]
pub fn insert_vlan_tag(grown: &mut [u8], tpid: u16, control: u16) {
    if let Some(header) = grown.first_chunk_mut::<{ ADDRESSES + VLAN_TAG }>() {
        let tag = u32::from(tpid) << 16 | u32::from(control);
        header.copy_within(VLAN_TAG.., 0);
        header[ADDRESSES..].copy_from_slice(&tag.to_be_bytes());
    }
}

pub fn swap_addresses(frame: &mut [u8]) {
    if let Some(addresses) = frame.first_chunk_mut::<ADDRESSES>() {
        addresses.rotate_left(ADDRESSES / 2);
    }
}
