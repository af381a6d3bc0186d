//! Passes DPDK's log to `tracing`, and keeps its complaints for our own error messages.

use dpdk_sys::{RTE_LOG_ERR, RTE_LOG_INFO, RTE_LOG_WARNING};
use std::cell::RefCell;
use std::ffi::c_char;

/// The first complaints name the cause, and the rest only say which callers gave up.
const COMPLAINTS_KEPT: usize = 2;

thread_local! {
    /// What DPDK has complained of during the call that is being overheard, if one is.
    static COMPLAINTS: RefCell<Option<Vec<String>>> = const { RefCell::new(None) };
}

/// Must come before the EAL starts.
pub(super) fn redirect() -> i32 {
    // SAFETY: `sink` has the signature asked for and may run on any thread.
    unsafe { dpdk_sys::cs_log_to(Some(sink)) }
}

/// Runs `call`, and returns the errors that DPDK logged in it, which are then not warnings.
pub(super) fn overhear<R>(call: impl FnOnce() -> R) -> (R, Option<String>) {
    COMPLAINTS.set(Some(Vec::new()));
    let result = call();
    let said = COMPLAINTS.take().filter(|lines| !lines.is_empty());
    (result, said.map(|lines| lines.join("; ")))
}

unsafe extern "C" fn sink(level: u32, text: *const c_char, len: usize) {
    // SAFETY: the C library passes the `len` bytes of its stream's buffer.
    let text = unsafe { std::slice::from_raw_parts(text.cast(), len) };
    let text = String::from_utf8_lossy(text);
    for line in text.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let overheard = keep_if_overheard(level, line);
        if level <= RTE_LOG_WARNING && !overheard {
            tracing::warn!(target: "dpdk", "DPDK: {line}");
        } else if level <= RTE_LOG_INFO {
            tracing::info!(target: "dpdk", "DPDK: {line}");
        } else {
            tracing::debug!(target: "dpdk", "DPDK: {line}");
        }
    }
}

fn keep_if_overheard(level: u32, line: &str) -> bool {
    let keep = |complaints: &RefCell<Option<Vec<String>>>| {
        let mut complaints = complaints.borrow_mut();
        let Some(lines) = complaints.as_mut() else {
            return false;
        };
        if level <= RTE_LOG_ERR && lines.len() < COMPLAINTS_KEPT {
            lines.push(line.to_owned());
        }
        true
    };
    // DPDK also logs from destructors, when the thread's storage is gone.
    COMPLAINTS.try_with(keep).unwrap_or(false)
}
