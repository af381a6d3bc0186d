//! What SONiC's tables do not say, and how to fit them to a lab.

use crate::{Bytes, Rate};

#[derive(Clone, Debug)]
pub struct Options {
    /// The chip's cell.
    pub cell: Option<Bytes>,
    /// For ports to which `PORT` gives none.
    pub speed: Option<Rate>,
    /// For every port, whatever `PORT` says.
    pub mtu: Option<u16>,
    /// Divides each pool. At least 1.
    pub slices: u64,
    /// Divides every rate and size. At least 1.
    pub scale: u64,
    /// Whether an ingress pool's size includes its reservations and headroom.
    pub trident: bool,
    /// The ports to import; all if it is empty.
    pub ports: Vec<String>,
    /// A port's name and its device. With no name, it is every other port's, and holds `{n}`.
    pub devices: Vec<(Option<String>, String)>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            cell: None,
            speed: None,
            mtu: None,
            slices: 1,
            scale: 1,
            trident: false,
            ports: Vec::new(),
            devices: Vec::new(),
        }
    }
}

impl Options {
    /// Only zero scales to zero.
    pub(super) fn scaled(&self, bytes: u64) -> u64 {
        bytes.div_ceil(self.scale)
    }

    pub(super) fn scaled_rate(&self, rate: Rate) -> Rate {
        Rate(self.scaled(rate.0)).max(*crate::limits::SPEED.start())
    }
}
