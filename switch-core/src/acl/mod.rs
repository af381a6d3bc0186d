//! Access rules. They see every IP packet on arrival, bridged or routed, and the first match applies.

mod rule;

use crate::context::Context;
use crate::ingress::OuterTag;
use crate::packet::{Flags, Meta, Packet, QueueId};
use crate::route::Header;
use crate::stats::AclStats;
use crate::stats::counters::Counter;
use crate::{DropReason, Frame, Host, Step};
use crossbeam::utils::CachePadded;
use rule::{Fields, Ports, Rule};
use std::sync::Arc;
use switch_config::{AclAction, AclRule, PortId};
use switch_wire::ip::{self, Version};
use switch_wire::transport::{Part, Transport};

#[derive(Default)]
struct Hits {
    packets: Counter,
    bytes: Counter,
}

/// The rules in order, each with one set of counters for each worker.
#[derive(Default)]
pub struct Acl {
    rules: Vec<(Rule, Arc<[CachePadded<Hits>]>)>,
}

impl Acl {
    /// A rule that matches and does the same as one of `self`'s keeps that one's counters.
    pub fn succeeded_by(&self, rules: &[AclRule], workers: usize) -> Self {
        let mut unclaimed: Vec<_> = self.rules.iter().collect();
        let rules = rules.iter().map(Rule::new).map(|rule| {
            let hits = match unclaimed.iter().position(|(old, _)| *old == rule) {
                Some(place) => unclaimed.remove(place).1.clone(),
                None => (0..workers).map(|_| CachePadded::default()).collect(),
            };
            (rule, hits)
        });
        Self {
            rules: rules.collect(),
        }
    }

    /// Whether any rule can match a packet from `port`.
    pub fn watches(&self, port: PortId) -> bool {
        self.rules.iter().any(|(rule, _)| rule.watches(port))
    }

    /// Applies the first rule that matches a packet that has been classified.
    #[inline(never)]
    pub fn apply<H: Host>(
        &self,
        Packet { frame, meta, .. }: &mut Packet<H::Frame>,
        outer_tag: OuterTag,
        cx: &mut Context<H>,
    ) -> Result<(), DropReason> {
        let Some(version) = meta.ip() else {
            return Ok(());
        };
        let Some(fields) = fields(version, frame.bytes(), meta) else {
            return Ok(());
        };
        let mut rules = self.rules.iter().enumerate();
        let Some((place, (rule, hits))) = rules.find(|(_, (rule, _))| rule.matches(&fields)) else {
            return Ok(());
        };
        hits[cx.worker].packets.add(1);
        hits[cx.worker].bytes.add(meta.len.into());
        cx.trace(meta, || Step::Acl { rule: place });
        let AclAction::Permit {
            set_class,
            set_dscp,
            no_trim,
        } = rule.action
        else {
            return Err(DropReason::AclDeny);
        };
        if let Some(dscp) = set_dscp {
            meta.tos = meta.tos.with_dscp(dscp.value());
            ip::set_tos(version, &mut frame.bytes_mut()[meta.l3()..], meta.tos);
        }
        let class = set_class.unwrap_or_else(|| cx.plan.classifier.class(meta, outer_tag));
        meta.queue = QueueId::new(meta.ingress, class);
        meta.flags.set(Flags::NO_TRIM, no_trim);
        Ok(())
    }

    pub fn clear(&self, worker: usize) {
        for (_, hits) in &self.rules {
            hits[worker].packets.set(0);
            hits[worker].bytes.set(0);
        }
    }

    /// `rules` are those that this was built from.
    pub fn stats(&self, rules: &[AclRule]) -> Vec<AclStats> {
        let rows = rules
            .iter()
            .zip(&self.rules)
            .map(|(rule, (_, hits))| AclStats {
                name: rule.name.clone(),
                packets: hits.iter().map(|hits| hits.packets.get()).sum(),
                bytes: hits.iter().map(|hits| hits.bytes.get()).sum(),
            });
        rows.collect()
    }
}

#[inline]
fn fields(version: Version, frame: &[u8], meta: &Meta) -> Option<Fields> {
    let header = Header::read(version, &frame[meta.l3()..])?;
    let packet = crate::route::ip_packet(frame, meta);
    let transport = Transport::find(version, packet);
    let ports = transport.map_or(Ports::Hidden, |transport| match transport.ports(packet) {
        Some((src, dst)) => Ports::Are(src, dst),
        None if !transport.has_ports() => Ports::Absent,
        None if transport.part == Part::LaterFragment => Ports::Earlier,
        None => Ports::Hidden,
    });
    Some(Fields {
        port: meta.ingress,
        src: (version == Version::V6, header.source),
        dst: (version == Version::V6, header.destination),
        dscp: meta.dscp(),
        protocol: transport.map(|transport| transport.protocol),
        ports,
    })
}
