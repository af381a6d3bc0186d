//! What follows from a configuration: each queue's profile, headroom, and what a queue can hold.

use crate::{
    AdaptiveAging, Aging, Attachment, Buffer, Bytes, Cable, Class, Config, Dscp, DynamicEcn, Link,
    MAX_POOLS, MarkAt, Nanos, Policy, Port, PortId, Profile, Rate, Side, Threshold, did_you_mean,
};

/// The name of the profile that is built in unless it is written.
pub(crate) const DEFAULT_PROFILE: &str = "default";
const ETHERNET_HEADER: u64 = 14;
/// An Ethernet header, two VLAN tags and a wide CSIG tag.
const LARGEST_HEADER: u64 = ETHERNET_HEADER + 4 + 4 + 8;
/// The FCS, preamble and gap that go with each frame.
const WIRE_OVERHEAD: u64 = 24;
const SMALLEST_FRAME: u64 = 60;

/// The part of the buffer that queues do not share.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Committed {
    pub reserved: Bytes,
    pub headroom: Bytes,
    /// What that leaves of each named pool.
    pub shared: [Bytes; MAX_POOLS],
}

impl Rate {
    /// The speed for which a port without one is sized.
    pub const ASSUMED: Self = Self(10_000_000_000);

    /// What arrives at this rate in `time`.
    pub fn bytes_in(self, time: Nanos) -> Bytes {
        let bytes = u128::from(self.0) * u128::from(time.0) / 8_000_000_000;
        Bytes(bytes.try_into().unwrap_or(u64::MAX))
    }

    /// How long `bytes` take at this rate.
    pub fn time_for(self, bytes: Bytes) -> Nanos {
        let time = u128::from(bytes.0) * 8_000_000_000 / u128::from(self.0.max(1));
        Nanos(time.try_into().unwrap_or(u64::MAX))
    }
}

impl Buffer {
    /// The cells that an untagged frame takes when it fills `mtu`.
    pub(crate) fn packet(&self, mtu: u16) -> Bytes {
        Bytes((u64::from(mtu) + ETHERNET_HEADER).next_multiple_of(self.cell.0))
    }
}

impl DynamicEcn {
    /// The offset is 1.2 times the bandwidth-delay product and a burst of ten packets; the floor is
    /// the product for the shortest round trip and five packets.
    pub fn recommended(speed: Rate, rtt: Nanos, shortest_rtt: Nanos, mtu: u16) -> Self {
        let (product, mtu) = (speed.bytes_in(rtt), u64::from(mtu));
        Self {
            offset: product + Bytes(product.0 / 5) + Bytes(10 * mtu),
            floor: speed.bytes_in(shortest_rtt) + Bytes(5 * mtu),
            ..Self::default()
        }
    }
}

impl Profile {
    /// A profile that names no mechanism: tail drop.
    pub const PLAIN: Self = Self {
        pool: None,
        policy: None,
        alpha: 1.0,
        reserved: Bytes::ZERO,
        max: None,
        dynamic_ecn: None,
        wred: None,
        mark_at: MarkAt::Enqueue,
        aging: None,
        trim: false,
        retransmit_max: None,
    };

    /// The depth at which dynamic ECN or WRED first marks in a queue whose limit stays at `limit`.
    /// A [`crate::Predictor`] also allows for a limit that falls as queues grow.
    pub fn marking_depth(&self, limit: Bytes) -> Option<Bytes> {
        let dynamic = self.dynamic_ecn.map(|ecn| ecn.threshold(limit));
        let wred = self.wred.filter(|wred| wred.ecn);
        let depths = dynamic.into_iter().chain(wred.map(|it| it.ramps[0].min));
        depths.min().filter(|depth| *depth <= limit)
    }
}

impl Port {
    /// The port's name as part of a file's name: no two ports share it and it holds no `/`.
    pub fn file_stem(&self) -> String {
        file_stem(&self.name)
    }
}

/// [`Port::file_stem`] of a port with this name.
pub fn file_stem(name: &str) -> String {
    name.replace('%', "%25").replace('/', "%2F")
}

impl Config {
    pub fn port_ids(&self) -> impl Iterator<Item = PortId> + Clone + use<> {
        (0..self.ports.len()).map(|place| PortId(place as u8))
    }

    /// Every queue of the switch.
    pub fn queues(&self) -> impl Iterator<Item = (PortId, Class)> + use<> {
        self.port_ids()
            .flat_map(|port| Class::all().map(move |class| (port, class)))
    }

    pub fn port_named(&self, name: &str) -> Option<PortId> {
        self.port_ids()
            .find(|port| self.ports[port.index()].name == name)
    }

