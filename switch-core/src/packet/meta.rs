//! What the stages have learned about a frame.

use switch_config::{CLASSES, Class, Dscp, MAX_PORTS, PortId};
use switch_wire::be16;
use switch_wire::csig::Format;
use switch_wire::ethernet::{HEADER, VLAN_TAG};
use switch_wire::ip::{self, Tos, Version};

/// Names a traced frame.
pub type TraceId = std::num::NonZeroU16;

/// A port or a LAG. Ports come first, by their own numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LinkId(pub u16);

impl LinkId {
    /// More than there can be.
    pub const COUNT: usize = 1 << 10;

    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// The most queues that a switch can have, and the most priority groups.
pub const QUEUES: usize = MAX_PORTS * CLASSES;

/// One queue of one port.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct QueueId(u16);

impl QueueId {
    #[inline]
    pub fn new(port: PortId, class: Class) -> Self {
        Self(u16::from(port.0) << 3 | u16::from(class.id()))
    }

    pub fn from_index(index: usize) -> Self {
        Self(index as u16)
    }

    pub fn all_of(port: PortId) -> impl Iterator<Item = Self> {
        Class::all().map(move |class| Self::new(port, class))
    }

    #[inline]
    pub fn port(self) -> PortId {
        PortId((self.index() / CLASSES) as u8)
    }

    #[inline]
    pub fn class(self) -> Class {
        Class::from_bits(self.0 as u8)
    }

    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Flags: u16 {
        const IPV4 = 1 << 0;
        const IPV6 = 1 << 1;
        const CSIG_COMPACT = 1 << 2;
        const CSIG_WIDE = 1 << 3;
        /// It has a signal field in an IP option, or in the UDP payload at `Meta::udp`.
        const FIELD = 1 << 4;
        /// The outermost tag is an 802.1Q one.
        const TAGGED = 1 << 5;
        /// One of a flood's copies. Its header is never returned.
        const FLOODED = 1 << 6;
        const NO_TRIM = 1 << 7;
        /// Cut to its header by this switch, so its ECN bits stay as they are.
        const TRIMMED = 1 << 8;
        /// Made or turned round by this switch. It never causes another frame.
        const OURS = 1 << 9;
        /// A pause frame, on its way to the owner of the port that it arrived on.
        const PAUSE = 1 << 10;
        /// A copy that a flood made, as opposed to the frame that came in.
        const COPY = 1 << 11;
        /// Its Ethernet header is an interface's, so it may leave by the link that it came in on.
        const ROUTED = 1 << 12;

        const TRACED = 1 << 13;
        /// A lossless frame that its priority group has been charged for already.
        const CHARGED = 1 << 14;
        /// It takes a LAG member or next hop other than its flow's first choice.
        const DETOUR = 1 << 15;

        /// A header on its way back to its source.
        const RETURNED = Self::TRIMMED.bits() | Self::OURS.bits();
        const IP = Self::IPV4.bits() | Self::IPV6.bits();
        const CSIG = Self::CSIG_COMPACT.bits() | Self::CSIG_WIDE.bits();
        const SIGNAL = Self::CSIG.bits() | Self::FIELD.bits();
    }
}

/// What later stages need to know, so that only the first one has to parse.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(8))] // Copied as two words.
pub struct Meta {
    /// The length on the wire, without FCS.
    pub len: u16,
    pub queue: QueueId,
    pub flags: Flags,
    /// The VLAN that the frame is bridged in.
    pub vlan: u16,
    /// Where the header of a UDP payload with a signal field starts, counted from `l3`; else 0.
    pub udp: u16,
    pub trace: Option<TraceId>,
    /// Where the payload starts, after all tags.
    pub l3: u8,
    pub tos: Tos,
    pub ingress: PortId,
    /// Bits 0 to 3 are which of the configured UDP fields the packet holds. The others are as in
    /// [`Classification`], and stay zero unless a port has maps.
    pub packed: u8,
}

/// A traffic class and a priority group, packed as a frame carries them. Bits 0 to 2 are the class's
/// low bits, which go in [`Meta::queue`], and bit 7 is its high bit. Bits 4 to 6 are where the group
/// differs from those low bits, so a frame that no map has touched is in the group of its class.
#[derive(Clone, Copy)]
pub struct Classification(u8);

impl Classification {
    pub fn new(class: u8, group: Class) -> Self {
        Self(class & 7 | (class ^ group.id()) << 4)
    }
}

impl Meta {
    /// Of a frame that has left `port`'s queues. Where it came from is forgotten by then, and it
    /// may be ours, so it is never mirrored.
    pub fn sent(port: PortId) -> Self {
        Self {
            ingress: port,
            flags: Flags::OURS,
            ..Self::default()
        }
    }

    #[inline]
    pub fn l3(&self) -> usize {
        usize::from(self.l3)
    }

