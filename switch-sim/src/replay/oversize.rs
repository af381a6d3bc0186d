//! Frames beyond the MTU. A capture from a host has them where the host leaves segmentation to its
//! NIC, or where the NIC has merged what it received.

use switch_config::{Config, PortId};
use switch_core::{Frame, HeapFrame};
use switch_wire::ethernet;
use switch_wire::ip::Version;
use switch_wire::segment::{Request, Segments};
use switch_wire::transport::{Transport, UDP, UDP_HEADER};

/// The longest frame that is cut: twice the most that Linux hands to a NIC.
const LONGEST: usize = 1 << 20;
const VXLAN_PORT: u16 = 4789;
const GENEVE_PORT: u16 = 6081;

/// What has been seen of frames that some port's MTU does not allow.
pub struct Oversize {
    /// The TCP and UDP frames that were longer than their own port's MTU, and can be cut.
    pub super_frames: u64,
    /// The MTU that the longest of them needs.
    pub longest_super_frame: usize,
    /// The frames that they were cut into, if that was asked for.
    pub segments: u64,
    /// The MTU that the longest of all other frames needs, or 0 if every port allows it.
    pub mtu_needed: usize,
    cuts: bool,
    mtus: Vec<usize>,
    least_mtu: usize,
}

impl Oversize {
    pub(super) fn new(config: &Config, cuts: bool) -> Self {
        let mtus: Vec<usize> = config.ports.iter().map(|port| port.mtu.into()).collect();
        Self {
            super_frames: 0,
            longest_super_frame: 0,
            segments: 0,
            mtu_needed: 0,
            cuts,
            least_mtu: mtus.iter().copied().min().unwrap_or_default(),
            mtus,
        }
    }

    /// Takes in a frame, and returns the segments that are to arrive in its place.
    pub(super) fn cut(&mut self, port: PortId, frame: &HeapFrame) -> Option<Vec<HeapFrame>> {
        if frame.wire_len() <= ethernet::HEADER + self.least_mtu {
            return None;
        }
        let (_, header) = ethernet::payload(frame.bytes())?;
        let (needed, mtu) = (frame.wire_len() - header, self.mtus[port.index()]);
        let segments = (needed > mtu).then(|| segments(frame, mtu)).flatten();
        if segments.is_some() {
            self.super_frames += 1;
            self.longest_super_frame = self.longest_super_frame.max(needed);
        }
        let needed = if segments.is_some() { mtu } else { needed };
        if needed > self.least_mtu {
            self.mtu_needed = self.mtu_needed.max(needed);
        }
        let segments: Vec<_> = segments.filter(|_| self.cuts)?.collect();
        self.segments += segments.len() as u64;
        Some(segments)
    }
}

/// The frames that a NIC would send. Those of a snapped frame hold as much as is known of them.
fn segments(frame: &HeapFrame, mtu: usize) -> Option<impl Iterator<Item = HeapFrame> + use<>> {
    let captured = frame.bytes().len();
    let mut whole = frame.bytes().to_vec();
    whole.resize(
        Some(frame.wire_len()).filter(|length| *length <= LONGEST)?,
        0,
    );
    let request = match tunnelled_frame(&whole) {
        Some(inner) => through_tunnel(&whole, inner, mtu)?,
        None => Request::to_fit(&whole, mtu)?,
    };
    let plan = Segments::plan(&whole, request)?;
    let headers = plan.len(0).checked_sub(request.segment_size)?;
    let known = captured.checked_sub(headers)?;
    Some((0..plan.count()).map(move |index| {
        let mut segment = vec![0; plan.len(index)];
        plan.write(index, &whole, &mut segment);
        segment.truncate(headers + known.saturating_sub(index * request.segment_size));
        HeapFrame::snapped(segment, plan.len(index))
    }))
}

/// The transport header of a frame's IP packet, and where that packet starts.
fn transport(frame: &[u8]) -> Option<(Transport, usize)> {
    let (ethertype, at) = ethernet::payload(frame)?;
    Some((
        Transport::find(Version::of_ethertype(ethertype)?, &frame[at..])?,
        at,
    ))
}

/// Where the inner frame starts, in VXLAN or Geneve on their usual ports.
fn tunnelled_frame(frame: &[u8]) -> Option<usize> {
    let (udp, ip) = transport(frame).filter(|(transport, _)| transport.protocol == UDP)?;
    let tunnel = ip + udp.offset + UDP_HEADER;
    match udp.ports(&frame[ip..])? {
        (_, VXLAN_PORT) => Some(tunnel + 8),
        (_, GENEVE_PORT) => Some(tunnel + 8 + 4 * usize::from(frame.get(tunnel)? & 0x3f)),
        _ => None,
    }
}

/// Asks for the inner frame to be cut, each segment under its own tunnel headers.
fn through_tunnel(frame: &[u8], inner: usize, mtu: usize) -> Option<Request> {
    let (_, outer_ip) = transport(frame)?;
    let (transport, inner_ip) = transport(frame.get(inner..)?)?;
    let inner_mtu = mtu.checked_sub(inner + inner_ip - outer_ip)?;
    Some(Request {
        checksum_start: Some(inner + inner_ip + transport.offset),
        ..Request::to_fit(&frame[inner..], inner_mtu)?
    })
}
