//! A folder to run the program in.

pub mod captures;
pub mod frames;

use captures::Record;
use serde_json::Value;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use tempfile::TempDir;

/// Three ports that are not shaped, so that frames leave when they arrive.
pub const IDLE: &str = "ports = [{ name = 'a' }, { name = 'b' }, { name = 'c' }]\n";

/// A temporary folder that holds `switch.toml`.
pub struct Desk(TempDir);

/// A run that has ended.
pub struct Ran {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Desk {
    pub fn new(config: &str) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("switch.toml", config);
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// The names in one of its folders, sorted.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = self.path(folder).read_dir().unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    pub fn command(&self, program: &str, arguments: &[&str]) -> Command {
        let mut command = Command::new(program);
        command
            .args(arguments)
            .current_dir(self.0.path())
            .stdin(Stdio::null());
        command
    }

    pub fn check(&self, options: &[&str]) -> Ran {
        Ran::of(
            self.command(env!("CARGO_BIN_EXE_cellswitch"), &["check", "switch.toml"])
                .args(options),
        )
    }

    /// `replay` into `out`, with each of `inputs` as an `--in`.
    pub fn replay_command(&self, inputs: &[&str]) -> Command {
        let mut command = self.command(
            env!("CARGO_BIN_EXE_cellswitch"),
            &["replay", "switch.toml", "--out", "out"],
        );
        command.args(inputs.iter().flat_map(|input| ["--in", input]));
        command
    }

    pub fn replay(&self, inputs: &[&str]) -> Ran {
        Ran::of(&mut self.replay_command(inputs))
    }

    /// Replays a file with these bytes on port `a`.
    pub fn replay_bytes(&self, file: &[u8]) -> Ran {
        self.write("in.pcap", file);
        self.replay(&["a=in.pcap"])
    }

    /// What the last replay sent on `port`.
    pub fn sent(&self, port: &str) -> Vec<Record> {
        captures::read(&self.read(&format!("out/{port}.pcap")))
    }

    pub fn stats(&self) -> Value {
        serde_json::from_slice(&self.read("out/stats.json")).unwrap()
    }

    /// The `fields` of each frame in `file` that passes `filter`, with checksums verified.
    pub fn tshark(&self, file: &str, filter: &str, fields: &[&str]) -> Vec<String> {
        let mut command = self.command("tshark", &["-n", "-r", file, "-Y", filter, "-T", "fields"]);
        for protocol in ["ip", "udp", "tcp"] {
            command.args(["-o", &format!("{protocol}.check_checksum:TRUE")]);
        }
        command.args(fields.iter().flat_map(|field| ["-e", field]));
        Ran::of(&mut command)
            .succeeded()
            .stdout
            .lines()
            .map(String::from)
            .collect()
    }
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            status: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }

    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    /// Asserts success with `words` in the output, wherever its lines break.
    #[track_caller]
    pub fn said(self, words: &str) -> Self {
        let ran = self.succeeded();
        let output = format!("{} {}", ran.stdout, ran.stderr);
        let flowing = output.split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(flowing.contains(words), "no `{words}` in:\n{output}");
        ran
    }

    /// Asserts exit status 2 with `words` in the error.
    #[track_caller]
    pub fn refused(self, words: &str) {
        assert!(
            self.status == Some(2) && self.stderr.contains(words),
            "{:?}: {}",
            self.status,
            self.stderr
        );
    }
}

/// Says that the present test is skipped. Unlike `eprintln!`, this shows for a test that passes.
pub fn say_skipped(why: &str) {
    let test = std::thread::current();
    let line = format!("skipped {}: {why}\n", test.name().unwrap_or("a test"));
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

/// Whether tshark is installed. Where `CI` is set, it must be.
pub fn has_tshark() -> bool {
    let paths = std::env::var_os("PATH").unwrap_or_default();
    let found = std::env::split_paths(&paths).any(|folder| folder.join("tshark").exists());
    if !found {
        assert!(std::env::var_os("CI").is_none(), "tshark is not installed");
        say_skipped("tshark is not installed");
    }
    found
}
