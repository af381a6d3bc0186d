//! How a worker with `idle = "sleep"` gives up its CPU.
//!
//! It sleeps until a frame, a ring of its doorbell or the engine's next deadline. A device that has
//! no descriptor must still be polled, at intervals that grow with the length of the quiet.

use super::doorbell::Doorbell;
use crate::device::Wakeup;
use crate::os;
use std::time::Duration;
use switch_config::Nanos;

/// How long a worker keeps looking after its last work, if every device can wake it or if not.
const LINGER: Nanos = Nanos(5_000);
const LINGER_WHEN_POLLING: Nanos = Nanos(100_000);
/// A deadline that is nearer than this is waited for awake.
const SHORTEST_SLEEP: Nanos = Nanos(10_000);
const LONGEST_SLEEP: Nanos = Nanos(1_000_000_000);
/// Polling adds to a frame's delay at most this part of the quiet before it, up to a limit.
const POLLS_PER_QUIET: u64 = 8;
const LONGEST_POLL_INTERVAL: Nanos = Nanos(1_000_000);

pub struct Sleeper {
    /// The receive queues' descriptors, and last the doorbell's.
    fds: Vec<libc::pollfd>,
    last_work: Nanos,
    must_poll: bool,
    armed: bool,
}

impl Sleeper {
    /// Must be made on the worker's thread.
    pub fn new(queues: usize) -> Self {
        // By default Linux lets a timer be 50 us late. If this fails, shapers catch up instead.
        let _ = nix::sys::prctl::set_timerslack(1);
        Self {
            fds: vec![os::watch(None, 0); queues + 1],
            last_work: Nanos::ZERO,
            must_poll: true,
            armed: false,
        }
    }

    /// Follows a round that found work.
    #[inline]
    pub fn worked(&mut self, now: Nanos, doorbell: &Doorbell) {
        self.last_work = now;
        if std::mem::take(&mut self.armed) {
            doorbell.disarm();
        }
    }

    /// Follows a round that found none, and may sleep.
    pub fn rest(
        &mut self,
        now: Nanos,
        deadline: Option<Nanos>,
        doorbell: &Doorbell,
        queues: impl Iterator<Item = Wakeup>,
    ) {
        let quiet = now - self.last_work;
        let linger = if self.must_poll {
            LINGER_WHEN_POLLING
        } else {
            LINGER
        };
        let mut sleep =
            deadline.map_or(LONGEST_SLEEP, |deadline| LONGEST_SLEEP.min(deadline - now));
        if quiet < linger || sleep < SHORTEST_SLEEP {
            return std::hint::spin_loop();
        }
        self.armed = !self.armed;
        if self.armed {
            // The next round is the look for work that must come between this and the sleep.
            return doorbell.arm();
        }

        self.must_poll = false;
        for (watch, wakeup) in self
            .fds
            .iter_mut()
            .zip(queues.chain([Wakeup::Readable(doorbell.fd())]))
        {
            // The descriptor of a device that has gone would end every sleep at once.
            let has_failed = watch.revents & !libc::POLLIN != 0;
            let fd = match wakeup {
                Wakeup::Readable(fd) if !has_failed => Some(fd),
                _ => None,
            };
            self.must_poll |= fd.is_none() && !matches!(wakeup, Wakeup::Doorbell);
            *watch = os::watch(fd, libc::POLLIN);
        }
        if self.must_poll {
            sleep = sleep
                .min(Nanos(quiet.0 / POLLS_PER_QUIET))
                .min(LONGEST_POLL_INTERVAL);
        }
        os::poll(&mut self.fds, Duration::from_nanos(sleep.0));
        doorbell.disarm();
        if self.fds.last().is_some_and(|bell| bell.revents != 0) {
            doorbell.silence();
        }
    }
}
