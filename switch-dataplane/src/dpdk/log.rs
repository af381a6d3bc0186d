//! Passes DPDK's log to `tracing`, and keeps its errors for our own error messages.

use dpdk_sys::{RTE_LOG_ERR, RTE_LOG_INFO, RTE_LOG_WARNING};
use std::cell::RefCell;
use std::ffi::c_char;

/// The first errors name the cause, and the rest only say which callers gave up.
const ERRORS_KEPT: usize = 2;

thread_local! {
    /// What DPDK has logged as errors during the call that is being captured, if one is.
    static ERRORS: RefCell<Option<Vec<String>>> = const { RefCell::new(None) };
}

/// Must come before the EAL starts.
pub(super) fn redirect() -> i32 {
    // SAFETY: `sink` has the signature asked for and may run on any thread.
    unsafe { dpdk_sys::cs_log_to(Some(sink)) }
}

/// Runs `call`, and returns the errors that DPDK logged in it, which are then not warnings.
pub(super) fn capture_errors<R>(call: impl FnOnce() -> R) -> (R, Option<String>) {
    ERRORS.set(Some(Vec::new()));
    let result = call();
    let said = ERRORS.take().filter(|lines| !lines.is_empty());
    (result, said.map(|lines| lines.join("; ")))
}

unsafe extern "C" fn sink(level: u32, text: *const c_char, len: usize) {
    // SAFETY: the C library passes the `len` bytes of its stream's buffer.
    let text = unsafe { std::slice::from_raw_parts(text.cast(), len) };
    let text = String::from_utf8_lossy(text);
    for line in text.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let captured = keep_if_captured(level, line);
        if level <= RTE_LOG_WARNING && !captured {
            tracing::warn!(target: "dpdk", "DPDK: {line}");
        } else if level <= RTE_LOG_INFO {
            tracing::info!(target: "dpdk", "DPDK: {line}");
        } else {
            tracing::debug!(target: "dpdk", "DPDK: {line}");
        }
    }
}

fn keep_if_captured(level: u32, line: &str) -> bool {
    let keep = |errors: &RefCell<Option<Vec<String>>>| {
        let mut errors = errors.borrow_mut();
        let Some(lines) = errors.as_mut() else {
            return false;
        };
        if level <= RTE_LOG_ERR && lines.len() < ERRORS_KEPT {
            lines.push(line.to_owned());
        }
        true
    };
    // DPDK also logs from destructors, when the thread's storage is gone.
    ERRORS.try_with(keep).unwrap_or(false)
}
