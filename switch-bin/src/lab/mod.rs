//! A scenario's hosts and switches for real: Linux in namespaces, joined by veths and live switches.

mod isolation;
mod switches;
mod tcp;
mod wiring;

pub use isolation::{enter, is_inside, prepare_namespaces};
pub use tcp::congestion_control;

use crate::control::request::{PortAction, Request};
use crate::failure::BadInput;
use crate::files::warn;
use crate::render::Table;
use anyhow::Context;
use std::collections::HashSet;
use std::io::Write;
use std::process::Command;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use switch_config::Nanos;
use switch_sim::results::Run;
use switch_sim::setup::{Change, SenderSettings, SwitchPort};
use switch_sim::{LabRun, Setup};
use switches::Switches;

const MOST_SWITCHES: usize = 24;
const MOST_HOSTS: usize = 256;
const LONGEST: Nanos = Nanos(3600 * 1_000_000_000);
/// The least pause between two readings of the switches.
const PAUSE: Duration = Duration::from_millis(10);
/// Beyond this, a late wake-up of the hosts shows in the results.
const STALL: Nanos = Nanos(100_000_000);

/// Refuses what no lab can build.
pub fn check(setup: &Setup) -> Result<(), BadInput> {
    let (hosts, switches) = (&setup.network.hosts, setup.network.switches.len());
    if switches > MOST_SWITCHES || hosts.len() > MOST_HOSTS {
        return Err(BadInput(format!(
            "this has {switches} switches and {} hosts, and a lab holds {MOST_SWITCHES} and {MOST_HOSTS}; \
             use a smaller fabric, or `cellswitch sim`",
            hosts.len()
        )));
    }
    match hosts.iter().find(|host| host.links > 1) {
        Some(host) => Err(BadInput(format!(
            "`{}` has several links, and a lab's hosts have one; remove the others, or use `cellswitch sim`",
            host.name
        ))),
        None => Ok(()),
    }
}

/// Of a set-up that has been scaled.
pub fn check_duration(setup: &Setup) -> Result<(), BadInput> {
    match setup.duration {
        duration if duration > LONGEST => Err(BadInput(format!(
            "once scaled, a run would last {duration}, and the limit is an hour; shorten `duration`, or raise --scale-sizes"
        ))),
        _ => Ok(()),
    }
}

/// What the set-ups ask for that Linux's hosts will not do.
pub fn differences(setups: &[Setup]) -> Vec<String> {
    let mut traffic = setups.iter().flat_map(|setup| &setup.traffic);
    let other = traffic.find(|it| !matches!(it.sender, SenderSettings::Dctcp(_)));
    let sender = other.map(|it| {
        let (name, sender) = (&it.name, it.sender.name());
        format!("traffic {name:?} is sent by TCP in a lab, not by `{sender}`; use `cellswitch sim` for that sender")
    });
    let mut classes = setups.iter().flat_map(|setup| &setup.switch.classes);
    let pauses = "a lab's hosts ignore pause frames, so a lossless class can drop; use `cellswitch sim` for PFC";
    let short = "a run of under a second shows little of Linux's TCP; lengthen `duration`, or raise --scale";
    let is_short = setups
        .iter()
        .any(|setup| setup.duration < Nanos(1_000_000_000));
    let others = [
        (classes.any(|class| class.lossless), pauses),
        (is_short, short),
    ];
    sender
        .into_iter()
        .chain(
            others
                .into_iter()
                .filter(|it| it.0)
                .map(|it| it.1.to_owned()),
        )
        .collect()
}

#[derive(Clone, Copy)]
struct Clock(Instant);

impl Clock {
    fn now(self) -> Nanos {
        Nanos(self.0.elapsed().as_nanos() as u64)
    }
}

pub struct Lab<'a> {
    setup: &'a Setup,
    switches: Switches,
}

impl<'a> Lab<'a> {
    pub fn build(setup: &'a Setup) -> anyhow::Result<Self> {
        wiring::build(&setup.network)?;
        let switches = Switches::start(&setup.network)?;
        let lab = Self { setup, switches };
        lab.change_links(&mut HashSet::new(), Nanos::ZERO)?;
        Ok(lab)
    }

    /// Makes room for the next run's.
    pub fn remove(self) -> anyhow::Result<()> {
        drop(self.switches);
        wiring::remove()
    }

