//! What is joined to what, before any switch has a configuration.

use super::super::hosts::{DEFAULT_DELAY, LONGEST_DELAY};
use switch_config::{Bytes, Error, Fraction, MAX_PORTS, Nanos, Rate, Table, limits};

/// Of hosts' links, so that each has a subnet.
pub const MOST_HOSTS: usize = 8192;
pub const MOST_SWITCHES: usize = 2048;
/// Of all switches together, so that each has a locator.
pub const MOST_PORTS: usize = 32_767;

#[derive(Clone, Default)]
pub struct Topology<'a> {
    pub switches: Vec<Switch>,
    pub hosts: Vec<Host>,
    pub links: Vec<Link<'a>>,
    /// The names that stand for several hosts, with their places.
    pub groups: Vec<(String, Vec<usize>)>,
}

#[derive(Clone)]
pub struct Switch {
    pub name: String,
    /// What it is called together with those like it, such as `leaf`.
    pub tier: &'static str,
    pub latency: Nanos,
}

#[derive(Clone)]
pub struct Host {
    pub name: String,
    pub number: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum End {
    Host(usize),
    Switch(usize),
}

#[derive(Clone)]
pub struct Link<'a> {
    /// A host or a switch, and a switch.
    pub ends: (End, usize),
    pub speed: Option<Rate>,
    pub delay: Nanos,
    pub jitter: Nanos,
    pub loss: f64,
    /// The most that a queue at each end may hold.
    pub queues: [Option<Bytes>; 2],
    /// The tables whose keys go to its ports, the one that counts most last.
    pub tables: Vec<Table<'a>>,
}

impl<'a> Link<'a> {
    pub fn new(lower: End, switch: usize) -> Self {
        Self {
            ends: (lower, switch),
            speed: None,
            delay: DEFAULT_DELAY,
            jitter: Nanos::ZERO,
            loss: 0.0,
            queues: [None; 2],
            tables: Vec::new(),
        }
    }

    pub fn has_host(&self) -> bool {
        matches!(self.ends.0, End::Host(_))
    }

    pub fn joins(&self, [a, b]: [End; 2]) -> bool {
        let ends = (self.ends.0, End::Switch(self.ends.1));
        ends == (a, b) || ends == (b, a)
    }

    /// Takes whatever a table of the scenario says of it.
    pub fn change(&mut self, table: Table<'a>) -> Result<(), Error> {
        let time = |key| table.within(key, Nanos::ZERO..=LONGEST_DELAY);
        self.speed = table.within("speed", limits::SPEED)?.or(self.speed);
        self.delay = time("delay")?.unwrap_or(self.delay);
        self.jitter = time("jitter")?.unwrap_or(self.jitter);
        self.loss = table.get("loss")?.map_or(self.loss, |Fraction(loss)| loss);
        self.tables.push(table);
        Ok(())
    }
}

impl Topology<'_> {
    pub fn name(&self, end: End) -> &str {
        match end {
            End::Host(host) => &self.hosts[host].name,
            End::Switch(switch) => &self.switches[switch].name,
        }
    }

    pub fn ends(&self) -> impl Iterator<Item = End> + use<> {
        let switches = (0..self.switches.len()).map(End::Switch);
        switches.chain((0..self.hosts.len()).map(End::Host))
    }

    /// Adds hosts named `h` and their numbers, as the group `h`.
    pub fn number_hosts(&mut self, numbers: impl Iterator<Item = usize>) {
        self.hosts.extend(numbers.map(|number| Host {
            name: format!("h{number}"),
            number: number as u32,
        }));
        self.groups
            .push(("h".into(), (0..self.hosts.len()).collect()));
    }

    /// Says what is beyond the limits, or has no link.
    pub fn check(&self) -> Result<(), String> {
        let (mut of_hosts, mut ports) = (vec![0; self.hosts.len()], vec![0; self.switches.len()]);
        for link in &self.links {
            ports[link.ends.1] += 1;
            match link.ends.0 {
                End::Host(host) => of_hosts[host] += 1,
                End::Switch(switch) => ports[switch] += 1,
            }
        }
        check_size(of_hosts.iter().sum(), ports.len(), ports.iter().sum())?;
        if self.hosts.len() < 2 {
            return Err("a fabric needs two hosts at least; add some".into());
        }
        for (end, &links) in self.ends().zip(ports.iter().chain(&of_hosts)) {
            let name = self.name(end);
            if links == 0 {
                return Err(format!(
                    "`{name}` has no link; join it to a switch, or remove it"
                ));
            }
            if links > MAX_PORTS {
                return Err(format!(
                    "`{name}` has {links} links, and the limit is {MAX_PORTS}; use more switches"
                ));
            }
        }
        Ok(())
    }
}

pub fn check_size(hosts: usize, switches: usize, ports: usize) -> Result<(), String> {
    let counts = [
        (hosts, MOST_HOSTS, "hosts"),
        (switches, MOST_SWITCHES, "switches"),
        (ports, MOST_PORTS, "ports"),
    ];
    match counts.into_iter().find(|(count, most, _)| count > most) {
        Some((count, most, what)) => Err(format!(
            "this makes {count} {what}, and the limit is {most}; use a smaller fabric"
        )),
        None => Ok(()),
    }
}
