//! Where a configuration's queues mark and drop, worked out before any traffic flows.

mod text;

use crate::failure::BadInput;
use serde::Serialize;
use std::collections::BTreeSet;
use switch_config::{
    Bytes, Class, Committed, Config, DynamicEcn, Loaded, Nanos, PortId, Profile, Rate,
};
use switch_core::sizing::ecn_threshold;
use switch_core::stats::EcnRegion;

const REPORT_VERSION: u32 = 1;

/// The round trips to recommend settings for.
#[derive(Clone, Copy)]
pub struct Question {
    rtt: Nanos,
    min_rtt: Nanos,
}

/// What `check` prints. The field names are those of `--json`.
#[derive(Serialize)]
pub struct Report {
    version: u32,
    warnings: Vec<String>,
    buffer: Buffer,
    profiles: Vec<Group>,
    /// Present if a round-trip time was given.
    #[serde(skip_serializing_if = "Option::is_none")]
    recommendations: Option<Vec<Recommendation>>,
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
    congested: Vec<Congested>,
    #[serde(skip)]
    profile: Profile,
}

/// The steady state with one saturated queue on each of some ports.
#[derive(Serialize)]
struct Congested {
    ports: usize,
    limit_bytes: Bytes,
    ecn_threshold_bytes: Option<Bytes>,
    ecn_region: EcnRegion,
    /// Where dynamic ECN or WRED first marks.
    marking_bytes: Option<Bytes>,
    /// From the first mark to the limit.
    headroom_bytes: Option<Bytes>,
    marking_delay_ns: Option<Nanos>,
    limit_delay_ns: Option<Nanos>,
    /// What all the congested queues hold together.
    buffer_used_bytes: Bytes,
}

#[derive(Serialize)]
struct Recommendation {
    ports: Vec<String>,
    speed_bps: Rate,
    /// Whether the ports have no speed of their own.
    speed_assumed: bool,
    mtu: u16,
    rtt_ns: Nanos,
    min_rtt_ns: Nanos,
    offset_bytes: Bytes,
    floor_bytes: Bytes,
}

impl Question {
    pub fn new(rtt: Nanos, min_rtt: Option<Nanos>) -> Result<Self, BadInput> {
        match min_rtt.unwrap_or(Nanos(rtt.0 / 10)) {
            min_rtt if min_rtt <= rtt => Ok(Self { rtt, min_rtt }),
            longer => Err(BadInput(format!(
                "--min-rtt {longer} is longer than --rtt {rtt}; swap them"
            ))),
        }
    }
}

impl Report {
    pub fn new(
        Loaded {
            config, warnings, ..
        }: Loaded,
        question: Option<Question>,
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
            profiles: groups(&config, committed),
            recommendations: question.map(|question| recommendations(&config, question)),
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

fn groups(config: &Config, committed: Committed) -> Vec<Group> {
    let behaviour = |port: PortId, class: Class| {
        let headroom = config.classes[class.index()]
            .lossless
            .then(|| config.pfc_headroom(port));
        (
            config.profile_name(port, class),
            config.profile(port, class),
            config.drain_rate(port, class),
            headroom,
        )
    };
    let on_each_port = config.port_ids().flat_map(|port| {
        let alike = grouped(Class::all().map(|class| (behaviour(port, class), class.id())));
        alike
            .into_iter()
            .map(move |alike| (alike, config.ports[port.index()].name.clone()))
    });
    let counts = BTreeSet::from([1, 4, config.ports.len()]);
    let mut groups = Vec::new();
    for (((name, profile, speed, headroom), classes), ports) in grouped(on_each_port) {
        let steady_state = |ports: &usize| congested(config, committed, &profile, speed, *ports);
        groups.push(Group {
            name: name.into(),
            built_in: !config.profiles.contains_key(name),
            ports,
            classes,
            speed_bps: speed,
            pfc_headroom_bytes: headroom,
            congested: counts.iter().map(steady_state).collect(),
            profile,
        });
    }
    groups.sort_by(|one, other| one.name.cmp(&other.name));
    groups
}

fn congested(
    config: &Config,
    committed: Committed,
    profile: &Profile,
    speed: Option<Rate>,
    ports: usize,
) -> Congested {
    let limit = config.settled_limit(profile, ports, committed);
    let dynamic = profile.dynamic_ecn.map(|ecn| ecn_threshold(limit, &ecn));
    let marking = profile.marking_depth(limit);
    Congested {
        ports,
        limit_bytes: limit,
        ecn_threshold_bytes: dynamic.map(|(threshold, _)| threshold),
        ecn_region: dynamic.map_or(EcnRegion::Off, |(_, region)| region),
        marking_bytes: marking,
        headroom_bytes: marking.map(|marking| limit - marking),
        marking_delay_ns: speed
            .zip(marking)
            .map(|(speed, marking)| speed.time_for(marking)),
        limit_delay_ns: speed.map(|speed| speed.time_for(limit)),
        buffer_used_bytes: Bytes(limit.0 * ports as u64).min(config.buffer.size),
    }
}

fn recommendations(config: &Config, Question { rtt, min_rtt }: Question) -> Vec<Recommendation> {
    let kinds = grouped(config.port_ids().zip(&config.ports).map(|(id, port)| {
        let kind = (port.speed, port.mtu, config.lowest_useful_floor(id));
        (kind, port.name.clone())
    }));
    let recommend = |((own_speed, mtu, lowest_floor), ports): ((Option<Rate>, u16, _), _)| {
        let speed = own_speed.unwrap_or(Rate::ASSUMED);
        let DynamicEcn { offset, floor, .. } = DynamicEcn::recommended(speed, rtt, min_rtt, mtu);
        Recommendation {
            ports,
            speed_bps: speed,
            speed_assumed: own_speed.is_none(),
            mtu,
            rtt_ns: rtt,
            min_rtt_ns: min_rtt,
            offset_bytes: offset,
            floor_bytes: floor.max(lowest_floor),
        }
    };
    kinds.into_iter().map(recommend).collect()
}
