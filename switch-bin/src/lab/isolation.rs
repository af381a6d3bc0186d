//! A lab runs as the first process of namespaces of its own. When that process ends, however it ends,
//! the kernel removes every other process, interface and mount of the lab.

use crate::failure::BadInput;
use crate::files::shown;
use anyhow::{Context, bail};
use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};

/// Set for the program that [`enter`] starts.
pub const INSIDE: &str = "CELLSWITCH_INSIDE_LAB";
/// On the lab's own `/run`.
pub const FOLDER: &str = "/run/lab";

pub fn is_inside() -> bool {
    std::env::var_os(INSIDE).is_some() && std::process::id() == 1
}

/// The user's, with this program first and the system's tools last.
pub fn path() -> OsString {
    let mut path = OsString::from(format!("{FOLDER}/bin:"));
    path.push(std::env::var_os("PATH").unwrap_or_else(|| "/usr/bin:/bin".into()));
    path.push(":/usr/sbin:/sbin");
    path
}

/// Runs the same command again, in new namespaces that die with this process, and exits as it does.
/// It is to read or write `files`.
pub fn enter<'a>(mut files: impl Iterator<Item = &'a Path>) -> anyhow::Result<()> {
    let is_hidden = |path: &&Path| {
        path.is_absolute() && path.canonicalize().is_ok_and(|it| it.starts_with("/run"))
    };
    if let Some(path) = files.find(is_hidden) {
        bail!(BadInput(format!(
            "a lab has a /run of its own, and cannot reach {}; use another folder",
            shown(path)
        )));
    }
    let unshare = |as_user: bool| {
        let mut command = Command::new("setpriv");
        command
            .args(["--pdeathsig", "KILL", "unshare"])
            .args(as_user.then_some("--map-root-user"));
        command.args([
            "--net",
            "--mount",
            "--pid",
            "--fork",
            "--kill-child",
            "--mount-proc",
        ]);
        command
    };
    let mut reason = String::new();
    for as_user in [false, true] {
        let tried = unshare(as_user).arg("true").stdin(Stdio::null()).output();
        let tried = tried.context("cannot run setpriv; install util-linux")?;
        if tried.status.success() {
            let mut command = unshare(as_user);
            command
                .arg(std::env::current_exe()?)
                .args(std::env::args_os().skip(1));
            std::process::exit(command.env(INSIDE, "1").status()?.code().unwrap_or(1));
        }
        reason = String::from_utf8_lossy(&tried.stderr).trim().to_owned();
    }
    bail!(
        "this user may not make namespaces ({reason}); allow user namespaces, or run as root, and in a container with --privileged"
    )
}

/// Gives the new namespaces their `/run`, and keeps Linux from sending on the switches' ports.
pub fn prepare_namespaces() -> anyhow::Result<()> {
    let program = std::env::current_exe()?;
    script("mount -t tmpfs lab /run")?;
    std::fs::create_dir_all(format!("{FOLDER}/bin"))?;
    std::os::unix::fs::symlink(program, format!("{FOLDER}/bin/cellswitch"))?;
    // Each flow takes two descriptors.
    script("prlimit --pid 1 --nofile=$(ulimit -Hn)")?;
    script("command -v ip && command -v tc")
        .context("`ip` or `tc` is missing; install iproute2")?;
    script("cd /proc/sys/net; [ ! -d ipv6 ] || echo 1 > ipv6/conf/default/disable_ipv6")
}

/// Runs shell commands, which must all succeed.
pub fn script(commands: &str) -> anyhow::Result<()> {
    let output = Command::new("/bin/sh")
        .args(["-ec", commands])
        .env("PATH", path())
        .stdin(Stdio::null())
        .output()?;
    if !output.status.success() {
        bail!(
            "cannot build the lab: {}",
            String::from_utf8_lossy(&output.stderr).trim()
        );
    }
    Ok(())
}
