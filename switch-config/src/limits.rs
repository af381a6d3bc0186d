//! The most that a configuration may ask for.

use crate::{Bytes, Nanos, Rate};
use std::ops::RangeInclusive;

/// The size of a configuration file, apart from a long list of routes.
pub const FILE: Bytes = Bytes(64 << 20);
/// The size of a configuration file with its routes, and of a file of routes.
pub const FILE_WITH_ROUTES: Bytes = Bytes(128 << 20);
/// The bytes of a name, where `/` and `%` count as three.
pub const NAME: usize = 200;
pub const WORKERS: usize = 64;
pub const BUFFER: Bytes = Bytes(16 << 30);
pub const CELLS: u64 = 1 << 26;
pub const CELL: RangeInclusive<Bytes> = Bytes(32)..=Bytes(16 << 10);
pub const MTU: RangeInclusive<u16> = 68..=9600;
pub const SPEED: RangeInclusive<Rate> = Rate(1000)..=Rate(10_000_000_000_000);
/// The longest time that any setting may name: 10,000 hours.
pub const TIME: Nanos = Nanos(10_000 * 3600 * 1_000_000_000);
/// The memory for the frames on all ports' links together.
pub const LINK_MEMORY: Bytes = Bytes(4 << 30);
pub const PROFILES: usize = 2048;
pub const UDP_FIELDS: usize = 16;
pub const OPTION_FIELDS: usize = 16;
pub const BRIDGE_CAPACITY: usize = 1 << 22;
pub const INTERFACES: usize = 4096;
pub const INTERFACE_ADDRESSES: usize = 64;
pub const ROUTES: usize = 1_000_000;
pub const NEXT_HOPS: usize = 64;
pub const NEIGHBORS: usize = 65_536;
pub const ACLS: usize = 4096;
/// The entries in each list of an ACL rule.
pub const ACL_LIST: usize = 1024;
/// The MTU of a port that names none.
pub(crate) const DEFAULT_MTU: u16 = 1500;
