//! Trimming: a packet that the buffer refuses goes on, or back, as its header.
//!
//! Nothing here can loop or amplify. A header carries a DSCP that no switch trims, returns or
//! answers again; it is shorter than its packet; and a flooded packet is never answered.

use super::settings::Settings;
use super::signal;
use crate::packet::{Descriptor, Flags, Frame, Meta, QueueId};
use switch_config::{CLASSES, Dscp, Nanos, Trimming};
use switch_wire::be16;
use switch_wire::ethernet::Mac;
use switch_wire::ip::{self, Version};
use switch_wire::transport::{Part, Transport, UDP, UDP_HEADER, UDP_LENGTH_AT};

/// How to cut one packet down to its header.
#[derive(Clone, Copy)]
pub struct Cut {
    pub trimming: Trimming,
    version: Version,
}

impl Cut {
    /// `None` if the packet cannot be trimmed.
    pub fn of(frame: &[u8], meta: &Meta, settings: &Settings) -> Option<Self> {
        let (trimming, version) = settings.trimming.zip(meta.ip())?;
        let packet = &frame[meta.l3()..];
        let transport = Transport::find(version, packet)?;
        // As much of any transport's header as an ICMP error quotes, which covers its ports.
        let header_end = meta.l3() + transport.offset + UDP_HEADER;
        let exempt = meta.flags.intersects(Flags::NO_TRIM | Flags::OURS)
            || settings.trimmed_dscps.contains(&meta.dscp())
            || !trimming.applies_to(meta.dscp());
        let has_header =
            transport.part != Part::LaterFragment && header_end as u64 <= trimming.size.0;
        // What is left must not pass for a whole packet, or a whole datagram before a trailer.
        let mut end = ip::summary(version, packet)?.len;
        if transport.protocol == UDP {
            let len = be16(packet, transport.offset + UDP_LENGTH_AT).map_or(0, usize::from);
            if len >= UDP_HEADER {
                end = end.min(transport.offset + len);
            }
        }
        let loses_bytes = (meta.l3() + end) as u64 > trimming.size.0;
        (!exempt && has_header && loses_bytes).then_some(Self { trimming, version })
    }

    /// Cuts the packet and makes its IP header say so. The ECN bits and the transport header stay
    /// as they are.
    pub fn apply(&self, header: &mut Descriptor<impl Frame>, settings: &Settings) {
        let Descriptor { frame, meta, .. } = header;
        meta.len = self.trimming.size.0 as u16;
        frame.truncate(meta.len.into());
        let room = usize::from(meta.len) - meta.l3();
        ip::set_len(self.version, &mut frame.bytes_mut()[meta.l3()..], room);
        if let Some(ibcs) = &settings.ibcs {
            signal::freeze(frame.bytes_mut(), meta, ibcs);
        }
        meta.flags = (meta.flags - Flags::FIELD - Flags::CHARGED) | Flags::TRIMMED;
        meta.queue = QueueId::new(meta.queue.port(), self.trimming.class);
    }

    pub fn set_dscp(
        &self,
        Descriptor { frame, meta, .. }: &mut Descriptor<impl Frame>,
        dscp: Dscp,
    ) {
        // The ECN bits are read afresh, since admission may have marked the packet.
        let packet = &mut frame.bytes_mut()[meta.l3()..];
        if let Some(header) = ip::summary(self.version, packet) {
            meta.tos = header.tos.with_dscp(dscp.value());
            ip::set_tos(self.version, packet, meta.tos);
        }
    }

    /// Whether a header can go back to the packet's source.
    pub fn is_returnable(&self, frame: &[u8], meta: &Meta) -> bool {
        !meta.flags.contains(Flags::FLOODED)
            && (frame.first_chunk()).is_some_and(|header| !Mac::destination(header).is_group())
            && ip::is_between_hosts(self.version, &frame[meta.l3()..])
    }

    /// Swaps a header's IP addresses and transport ports.
    pub fn reverse(&self, header: &mut Descriptor<impl Frame>) {
        let packet = &mut header.frame.bytes_mut()[header.meta.l3()..];
        ip::swap_addresses(self.version, packet);
        if let Some(transport) = Transport::find(self.version, packet) {
            transport.swap_ports(packet);
        }
        header.meta.flags |= Flags::OURS;
    }
}

/// Limits the rate of early notifications.
pub struct Notifications {
    ports: usize,
    /// For each queue and ingress port, when the next may go, in nanoseconds. Zeroed memory costs
    /// nothing until it is used.
    quiet_until: Vec<u64>,
}

impl Notifications {
    pub fn new(ports: usize) -> Self {
        let quiet_until = vec![0; ports * CLASSES * ports];
        Self { ports, quiet_until }
    }

    pub fn is_due(&self, meta: &Meta, now: Nanos) -> bool {
        now.0 >= self.quiet_until[self.place(meta)]
    }

    pub fn silence(&mut self, meta: &Meta, until: Nanos) {
        let place = self.place(meta);
        self.quiet_until[place] = until.0;
    }

    fn place(&self, meta: &Meta) -> usize {
        meta.queue.index() * self.ports + meta.ingress.index()
    }
}
