//! One `cellswitch run` for each switch.

use super::isolation::FOLDER;
use super::wiring::interface;
use crate::control::request::{Request, Subject};
use crate::control::{Changed, ask};
use anyhow::{Context, bail};
use nix::sched::{CpuSet, sched_getaffinity};
use nix::unistd::Pid;
use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use switch_config::{Cable, Config, Control, Hugepages, Idle, Nanos};
use switch_core::stats::Stats;
use switch_sim::setup::{Network, Peer};

const START_TIMEOUT: Duration = Duration::from_secs(60);
/// A switch shares its CPU with the hosts, so its shapers may have more time to make up.
const CATCH_UP: Nanos = Nanos(10_000_000);

fn file(switch: &str, extension: &str) -> PathBuf {
    format!("{FOLDER}/{switch}.{extension}").into()
}

pub fn socket(switch: &str) -> PathBuf {
    file(switch, "sock")
}

/// Each with its name. They are stopped when this is dropped.
pub struct Switches(Vec<(String, Child)>);

impl Switches {
    /// Returns when all of them forward.
    pub fn start(network: &Network) -> anyhow::Result<Self> {
        let mut switches = Self(Vec::new());
        for (place, switch) in network.switches.iter().enumerate() {
            let name = &switch.name;
            write_config(network, place, Config::clone(&switch.config))?;
            let log = File::create(file(name, "log"))?;
            let mut command = Command::new(std::env::current_exe()?);
            command
                .arg("--socket")
                .arg(socket(name))
                .arg("run")
                .arg(file(name, "toml"));
            // A group of its own keeps Ctrl-C in the lab's shell from reaching it.
            command
                .stdin(Stdio::null())
                .stdout(log.try_clone()?)
                .stderr(log)
                .process_group(0);
            switches
                .0
                .push((name.clone(), command.env_remove("NOTIFY_SOCKET").spawn()?));
        }
        let started = Instant::now();
        for (name, child) in &mut switches.0 {
            while read(name).is_err() {
                if child.try_wait()?.is_some() || started.elapsed() > START_TIMEOUT {
                    bail!("the switch `{name}` did not start: {}", log(name));
                }
                std::thread::sleep(Duration::from_millis(20));
            }
        }
        Ok(switches)
    }

    pub fn stats(&self) -> anyhow::Result<Vec<Stats>> {
        let of = |(name, _): &(String, Child)| {
            read(name).with_context(|| format!("the switch `{name}` has stopped: {}", log(name)))
        };
        self.0.iter().map(of).collect()
    }

    pub fn ask(&self, switch: usize, request: &Request) -> anyhow::Result<()> {
        ask::<Changed>(&socket(&self.0[switch].0), request).map(drop)
    }

    pub fn ask_all(&self, request: &Request) -> anyhow::Result<()> {
        (0..self.0.len()).try_for_each(|switch| self.ask(switch, request))
    }

    /// Gives the switches the routes for the links that were up at an instant.
    pub fn reroute(&self, network: &Network, as_at: Nanos) -> anyhow::Result<()> {
        let mut configs = network.rerouted(as_at).enumerate();
        configs.try_for_each(|(place, config)| write_config(network, place, config))?;
        self.ask_all(&Request::Reload { file: None })
    }
}

impl Drop for Switches {
    fn drop(&mut self) {
        for (_, child) in &mut self.0 {
            _ = child.kill().and_then(|()| child.wait());
        }
    }
}

fn read(switch: &str) -> anyhow::Result<Stats> {
    ask(&socket(switch), &Request::Show { what: Subject::All })
}

fn log(switch: &str) -> String {
    fs::read_to_string(file(switch, "log"))
        .unwrap_or_default()
        .trim()
        .to_owned()
}

/// Puts the switch at `place` on its veths and on a CPU, with its links' delays and losses.
fn write_config(network: &Network, place: usize, mut config: Config) -> anyhow::Result<()> {
    let allowed = sched_getaffinity(Pid::from_raw(0))?;
    let cpus: Vec<_> = (0..CpuSet::count())
        .rev()
        .filter(|&cpu| allowed.is_set(cpu) == Ok(true))
        .collect();
    config.control = Control {
        socket: None,
        group: None,
        metrics: None,
    };
    let dataplane = &mut config.dataplane;
    (dataplane.cores, dataplane.eal_args) = (vec![cpus[place % cpus.len()]], Vec::new());
    (dataplane.hugepages, dataplane.idle, dataplane.catch_up) =
        (Hugepages::Off, Idle::Sleep, CATCH_UP);
    let switch = &network.switches[place];
    for (port, link) in config.ports.iter_mut().zip(&switch.links) {
        // A host cannot delay what it sends, so the way to it takes the time of both ways.
        let back = match link.peer {
            Peer::Host(_) => link.delay,
            Peer::Switch(_) => Nanos::ZERO,
        };
        let own = port.link.unwrap_or_default();
        let delay = own.delay + switch.latency + link.delay + back;
        let loss = own.loss + link.loss - own.loss * link.loss;
        (port.device, port.link) = (None, Some(Cable { delay, loss, ..own }));
    }
    let text = config.to_toml();
    let devices: Vec<_> = network
        .ports_of(place)
        .map(|at| format!("device = \"af_packet:{}\"\n", interface(at)))
        .collect();
    let mut parts = text.split_inclusive("\n[[ports]]\n");
    let mut text: String = devices
        .iter()
        .flat_map(|device| [parts.next().unwrap_or_default(), device])
        .collect();
    text.extend(parts);
    Ok(fs::write(file(&switch.name, "toml"), text)?)
}