    pub fn run(&self, congestion_control: &str) -> anyhow::Result<Run> {
        let (record, is_over) = (Mutex::new(LabRun::new(self.setup)), AtomicBool::new(false));
        let mut hosts = tcp::Hosts::new(&self.setup.network, congestion_control)?;
        self.switches.ask_all(&Request::Clear {})?;
        let clock = Clock(Instant::now());
        let (latest, stats) = std::thread::scope(|scope| {
            let traffic = scope.spawn(|| {
                let ended = hosts.run(&record, clock, self.setup.duration, &is_over);
                is_over.fetch_or(ended.is_err(), Ordering::Relaxed);
                ended
            });
            let stats = self.watch(&record, clock, &is_over);
            is_over.store(true, Ordering::Relaxed);
            (traffic.join().expect("panics abort the program"), stats)
        });
        let (latest, stats) = (latest?, stats?);
        if latest > STALL {
            warn(&[format!(
                "the hosts waited up to {} ms for a CPU, which shows in this run's results; try again when the machine is idle, or raise --scale",
                latest.0 / 1_000_000
            )]);
        }
        Ok(record
            .into_inner()
            .expect("no thread has panicked")
            .finish(stats))
    }

    /// Reads the switches, and changes them as the scenario says. Returns their last statistics.
    fn watch(
        &self,
        record: &Mutex<LabRun>,
        clock: Clock,
        is_over: &AtomicBool,
    ) -> anyhow::Result<Vec<switch_core::stats::Stats>> {
        let (setup, network) = (self.setup, &self.setup.network);
        let (mut changes, mut down) = (
            network.changes().into_iter().peekable(),
            network.down_at(Nanos::ZERO),
        );
        let mut warmup = Some(setup.warmup).filter(|&it| it > Nanos::ZERO);
        loop {
            while let Some((at, change)) = changes.next_if(|(at, _)| *at <= clock.now()) {
                match change {
                    Change::Links => self.change_links(&mut down, at)?,
                    Change::Routes(as_at) => self.switches.reroute(network, as_at)?,
                }
            }
            let before = Instant::now();
            let stats = self.switches.stats()?;
            let (now, took) = (clock.now(), before.elapsed());
            let record = || record.lock().expect("no thread has panicked");
            record().probe(&stats, now);
            if warmup.take_if(|at| *at <= now).is_some() {
                record().end_warmup(&stats);
                self.switches.ask_all(&Request::Clear {})?;
            }
            if now >= setup.duration || is_over.load(Ordering::Relaxed) {
                return Ok(stats);
            }
            // Reading is to take a small part of the CPU, however many switches there are.
            let next = [changes.peek().map(|it| it.0), warmup]
                .into_iter()
                .flatten()
                .fold(setup.duration, Nanos::min);
            std::thread::sleep(
                PAUSE
                    .max(4 * took)
                    .min(Duration::from_nanos((next - clock.now()).0)),
            );
        }
    }

    fn change_links(&self, down: &mut HashSet<SwitchPort>, now: Nanos) -> anyhow::Result<()> {
        let network = &self.setup.network;
        let before = std::mem::replace(down, network.down_at(now));
        for &at in before.symmetric_difference(down) {
            let action = if down.contains(&at) {
                PortAction::Down
            } else {
                PortAction::Up
            };
            let name = network.port(at).name.clone();
            self.switches
                .ask(at.switch, &Request::Port { name, action })?;
        }
        Ok(())
    }

    /// Leaves the user among the hosts, until the shell ends. Its exit status becomes ours.
    pub fn shell(self) -> anyhow::Result<()> {
        let network = &self.setup.network;
        let mut table = Table::new(&["HOST", "ADDRESS", "SWITCH", ">SPEED"]);
        for id in network.host_ids() {
            let (host, name) = (network.host(id), wiring::namespace(network, id));
            table.row(&[
                &name,
                &network.address(id),
                &network.switches[host.at.switch].name,
                &host.speed,
            ]);
        }
        let traffic = &self.setup.traffic[0];
        let (from, to) = (
            wiring::namespace(network, traffic.from[0]),
            traffic.to.iter().find(|&&it| it != traffic.from[0]),
        );
        let (to, socket) = (
            network.address(*to.unwrap_or(&traffic.to[0])),
            switches::socket(&network.switches[0].name),
        );
        writeln!(
            std::io::stdout(),
            "\n{table}\nTry `ip netns exec {from} ping {to}`, and `cellswitch top`, which shows `{}`.\n\
             Each switch has its configuration, log and socket in {}: use --socket for another.\n\
             Leave the shell, and all of it goes.",
            network.switches[0].name,
            isolation::FOLDER,
        )?;
        let shell = std::env::var_os("SHELL").unwrap_or_else(|| "/bin/sh".into());
        let status = (Command::new(&shell)
            .env("CELLSWITCH_SOCKET", socket)
            .env("PATH", isolation::path()))
        .env_remove(isolation::INSIDE)
        .status()
        .with_context(|| format!("cannot start the shell {shell:?}; set SHELL"))?;
        std::process::exit(status.code().unwrap_or(1))
    }
}
