//! The steps of a trace, with names in place of numbers, and their words.

use super::headers;
use crate::render::{plain, units};
use crate::watch::lines::port_name;
use serde::{Deserialize, Serialize};
use std::fmt;
use switch_config::{AclAction, Attachment, Config, Link};
use switch_core::{DropReason, Marker, Step, Verdict};
use switch_dataplane::probe::{Note, Noted, csig_tpids};

/// One step of one packet.
#[derive(Debug, Serialize, Deserialize)]
pub struct TraceLine {
    /// The packet's place in the trace, from 1.
    pub packet: u32,
    pub time_ns: u64,
    #[serde(flatten)]
    pub stage: Stage,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "stage", rename_all = "snake_case")]
pub enum Stage {
    Receive {
        port: String,
        len: usize,
        headers: String,
    },
    Acl {
        rule: String,
        deny: bool,
    },
    Classify {
        class: u8,
    },
    Route {
        interface: String,
    },
    Flood {
        copies: usize,
    },
    Forward {
        port: String,
    },
    Admit {
        port: String,
        class: u8,
        depth_bytes: u64,
        limit_bytes: u64,
        ecn_threshold_bytes: Option<u64>,
        #[serde(with = "VerdictName")]
        verdict: Verdict,
    },
    Mark {
        #[serde(with = "MarkerName")]
        by: Marker,
    },
    Return,
    Drop {
        port: String,
        reason: String,
        /// The access rule that denied the packet, once its steps have been gathered.
        #[serde(skip_serializing_if = "Option::is_none")]
        rule: Option<String>,
    },
    Consume,
    Send {
        port: String,
        waited_ns: u64,
        signalled: bool,
    },
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Verdict", rename_all = "snake_case")]
enum VerdictName {
    Queued,
    MarkedDynamic,
    MarkedWred,
    Refused,
    WredDrop,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Marker", rename_all = "lowercase")]
enum MarkerName {
    #[serde(rename = "dynamic")]
    DynamicEcn,
    Wred,
    DualQ,
}

impl TraceLine {
    pub fn new(packet: u32, note: &Note, config: &Config) -> Self {
        let stage = match note.what {
            Noted::Arrival {
                port,
                wire_len,
                head,
                head_len,
                flow,
            } => Stage::Receive {
                port: port_name(config, port),
                len: wire_len,
                headers: headers::describe(&head[..head_len], flow.as_ref(), csig_tpids(config)),
            },
            Noted::Step(step) => Stage::of(step, config),
        };
        let time_ns = note.time.0;
        Self {
            packet,
            time_ns,
            stage,
        }
    }
}

impl Stage {
    fn of(step: Step, config: &Config) -> Self {
        let name = |port| port_name(config, port);
        match step {
            Step::Acl { rule } => {
                // A reload may have removed the rule since.
                let found = config.acls.get(rule);
                Self::Acl {
                    rule: found.map_or(format!("#{}", rule + 1), |rule| rule.name.clone()),
                    deny: found.is_some_and(|rule| rule.action == AclAction::Deny),
                }
            }
            Step::Classified { class } => Self::Classify { class: class.id() },
            Step::Routed { interface } => Self::Route {
                interface: interface_name(config, interface),
            },
            Step::Flooded { copies } => Self::Flood { copies },
            Step::Forwarded { port } => Self::Forward { port: name(port) },
            Step::Admission {
                port,
                class,
                depth,
                limit,
                threshold,
                verdict,
            } => Self::Admit {
                port: name(port),
                class: class.id(),
                depth_bytes: depth.0,
                limit_bytes: limit.0,
                ecn_threshold_bytes: threshold.map(|threshold| threshold.0),
                verdict,
            },
            Step::Marked { by } => Self::Mark { by },
            Step::Returned => Self::Return,
            Step::Dropped { port, reason } => Self::Drop {
                port: name(port),
                reason: reason.name().into(),
                rule: None,
            },
            Step::Consumed => Self::Consume,
            Step::Sent {
                port,
                waited,
                signalled,
            } => Self::Send {
                port: name(port),
                waited_ns: waited.0,
                signalled,
            },
        }
    }

