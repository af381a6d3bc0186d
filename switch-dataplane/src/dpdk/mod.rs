//! Safe wrappers around the parts of DPDK that the switch uses.

mod dma;
mod eal;
mod ethdev;
mod log;
mod mbuf;
mod pool;
mod pools;

pub use dma::DmaAccess;
pub use eal::{Eal, MAPS_EACH_PAGE, plugin_folder};
pub use ethdev::{
    Bursts, Capabilities, EthDevice, EthPort, MAX_ETH_PORTS, RxQueue, Setup, TxQueue,
};
pub use mbuf::Mbuf;
pub use pool::{Backing, Pool, PoolSize};
pub use pools::Pools;

use std::sync::{Mutex, PoisonError};

/// A call into DPDK that failed, with what DPDK logged about it.
#[derive(Debug, thiserror::Error)]
#[error("{}", said.as_ref().map_or_else(|| cause.to_string(), |said| format!("DPDK says {said:?}")))]
pub struct Error {
    cause: std::io::Error,
    said: Option<String>,
}

impl Error {
    /// Whether the driver lacks the call.
    fn is_unsupported(&self) -> bool {
        self.cause.raw_os_error() == Some(libc::ENOTSUP)
    }
}

/// Runs a call that returns a negative errno when it fails. DPDK's control calls are not
/// thread-safe, so they run one at a time.
fn attempt(call: impl FnOnce() -> i32) -> Result<u32, Error> {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let (result, said) = log::capture_errors(call);
    u32::try_from(result).map_err(|_| Error {
        cause: std::io::Error::from_raw_os_error(-result),
        said,
    })
}

/// The negative errno of the call that has just failed and set `rte_errno`.
fn last_errno() -> i32 {
    // SAFETY: reads a thread-local integer.
    -unsafe { dpdk_sys::cs_errno() }.abs().max(1)
}
