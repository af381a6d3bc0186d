//! A validated scenario, with every default filled in and every name resolved.

mod sizes;

pub use sizes::Sizes;

use crate::results::Setting;
use std::sync::Arc;
use switch_config::{Bytes, Class, Config, Dscp, Nanos, PortId, Rate};

/// One scenario file.
#[derive(Clone, Debug)]
pub struct Scenario {
    pub title: String,
    pub description: String,
    /// Each variant at each point of the sweep.
    pub setups: Vec<Setup>,
    /// What `check` would warn of in the switches.
    pub warnings: Vec<String>,
}

/// Everything that one run needs.
#[derive(Clone, Debug)]
pub struct Setup {
    pub name: String,
    /// The name of the variant, if the scenario has any.
    pub variant: Option<String>,
    /// The swept keys, with this run's values.
    pub swept: Vec<Setting>,
    pub seed: u64,
    pub duration: Nanos,
    /// Totals and percentiles count from here on.
    pub warmup: Nanos,
    /// The number of points in each plot over time.
    pub samples: u32,
    pub switch: Arc<Config>,
    /// The host on each of the switch's ports.
    pub(crate) hosts: Vec<Host>,
    pub(crate) traffic: Vec<Traffic>,
    pub(crate) watch: Vec<(PortId, Class)>,
}

impl Setup {
    /// What the switch's port adds on the way to its host.
    #[inline]
    pub(crate) fn link(&self, port: PortId) -> switch_config::Cable {
        self.switch.ports[port.index()].link.unwrap_or_default()
    }

    pub(crate) fn host(&self, port: PortId) -> &Host {
        &self.hosts[port.index()]
    }

    pub(crate) fn class_of(&self, dscp: Dscp) -> Class {
        let has = |class: &Class| self.switch.classes[class.index()].dscp.contains(&dscp);
        Class::all().find(has).unwrap_or_default()
    }
}

/// A host and its link to the switch.
#[derive(Clone, Copy, Debug)]
pub struct Host {
    pub speed: Rate,
    pub mtu: u16,
    /// One way.
    pub delay: Nanos,
    /// The most by which a frame reaches the switch late.
    pub jitter: Nanos,
}

/// One `[traffic.NAME]` table.
#[derive(Clone, Debug)]
pub struct Traffic {
    pub name: String,
    pub from: Vec<PortId>,
    pub to: Vec<PortId>,
    pub pattern: Pattern,
    pub sender: SenderSettings,
    pub start: Nanos,
    pub stop: Nanos,
    pub dscp: Dscp,
    pub ack_dscp: Dscp,
    pub ecn: bool,
    /// The length of a full frame; `None` fills the MTU.
    pub frame: Option<Bytes>,
    pub min_rto: Nanos,
    pub targets: Vec<Target>,
}

/// When flows start, and how long they are.
#[derive(Clone, Debug)]
pub enum Pattern {
    /// Flows that send until the traffic stops.
    Long {
        fan_in: u32,
        spread: Nanos,
    },
    Incast {
        fan_in: u32,
        spread: Nanos,
        size: Bytes,
        every: Option<Nanos>,
    },
    Poisson {
        load: f64,
        sizes: Arc<Sizes>,
    },
}

#[derive(Clone, Copy, Debug)]
pub enum SenderSettings {
    Constant(ConstantSettings),
    Dctcp(DctcpSettings),
    /// DCTCP that also resends on a trimmed header.
    Trim(DctcpSettings),
    Dcqcn(DcqcnSettings),
    Csig(CsigSettings),
}

impl SenderSettings {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Constant(_) => "constant",
            Self::Dctcp(_) => "dctcp",
            Self::Trim(_) => "trim",
            Self::Dcqcn(_) => "dcqcn",
            Self::Csig(_) => "csig",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct ConstantSettings {
    /// Each flow's rate on the wire; `None` is its link's.
    pub rate: Option<Rate>,
    /// How much payload leaves back to back.
    pub burst: Bytes,
}

#[derive(Clone, Copy, Debug)]
pub struct DctcpSettings {
    /// In segments.
    pub initial_window: u32,
    pub max_window: Bytes,
    pub gain: f64,
    pub ack_every: u32,
}

#[derive(Clone, Copy, Debug)]
pub struct DcqcnSettings {
    pub gain: f64,
    pub cnp_interval: Nanos,
    /// The period of both the alpha timer and the rate timer.
    pub timer: Nanos,
    pub byte_counter: Bytes,
    pub increase: Rate,
    pub hyper_increase: Rate,
    pub min_rate: Rate,
}

#[derive(Clone, Copy, Debug)]
pub struct CsigSettings {
    pub compact: bool,
    /// The share of the bottleneck that the senders aim to fill.
    pub utilization: f64,
    /// The share of its link's rate that a flow adds at each update.
    pub increase: f64,
}

/// A goodput that traffic should settle at, from an instant on.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub at: Nanos,
    pub goodput: Rate,
    /// A fraction of `goodput`.
    pub within: f64,
}