    /// By how much this step changes the number of the packet's copies that are under way.
    pub(super) fn copies_added(&self) -> i64 {
        match self {
            Self::Receive { .. } => 1,
            Self::Flood { copies } => *copies as i64 - 1,
            Self::Drop { .. } | Self::Consume | Self::Send { .. } => -1,
            _ => 0,
        }
    }

    fn words(&self) -> (&'static str, String) {
        match self {
            Self::Receive { port, len, headers } => {
                ("receive", format!("{len} bytes on {port}: {headers}"))
            }
            Self::Acl { rule, deny: true } => ("acl", format!("rule {rule} denies it")),
            Self::Acl { rule, deny: false } => ("acl", format!("rule {rule} permits it")),
            Self::Classify { class } => ("classify", format!("class {class}")),
            Self::Route { interface } => ("route", format!("out of interface {interface}")),
            Self::Flood { copies: 1 } => ("flood", "to 1 port".into()),
            Self::Flood { copies } => ("flood", format!("to {copies} ports")),
            Self::Forward { port } => ("forward", format!("to {port}")),
            Self::Admit {
                port,
                class,
                depth_bytes,
                limit_bytes,
                ecn_threshold_bytes,
                verdict,
            } => {
                let threshold =
                    ecn_threshold_bytes.map_or("off".into(), |bytes| format!("{bytes}B"));
                let found = format!(
                    "depth {depth_bytes}B, limit {limit_bytes}B, ECN threshold {threshold}"
                );
                (
                    "admit",
                    format!("{port} class {class}: {found}: {}", verdict_words(*verdict)),
                )
            }
            Self::Mark { by } => {
                let by = match by {
                    Marker::DynamicEcn => "dynamic ECN",
                    Marker::Wred => "WRED",
                    Marker::DualQ => "DualQ",
                };
                ("mark", format!("by {by}, as it leaves its queue"))
            }
            Self::Return => ("return", "its header goes back to its source".into()),
            Self::Drop {
                port,
                reason,
                rule: Some(rule),
            } => ("drop", format!("{reason} at {port}, by rule {rule}")),
            Self::Drop { port, reason, .. } => {
                let meaning = DropReason::ALL.iter().find(|known| known.name() == reason);
                let meaning = meaning.map_or("", |known| known.meaning());
                ("drop", format!("{reason} at {port}. {meaning}"))
            }
            Self::Consume => ("consume", "it was for the switch itself".into()),
            Self::Send {
                port,
                waited_ns,
                signalled,
            } => {
                let signal = if *signalled {
                    ", with its signal updated"
                } else {
                    ""
                };
                (
                    "send",
                    format!(
                        "on {port} after {} in the queue{signal}",
                        units::nanos(*waited_ns)
                    ),
                )
            }
        }
    }
}

impl fmt::Display for Stage {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, detail) = self.words();
        write!(out, "{name:<8} {}", plain(&detail))
    }
}

fn verdict_words(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Queued => "queued",
        Verdict::MarkedDynamic => "queued, marked by dynamic ECN",
        Verdict::MarkedWred => "queued, marked by WRED",
        Verdict::Refused => "refused",
        Verdict::WredDrop => "hit by WRED",
    }
}

fn interface_name(config: &Config, interface: usize) -> String {
    match config.interfaces.get(interface).map(|found| found.on) {
        Some(Attachment::Link(Link::Port(port))) => port_name(config, port),
        Some(Attachment::Link(Link::Lag(lag))) => config.lags[usize::from(lag)].name.clone(),
        Some(Attachment::Vlan(vlan)) => format!("vlan {}", vlan.0),
        None => format!("#{}", interface + 1),
    }
}
