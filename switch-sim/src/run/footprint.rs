//! An upper bound on what a run will cost, before it starts.

use super::workload::{capacity, poisson_flows_a_second};
use crate::network::{HeaderFrame, wire_bits};
use crate::path::Path;
use crate::report::Unit;
use crate::setup::{HostId, Pattern, SenderSettings, Setup, Traffic};
use crate::transport::MAX_FLOWS;
use switch_config::{Bytes, CLASSES, Nanos, Storage};

/// Keeps every flow's 32-bit counts from wrapping, and a run under half an hour or so.
const MOST_PACKETS_A_RUN: f64 = 4e9;
const MOST_PACKETS: f64 = 1e11;

/// A frame with its descriptor and its sender's record, in lists that may be half empty.
const FRAME_BYTES: f64 = (2 * (HeaderFrame::BYTES + 48)) as f64;
const FLOW_BYTES: f64 = 1000.0;
/// A queue's state and histogram, and its entry in the results.
const QUEUE_BYTES: f64 = 16_000.0;
const QUEUE_RESULT_BYTES: f64 = 600.0;
/// One value of a timeline, while it is gathered, written and drawn.
const POINT_BYTES: f64 = 40.0;
/// A switch's tables and batches.
const SWITCH_BYTES: f64 = 300_000.0;
/// A flow's result, and its lines in the files.
const FLOW_RESULT_BYTES: f64 = 500.0;
/// The program itself, and its histograms of flows.
const BASE_BYTES: f64 = 32e6;

#[derive(Clone, Copy, Debug)]
pub struct Footprint {
    /// The frames that will reach switches, each counted at every switch.
    packets: f64,
    /// The flows that are certain to be under way at once.
    flows: f64,
    /// The memory that the run takes while it lasts.
    pub running: Bytes,
    /// The memory that its results take until they are written.
    pub results: Bytes,
}

impl Footprint {
    pub fn of(setup: &Setup) -> Self {
        let network = &setup.network;
        let (mut packets, mut flows, mut frames_on_links) = (0.0, 0.0, 0.0);
        let (mut all_flows, mut shortest_frame) = (0.0, u64::MAX);
        let crossing = seconds(network.longest_crossing());
        for traffic in &setup.traffic {
            let demand = Demand::of(setup, traffic);
            packets += demand.packets;
            flows += demand.flows_at_once;
            all_flows += demand.flows;
            shortest_frame = shortest_frame.min(demand.frame);
            let delay = |hosts: &[HostId]| {
                let delays = hosts
                    .iter()
                    .map(|&host| (setup.host(host), network.cable_to(host)));
                delays
                    .map(|(host, cable)| {
                        seconds(network.link(host.at).delay + host.jitter + cable.longest())
                    })
                    .fold(0.0, f64::max)
            };
            let delay = delay(&traffic.from) + delay(&traffic.to) + crossing;
            frames_on_links += (demand.frames_a_second * delay).min(demand.packets);
        }
        let (mut room, mut cell_memory) = (0.0, 0.0);
        for buffer in network.switches.iter().map(|switch| switch.config.buffer) {
            // Replies alone could fill one switch, but not all of a fabric's.
            let frame = if network.is_fabric { shortest_frame } else { 1 };
            room += (buffer.size.0 / frame.max(buffer.cell.0)) as f64;
            if buffer.storage == Storage::Cells {
                cell_memory += buffer.size.0 as f64;
            }
        }
        let queued = room.min(packets);
        let queues = (network.ports().count() * CLASSES) as f64;
        let kept_flows = if setup.keeps_flows { all_flows } else { 0.0 };
        let series = 6 + 4 * setup.watch.len() + setup.traffic.len();
        let running = BASE_BYTES
            + (frames_on_links + queued) * FRAME_BYTES
            + cell_memory
            + flows * FLOW_BYTES
            + network.switches.len() as f64 * SWITCH_BYTES
            + queues * QUEUE_BYTES;
        let results = queues * QUEUE_RESULT_BYTES
            + series as f64 * f64::from(setup.samples) * POINT_BYTES
            + kept_flows * FLOW_RESULT_BYTES;
        Self {
            packets: packets * f64::from(network.diameter() + 1),
            flows,
            running: Bytes(running as u64),
            results: Bytes(results as u64),
        }
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        if self.flows > MAX_FLOWS as f64 {
            return Err(format!(
                "about {:.0} flows would be under way at once, and the limit is {MAX_FLOWS}; \
                 start fewer flows, or shorten the run",
                self.flows
            ));
        }
        within(self.packets, MOST_PACKETS_A_RUN, "a run")
    }

