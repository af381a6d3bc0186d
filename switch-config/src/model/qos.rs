//! Named pools, ingress priority groups, schedulers and maps: the parts of SAI's buffer model that
//! one shared buffer does without.

use super::Profile;
use crate::{Bytes, CLASSES, Class, Nanos, Rate};
use std::collections::BTreeMap;

/// The tables that ports refer to by name.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Qos {
    /// In the order of the file. With none, the buffer is the one pool.
    pub pools: Vec<Pool>,
    pub group_profiles: BTreeMap<String, GroupProfile>,
    pub schedulers: BTreeMap<String, Scheduling>,
    /// By [`MapKind`].
    pub maps: [BTreeMap<String, Map>; MapKind::ALL.len()],
}

/// `[pools.NAME]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Pool {
    pub name: String,
    pub side: Side,
    pub size: PoolSize,
    /// The headroom that its lossless groups share. With `None` each has its own.
    pub headroom: Option<Bytes>,
}

/// Who draws on a pool: priority groups, or queues.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Ingress,
    Egress,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PoolSize {
    /// Reservations and headroom come out of it.
    Whole(Bytes),
    /// They come on top of it.
    Shared(Bytes),
}

/// `[group_profiles.NAME]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GroupProfile {
    /// The pool, the reservation and the threshold. It names no other mechanism.
    pub limit: Profile,
    /// `None` is the port's, if the group is lossless.
    pub headroom: Option<Bytes>,
    pub xon: Bytes,
    /// `None` is that of `[pfc]`.
    pub xon_offset: Option<Bytes>,
}

/// How a queue is served.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scheduling {
    /// 1 to 1000.
    pub weight: u32,
    pub strict: bool,
    pub rate: Option<Rate>,
}

pub type Map = BTreeMap<u8, u8>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MapKind {
    DscpToClass,
    PcpToClass,
    ClassToGroup,
    ClassToQueue,
    PriorityToQueue,
}

impl MapKind {
    pub const ALL: [Self; 5] = [
        Self::DscpToClass,
        Self::PcpToClass,
        Self::ClassToGroup,
        Self::ClassToQueue,
        Self::PriorityToQueue,
    ];

    pub fn key(self) -> &'static str {
        crate::keys::MAPS[self as usize]
    }

    /// How many values it maps from, and to.
    pub fn counts(self) -> (u8, u8) {
        let (eight, classes) = (CLASSES as u8, crate::TRAFFIC_CLASSES as u8);
        match self {
            Self::DscpToClass => (64, classes),
            Self::PcpToClass => (eight, classes),
            Self::ClassToGroup | Self::ClassToQueue => (classes, eight),
            Self::PriorityToQueue => (eight, eight),
        }
    }
}

/// What a port has of its own, in place of what `[[classes]]` and `[pfc]` give every port.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PortQos {
    /// By [`MapKind`].
    pub maps: [Option<String>; MapKind::ALL.len()],
    /// The profile of each ingress priority group.
    pub groups: [Option<String>; CLASSES],
    pub schedulers: [Option<String>; CLASSES],
    /// The PFC priorities.
    pub lossless: Option<Vec<Class>>,
    /// `Some(None)` turns the watchdog off.
    pub watchdog: Option<Option<Nanos>>,
    pub recovery: Option<Nanos>,
    /// The priorities that the watchdog covers.
    pub watched: Option<Vec<Class>>,
}