    /// As [`Config::port_named`], with a message for a name that no port has.
    pub fn find_port(&self, name: &str) -> Result<PortId, String> {
        self.port_named(name).ok_or_else(|| self.no_such_port(name))
    }

    /// That message, which suggests the closest name.
    pub fn no_such_port(&self, name: &str) -> String {
        let fix = did_you_mean(name, self.ports.iter().map(|port| port.name.as_str()));
        format!("there is no port `{name}`; {fix}")
    }

    pub fn link_name(&self, link: Link) -> &str {
        match link {
            Link::Port(port) => &self.ports[port.index()].name,
            Link::Lag(lag) => &self.lags[usize::from(lag)].name,
        }
    }

    /// What an interface is called: its port's or LAG's name, or such as `vlan10`.
    pub fn interface_name(&self, on: Attachment) -> String {
        match on {
            Attachment::Link(link) => self.link_name(link).into(),
            Attachment::Vlan(vlan) => format!("vlan{}", vlan.0),
        }
    }

    /// The written profiles, and the built-in one.
    pub(crate) fn profile_names(&self) -> impl Iterator<Item = &str> {
        let others = self
            .profiles
            .keys()
            .map(String::as_str)
            .filter(|name| *name != DEFAULT_PROFILE);
        [DEFAULT_PROFILE].into_iter().chain(others)
    }

    pub fn profile_name(&self, port: PortId, class: Class) -> &str {
        let own = self.ports[port.index()].profiles[class.index()].as_deref();
        own.unwrap_or(&self.classes[class.index()].profile)
    }

    /// The port's own profile for the class, else the class's, else the built-in one.
    /// Without pools, a lossless queue has headroom in place of a reservation.
    pub fn profile(&self, port: PortId, class: Class) -> Profile {
        let written = self.profiles.get(self.profile_name(port, class)).copied();
        let mut profile = written.unwrap_or_else(|| self.built_in_profile(port, class));
        if self.classes[class.index()].lossless && !self.has_pools() {
            profile.reserved = Bytes::ZERO;
        }
        profile
    }

    /// Gives one queue a profile, under the name of one that is the same if there is any.
    pub fn set_own_profile(&mut self, port: PortId, class: Class, profile: Profile) {
        let alike = self.profiles.iter().find(|(_, other)| **other == profile);
        let name = alike.map_or_else(
            || format!("port{}-class{}", port.0, class.id()),
            |(name, _)| name.clone(),
        );
        self.profiles.insert(name.clone(), profile);
        self.ports[port.index()].profiles[class.index()] = Some(name);
    }

    /// The cells that the longest frame of `port` takes, tags included. A frame counts towards the
    /// depth at which it is marked, so a floor must lie above this.
    pub fn full_frame(&self, port: PortId) -> Bytes {
        let length = u64::from(self.ports[port.index()].mtu) + LARGEST_HEADER;
        Bytes(length.next_multiple_of(self.buffer.cell.0))
    }

    /// The lowest floor, in whole cells, at which a lone frame on `port` is not marked.
    pub fn lowest_useful_floor(&self, port: PortId) -> Bytes {
        self.full_frame(port) + self.buffer.cell
    }

    /// The fastest that a queue can drain; `None` if nothing shapes it.
    pub fn drain_rate(&self, port: PortId, class: Class) -> Option<Rate> {
        let caps = [
            self.ports[port.index()].speed,
            self.scheduling(port, class).rate,
        ];
        caps.into_iter().flatten().min()
    }

    /// Dynamic ECN for a round trip of 100 us, and ageing that spares any queue which drains.
    pub(crate) fn built_in_profile(&self, port: PortId, class: Class) -> Profile {
        let Port { speed, mtu, .. } = self.ports[port.index()];
        let ecn = DynamicEcn::recommended(
            speed.unwrap_or(Rate::ASSUMED),
            Nanos(100_000),
            Nanos(10_000),
            mtu,
        );
        let rate = self.drain_rate(port, class).unwrap_or(Rate::ASSUMED);
        let drain = rate.time_for(self.buffer.size).rounded();
        let reduced = (drain + drain).clamp(Nanos(100_000_000), Nanos(crate::limits::TIME.0 / 4));
        let aging = Aging {
            base: Nanos(4 * reduced.0),
            adaptive: Some(AdaptiveAging {
                reduced,
                congestion: Threshold::OfLimit(0.99),
                restoration: Threshold::OfLimit(0.5),
                hold_down: Nanos(5_000_000),
                dampening: Nanos(1_000_000),
            }),
        };
        let aging = (!self.is_lossless(port, class)).then_some(aging);
        Profile {
            pool: self.first_pool(Side::Egress),
            dynamic_ecn: Some(ecn),
            aging,
            ..Profile::PLAIN
        }
    }

