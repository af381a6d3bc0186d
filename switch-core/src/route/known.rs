//! Routes, in place, the packets of a burst whose way out is already known. Anything unusual is
//! left untouched for `receive` and `forward`, which have every rule.

use super::header::{self, Header};
use super::receive::has_inner_tags;
use super::{Egress, Router, Scope};
use crate::Frame;
use crate::ingress::{deliver, vlan};
use crate::packet::{Flags, Packet, QueueId};
use crate::plan::Plan;
use crate::wire::ethernet::ADDRESSES;
use crate::wire::ip::Version;

impl<F: Frame> Router<F> {
    /// Routes the packets that are flagged `FOR_ROUTER`, or flags them `UNSEEN`. Returns all the
    /// flags of the burst.
    #[inline(never)]
    pub fn forward_known(&self, staged: &mut [Packet<F>], plan: &Plan) -> Flags {
        staged.iter_mut().fold(Flags::empty(), |all, packet| {
            let flags = packet.meta.flags;
            if flags.contains(Flags::FOR_ROUTER) {
                let routed = match flags.contains(Flags::IPV4) {
                    true => self.try_forward(Version::V4, packet, plan),
                    false => self.try_forward(Version::V6, packet, plan),
                };
                packet.meta.flags = routed.map_or(Flags::UNSEEN, |()| {
                    (flags - Flags::FOR_ROUTER) | Flags::ROUTED
                });
            }
            all | packet.meta.flags
        })
    }

    #[inline(always)]
    fn try_forward(
        &self,
        version: Version,
        Packet { frame, meta, .. }: &mut Packet<F>,
        plan: &Plan,
    ) -> Option<()> {
        let (l3, bytes) = (meta.l3(), frame.bytes_mut());
        let packet = bytes.get(l3..)?;
        let header = Header::read(version, packet)?;
        let usual = header.hop_limit > 1
            && !meta.flags.contains(Flags::TAGGED)
            && !has_inner_tags(meta)
            && Scope::of(header.source) == Scope::Global
            && (version == Version::V6 || header::is_valid_v4(packet));
        let exit = self
            .resolver
            .known_exit(header.destination, bytes, meta, plan)
            .filter(|_| usual)?;
        let Egress::Link(link) = exit.egress else {
            return None;
        };
        let port = deliver::lone_port(plan, link).filter(|&port| !plan.port(port).strips)?;
        if usize::from(meta.len) - l3 > exit.mtu.into() {
            return None;
        }
        *bytes.first_chunk_mut::<ADDRESSES>()? = exit.macs;
        header::spend_hop(version, &mut bytes[l3..]);
        (meta.queue, meta.vlan) = (QueueId::new(port, meta.queue.class()), vlan::ANY);
        Some(())
    }
}