    /// The length behind all tags, which an MTU bounds.
    #[inline(always)]
    pub fn payload(&self) -> usize {
        usize::from(self.len) - self.l3()
    }

    #[inline]
    pub fn dscp(&self) -> Dscp {
        Dscp::from_bits(self.tos.dscp())
    }

    #[inline]
    pub fn ip(&self) -> Option<Version> {
        if self.flags.contains(Flags::IPV4) {
            Some(Version::V4)
        } else {
            self.flags.contains(Flags::IPV6).then_some(Version::V6)
        }
    }

    /// The IP packet in `frame`, without the frame's padding, as far as it is at hand.
    #[inline]
    pub fn ip_packet<'a>(&self, frame: &'a [u8]) -> &'a [u8] {
        let packet = frame.get(self.l3()..).unwrap_or_default();
        let summary = self.ip().and_then(|version| ip::summary(version, packet));
        &packet[..summary.map_or(0, |summary| summary.len.min(packet.len()))]
    }

    /// Sets CE in `frame` if it is a whole packet with ECT(0) or ECT(1), and returns 1 if it was.
    #[inline(always)]
    pub fn mark(&self, frame: &mut impl super::Frame) -> u64 {
        let is_markable = self.tos.is_markable() && !self.flags.contains(Flags::TRIMMED);
        let packet = frame.bytes_mut().get_mut(self.l3()..).unwrap_or_default();
        let version = self.ip().filter(|_| is_markable);
        version
            .map(|it| ip::set_tos(it, packet, self.tos.marked()))
            .is_some()
            .into()
    }

    /// The ingress port, and the group of that port which the frame is charged to.
    #[inline(always)]
    pub fn priority_group(&self) -> QueueId {
        QueueId::new(
            self.ingress,
            Class::from_bits(self.queue.0 as u8 ^ self.packed >> 4),
        )
    }

    /// Its class's queue on the port that it came in by.
    #[inline]
    pub fn ingress_queue(&self) -> QueueId {
        QueueId::new(self.ingress, self.queue.class())
    }

    /// Whether the switch has neither made nor trimmed it. Only such frames pass maps and ingress pools.
    #[inline(always)]
    pub fn is_as_received(&self) -> bool {
        !self.flags.intersects(Flags::OURS | Flags::TRIMMED)
    }

    /// Sets the class and the group of a frame that has no egress port yet.
    #[inline(always)]
    pub fn classify(&mut self, Classification(bits): Classification) {
        self.queue = QueueId::new(self.ingress, Class::from_bits(bits));
        self.packed = self.packed & 0x0f | bits & 0xf0;
    }

    /// From 0 to 15, until [`Meta::move_to_queue`].
    #[inline(always)]
    pub fn traffic_class(&self) -> usize {
        self.queue.class().index() | usize::from(self.packed >> 4 & 8)
    }

    /// Chooses another queue of the same port. The group stays.
    #[inline(always)]
    pub fn move_to_queue(&mut self, queue: Class) {
        let change = self.queue.class().id() ^ queue.id();
        self.queue.0 ^= u16::from(change);
        self.packed ^= change << 4;
    }

    /// Which of the configured UDP fields the packet holds.
    #[inline]
    pub fn udp_field(&self) -> usize {
        usize::from(self.packed & 0x0f)
    }

    #[inline]
    pub fn has_signal(&self) -> bool {
        self.flags.intersects(Flags::SIGNAL)
    }

    /// The CSIG tag's format and where it starts: it is the last tag before the EtherType.
    #[inline]
    pub fn csig(&self) -> Option<(Format, usize)> {
        let format = if self.flags.contains(Flags::CSIG_COMPACT) {
            Format::Compact
        } else if self.flags.contains(Flags::CSIG_WIDE) {
            Format::Wide
        } else {
            return None;
        };
        Some((format, self.l3() - 2 - format.len()))
    }

    /// The number of 802.1Q and 802.1ad tags.
    #[inline]
    pub fn vlan_tags(&self) -> usize {
        (self.l3() - HEADER - self.csig().map_or(0, |(tag, _)| tag.len())) / VLAN_TAG
    }

    /// Whether there are VLAN tags other than the one that chose the VLAN.
    #[inline(always)]
    pub fn has_inner_tags(&self) -> bool {
        self.l3() != HEADER && self.vlan_tags() > self.flags.contains(Flags::TAGGED).into()
    }

    /// The control field (PCP, DEI and VLAN id) of the outermost VLAN tag in `frame`.
    #[inline(always)]
    pub fn outer_tag(&self, frame: &impl super::Frame) -> Option<u16> {
        let tagged =
            self.l3() != HEADER && (self.flags.contains(Flags::TAGGED) || self.vlan_tags() != 0);
        tagged.then(|| be16(frame.bytes(), HEADER))?
    }
}
