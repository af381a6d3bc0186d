//! Where the control socket is, and claiming that place.

use super::access::Access;
use crate::failure::BadInput;
use anyhow::{Context, bail};
use nix::fcntl::{Flock, FlockArg};
use nix::sys::stat::{Mode, fchmod};
use socket2::{Domain, SockAddr, Socket, Type};
use std::fs::{self, DirBuilder, File, Permissions};
use std::io::ErrorKind;
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt, PermissionsExt, lchown};
use std::path::{Path, PathBuf};
use std::time::Duration;

const DEFAULT: &str = "/run/cellswitch/control.sock";
const VARIABLE: &str = "CELLSWITCH_SOCKET";

/// The longest path that fits `sockaddr_un`.
const MAX_PATH: usize = 107;

/// How many clients may wait to be accepted. The kernel lowers it to `net.core.somaxconn`.
const BACKLOG: i32 = 4096;

/// The path that was `given`, else the environment's, else the default.
pub fn socket_path(given: Option<&Path>) -> PathBuf {
    let from_environment = || std::env::var_os(VARIABLE).filter(|path| !path.is_empty());
    given
        .map(Path::to_path_buf)
        .or_else(|| from_environment().map(PathBuf::from))
        .unwrap_or_else(|| DEFAULT.into())
}

pub(super) fn address(path: &Path) -> Result<SockAddr, BadInput> {
    let bytes = path.as_os_str().as_encoded_bytes();
    if bytes.is_empty() || bytes.contains(&0) {
        return Err(BadInput(format!(
            "{path:?} cannot be the control socket's path; give one like {DEFAULT}"
        )));
    }
    SockAddr::unix(path).map_err(|_| {
        BadInput(format!(
            "the control socket's path {path:?} is too long: it has {} bytes and Linux allows \
             {MAX_PATH}; choose a shorter one, or a relative one",
            bytes.len()
        ))
    })
}

/// The socket's file. Dropping it removes the file, unless another has taken its place.
pub(super) struct SocketFile {
    path: PathBuf,
    identity: (u64, u64),
}

impl SocketFile {
    /// Listens at `path`, in place of a socket that a dead switch left there.
    pub fn claim(path: &Path, access: Access) -> anyhow::Result<(Self, Socket)> {
        let address = address(path)?;
        let cannot = || {
            format!("cannot create the control socket {path:?}; choose another path with --socket")
        };
        let folder = path.parent().filter(|folder| folder != &Path::new(""));
        let folder = folder.unwrap_or(Path::new("."));
        let created = DirBuilder::new().recursive(true).mode(0o755).create(folder);
        created.with_context(cannot)?;
        let _turn = lock(folder);
        remove_if_stale(path, &address)?;

        let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
        // The file takes its mode from the socket, so it is private from its first instant.
        fchmod(&socket, Mode::S_IRUSR | Mode::S_IWUSR)?;
        socket.bind(&address).with_context(cannot)?;
        let file = Self {
            path: path.into(),
            identity: identity(path)?,
        };
        if let Some(group) = access.group {
            lchown(path, None, Some(group.as_raw())).with_context(|| {
                format!("cannot give {path:?} to group {group}; run as root or as a member of it")
            })?;
            fs::set_permissions(path, Permissions::from_mode(0o660)).with_context(cannot)?;
        }
        socket.listen(BACKLOG).with_context(cannot)?;
        Ok((file, socket))
    }
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        if identity(&self.path).is_ok_and(|found| found == self.identity) {
            // A file that stays is stale, and the next switch replaces it.
            let _ = fs::remove_file(&self.path);
        }
    }
}

fn identity(path: &Path) -> std::io::Result<(u64, u64)> {
    fs::symlink_metadata(path).map(|file| (file.dev(), file.ino()))
}

/// Makes switches that start together take turns, so that neither takes the other's new socket for
/// a stale one. Anyone can hold a folder's lock, so the wait is short and then given up.
fn lock(folder: &Path) -> Option<Flock<File>> {
    let mut file = File::open(folder).ok()?;
    for _ in 0..100 {
        match Flock::lock(file, FlockArg::LockExclusiveNonblock) {
            Ok(lock) => return Some(lock),
            Err((unlocked, _)) => file = unlocked,
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    None
}

fn remove_if_stale(path: &Path, address: &SockAddr) -> anyhow::Result<()> {
    let Ok(found) = fs::symlink_metadata(path) else {
        return Ok(());
    };
    if !found.file_type().is_socket() {
        bail!(BadInput(format!(
            "{path:?} exists and is not a socket; move it, or choose another path with --socket"
        )));
    }
    let probe = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    probe.set_nonblocking(true)?;
    match probe.connect(address) {
        Err(error) if error.kind() == ErrorKind::ConnectionRefused => {
            tracing::info!("replacing the stale control socket {path:?}");
            fs::remove_file(path).with_context(|| format!("cannot remove the stale {path:?}"))
        }
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        Err(error) if error.kind() != ErrorKind::WouldBlock => Err(error).with_context(|| {
            format!("cannot tell whether {path:?} is in use; choose another path with --socket")
        }),
        _ => bail!(
            "another switch is already running on {path:?}; stop it, \
             or give this one its own socket with --socket"
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::os::unix::net::UnixListener;

    fn claim(path: &Path) -> anyhow::Result<(SocketFile, Socket)> {
        SocketFile::claim(path, Access { group: None })
    }

    fn refusal(path: &Path) -> String {
        claim(path).err().expect("a refusal").to_string()
    }

    #[test]
    fn the_socket_is_private_and_goes_with_its_switch() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/control.sock");
        let claimed = claim(&path).unwrap();
        assert_eq!(fs::metadata(&path).unwrap().mode() & 0o777, 0o600);
        drop(claimed);
        assert!(!path.exists());
    }

    #[test]
    fn a_live_socket_is_refused_and_kept() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("control.sock");
        let _live = UnixListener::bind(&path).unwrap();
        assert!(refusal(&path).contains("already running"));
        assert!(path.exists());
    }

    #[test]
    fn a_file_that_is_no_socket_is_never_removed() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("control.sock");
        let claimed = claim(&path).unwrap();
        fs::write(folder.path().join("notes"), "kept").unwrap();
        fs::rename(folder.path().join("notes"), &path).unwrap();
        drop(claimed);
        assert!(refusal(&path).contains("not a socket"));
        assert_eq!(fs::read_to_string(&path).unwrap(), "kept");
    }

    #[test]
    fn a_path_may_have_107_bytes() {
        assert!(address(Path::new(&"s".repeat(107))).is_ok());
        let error = address(Path::new(&"s".repeat(108))).unwrap_err();
        assert!(error.0.contains("108 bytes"));
    }
}
