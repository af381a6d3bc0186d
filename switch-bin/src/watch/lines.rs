//! Events and captured frames as clients get them.

use super::Captured;
use super::Point;
use crate::render::{plain, units};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Serialize};
use std::fmt;
use switch_config::{Class, Config, PortId};
use switch_core::stats::AgingMode;
use switch_core::{Event, EventKind};
use switch_dataplane::Loop;

/// A change in one queue's state, or a loop, which has its first port and a class and depth of 0.
#[derive(Serialize, Deserialize)]
pub struct EventLine {
    pub time_ns: u64,
    pub port: String,
    pub class: u8,
    #[serde(flatten)]
    pub change: Change,
    pub depth_bytes: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Change {
    Aging {
        mode: AgingMode,
    },
    PfcWatchdog,
    Loop {
        ports: Vec<String>,
        mac: String,
        vlan: Option<u16>,
    },
}

impl EventLine {
    pub fn new(event: &Event, config: &Config) -> Self {
        Self {
            time_ns: event.time.0,
            port: port_name(config, event.port),
            class: event.class.id(),
            change: match event.kind {
                EventKind::Aging(mode) => Change::Aging { mode },
                EventKind::PfcWatchdog => Change::PfcWatchdog,
            },
            depth_bytes: event.depth.0,
        }
    }

    pub fn of_loop(found: &Loop, config: &Config) -> Self {
        let ports: Vec<_> = found
            .ports
            .iter()
            .map(|&port| port_name(config, port))
            .collect();
        Self {
            time_ns: found.time.0,
            port: ports.first().cloned().unwrap_or_default(),
            class: 0,
            change: Change::Loop {
                ports,
                mac: found.mac.to_string(),
                vlan: found.vlan,
            },
            depth_bytes: 0,
        }
    }
}

impl fmt::Display for EventLine {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let change = match &self.change {
            Change::Aging {
                mode: AgingMode::Base,
            } => "ageing returned to the base lifetime",
            Change::Aging {
                mode: AgingMode::Reduced,
            } => "ageing changed to the reduced lifetime",
            Change::PfcWatchdog => "the PFC watchdog emptied the queue",
            Change::Loop { ports, mac, .. } => {
                let (ports, mac) = (plain(&ports.join(", ")).to_string(), plain(mac));
                return write!(
                    out,
                    "{ports}: there seems to be a loop; {mac} keeps changing port"
                );
            }
        };
        let (port, depth) = (plain(&self.port), units::bytes(self.depth_bytes));
        write!(
            out,
            "{port} class {}: {change} at depth {depth}",
            self.class
        )
    }
}

/// A captured frame.
#[derive(Serialize, Deserialize)]
pub struct FrameLine {
    pub time_ns: u64,
    pub port: String,
    pub at: Point,
    /// The length on the wire.
    pub len: usize,
    /// The bytes that were kept, in Base64.
    data: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub drop: Option<DropLine>,
}

#[derive(Serialize, Deserialize)]
pub struct DropLine {
    pub reason: String,
    pub ingress: String,
    /// Present if the drop belongs to a queue.
    pub class: Option<u8>,
}

impl FrameLine {
    pub fn new(frame: &Captured, bytes: &[u8], config: &Config) -> Self {
        Self {
            time_ns: frame.time.0,
            port: port_name(config, frame.port),
            at: frame.point,
            len: frame.wire_len,
            data: BASE64_STANDARD.encode(bytes),
            drop: frame.drop.map(|drop| DropLine {
                reason: drop.reason.name().into(),
                ingress: port_name(config, drop.ingress),
                class: drop.class.map(Class::id),
            }),
        }
    }

    pub fn bytes(&self) -> Result<Vec<u8>, base64::DecodeError> {
        BASE64_STANDARD.decode(&self.data)
    }
}

pub(super) fn port_name(config: &Config, port: PortId) -> String {
    config.ports[port.index()].name.clone()
}
