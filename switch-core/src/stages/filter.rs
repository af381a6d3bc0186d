//! Access rules. They see every IP packet on arrival, bridged or routed, and the first match applies.

use crate::context::Context;
use crate::host::{Host, Step};
use crate::packet::{Batch, DropReason, Flags, Frame, Meta, Packet, QueueId};
use crate::stats::AclStats;
use crate::stats::counters::Counter;
use crate::tables::acl::{Acl, Fields, Ports, Rule, Search};
use crate::tables::classes::Classifier;
use crate::tables::maps::Maps;
use crossbeam::utils::CachePadded;
use std::sync::Arc;
use switch_config::{AclAction, AclRule};
use switch_wire::ip::{self, Header, Version};
use switch_wire::transport::{Part, Transport};

#[derive(Default)]
struct Hits {
    packets: Counter,
    bytes: Counter,
}

/// The rules, each with one set of counters for each worker.
pub struct Filter {
    acl: Acl,
    hits: Vec<Arc<[CachePadded<Hits>]>>,
}

impl Filter {
    /// A rule that matches and does the same as one of `before`'s keeps that one's counters.
    /// `None` if there are no rules.
    pub fn new(rules: &[AclRule], workers: usize, before: Option<&Self>) -> Option<Self> {
        let rules: Vec<_> = rules.iter().map(Rule::new).collect();
        let old = before
            .iter()
            .flat_map(|it| it.acl.rules.iter().zip(&it.hits));
        let mut unclaimed: Vec<_> = old.collect();
        let hits = |rule| match unclaimed.iter().position(|(old, _)| *old == rule) {
            Some(place) => unclaimed.remove(place).1.clone(),
            None => (0..workers).map(|_| CachePadded::default()).collect(),
        };
        let hits = rules.iter().map(hits).collect();
        (!rules.is_empty()).then(|| Self {
            acl: Acl::new(rules),
            hits,
        })
    }

    #[inline(never)]
    pub fn run<H: Host>(
        &self,
        batch: &mut Batch<H::Frame>,
        search: &mut Search,
        (classes, maps): (&Classifier, Option<&Maps>),
        cx: &mut Context<H>,
    ) {
        let packets = batch.packets.iter().enumerate();
        for (index, Packet { frame, meta, .. }) in packets.filter(|it| !it.1.is_dropped()) {
            match meta.ip().filter(|_| self.acl.watches(meta.ingress)) {
                Some(Version::V4) => self.add(search, index, Version::V4, frame.bytes(), meta),
                Some(Version::V6) => self.add(search, index, Version::V6, frame.bytes(), meta),
                None => None,
            };
        }
        for &(index, rule) in search.finish(&self.acl) {
            let packet = &mut batch.packets[index];
            let hits = &self.hits[rule][cx.worker];
            hits.packets.add(1);
            hits.bytes.add(packet.meta.len.into());
            cx.trace(&packet.meta, || Step::Acl { rule });
            let AclAction::Permit {
                set_class,
                set_dscp,
                no_trim,
            } = self.acl.rules[rule].action
            else {
                batch.pending.drop(packet, DropReason::AclDeny);
                continue;
            };
            let Packet { frame, meta, .. } = packet;
            if let Some((dscp, version)) = set_dscp.zip(meta.ip()) {
                meta.tos = meta.tos.with_dscp(dscp.value());
                ip::set_tos(version, &mut frame.bytes_mut()[meta.l3()..], meta.tos);
            }
            let by_header = || classes.class(Some(meta.tos), meta.outer_tag(frame));
            meta.queue = QueueId::new(meta.ingress, set_class.unwrap_or_else(by_header));
            if let Some(maps) = maps {
                meta.classify(match set_class {
                    Some(class) => maps.by_class(meta.ingress, class),
                    None => maps.by_headers(meta.ingress, Some(meta.tos), meta.outer_tag(frame)),
                });
            }
            meta.flags.set(Flags::NO_TRIM, no_trim);
        }
    }

    #[inline(always)]
    fn add(
        &self,
        search: &mut Search,
        index: usize,
        version: Version,
        frame: &[u8],
        meta: &Meta,
    ) -> Option<()> {
        let packet = frame.get(meta.l3()..)?;
        let header = Header::read(version, packet)?;
        let packet = &packet[..header.len.min(packet.len())];
        let transport = Transport::find(version, packet);
        let ports = match transport.map(|it| (it.ports(packet), it)) {
            Some((Some(ports), _)) => Ok(ports),
            Some((None, it)) if !it.has_ports() => Err(Ports::Absent),
            Some((None, it)) if it.part == Part::LaterFragment => Err(Ports::Earlier),
            _ => Err(Ports::Hidden),
        };
        let fields = Fields {
            ingress: meta.ingress,
            dscp: meta.dscp(),
            protocol: transport.map(|transport| transport.protocol),
            ports,
            version,
            addresses: [header.source, header.destination],
        };
        search.add(&self.acl, index, &fields);
        Some(())
    }

    pub fn clear(&self, worker: usize) {
        for hits in &self.hits {
            hits[worker].packets.set(0);
            hits[worker].bytes.set(0);
        }
    }

    /// `rules` are those that this was built from.
    pub fn stats(&self, rules: &[AclRule]) -> Vec<AclStats> {
        let rows = rules.iter().zip(&self.hits).map(|(rule, hits)| AclStats {
            name: rule.name.clone(),
            packets: hits.iter().map(|hits| hits.packets.get()).sum(),
            bytes: hits.iter().map(|hits| hits.bytes.get()).sum(),
        });
        rows.collect()
    }
}
