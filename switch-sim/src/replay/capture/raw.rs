//! What every format of capture gives.

use super::link::Link;
use switch_config::Nanos;

/// Room for the largest record or block.
pub const LARGEST_RECORD: usize = 8 << 20;

/// A record as the file has it.
pub struct Raw {
    pub time: Option<Nanos>,
    pub link: Link,
    pub bytes: Vec<u8>,
    pub wire_len: usize,
}
