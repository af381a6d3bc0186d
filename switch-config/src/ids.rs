//! The names of things: ports, classes, VLANs and addresses.

use serde::{Deserialize, Serialize};

/// The most ports that a switch can have.
pub const MAX_PORTS: usize = 256;
/// The number of classes, and of queues on each port.
pub const CLASSES: usize = 8;

/// The traffic classes that a port's maps can tell apart.
pub const TRAFFIC_CLASSES: usize = 16;
/// The most named pools.
pub const MAX_POOLS: usize = 16;

/// A pool's place in [`crate::Qos::pools`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PoolId(pub u8);

impl PoolId {
    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// A port's place in [`crate::Config::ports`].
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct PortId(pub u8);

impl PortId {
    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// A traffic class, 0 to 7.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Class(u8);

impl Class {
    /// The class named by the low three bits of `bits`.
    #[inline]
    pub const fn from_bits(bits: u8) -> Self {
        Self(bits & 7)
    }

    pub fn all() -> impl DoubleEndedIterator<Item = Self> + Clone {
        (0..CLASSES as u8).map(Self)
    }

    #[inline]
    pub const fn id(self) -> u8 {
        self.0 & 7
    }

    #[inline]
    pub const fn index(self) -> usize {
        self.id() as usize
    }
}

/// A Differentiated Services code point, 0 to 63.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Dscp(u8);

impl Dscp {
    /// The code point in the low six bits of `bits`.
    #[inline]
    pub const fn from_bits(bits: u8) -> Self {
        Self(bits & 63)
    }

    #[inline]
    pub const fn value(self) -> u8 {
        self.0 & 63
    }
}

/// A VLAN id, 1 to 4094.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VlanId(pub u16);

/// An Ethernet address.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MacAddr(pub [u8; 6]);

impl MacAddr {
    #[inline]
    pub const fn is_group(self) -> bool {
        self.0[0] & 1 != 0
    }
}

impl std::fmt::Display for MacAddr {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [a, b, c, d, e, f] = self.0;
        write!(out, "{a:02x}:{b:02x}:{c:02x}:{d:02x}:{e:02x}:{f:02x}")
    }
}

/// What forwarding treats as one exit: a port that is in no LAG, or a LAG.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Link {
    Port(PortId),
    /// A place in [`crate::Config::lags`].
    Lag(u8),
}
