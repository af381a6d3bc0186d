//! The thread that speaks ARP, neighbour discovery and ICMP, so that no worker has to.

use super::Shared;
use crate::os;
use std::time::Duration;
use switch_config::Nanos;

/// It also looks in this often, to free the tables that workers have let go of.
const LONGEST_SLEEP: Nanos = Nanos(1_000_000_000);

/// Runs until the threads are told to stop.
pub fn run(shared: &Shared) {
    let Shared { threads, clock, .. } = shared;
    let slow_path = shared.engine().switch.slow_path().clone();
    let bell = &threads.slow_path;
    let mut now = Nanos::ZERO;
    loop {
        bell.arm();
        if threads.is_stopping() {
            return;
        }
        clock.advance(&mut now);
        let due = slow_path.run(now, |worker| threads.workers[worker].doorbell.ring());
        let sleep = due.map_or(LONGEST_SLEEP, |due| LONGEST_SLEEP.min(due - now));
        let mut fds = [os::watch(Some(bell.fd()), libc::POLLIN)];
        os::poll(&mut fds, Duration::from_nanos(sleep.0));
        bell.silence();
    }
}
