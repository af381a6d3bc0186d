//! `[[ibcs.udp]]` and `[[ibcs.options]]`.

use super::Warnings;
use crate::{Error, Field, Metric, Operator, OptionField, Table, UdpField, keys, limits};

const ROCE_V2_PORT: u16 = 4791;
/// The IPv4 options that hosts and routers already read: the end of the list, padding, routes,
/// timestamps, security labels, the stream id and router alert.
const TAKEN_IPV4_TYPES: [u8; 11] = [0, 1, 7, 68, 130, 131, 133, 134, 136, 137, 148];
/// Set in the type of an IPv6 option whose data may change on the way (RFC 8200, section 4.2).
const MAY_CHANGE: u8 = 0x20;
/// The most data that an option can have.
const IPV4_DATA: usize = 38;
const IPV6_DATA: usize = 255;

pub fn udp(ibcs: Table<'_>, warnings: &mut Warnings) -> Result<Vec<UdpField>, Error> {
    let mut all: Vec<UdpField> = Vec::new();
    for entry in ibcs.at_most("udp", limits::UDP_FIELDS)? {
        let table = entry.table(keys::UDP)?;
        let (field, at) = (field(table)?, table.need("port", "7777")?);
        let port = at.within(1..=u16::MAX)?;
        if all.iter().any(|other| other.port == port) {
            return Err(at.error("this UDP port already has a field; give each field its own port"));
        }
        if port == ROCE_V2_PORT {
            let message = "this is RoCEv2's port: a rewritten payload breaks the packet's ICRC, and \
                           the receiving NIC drops it; use a CSIG tag for RoCEv2";
            warnings.add(at, message);
        }
        all.push(UdpField {
            port,
            offset: field.offset,
            width: field.width,
            metric: field.metric,
            operator: field.operator,
            step: field.step,
            uninitialized: field.uninitialized,
        });
    }
    Ok(all)
}

pub fn options(ibcs: Table<'_>) -> Result<Vec<OptionField>, Error> {
    let mut all: Vec<OptionField> = Vec::new();
    for entry in ibcs.at_most("options", limits::OPTION_FIELDS)? {
        let table = entry.table(keys::OPTION)?;
        let option = option(table)?;
        let types = |it: &OptionField| [it.ipv4_type, it.ipv6_type];
        for (index, key) in ["ipv4_type", "ipv6_type"].into_iter().enumerate() {
            let kind = types(&option)[index];
            if kind.is_some() && all.iter().any(|other| types(other)[index] == kind) {
                let message = "this option already has a field; give each field its own type";
                return Err(table.error(key, message));
            }
        }
        all.push(option);
    }
    Ok(all)
}

fn option(table: Table<'_>) -> Result<OptionField, Error> {
    let (ipv4_type, ipv6_type) = (table.get("ipv4_type")?, table.get("ipv6_type")?);
    if ipv4_type.or(ipv6_type).is_none() {
        let message = "the option has no type; add ipv4_type = 0x9e, ipv6_type = 0x3e or both";
        return Err(table.error("ipv4_type", message));
    }
    if let Some(kind) = ipv4_type.filter(|kind| TAKEN_IPV4_TYPES.contains(kind)) {
        let message = format!("{kind} is a standard option; choose a free type, such as 0x9e");
        return Err(table.error("ipv4_type", message));
    }
    if let Some(kind) = ipv6_type.filter(|kind: &u8| kind & MAY_CHANGE == 0) {
        let message = format!(
            "{kind:#04x} says that the option never changes on its way; choose a type with the bit \
             {MAY_CHANGE:#04x}, such as 0x3e"
        );
        return Err(table.error("ipv6_type", message));
    }
    let (field, room) = (field(table)?, ipv4_type.map_or(IPV6_DATA, |_| IPV4_DATA));
    if field.end() > room {
        let message = format!(
            "the option holds at most {room} bytes; lower the offset to {} or less",
            room - usize::from(field.width)
        );
        return Err(table.error("offset", message));
    }
    Ok(OptionField {
        ipv4_type,
        ipv6_type,
        field,
    })
}

fn field(table: Table<'_>) -> Result<Field, Error> {
    let width = table.within("width", 1..=4)?.unwrap_or(4);
    if width == 3 {
        return Err(table.error(
            "width",
            "a field is 1, 2 or 4 bytes wide; choose one of those",
        ));
    }
    let all_ones = u32::MAX >> (32 - 8 * width);
    let metric = table.need("metric", "\"available_bps\"")?.read()?;
    let operator = table.get("operator")?.unwrap_or(Operator::worst_of(metric));
    Ok(Field {
        offset: table.within("offset", 0..=*limits::MTU.end())?.unwrap_or(0),
        width,
        metric,
        operator,
        step: table.within("step", 1..=i64::MAX as u64)?.unwrap_or(1),
        uninitialized: table
            .within("uninitialized", 0..=all_ones)?
            .unwrap_or(match operator {
                Operator::Min => all_ones,
                Operator::Max => 0,
            }),
    })
}

impl Operator {
    /// The operator that keeps a path's worst value of `metric`.
    fn worst_of(metric: Metric) -> Self {
        match metric {
            Metric::AvailableBps | Metric::AvailablePpm => Self::Min,
            Metric::DelayNs | Metric::DrainNs | Metric::QueueBytes | Metric::QueuePpm => Self::Max,
        }
    }
}
