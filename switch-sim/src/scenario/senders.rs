//! A traffic table's `sender`, and that sender's settings.
//!
//! The settings of the other senders are checked and then ignored, so that a variant need change
//! only `sender`.

use super::traffic::above_zero;
use super::{LARGEST_FLOW, LONGEST, keys};
use crate::setup::{
    ConstantSettings, CsigSettings, DcqcnSettings, DctcpSettings, SenderSettings, Setup,
};
use switch_config::{Bytes, Error, Nanos, Rate, Table, limits};

pub fn read(traffic: Table<'_>, setup: &Setup) -> Result<SenderSettings, Error> {
    let dctcp = dctcp(traffic.table("dctcp", keys::DCTCP)?)?;
    let senders = [
        SenderSettings::Constant(constant(traffic)?),
        SenderSettings::Dctcp(dctcp),
        // With no gain alpha stays 1, so a marked window is halved, as RFC 3168 has it.
        SenderSettings::Dctcp(DctcpSettings { gain: 0.0, ..dctcp }),
        SenderSettings::Trim(dctcp),
        SenderSettings::Dcqcn(dcqcn(traffic.table("dcqcn", keys::DCQCN)?)?),
        SenderSettings::Csig(csig(traffic.table("csig", keys::CSIG)?)?),
    ];
    let at = traffic.need("sender", "\"dctcp\"")?;
    match at.keyword(&senders.map(|sender| (sender.name(), sender)))? {
        SenderSettings::Csig(_) if setup.switch.ibcs.is_none() => Err(at.error(
            "the switch writes no signals; add [switch.ibcs] with a `window` near the round-trip time",
        )),
        sender @ SenderSettings::Constant(_) => Ok(sender),
        sender => {
            let reason = "this sender finds its own rate; remove this, or write sender = \"constant\"";
            traffic.refuse(&["rate", "burst"], reason).map(|()| sender)
        }
    }
}

fn share(table: Table<'_>, key: &str, default: f64) -> Result<f64, Error> {
    table.node(key).map_or(Ok(default), above_zero)
}

fn size(table: Table<'_>, key: &str, default: Bytes) -> Result<Bytes, Error> {
    Ok(table
        .within(key, Bytes(1)..=LARGEST_FLOW)?
        .unwrap_or(default))
}

fn constant(table: Table<'_>) -> Result<ConstantSettings, Error> {
    Ok(ConstantSettings {
        rate: table.within("rate", limits::SPEED)?,
        burst: size(table, "burst", Bytes(1))?,
    })
}

fn dctcp(table: Table<'_>) -> Result<DctcpSettings, Error> {
    let default = DctcpSettings::default();
    Ok(DctcpSettings {
        initial_window: table
            .within("initial_window", 1..=1_000_000)?
            .unwrap_or(default.initial_window),
        max_window: size(table, "max_window", default.max_window)?,
        gain: share(table, "gain", default.gain)?,
        ack_every: table
            .within("ack_every", 1..=64)?
            .unwrap_or(default.ack_every),
    })
}

fn dcqcn(table: Table<'_>) -> Result<DcqcnSettings, Error> {
    let default = DcqcnSettings::default();
    let time = |key, default| {
        table
            .within(key, Nanos(1000)..=LONGEST)
            .map(|time| time.unwrap_or(default))
    };
    let rate = |key, default: Rate| {
        table
            .within(key, limits::SPEED)
            .map(|rate| rate.unwrap_or(default))
    };
    Ok(DcqcnSettings {
        gain: share(table, "gain", default.gain)?,
        cnp_interval: time("cnp_interval", default.cnp_interval)?,
        timer: time("timer", default.timer)?,
        byte_counter: size(table, "byte_counter", default.byte_counter)?,
        increase: rate("increase", default.increase)?,
        hyper_increase: rate("hyper_increase", default.hyper_increase)?,
        min_rate: rate("min_rate", default.min_rate)?,
    })
}

fn csig(table: Table<'_>) -> Result<CsigSettings, Error> {
    let default = CsigSettings::default();
    let tag = table
        .node("tag")
        .map(|node| node.keyword(&[("wide", false), ("compact", true)]));
    Ok(CsigSettings {
        compact: tag.transpose()?.unwrap_or(default.compact),
        utilization: share(table, "utilization", default.utilization)?,
        increase: share(table, "increase", default.increase)?,
    })
}
