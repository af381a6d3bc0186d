//! A network namespace in a lab, and the running of commands there.

use super::{Process, wait_for};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

/// Commands start in the lab's folder, and see a `/run` of the lab's own.
#[derive(Clone)]
pub struct Place {
    folder: PathBuf,
    /// The arguments with which `nsenter` gets here.
    way_in: Vec<String>,
}

impl Place {
    /// A lab's first namespace, which lasts as long as the process that comes with it.
    pub(super) fn first(folder: &Path, privileged: bool) -> Option<(Self, Process)> {
        let mut unshare = Command::new("unshare");
        unshare.args([if privileged { "-nm" } else { "-Urnm" }, "sh", "-c"]);
        unshare.arg("mount -t tmpfs lab /run && echo ready && exec cat");
        let mut holder = Process::start("namespaces", unshare.stdin(Stdio::piped()), folder);
        let made = wait_for("the namespaces", || match holder.log().contains("ready") {
            true => Some(true),
            false => holder.status().map(|_| false),
        });
        let mut way_in = vec![
            format!("--target={}", holder.id()),
            format!("--wd={}", folder.display()),
        ];
        way_in.extend(["--net", "--mount"].map(String::from));
        if !privileged {
            way_in.extend(["--user", "--preserve-credentials"].map(String::from));
        }
        let place = made.then_some(Self {
            folder: folder.to_owned(),
            way_in,
        })?;
        place.set_up();
        Some((place, holder))
    }

    /// A new, empty namespace in the same lab, which `ip` knows by `name`.
    pub fn namespace(&self, name: &str) -> Self {
        self.sh(&format!("ip netns add {name}"));
        let mut place = self.clone();
        place
            .way_in
            .extend(["nsenter".into(), format!("--net=/run/netns/{name}")]);
        place.set_up();
        place
    }

    /// Stops the kernel from sending IPv6 discovery unasked for long, which would move counters.
    fn set_up(&self) {
        self.sh("ip link set lo up; cd /proc/sys/net/ipv6/conf/default
                 echo 0 > router_solicitations; echo 0 > dad_transmits");
    }

    /// A path in the lab's folder, which is the same inside and outside.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// A command that runs `program` here, and cannot outlive the calling thread.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new("nsenter");
        command
            .args(&self.way_in)
            .args(["setpriv", "--pdeathsig=KILL", program]);
        let path = std::env::var("PATH").unwrap_or_default();
        command
            .env("PATH", format!("/usr/sbin:/usr/bin:/sbin:/bin:{path}"))
            .env("LC_ALL", "C")
            .stdin(Stdio::null());
        command
    }

    /// Runs a shell script to its end or its first failure.
    pub fn try_sh(&self, script: &str) -> Output {
        self.command("sh").args(["-ec", script]).output().unwrap()
    }

    /// Runs a shell script that must succeed, and returns its output.
    #[track_caller]
    pub fn sh(&self, script: &str) -> String {
        let output = self.try_sh(script);
        let (out, err) = (
            String::from_utf8_lossy(&output.stdout),
            String::from_utf8_lossy(&output.stderr),
        );
        assert!(output.status.success(), "`{script}` failed:\n{out}{err}");
        out.into_owned()
    }

    /// Starts one command, given as a shell would take it, in the background.
    pub fn spawn(&self, line: &str) -> Process {
        self.start(
            line,
            self.command("sh").args(["-c", &format!("exec {line}")]),
        )
    }

    /// Starts `command` in the background. `name` heads its log when a test fails.
    pub fn start(&self, name: &str, command: &mut Command) -> Process {
        Process::start(name, command, &self.folder)
    }
}
