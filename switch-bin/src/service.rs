//! How a running switch deals with whatever started it: signals in, and systemd's notices out.

use nix::poll::{PollFd, PollFlags};
use sd_notify::NotifyState;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::{flag, low_level::pipe};
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

/// The signals that have come.
pub struct Signals {
    stop: Arc<AtomicBool>,
    reload: Arc<AtomicBool>,
    /// Readable after a signal, whichever thread took it.
    bell: UnixStream,
}

impl Signals {
    pub fn catch() -> io::Result<Self> {
        let (bell, rope) = UnixStream::pair()?;
        bell.set_nonblocking(true)?;
        let (stop, reload) = (Arc::default(), Arc::default());
        for (signal, asked) in [(SIGINT, &stop), (SIGTERM, &stop), (SIGHUP, &reload)] {
            flag::register(signal, Arc::clone(asked))?;
            pipe::register(signal, rope.try_clone()?)?;
        }
        Ok(Self { stop, reload, bell })
    }

    pub fn interest(&self) -> PollFd<'_> {
        PollFd::new(self.bell.as_fd(), PollFlags::POLLIN)
    }

    /// Silences the bell, and returns whether the switch is to stop.
    pub fn stop_asked(&mut self) -> bool {
        // It is an error to read a bell that is silent already.
        let _ = self.bell.read(&mut [0; 256]);
        self.stop.load(SeqCst)
    }

    pub fn take_reload(&self) -> bool {
        self.reload.swap(false, SeqCst)
    }
}

pub fn notify_ready() {
    notify(&[NotifyState::Ready]);
}

pub fn notify_reloading() {
    let states = [
        Ok(NotifyState::Reloading),
        NotifyState::monotonic_usec_now(),
    ];
    notify(&states.into_iter().flatten().collect::<Vec<_>>());
}

pub fn notify_stopping() {
    notify(&[NotifyState::Stopping]);
}

/// Does nothing without `NOTIFY_SOCKET`.
fn notify(states: &[NotifyState]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::warn!("cannot notify the service manager at NOTIFY_SOCKET: {error}");
    }
}
