//! Where a configuration's queues mark and drop, worked out before any traffic flows.

mod advice;
mod explain;
mod pools;
mod rows;
mod text;

pub use advice::RoundTrips;

use advice::{Recommendation, Roce};
use rows::{Congested, Incast};
use serde::Serialize;
use std::collections::BTreeSet;
use switch_config::{
    Bytes, Class, Committed, Config, DualQ, Loaded, Policy, PortId, Predictor, Profile, Rate,
};

const REPORT_VERSION: u32 = 1;

/// What to advise on, besides the configuration as it is.
#[derive(Clone, Copy)]
pub struct Options {
    pub round_trips: Option<RoundTrips>,
    /// A number of senders or congested ports to give a row of its own.
    pub fan_in: Option<usize>,
    /// The longest cable in metres, for advice on RoCE.
    pub roce_cable: Option<u32>,
    /// Whether to draw each row and put it into words.
    pub explain: bool,
}

/// What `check` prints. The field names are those of `--json`.
#[derive(Serialize)]
pub struct Report {
    version: u32,
    warnings: Vec<String>,
    buffer: Buffer,
    #[serde(flatten)]
    pools: Option<pools::Pools>,
    profiles: Vec<Group>,
    /// Present if a round-trip time was given.
    #[serde(skip_serializing_if = "Option::is_none")]
    recommendations: Option<Vec<Recommendation>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    roce: Option<Roce>,
    #[serde(skip)]
    dualq: Option<DualQ>,
    #[serde(skip)]
    explain: bool,
}

#[derive(Serialize)]
struct Buffer {
    size_bytes: Bytes,
    cell_bytes: Bytes,
    cells: u64,
    policy: String,
    reserved_bytes: Bytes,
    pfc_headroom_bytes: Bytes,
}

/// Queues that behave alike: these classes on each of these ports.
#[derive(Serialize)]
struct Group {
    name: String,
    built_in: bool,
    ports: Vec<String>,
    classes: Vec<u8>,
    /// The port's speed, or the class's rate if that is lower.
    speed_bps: Option<Rate>,
    /// For lossless classes: what each may receive on a port after asking for a pause.
    pfc_headroom_bytes: Option<Bytes>,
    /// For lossless classes it has one row: the largest incast.
    congested: Vec<Congested>,
    /// Empty unless the classes are lossless.
    incast: Vec<Incast>,
    #[serde(skip)]
    profile: Profile,
    #[serde(skip)]
    lossless: bool,
}

impl Report {
    pub fn new(
        Loaded {
            config, warnings, ..
        }: Loaded,
        options: Options,
    ) -> Self {
        let committed = config.committed();
        let buffer = config.buffer;
        Self {
            version: REPORT_VERSION,
            warnings,
            buffer: Buffer {
                size_bytes: buffer.size,
                cell_bytes: buffer.cell,
                cells: buffer.size.0 / buffer.cell.0,
                policy: buffer.policy.to_string(),
                reserved_bytes: committed.reserved,
                pfc_headroom_bytes: committed.headroom,
            },
            pools: pools::Pools::new(&config),
            profiles: groups(&config, committed, options.fan_in),
            recommendations: (options.round_trips).map(|it| Recommendation::all(&config, it)),
            roce: (options.roce_cable).map(|cable| Roce::new(&config, cable, options.fan_in)),
            dualq: config.dualq,
            explain: options.explain,
        }
    }
}

/// The values of each key, with the keys in the order of their first appearance.
fn grouped<K: PartialEq, V>(pairs: impl IntoIterator<Item = (K, V)>) -> Vec<(K, Vec<V>)> {
    let mut groups: Vec<(K, Vec<V>)> = Vec::new();
    for (key, value) in pairs {
        match groups.iter_mut().find(|(other, _)| *other == key) {
            Some((_, values)) => values.push(value),
            None => groups.push((key, vec![value])),
        }
    }
    groups
}

fn groups(config: &Config, committed: Committed, fan_in: Option<usize>) -> Vec<Group> {
    let behaviour = |port: PortId, class: Class| {
        let lossless = config.is_lossless(port, class);
        (
            config.profile_name(port, class),
            config.profile(port, class),
            config.drain_rate(port, class),
            // With pools it is a group that pauses, and a lossless queue has a limit like any other.
            (lossless && !config.has_pools()).then(|| config.pfc_headroom(port)),
            // ABM's limit follows the share of the port that a class's rate is.
            (config
                .scheduling(port, class)
                .rate
                .zip(config.ports[port.index()].speed))
            .filter(|_| config.buffer.policy == Policy::Abm),
            lossless,
        )
    };
    let on_each_port = config.port_ids().flat_map(|port| {
        let alike = grouped(Class::all().map(|class| (behaviour(port, class), class)));
        alike.into_iter().map(move |alike| (alike, port))
    });
    let counts = |most: usize| {
        BTreeSet::from([1, 4, fan_in.unwrap_or(1), most].map(|it| it.min(most).max(1)))
    };
    let mut groups = Vec::new();
    for (((name, profile, speed, headroom, _, lossless), classes), ports) in grouped(on_each_port) {
        let predictor = Predictor::new(config, (ports[0], classes[0]), committed);
        let (congested, incast) = if headroom.is_some() {
            let senders = config.ports.len() - 1;
            let rows = counts(senders)
                .into_iter()
                .map(|senders| Incast::new(&predictor, senders));
            let largest = Congested::lossless(&predictor.incast(senders.max(1)), &profile, speed);
            (vec![largest], rows.collect())
        } else {
            let has_profile =
                |port: &PortId| Class::all().any(|class| config.profile_name(*port, class) == name);
            let rows = counts(config.port_ids().filter(has_profile).count()).into_iter();
            let row =
                |ports| Congested::lossy(&predictor.congestion(ports), ports, &profile, speed);
            (rows.map(row).collect(), Vec::new())
        };
        groups.push(Group {
            name: name.into(),
            built_in: !config.profiles.contains_key(name),
            ports: ports
                .iter()
                .map(|port| config.ports[port.index()].name.clone())
                .collect(),
            classes: classes.iter().map(|class| class.id()).collect(),
            speed_bps: speed,
            pfc_headroom_bytes: headroom,
            congested,
            incast,
            profile,
            lossless,
        });
    }
    groups.sort_by(|one, other| one.name.cmp(&other.name));
    groups
}
