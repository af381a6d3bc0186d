//! How a running switch deals with whatever started it: signals in, and systemd's notices out.

use crate::logging::Stderr;
use nix::poll::{PollFd, PollFlags};
use nix::sys::eventfd::{EfdFlags, EventFd};
use nix::sys::signal::{SigSet, Signal};
use nix::time::ClockId;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

/// How long the switch is given to stop in good order, whatever a driver or a file is doing.
const LONGEST_STOP: Duration = Duration::from_secs(4);
const LONGEST_NOTICE: Duration = Duration::from_millis(500);

/// The signals that have come.
#[derive(Default)]
pub struct Signals {
    stop: AtomicBool,
    reload: AtomicBool,
    /// Readable after a signal. It is made late, so that catching signals needs no descriptor.
    event: OnceLock<EventFd>,
}

impl Signals {
    /// Must come before any thread is started that does not itself block these signals.
    pub fn catch() -> io::Result<Arc<Self>> {
        let caught = SigSet::from_iter([Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP]);
        caught.thread_block()?;
        let signals = Arc::<Self>::default();
        let shared = Arc::clone(&signals);
        let thread = std::thread::Builder::new().name("signals".into());
        thread.spawn(move || shared.receive(caught))?;
        Ok(signals)
    }

    fn receive(&self, caught: SigSet) {
        while caught.wait() == Ok(Signal::SIGHUP) {
            self.raise(&self.reload);
        }
        self.raise(&self.stop);
        std::thread::sleep(LONGEST_STOP);
        tracing::error!(
            "the switch has not stopped within {LONGEST_STOP:?}, and ends without closing its \
             devices; a driver, or the reading of a file, has not returned"
        );
        let _ = Stderr.flush();
        signal_hook::low_level::exit(1);
    }

    fn raise(&self, flag: &AtomicBool) {
        flag.store(true, SeqCst);
        if let Some(event) = self.event.get() {
            // This fails only when the count is at its highest, which is readable too.
            let _ = event.write(1);
        }
    }

    /// Makes [`Signals::interest`] tell of the signals that come from now on.
    pub fn listen(&self) -> io::Result<()> {
        let event = EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?;
        self.event.get_or_init(|| event);
        Ok(())
    }

    pub fn interest(&self) -> Option<PollFd<'_>> {
        Some(PollFd::new(self.event.get()?.as_fd(), PollFlags::POLLIN))
    }

    /// Clears the event, and returns whether the switch is to stop.
    pub fn stop_asked(&self) -> bool {
        // It is an error to read an event that is clear already.
        let _ = self.event.get().map(EventFd::read);
        self.stop.load(SeqCst)
    }

    pub fn take_reload(&self) -> bool {
        self.reload.swap(false, SeqCst)
    }
}

pub fn notify_ready() {
    notify("READY=1\n");
}

pub fn notify_reloading() {
    let now = ClockId::CLOCK_MONOTONIC
        .now()
        .map_or(Duration::ZERO, Duration::from);
    notify(&format!(
        "RELOADING=1\nMONOTONIC_USEC={}\n",
        now.as_micros()
    ));
}

pub fn notify_stopping() {
    notify("STOPPING=1\n");
}

/// Does nothing without `NOTIFY_SOCKET`. The usual libraries would wait for ever for a manager
/// that has stopped reading.
fn notify(notice: &str) {
    let Some(path) = std::env::var_os("NOTIFY_SOCKET") else {
        return;
    };
    let send = || {
        let address = match path.as_encoded_bytes() {
            [b'@', name @ ..] => SocketAddr::from_abstract_name(name),
            _ => SocketAddr::from_pathname(&path),
        };
        let socket = UnixDatagram::unbound()?;
        socket.set_write_timeout(Some(LONGEST_NOTICE))?;
        socket.send_to_addr(notice.as_bytes(), &address?)
    };
    if let Err(error) = send() {
        tracing::warn!("cannot notify the service manager at NOTIFY_SOCKET: {error}");
    }
}
