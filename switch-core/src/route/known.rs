//! Routes, in place, the packets of a burst whose way out is already known. Anything unusual is
//! left untouched for `receive` and `forward`, which have every rule.

use super::cache::Paths;
use super::header::{self, Header};
use super::receive::has_inner_tags;
use super::{Router, Scope};
use crate::Frame;
use crate::ingress::vlan;
use crate::packet::{Flags, Meta, Packet, QueueId};
use crate::plan::Plan;
use switch_wire::array;
use switch_wire::ethernet::{self, ADDRESSES};
use switch_wire::ip::{self, V4_HEADER, V6_HEADER, Version};

/// Whether an IP frame has no VLAN tag and no IPv4 options, which `FOR_ROUTER` promises.
pub fn has_usual_header(frame: &[u8], meta: &Meta) -> bool {
    !meta.flags.contains(Flags::TAGGED)
        && !has_inner_tags(meta)
        && (meta.flags.contains(Flags::IPV6)
            || ip::header_len(Version::V4, &frame[meta.l3()..]) == V4_HEADER)
}

/// The header of a packet, if it passes every check.
#[inline(always)]
fn checked(version: Version, packet: &[u8]) -> Option<Header> {
    let (header, whole) = match version {
        Version::V4 => {
            let fixed = array::<V4_HEADER>(packet, 0)?;
            (Header::read(version, fixed)?, header::holds_together(fixed))
        }
        Version::V6 => (Header::read(version, array::<V6_HEADER>(packet, 0)?)?, true),
    };
    (whole && header.hop_limit > 1 && header.source_scope() == Scope::Global).then_some(header)
}

impl<F: Frame> Router<F> {
    /// Routes the packets that are flagged `FOR_ROUTER`, or flags them `UNSEEN`. Returns all the
    /// flags of the burst, which were `flags`.
    #[inline]
    pub fn forward_known(&self, staged: &mut [Packet<F>], mut flags: Flags, plan: &Plan) -> Flags {
        if flags.contains(Flags::IPV4) {
            flags |= self.forward_all::<false>(staged, plan);
        }
        if flags.contains(Flags::IPV6) {
            flags |= self.forward_all::<true>(staged, plan);
        }
        flags
    }

    #[inline(never)]
    fn forward_all<const V6: bool>(&self, staged: &mut [Packet<F>], plan: &Plan) -> Flags {
        let (version, flag) = if V6 {
            (Version::V6, Flags::IPV6)
        } else {
            (Version::V4, Flags::IPV4)
        };
        let mut flags = Flags::empty();
        for packet in staged
            .iter_mut()
            .filter(|packet| packet.meta.flags.contains(Flags::FOR_ROUTER | flag))
        {
            // With its usual place as a constant, a header costs one test of the frame's length.
            let routed = match packet.meta.l3() {
                ethernet::HEADER => self.try_forward(version, ethernet::HEADER, packet, plan),
                l3 => self.try_forward(version, l3, packet, plan),
            };
            if routed.is_none() {
                (packet.meta.flags, flags) = (Flags::UNSEEN, Flags::UNSEEN);
            }
        }
        flags
    }

    #[inline(always)]
    fn try_forward(
        &self,
        version: Version,
        l3: usize,
        Packet { frame, meta, .. }: &mut Packet<F>,
        plan: &Plan,
    ) -> Option<()> {
        let bytes = frame.bytes_mut();
        let header = checked(version, bytes.get(l3..l3 + version.addresses().end)?)?;
        let chosen;
        let exit = match self.resolver.cached(&header)? {
            Paths::Direct(_, direct) => direct,
            paths => {
                chosen = self.resolver.known_exit(paths, bytes, meta, plan)?;
                &chosen
            }
        };
        if usize::from(meta.len) > l3 + usize::from(exit.mtu) {
            return None;
        }
        *bytes.first_chunk_mut::<ADDRESSES>()? = exit.macs;
        header::spend_hop(version, &mut bytes[l3..]);
        meta.queue = QueueId::new(exit.port, meta.queue.class());
        meta.flags ^= Flags::FOR_ROUTER | Flags::ROUTED;
        meta.vlan = vlan::ANY;
        Some(())
    }
}
