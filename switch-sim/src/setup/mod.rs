//! A validated scenario, with every default filled in and every name resolved.

mod flows;
mod network;
mod routing;
mod scale;
mod sizes;

pub use flows::{FlowList, ListedFlow, Trigger, TriggerKind};
pub(crate) use network::host_address;
pub use network::{Failure, Host, HostId, Link, Network, Peer, Switch, SwitchPort};
pub use routing::Change;
pub(crate) use routing::UNREACHABLE;
pub use scale::Scale;
pub use sizes::Sizes;

use serde::{Deserialize, Serialize};
use std::sync::Arc;
use switch_config::{Bytes, Class, Config, Dscp, Nanos, Rate};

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
    /// The only switch, or one that has the classes, trimming and signals of the whole fabric.
    pub switch: Arc<Config>,
    pub network: Network,
    pub traffic: Vec<Traffic>,
    /// Whether the results have every flow.
    pub keeps_flows: bool,
    /// The same with each further seed.
    pub repeats: Vec<Setup>,
    pub(crate) watch: Vec<(SwitchPort, Class)>,
}

impl Setup {
    /// This set-up and its repeats.
    pub fn seeds(&self) -> impl Iterator<Item = &Self> {
        std::iter::once(self).chain(&self.repeats)
    }

    #[inline]
    pub(crate) fn host(&self, host: HostId) -> &Host {
        self.network.host(host)
    }

    /// A traffic's own generator, so that every variant of a scenario meets the same flows.
    pub(crate) fn random_for(&self, traffic: &str) -> fastrand::Rng {
        let mix = |seed: u64, byte| fastrand::Rng::with_seed(seed ^ u64::from(byte)).u64(..);
        let seed = fastrand::Rng::with_seed(self.seed).u64(..);
        fastrand::Rng::with_seed(traffic.bytes().fold(seed, mix))
    }
}

/// A swept key and one of its values.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Setting {
    pub key: String,
    /// The key, shortened where that leaves no doubt.
    pub label: String,
    pub value: String,
}

impl std::fmt::Display for Setting {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}={}", self.label, self.value)
    }
}

/// One `[traffic.NAME]` table.
#[derive(Clone, Debug)]
pub struct Traffic {
    pub name: String,
    pub from: Vec<HostId>,
    pub to: Vec<HostId>,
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
    /// How long a packet may be overtaken before it counts as lost.
    pub reorder_window: Nanos,
    /// Each flow of a long or an incast pattern starts this much later than the one before.
    pub stagger: Nanos,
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
    /// From a file, or from a pattern such as all-to-all.
    Listed(Arc<FlowList>),
}

impl Pattern {
    pub fn listed(&self, place: u64) -> Option<&ListedFlow> {
        match self {
            Self::Listed(list) => list.flows.get(place as usize),
            _ => None,
        }
    }

    /// Whether its flows have no size.
    pub fn is_long(&self) -> bool {
        match self {
            Self::Listed(list) => list.flows[0].size.is_none(),
            other => matches!(other, Self::Long { .. }),
        }
    }

    /// Whether it is one job, which is over when its last flow is.
    pub fn is_job(&self) -> bool {
        matches!(self, Self::Incast { every: None, .. } | Self::Listed(_)) && !self.is_long()
    }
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
            Self::Dctcp(settings) if settings.gain == 0.0 => "reno",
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
