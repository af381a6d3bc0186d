//! The VLANs that a link carries.

use switch_config::Vlans;

pub const ID_MASK: u16 = 0xfff;
/// The untagged frames of links that have neither `vlan` nor `trunk`.
pub const NONE: u16 = 0;
/// Every VLAN: the key of static entries on links that name none, and of all entries when the bridge ignores tags.
pub const ANY: u16 = ID_MASK;

/// The id that users know `vlan` by.
#[inline]
pub fn id(vlan: u16) -> Option<u16> {
    (vlan != NONE && vlan != ANY).then_some(vlan)
}

/// The VLANs that a link carries. One that names none carries all, with their tags as they are.
#[derive(PartialEq, Eq)]
pub struct Membership {
    pub untagged: Option<u16>,
    /// One bit for each VLAN, the untagged one included.
    carried: [u64; 64],
}

impl Membership {
    pub fn new(vlans: &Vlans) -> Self {
        if *vlans == Vlans::default() {
            return Self {
                untagged: Some(NONE),
                carried: [u64::MAX; 64],
            };
        }
        let mut carried = [0; 64];
        for vlan in vlans.tagged.iter().chain(&vlans.untagged) {
            carried[usize::from(vlan.0 / 64 % 64)] |= 1 << (vlan.0 % 64);
        }
        Self {
            untagged: vlans.untagged.map(|vlan| vlan.0),
            carried,
        }
    }

    #[inline]
    pub fn carries(&self, vlan: u16) -> bool {
        self.carried[usize::from(vlan / 64 % 64)] >> (vlan % 64) & 1 != 0
    }

    /// The VLAN of a frame that arrives with this control field in an outermost 802.1Q tag, or with
    /// 0 for none. A tag with id 0 gives only a priority.
    #[inline]
    pub fn admit(&self, control: u16) -> Option<u16> {
        match control & ID_MASK {
            NONE => self.untagged,
            vlan => (vlan != ANY && self.carries(vlan)).then_some(vlan),
        }
    }
}
