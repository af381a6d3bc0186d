//! A queue between a running switch and its standard error, which may be a pipe that nobody reads.
//!
//! One thread does the writing. The others wait a moment for their lines, so that the log keeps in
//! step with the switch. Once that wait has run out, they neither wait nor queue without limit.

use nix::sys::signal::{SigSet, SigmaskHow};
use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

const MOST_LINES: usize = 128;
const LONGEST_WAIT: Duration = Duration::from_millis(100);
/// How long the last lines are given before the process ends.
const LONGEST_FLUSH: Duration = Duration::from_millis(500);

static STATE: Mutex<State> = Mutex::new(State {
    is_running: false,
    lines: VecDeque::new(),
    is_stalled: false,
    dropped: 0,
});
static CHANGED: Condvar = Condvar::new();

struct State {
    is_running: bool,
    /// The first stays here while it is being written.
    lines: VecDeque<Vec<u8>>,
    is_stalled: bool,
    dropped: u64,
}

/// Standard error, through the queue once that has been started. Each write must be whole lines.
pub struct Stderr;

impl Write for Stderr {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut state = state();
        if !state.is_running {
            drop(state);
            return io::stderr().write(line);
        }
        if state.lines.len() == MOST_LINES {
            state.dropped += 1;
            return Ok(line.len());
        }
        state.lines.push_back(line.to_vec());
        CHANGED.notify_all();
        // A driver may log from a worker, whose traffic would wait too.
        if !state.is_stalled && !switch_dataplane::is_worker_thread() {
            wait_until_written(state, LONGEST_WAIT);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        wait_until_written(state(), LONGEST_FLUSH);
        Ok(())
    }
}

pub fn start() -> io::Result<()> {
    // The thread inherits this mask, and so leaves every signal to others.
    let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
    let writer = std::thread::Builder::new()
        .name("log".into())
        .spawn(write_lines);
    mask.thread_set_mask()?;
    writer?;
    state().is_running = true;
    // The usual hook would write to standard error itself, and could hang before the abort.
    std::panic::set_hook(Box::new(|panic| {
        let thread = std::thread::current();
        let message = format!("thread '{}' {panic}\n", thread.name().unwrap_or("unnamed"));
        let _ = Stderr
            .write_all(message.as_bytes())
            .and_then(|()| Stderr.flush());
    }));
    Ok(())
}

fn state() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

fn wait_until_written(state: MutexGuard<'_, State>, longest: Duration) {
    let waited = CHANGED.wait_timeout_while(state, longest, |state| !state.lines.is_empty());
    let (mut state, wait) = waited.unwrap_or_else(PoisonError::into_inner);
    state.is_stalled |= wait.timed_out();
}

fn write_lines() {
    loop {
        let waited = CHANGED.wait_while(state(), |state| state.lines.is_empty());
        let line = std::mem::take(&mut waited.unwrap_or_else(PoisonError::into_inner).lines[0]);
        let is_written = io::stderr().write_all(&line).is_ok();

        let mut state = state();
        state.lines.pop_front();
        state.dropped += u64::from(!is_written);
        if state.lines.is_empty() && is_written && state.dropped != 0 {
            let dropped = std::mem::take(&mut state.dropped);
            // This thread must not wait for its own line.
            state.is_stalled = true;
            drop(state);
            tracing::error!(
                "{dropped} lines of this log were dropped because standard error took no more; \
                 read it promptly, or send it to a file"
            );
        } else if state.lines.is_empty() {
            state.is_stalled = false;
        }
        CHANGED.notify_all();
    }
}
