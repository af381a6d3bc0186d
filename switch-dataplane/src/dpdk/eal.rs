//! DPDK's environment: started once, and alive until the process ends.
//!
//! `rte_eal_cleanup` is never called. It would invalidate every mbuf and pool, and the arguments
//! that we use leave no file or huge page behind for it to clean up.

use super::{Bursts, Error, attempt, last_errno, log};
use std::ffi::{CStr, CString, OsStr};
use std::marker::PhantomData;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::{Arc, OnceLock};

/// Whether this DPDK gives the IOMMU its ordinary memory a page at a time.
pub const MAPS_EACH_PAGE: bool = dpdk_sys::RTE_VER_YEAR >= 23;

/// The folder from which the EAL loads its drivers.
pub fn plugin_folder() -> &'static Path {
    let path = CStr::from_bytes_until_nul(dpdk_sys::RTE_EAL_PMD_PATH).unwrap_or_default();
    OsStr::from_bytes(path.to_bytes()).as_ref()
}

/// Proof that the EAL has started.
#[derive(Clone, Copy)]
pub struct Eal(());

/// While this lives, its thread has a cache in every pool.
pub struct Registration(PhantomData<*const ()>);

impl Eal {
    /// Starts the EAL, which pins the calling thread to the main lcore. It fails a second time.
    pub fn start(arguments: &[CString]) -> Result<Self, Error> {
        // The EAL reorders the array and keeps pointers into it.
        let argv = arguments.iter().map(|word| word.clone().into_raw());
        let argv = argv
            .chain([std::ptr::null_mut()])
            .collect::<Vec<_>>()
            .leak();
        keep_tap_from_using_signals();
        attempt(log::redirect)?;
        attempt(|| {
            // SAFETY: `argv` holds that many strings and a null, and is never freed.
            let used = unsafe { dpdk_sys::rte_eal_init(arguments.len() as _, argv.as_mut_ptr()) };
            if used < 0 { last_errno() } else { 0 }
        })?;
        remove_unused_runtime_directory();
        Ok(Self(()))
    }

    pub fn register_thread(self) -> Result<Registration, Error> {
        // SAFETY: the EAL has started.
        attempt(|| match unsafe { dpdk_sys::rte_thread_register() } {
            0 => 0,
            _ => last_errno(),
        })?;
        Ok(Registration(PhantomData))
    }

    /// Has drivers wait for `bursts` before they unmap the memory of a peer that has left.
    /// Only the first call has an effect.
    pub fn guard_unmapping(self, bursts: Arc<dyn Bursts>) {
        static BURSTS: OnceLock<Arc<dyn Bursts>> = OnceLock::new();
        extern "C" fn hook() {
            BURSTS.wait().synchronize();
        }
        BURSTS.get_or_init(|| bursts);
        // SAFETY: `hook` may run on any thread, at any time from now on.
        unsafe { dpdk_sys::cs_before_unmap(Some(hook)) };
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        // SAFETY: this is the thread that registered, since the value cannot be sent to another.
        unsafe { dpdk_sys::rte_thread_unregister() };
    }
}

/// Given a free realtime signal, the tap driver has the kernel raise it for every frame and reads
/// only after the handler has run. That is slow, races with a worker that wakes on the descriptor,
/// and kills the process when the signal queue overflows. With none free it reads whenever polled.
fn keep_tap_from_using_signals() {
    for signal in libc::SIGRTMIN() + 1..libc::SIGRTMAX() {
        // SAFETY: ignoring a signal installs no code, and the program uses none of these.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
}

/// The EAL makes a directory for each prefix even when it has nothing to put there.
fn remove_unused_runtime_directory() {
    // SAFETY: the function returns a terminated string in static memory.
    let path = unsafe { CStr::from_ptr(dpdk_sys::rte_eal_get_runtime_dir()) };
    // This fails, as it should, if the user's own arguments have put the directory to use.
    let _ = std::fs::remove_dir(OsStr::from_bytes(path.to_bytes()));
}
