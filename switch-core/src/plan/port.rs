//! One port's part of a plan.

use super::{Clock, LinkId};
use crate::egress::schedule::Discipline;
use crate::random::mix;
use crate::stats::PortState;
use switch_config::{Bytes, Config, IbcsRole, MacAddr, Nanos, PortId, Rate};
use switch_wire::ethernet::{self, Mac};

/// A real port that has been idle may send this much at once. Frames that are read in one burst
/// arrived over about this long.
const POLL_SLACK: Nanos = Nanos(5_000);

/// A rate, and how much unused time may be saved up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    pub rate: Rate,
    /// While there is nothing to send.
    pub idle: Nanos,
    /// While frames wait.
    pub waiting: Nanos,
}

impl Pace {
    pub fn new(rate: Rate, config: &Config, clock: Clock) -> Self {
        let catch_up = config.dataplane.catch_up;
        match clock {
            Clock::Real => Self {
                rate,
                idle: POLL_SLACK.min(catch_up),
                waiting: catch_up,
            },
            Clock::Virtual => Self {
                rate,
                idle: Nanos::ZERO,
                waiting: Nanos::ZERO,
            },
        }
    }
}

pub struct PortPlan {
    pub state: PortState,
    /// Whether the port receives frames and queues them.
    pub up: bool,
    pub link: LinkId,
    pub mtu: u16,
    /// Whether signal fields are removed from the frames that leave.
    pub strips: bool,
    pub ibcs: IbcsRole,
    pub locator: u16,
    pub pace: Option<Pace>,
    pub discipline: Discipline,
    /// For each lossless class.
    pub headroom: Bytes,
    /// The source of the port's pause frames.
    pub mac: MacAddr,
}

impl PortPlan {
    pub fn new(config: &Config, id: PortId, state: PortState, clock: Clock) -> Self {
        let port = &config.ports[id.index()];
        let lossless = config.classes.iter().any(|class| class.lossless);
        // Locally administered and unicast, with the port's number last.
        let mac = Mac(mix(config.seed) & 0xff_ffff_ff00 | u64::from(id.0) << 40 | 2);
        Self {
            state,
            up: matches!(state, PortState::Up | PortState::Held),
            link: LinkId::of_port(config, id),
            mtu: port.mtu,
            strips: port.ibcs == IbcsRole::External && config.ibcs.is_some(),
            ibcs: port.ibcs,
            locator: port.locator,
            pace: port.speed.map(|speed| Pace::new(speed, config, clock)),
            discipline: Discipline::new(config, largest_frame(port.mtu)),
            headroom: if lossless {
                config.pfc_headroom(id)
            } else {
                Bytes::ZERO
            },
            mac: MacAddr(mac.into()),
        }
    }

    /// The length of a full frame without tags.
    pub fn largest_frame(&self) -> u16 {
        largest_frame(self.mtu)
    }
}

pub fn largest_frame(mtu: u16) -> u16 {
    mtu + ethernet::HEADER as u16
}
