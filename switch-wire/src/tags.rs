//! Walks the VLAN and CSIG tags of a frame, in whatever order they come.

use super::be16;
use super::csig::Format;
use super::ethernet::{ADDRESSES, VLAN_TAG, is_vlan_tag};

/// The TPIDs of the two CSIG tags, which no standard has assigned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CsigTpids {
    pub compact: u16,
    pub wide: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tag {
    Vlan { id: u16, priority: u8 },
    Csig(Format),
}

/// A frame's tags, the outermost first. It ends at one that is not all there.
pub struct Tags<'a> {
    /// From the next TPID or EtherType on.
    rest: &'a [u8],
    csig: Option<CsigTpids>,
}

impl<'a> Tags<'a> {
    /// Without `csig`, a CSIG tag is taken for the payload.
    pub fn new(frame: &'a [u8], csig: Option<CsigTpids>) -> Self {
        let rest = frame.get(ADDRESSES..).unwrap_or_default();
        Self { rest, csig }
    }

    /// The EtherType behind the last tag, and the bytes behind that.
    pub fn payload(mut self) -> Option<(u16, &'a [u8])> {
        self.by_ref().for_each(drop);
        let (&ethertype, payload) = self.rest.split_first_chunk()?;
        Some((u16::from_be_bytes(ethertype), payload))
    }
}

impl Iterator for Tags<'_> {
    type Item = Tag;

    fn next(&mut self) -> Option<Tag> {
        let tpid = be16(self.rest, 0)?;
        let csig = |format: Format| (Tag::Csig(format), format.len());
        let (tag, len) = match self.csig {
            _ if is_vlan_tag(tpid) => {
                let control = be16(self.rest, 2).unwrap_or_default();
                let (id, priority) = (control & 0xfff, (control >> 13) as u8);
                (Tag::Vlan { id, priority }, VLAN_TAG)
            }
            Some(tpids) if tpid == tpids.compact => csig(Format::Compact),
            Some(tpids) if tpid == tpids.wide => csig(Format::Wide),
            _ => return None,
        };
        let behind = self.rest.get(len..);
        self.rest = behind.unwrap_or_default();
        behind.map(|_| tag)
    }
}