    pub(crate) fn check_all(setups: &[Setup]) -> Result<(), String> {
        let packets = setups
            .iter()
            .flat_map(Setup::seeds)
            .map(|setup| Self::of(setup).packets);
        within(packets.sum(), MOST_PACKETS, "all runs together")
    }
}

fn within(packets: f64, most: f64, what: &str) -> Result<(), String> {
    if packets <= most {
        return Ok(());
    }
    Err(format!(
        "this is about {} packets, and the limit for {what} is {}; shorten `duration`, \
         or use fewer or slower hosts",
        Unit::Count.show(packets),
        Unit::Count.show(most),
    ))
}

fn seconds(time: Nanos) -> f64 {
    time.0 as f64 / 1e9
}

/// What one traffic table asks of the network, replies included.
struct Demand {
    packets: f64,
    frames_a_second: f64,
    flows_at_once: f64,
    flows: f64,
    /// The length of a data frame.
    frame: u64,
}

impl Demand {
    fn of(setup: &Setup, traffic: &Traffic) -> Self {
        let smallest = |hosts: &[HostId]| {
            hosts
                .iter()
                .copied()
                .min_by_key(|&host| setup.host(host).mtu)
        };
        let [source, destination] =
            [&traffic.from, &traffic.to].map(|hosts| smallest(hosts).unwrap_or_default());
        let path = Path::new(&setup.network, traffic, (source, destination), 0);
        let active = seconds(traffic.stop - traffic.start);
        let receivers = traffic.to.len() as f64;
        // The flows that start together, the flows in all, and their mean size.
        let (together, flows, size) = match &traffic.pattern {
            Pattern::Long { fan_in, .. } => (f64::from(*fan_in) * receivers, 0.0, None),
            Pattern::Incast {
                fan_in,
                size,
                every,
                ..
            } => {
                let together = f64::from(*fan_in) * receivers;
                let rounds = every.map_or(1.0, |every| (active / seconds(every)).ceil());
                (together, together * rounds, Some(*size))
            }
            Pattern::Poisson { sizes, .. } => {
                let flows = poisson_flows_a_second(setup, traffic) * active;
                (0.0, flows, Some(Bytes(sizes.mean() as u64)))
            }
            Pattern::Listed(list) => {
                let count = list.flows.len() as f64;
                let at_once = list.flows.iter().filter(|it| it.start == Some(Nanos::ZERO));
                let bytes: Option<f64> = list.flows.iter().map(|it| Some(it.size?.0 as f64)).sum();
                (
                    at_once.count() as f64,
                    count,
                    bytes.map(|sum| Bytes((sum / count).ceil() as u64)),
                )
            }
        };
        let (up, down) = (capacity(setup, &traffic.from), capacity(setup, &traffic.to));
        let (bits_a_second, replies) = match traffic.sender {
            SenderSettings::Constant(constant) => {
                let asked = constant
                    .rate
                    .map_or(up, |rate| rate.0 as f64 * together.max(flows));
                (asked.min(up), 0.0)
            }
            _ => (up.min(down), 1.0),
        };
        let payload = size.map_or(path.payload(), |size| size.min(path.payload()));
        let data_a_second = bits_a_second / wire_bits(path.frame_for(payload));
        let (data, piled_up) = size.map_or((data_a_second * active, 0.0), |size| {
            let segments = path.segments(size) as f64;
            let possible = data_a_second * seconds(setup.duration - traffic.start);
            (possible.min(flows * segments), flows - possible / segments)
        });
        Self {
            packets: data * (1.0 + replies),
            frames_a_second: data_a_second * (1.0 + replies),
            flows_at_once: match &traffic.pattern {
                // Flows that wait for others do not pile up.
                Pattern::Listed(list) if !list.triggers.is_empty() => together,
                _ => together.max(piled_up),
            },
            flows: flows.max(together),
            frame: path.frame_for(payload) as u64,
        }
    }
}
