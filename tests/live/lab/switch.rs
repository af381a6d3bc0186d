//! A running `cellswitch`, seen as its users see it: through its log and its commands.

use super::{Place, Process, wait_for, wait_until};
use serde_json::Value;
use std::ops::{Deref, DerefMut};
use std::path::PathBuf;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_cellswitch");

/// It is also the [`Process`] that runs it. If the test fails, its counters and log are shown.
pub struct Switch {
    process: Process,
    /// The configuration file, which a test may rewrite.
    pub config: PathBuf,
    pub socket: PathBuf,
}

impl Place {
    /// Runs a switch here, and waits until it forwards.
    #[track_caller]
    pub fn switch(&self, config: &str) -> Switch {
        let mut switch = self.launch(config, self.command(PROGRAM));
        switch.wait_until_ready();
        switch
    }

    /// Runs a switch with `program`, which is [`PROGRAM`] perhaps under a wrapper, and does not wait.
    pub fn launch(&self, config: &str, mut program: Command) -> Switch {
        static SWITCHES: AtomicUsize = AtomicUsize::new(0);
        let name = format!("switch{}", SWITCHES.fetch_add(1, Relaxed));
        let (file, socket) = (
            self.path(&format!("{name}.toml")),
            self.path(&format!("{name}.sock")),
        );
        std::fs::write(&file, config).unwrap();
        program
            .arg("run")
            .arg(&file)
            .env("CELLSWITCH_SOCKET", &socket);
        Switch {
            process: self.start(&name, &mut program),
            config: file,
            socket,
        }
    }
}

impl Switch {
    #[track_caller]
    pub fn wait_until_ready(&mut self) {
        wait_until("the switch to start", || {
            assert_eq!(self.process.status(), None, "the switch ended");
            self.log().contains("forwarding")
        });
    }

    /// A `cellswitch` command for this switch.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(PROGRAM);
        command
            .args(arguments)
            .env("CELLSWITCH_SOCKET", &self.socket);
        command
    }

    /// Runs a command that must succeed, and returns its output.
    #[track_caller]
    pub fn ask(&self, arguments: &[&str]) -> String {
        let output = self.command(arguments).output().unwrap();
        assert!(
            output.status.success(),
            "{arguments:?}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    /// The document of `show all --json`.
    #[track_caller]
    pub fn stats(&self) -> Value {
        serde_json::from_str(&self.ask(&["show", "all", "--json"])).unwrap()
    }

    /// One port's part of [`Switch::stats`].
    #[track_caller]
    pub fn port(&self, name: &str) -> Value {
        let stats = self.stats();
        let port = stats["ports"]
            .as_array()
            .unwrap()
            .iter()
            .find(|port| port["name"] == name);
        port.unwrap_or_else(|| panic!("no port {name}")).clone()
    }

    /// Waits until the count at the JSON `pointer` in a port is at least `least`, and returns it.
    #[track_caller]
    pub fn wait_for_count(&self, port: &str, pointer: &str, least: u64) -> u64 {
        let reached = || Some(number(&self.port(port), pointer)).filter(|&count| count >= least);
        wait_for(&format!("{pointer} of {port} to reach {least}"), reached)
    }

    #[track_caller]
    pub fn wait_for_state(&self, port: &str, state: &str) {
        wait_until(&format!("{port} to be {state}"), || {
            self.port(port)["state"] == state
        });
    }

    fn warning(&self, cause: &str) -> Option<String> {
        let answer: Value = serde_json::from_str(&self.ask(&["show", "ports", "--json"])).unwrap();
        let mut warnings = answer["warnings"].as_array().unwrap().iter();
        let warning = warnings.find(|warning| warning["cause"] == cause)?;
        Some(warning["message"].as_str().unwrap().to_owned())
    }

    /// Waits until `show ports` has a warning with this cause, and returns its message.
    #[track_caller]
    pub fn wait_for_warning(&self, cause: &str) -> String {
        wait_for(&format!("a warning of {cause}"), || self.warning(cause))
    }

    #[track_caller]
    pub fn wait_for_no_warning(&self, cause: &str) {
        wait_until(&format!("the warning of {cause} to go"), || {
            self.warning(cause).is_none()
        });
    }

    /// The rows of `show workers --json`.
    pub fn workers(&self) -> Value {
        let mut answer: Value =
            serde_json::from_str(&self.ask(&["show", "workers", "--json"])).unwrap();
        answer["workers"].take()
    }

    /// One of the kernel's figures for the process, such as `VmRSS`, in bytes.
    pub fn memory(&self, name: &str) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.id())).unwrap();
        let mut words = status.split(name).nth(1).unwrap().split_whitespace();
        words.nth(1).unwrap().parse::<u64>().unwrap() * 1024
    }

    fn mbufs_in_use(&self) -> u64 {
        self.workers()[0]["mbufs_in_use"].as_u64().unwrap()
    }

    /// The mbufs that drivers hold on to, in a switch with next to no traffic.
    pub fn mbufs_at_rest(&self) -> u64 {
        (0..3).map(|_| self.mbufs_in_use()).min().unwrap()
    }

    /// Waits until no cell is in use, every frame is accounted for, and only the `kept` mbufs that
    /// drivers hold on to are out of the pool.
    #[track_caller]
    pub fn wait_until_nothing_is_leaked(&self, kept: u64) {
        wait_until("every cell and mbuf to be returned", || {
            let stats = self.stats();
            let totals: switch_core::stats::Totals =
                serde_json::from_value(stats["totals"].clone()).unwrap();
            let is_empty = stats["buffer"]["used_bytes"] == 0 && totals.in_transit == 0;
            is_empty && totals.balances() && self.mbufs_in_use() == kept
        });
    }
}

/// The count at a JSON `pointer`. One that is left out, like a drop that never happened, is 0.
pub fn number(value: &Value, pointer: &str) -> u64 {
    value
        .pointer(pointer)
        .map_or(0, |count| count.as_u64().unwrap())
}

impl Deref for Switch {
    type Target = Process;
    fn deref(&self) -> &Process {
        &self.process
    }
}

impl DerefMut for Switch {
    fn deref_mut(&mut self) -> &mut Process {
        &mut self.process
    }
}

impl Drop for Switch {
    fn drop(&mut self) {
        for subject in ["ports", "drops", "workers"]
            .iter()
            .filter(|_| std::thread::panicking())
        {
            if let Ok(output) = self.command(&["show", subject]).output() {
                eprintln!(
                    "---- show {subject}\n{}",
                    String::from_utf8_lossy(&output.stdout)
                );
            }
        }
    }
}
