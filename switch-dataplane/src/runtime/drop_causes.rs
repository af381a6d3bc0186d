//! Explains the drops that come of the machine or of a mismatch, and not of the switch's policy.

use crate::device::{Monitor, diagnose};
use switch_config::{Config, Port, limits};
use switch_core::DropReason;

/// The reasons that get a warning.
pub const EXPLAINED: [DropReason; 9] = [
    DropReason::Oversize,
    DropReason::RxMissed,
    DropReason::RxError,
    DropReason::Truncated,
    DropReason::BadOffload,
    DropReason::TxRefused,
    DropReason::TxStalled,
    DropReason::NoMemory,
    DropReason::HandoffFull,
];

/// The cause and the fix of `port`'s drops for this reason, if they are known.
pub fn explain(
    reason: DropReason,
    config: &Config,
    port: &Port,
    device: &dyn Monitor,
) -> Option<String> {
    let general = match reason {
        DropReason::Oversize => return Some(oversize(config, port, device)),
        DropReason::RxMissed => {
            "frames arrived faster than the worker took them, and were dropped as rx_missed; give \
             each worker a CPU that nothing else uses, or more workers with rx_queues"
        }
        DropReason::RxError => {
            "the device received damaged or overlong frames, which were dropped as rx_error; check \
             the cable, and that the link's other end has the port's MTU"
        }
        DropReason::TxStalled => {
            "the device stopped taking frames, and they were dropped as tx_stalled; check that the \
             link's other end is reading, and is not sending pause frames"
        }
        DropReason::NoMemory => {
            "there was no mbuf for some frames, and they were dropped as no_memory; if this goes \
             on, set buffer.storage = \"cells\""
        }
        DropReason::HandoffFull => {
            "frames came from another worker faster than their port's worker took them, and were \
             dropped as handoff_full; give each worker a CPU that nothing else uses, or put ports \
             that talk to each other on one worker"
        }
        _ => return device.explain(reason),
    };
    Some(general.to_owned())
}

fn oversize(config: &Config, port: &Port, device: &dyn Monitor) -> String {
    let (mtu, most) = (port.mtu, *limits::MTU.end());
    let interface = device
        .interface()
        .and_then(|it| Some((it.name(), it.get()?.mtu())));
    let follows = port.follows_mtu();
    let largest = config.ports.iter().max_by_key(|other| other.mtu);
    let cause_and_fix = match (interface, largest) {
        (Some((name, own)), _) if own > mtu.into() => {
            let raise = match follows || own > most.into() {
                true => String::new(),
                false => format!("set the port's mtu to {own} and restart the switch, or "),
            };
            let lower = diagnose::mtu_fix(name, mtu.into());
            format!(", although the MTU of {name} is {own}; {raise}{lower}")
        }
        (_, Some(other)) if other.mtu > mtu => {
            let raise = match interface.filter(|_| follows) {
                Some((name, _)) => diagnose::mtu_fix(name, other.mtu.into()),
                None => format!("set the port's mtu to {} and restart the switch", other.mtu),
            };
            format!(
                ", while port {} takes frames of {}; lower the senders' MTU to {mtu}, or {raise}",
                other.name, other.mtu
            )
        }
        _ if follows => format!("; lower the senders' MTU to {mtu}, or raise the interface's"),
        _ => format!("; lower the senders' MTU to {mtu}, or raise the port's mtu"),
    };
    format!("frames beyond the port's MTU of {mtu} are dropped as oversize{cause_and_fix}")
}
