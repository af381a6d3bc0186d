//! Settings to recommend: dynamic ECN for a round trip, and a lossless class for RoCE.

use super::grouped;
use crate::failure::BadInput;
use serde::Serialize;
use switch_config::{Bytes, Class, Config, DynamicEcn, Nanos, Predictor, Profile, Rate};

/// The round trips to recommend dynamic ECN's settings for.
#[derive(Clone, Copy)]
pub struct RoundTrips {
    usual: Nanos,
    shortest: Nanos,
}

impl RoundTrips {
    pub fn new(usual: Nanos, shortest: Option<Nanos>) -> Result<Self, BadInput> {
        match shortest.unwrap_or(Nanos(usual.0 / 10)) {
            shortest if shortest <= usual => Ok(Self { usual, shortest }),
            longer => Err(BadInput(format!(
                "--min-rtt {longer} is longer than --rtt {usual}; swap them"
            ))),
        }
    }
}

#[derive(Serialize)]
pub struct Recommendation {
    pub ports: Vec<String>,
    pub speed_bps: Rate,
    /// Whether the ports have no speed of their own.
    pub speed_assumed: bool,
    pub mtu: u16,
    pub rtt_ns: Nanos,
    pub min_rtt_ns: Nanos,
    pub offset_bytes: Bytes,
    pub floor_bytes: Bytes,
    pub ceiling_bytes: Bytes,
    pub per_queue: bool,
}

impl Recommendation {
    /// One for each kind of port.
    pub fn all(config: &Config, RoundTrips { usual, shortest }: RoundTrips) -> Vec<Self> {
        let kinds = grouped(config.port_ids().zip(&config.ports).map(|(id, port)| {
            let kind = (port.speed, port.mtu, config.lowest_useful_floor(id));
            (kind, port.name.clone())
        }));
        let recommend = |((own_speed, mtu, lowest_floor), ports): ((Option<Rate>, u16, _), _)| {
            let speed = own_speed.unwrap_or(Rate::ASSUMED);
            let DynamicEcn { offset, floor, .. } =
                DynamicEcn::recommended(speed, usual, shortest, mtu);
            let floor = floor.max(lowest_floor);
            Self {
                ports,
                speed_bps: speed,
                speed_assumed: own_speed.is_none(),
                mtu,
                rtt_ns: usual,
                min_rtt_ns: shortest,
                offset_bytes: offset,
                floor_bytes: floor,
                // A queue of one bandwidth-delay product keeps the link busy even if senders halve.
                ceiling_bytes: offset.max(floor),
                per_queue: true,
            }
        };
        kinds.into_iter().map(recommend).collect()
    }
}

/// What a signal takes in a metre of cable.
const METRE: Nanos = Nanos(5);
/// What two interfaces and a network card take to act on a pause.
const REACTION: Nanos = Nanos(3000);
/// The DCQCN paper's Kmax, 200 KB at 40 Gb/s, as a time.
const KMAX_DELAY: Nanos = Nanos(40_000);
const PMAX: f64 = 0.2;
/// Where most RoCE networks carry it.
const USUAL_CLASS: u8 = 3;

/// A lossless class for DCQCN, sized for the fastest port.
#[derive(Serialize)]
pub struct Roce {
    pub speed_bps: Rate,
    pub speed_assumed: bool,
    pub cable_m: u32,
    pub fan_in: usize,
    pub class: u8,
    pub kmin_bytes: Bytes,
    pub kmax_bytes: Bytes,
    pub pmax: f64,
    pub alpha: f64,
    pub pfc_delay_ns: Nanos,
    /// For each port of that speed.
    pub headroom_bytes: Bytes,
    /// What each sender's port holds when the whole incast is paused.
    pub xoff_bytes: Bytes,
    /// Whether the buffer has room for all headroom, and for the whole ramp below the first pause.
    pub fits: bool,
}

impl Roce {
    pub fn new(config: &Config, cable_m: u32, fan_in: Option<usize>) -> Self {
        let fan_in = fan_in.unwrap_or(config.ports.len() - 1).max(1);
        let speed_of = |port: &switch_config::PortId| {
            config.ports[port.index()].speed.unwrap_or(Rate::ASSUMED)
        };
        let port = config.port_ids().max_by_key(speed_of).unwrap_or_default();
        let class = Class::all().find(|class| config.classes[class.index()].lossless);
        let class = class.unwrap_or(Class::from_bits(USUAL_CLASS));
        // The whole incast, once paused, leaves a fifth to a third of the shared buffer free.
        let alpha = (4.0 / fan_in.next_power_of_two() as f64).min(1.0);
        let delay = Nanos(2 * u64::from(cable_m) * METRE.0) + REACTION;

        let mut advised = config.clone();
        advised.profiles.insert(
            "roce".into(),
            Profile {
                alpha,
                ..Profile::PLAIN
            },
        );
        (advised.pfc.delay, advised.classes[class.index()].lossless) = (delay, true);
        for port in &mut advised.ports {
            (
                port.profiles[class.index()],
                port.pfc_delay,
                port.pfc_headroom,
            ) = (Some("roce".into()), None, None);
        }
        let predictor = Predictor::new(&advised, (port, class), advised.committed());

        // Two senders are paused soonest. Their ramp must end well before that, but a queue that
        // marks below a round trip's worth leaves the link idle.
        let speed = speed_of(&port);
        let in_flight = speed
            .bytes_in(delay + delay)
            .max(Bytes(4 * config.full_frame(port).0));
        let most = Bytes(predictor.incast(fan_in.min(2)).first_pause.0 / 2);
        let kmax = speed
            .bytes_in(KMAX_DELAY)
            .min(most)
            .max(in_flight + in_flight);
        Self {
            speed_bps: speed,
            speed_assumed: config.ports[port.index()].speed.is_none(),
            cable_m,
            fan_in,
            class: class.id(),
            kmin_bytes: Bytes(kmax.0 / 4).max(in_flight).rounded(),
            kmax_bytes: kmax.rounded(),
            pmax: PMAX,
            alpha,
            pfc_delay_ns: delay,
            headroom_bytes: advised.pfc_headroom(port),
            xoff_bytes: predictor.incast(fan_in).xoff,
            fits: kmax <= most,
        }
    }
}
