//! Why a capture cannot be read.

use pcap_file::pcap::PcapReadError;
use std::error::Error;
use std::io::{self, ErrorKind};

/// Why a capture cannot be read further.
#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error("the file ends within its header; capture it again")]
    Incomplete,
    #[error("cannot read it: {0}")]
    Unreadable(io::Error),
    #[error("the file is damaged ({0}); `editcap` can copy out the records before the damage")]
    Damaged(String),
    #[error("{0}")]
    Unsupported(String),
}

impl Fault {
    fn damaged(error: &dyn Error) -> Self {
        let cause = std::iter::successors(Some(error), |error| (*error).source()).last();
        Self::Damaged(cause.unwrap_or(error).to_string())
    }

    /// This fault, or the `damage` that makes a record seem incomplete before the file has ended.
    pub fn unless_incomplete(self, damage: &str) -> Self {
        match self {
            Self::Incomplete => Self::Damaged(damage.into()),
            other => other,
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::UnexpectedEof => Self::Incomplete,
            _ => Self::Unreadable(error),
        }
    }
}

impl From<PcapReadError> for Fault {
    fn from(error: PcapReadError) -> Self {
        match error {
            PcapReadError::Io(error) => error.into(),
            other => Self::damaged(&other),
        }
    }
}