    /// What each lossless class may still receive on `port` after it has asked for a pause.
    ///
    /// That is the frame which crossed XOFF, and the wire's worth of the delay, the pause frame and
    /// a largest frame under way in each direction. The wire's bytes are charged as if they came
    /// in the frames that waste most of their cells, up to four times over. The port's `link` adds
    /// to the delay, since the pause frame crosses it.
    pub fn pfc_headroom(&self, port: PortId) -> Bytes {
        let port = &self.ports[port.index()];
        if let Some(written) = port.pfc_headroom {
            return written;
        }
        let cell = self.buffer.cell.0;
        let largest = u64::from(port.mtu) + LARGEST_HEADER;
        let on_link = port.link.unwrap_or_default().longest();
        let delay = port.pfc_delay.unwrap_or(self.pfc.delay) + on_link;
        let frames = 2 * largest + SMALLEST_FRAME + 3 * WIRE_OVERHEAD;
        let wire = port.speed.unwrap_or(Rate::ASSUMED).bytes_in(delay).0 + frames;
        let charged =
            |length: u64| wire.div_ceil(length + WIRE_OVERHEAD) * length.next_multiple_of(cell);
        let wasteful = [SMALLEST_FRAME, SMALLEST_FRAME.next_multiple_of(cell) + 1];
        let in_flight = charged(wasteful[0])
            .max(charged(wasteful[1]))
            .clamp(wire, 4 * wire);
        Bytes(in_flight.next_multiple_of(cell) + largest.next_multiple_of(cell))
    }

    /// The memory for the frames on a port's link: all that the port can send while one frame
    /// crosses it and the shaper catches up. Nothing without a link.
    pub fn link_memory(&self, port: PortId) -> Bytes {
        let port = &self.ports[port.index()];
        port.link.map_or(Bytes::ZERO, |cable| {
            let time = cable.longest() + self.dataplane.catch_up;
            port.speed.unwrap_or(Rate::ASSUMED).bytes_in(time) + Cable::BURST_ROOM
        })
    }

    /// The same for all ports together.
    pub fn all_link_memory(&self) -> Bytes {
        let each = self.port_ids().map(|port| self.link_memory(port));
        each.fold(Bytes::ZERO, |sum, bytes| sum + bytes)
    }

    /// The code points that mark a packet as a trimmed or returned header, or a notification.
    pub fn header_dscps(&self) -> Vec<Dscp> {
        self.trimming.map_or_else(Vec::new, |trimming| {
            (self.ports.iter().filter_map(|port| port.last_hop_dscp))
                .chain([trimming.dscp, trimming.return_dscp])
                .chain(trimming.notify.map(|notify| notify.dscp))
                .collect()
        })
    }

    pub fn committed(&self) -> Committed {
        let mut total = Committed::default();
        for (place, parts) in self.pool_parts().into_iter().enumerate() {
            total.reserved = total.reserved + parts.reserved;
            total.headroom = total.headroom + parts.headroom;
            total.shared[place] = parts.shared;
        }
        for (port, class) in self.queues().filter(|_| !self.has_pools()) {
            total.reserved = total.reserved + self.profile(port, class).reserved;
            if self.classes[class.index()].lossless {
                total.headroom = total.headroom + self.pfc_headroom(port);
            }
        }
        total
    }

    /// What the queues with this profile share, with all others of their pool.
    pub(crate) fn shared(&self, profile: &Profile, committed: &Committed) -> Bytes {
        match profile.pool {
            Some(pool) => committed.shared[pool.index()],
            None => self.buffer.size - committed.reserved - committed.headroom,
        }
    }

    /// The depth at which each of `congested` saturated queues settles, all of one class and each
    /// alone on its port.
    pub fn settled_limit(
        &self,
        profile: &Profile,
        congested: usize,
        committed: Committed,
    ) -> Bytes {
        let (alpha, queues) = (profile.alpha, congested.max(1) as f64);
        let share = match self.policy(profile) {
            Policy::Dt | Policy::Preemptive => alpha / (1.0 + alpha * queues),
            Policy::Abm => alpha / (1.0 + alpha) / queues,
            Policy::Static => 1.0 / queues,
        };
        let shared = self.shared(profile, &committed);
        let depth = profile.reserved + Bytes((share * shared.0 as f64).round() as u64);
        depth.min(profile.max.unwrap_or(Bytes::MAX))
    }
}
