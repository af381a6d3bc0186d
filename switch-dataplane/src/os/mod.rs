//! The few system calls that the standard library lacks, with errors as `io::Error`.

mod interrupt;
mod mapping;
mod messages;

pub use interrupt::Interrupter;
pub use mapping::Mapping;
pub use messages::Messages;

use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::path::Path;
use std::time::Duration;

/// Turns a system call's negative result into its error.
pub fn checked(result: libc::c_int) -> io::Result<libc::c_int> {
    if result < 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(result)
}

/// Opens a socket that never blocks.
pub fn socket(
    domain: libc::c_int,
    kind: libc::c_int,
    protocol: libc::c_int,
) -> io::Result<OwnedFd> {
    let kind = kind | libc::SOCK_CLOEXEC | libc::SOCK_NONBLOCK;
    // SAFETY: the call takes no pointer, and nothing else owns the descriptor that it returns.
    unsafe {
        Ok(OwnedFd::from_raw_fd(checked(libc::socket(
            domain, kind, protocol,
        ))?))
    }
}

/// Binds `socket` to `address`, a `sockaddr` of its family.
pub fn bind<A>(socket: &impl AsRawFd, address: &A) -> io::Result<()> {
    let (address, len) = (std::ptr::from_ref(address).cast(), size_of::<A>() as _);
    // SAFETY: the kernel reads `len` bytes, which `address` has.
    checked(unsafe { libc::bind(socket.as_raw_fd(), address, len) }).map(drop)
}

/// A socket option's level and name.
pub type SocketOption = (libc::c_int, libc::c_int);

pub fn set_option<T>(socket: &impl AsRawFd, option: SocketOption, value: T) -> io::Result<()> {
    let (value, len) = ((&raw const value).cast(), size_of::<T>() as _);
    // SAFETY: the kernel reads `len` bytes, which `value` has.
    checked(unsafe { libc::setsockopt(socket.as_raw_fd(), option.0, option.1, value, len) })
        .map(drop)
}

/// Sets an option whose value is a classic BPF program.
pub fn set_program(
    socket: &impl AsRawFd,
    option: SocketOption,
    code: &[libc::sock_filter],
) -> io::Result<()> {
    // The kernel copies the code, and never writes to it.
    let (len, filter) = (code.len() as u16, code.as_ptr().cast_mut());
    set_option(socket, option, libc::sock_fprog { len, filter })
}

/// Reads a socket option that is made of `N` 32-bit words.
pub fn option<const N: usize>(socket: &impl AsRawFd, option: SocketOption) -> io::Result<[u32; N]> {
    let mut words = [0; N];
    let (value, mut len) = (words.as_mut_ptr().cast(), size_of_val(&words) as _);
    // SAFETY: the kernel writes at most `len` bytes, and any bytes make a valid word.
    checked(unsafe { libc::getsockopt(socket.as_raw_fd(), option.0, option.1, value, &mut len) })?;
    Ok(words)
}

/// The supplementary groups of the process that connected to the Unix socket `client`.
pub fn peer_groups(client: &impl AsRawFd) -> io::Result<Vec<libc::gid_t>> {
    /// The most that Linux gives a process.
    const MAX_GROUPS: usize = 65_536;
    let mut groups: Vec<libc::gid_t> = vec![0; MAX_GROUPS];
    let (value, mut len) = (groups.as_mut_ptr().cast(), size_of_val(&groups[..]) as _);
    let (level, name) = (libc::SOL_SOCKET, libc::SO_PEERGROUPS);
    // SAFETY: the kernel writes at most `len` bytes, which is the size of `groups`.
    checked(unsafe { libc::getsockopt(client.as_raw_fd(), level, name, value, &mut len) })?;
    groups.truncate(len as usize / size_of::<libc::gid_t>());
    Ok(groups)
}

/// Asks [`poll`] to watch `fd`, if there is one, for `events`.
pub fn watch(fd: Option<RawFd>, events: libc::c_short) -> libc::pollfd {
    libc::pollfd {
        fd: fd.unwrap_or(-1),
        events,
        revents: 0,
    }
}

/// Waits for an event on one of `fds`, the end of `timeout` or a signal.
pub fn poll(fds: &mut [libc::pollfd], timeout: Duration) {
    let timeout = libc::timespec {
        tv_sec: timeout.as_secs() as _,
        tv_nsec: timeout.subsec_nanos().into(),
    };
    // SAFETY: the pointer and the length are those of one slice. A failure is an early return.
    unsafe { libc::ppoll(fds.as_mut_ptr(), fds.len() as _, &timeout, std::ptr::null()) };
}

/// The number after `label` in one of the kernel's tables, such as /proc/meminfo.
pub fn kernel_figure(table: impl AsRef<Path>, label: &str, radix: u32) -> Option<u64> {
    let table = std::fs::read_to_string(table).ok()?;
    let line = table.lines().find_map(|line| line.strip_prefix(label))?;
    u64::from_str_radix(line.split_whitespace().next()?, radix).ok()
}

/// Whether this process has the capability with this number, or cannot tell.
pub fn is_capable(capability: u32) -> bool {
    kernel_figure("/proc/self/status", "CapEff:", 16).is_none_or(|set| set >> capability & 1 != 0)
}
