//! Shows on standard error that a long replay is moving.

use crate::render::units;
use std::io::{IsTerminal, Write, stderr};
use std::time::{Duration, Instant};

const FRAMES_A_LOOK: u64 = 1024;
const ERASE_LINE: &str = "\r\x1b[K";

/// One line that is redrawn on a terminal; in a log, a new line now and then.
pub struct Progress {
    frames: u64,
    on_terminal: bool,
    shown: bool,
    due: Instant,
}

impl Progress {
    pub fn new() -> Self {
        let on_terminal = stderr().is_terminal();
        let quiet = Duration::from_millis(if on_terminal { 500 } else { 2000 });
        Self {
            frames: 0,
            on_terminal,
            shown: false,
            due: Instant::now() + quiet,
        }
    }

    pub fn count_frame(&mut self, share_read: impl FnOnce() -> Option<f64>) {
        self.frames += 1;
        if !self.frames.is_multiple_of(FRAMES_A_LOOK) || Instant::now() < self.due {
            return;
        }
        let share = share_read().map(|share| format!(" ({:.0}%)", 100.0 * share));
        let line = format!(
            "replayed {} frames{}",
            units::number(self.frames as f64),
            share.unwrap_or_default()
        );
        let (text, pause) = match self.on_terminal {
            true => (format!("{ERASE_LINE}{line}"), Duration::from_millis(200)),
            false => (format!("{line}\n"), Duration::from_secs(10)),
        };
        show(&text);
        (self.shown, self.due) = (true, Instant::now() + pause);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.shown && self.on_terminal {
            show(ERASE_LINE);
        }
    }
}

fn show(text: &str) {
    // A replay goes on though nobody watches it.
    let _ = stderr().write_all(text.as_bytes());
}
