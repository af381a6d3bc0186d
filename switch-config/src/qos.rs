//! What follows from pools, groups and maps. Without them, the answers are those of one shared
//! buffer whose classes are alike on every port.

use crate::{
    Bytes, Class, Config, Dscp, Map, MapKind, Pfc, Policy, PoolId, PoolSize, PortId, Profile,
    Scheduling, Side,
};

/// One ingress priority group that has a limit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Group {
    pub limit: Profile,
    pub lossless: bool,
    pub headroom: Bytes,
    pub xon: Bytes,
    /// `None` is two of the port's largest frames.
    pub xon_offset: Option<Bytes>,
}

/// How a named pool is divided.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PoolParts {
    pub shared: Bytes,
    pub reserved: Bytes,
    /// The shared headroom, or else that of all its groups.
    pub headroom: Bytes,
}

impl PoolParts {
    pub fn total(self) -> Bytes {
        self.shared + self.reserved + self.headroom
    }
}

impl Config {
    pub fn has_pools(&self) -> bool {
        !self.qos.pools.is_empty()
    }

    /// The pool of a profile that names none.
    pub(crate) fn first_pool(&self, side: Side) -> Option<PoolId> {
        let place = self.qos.pools.iter().position(|pool| pool.side == side);
        place.map(|place| PoolId(place as u8))
    }

    pub fn policy(&self, profile: &Profile) -> Policy {
        profile.policy.unwrap_or(self.buffer.policy)
    }

    /// One for each named pool.
    pub fn pool_parts(&self) -> Vec<PoolParts> {
        let mut parts = vec![PoolParts::default(); self.qos.pools.len()];
        for (port, class) in self.queues().filter(|_| self.has_pools()) {
            let queue = (self.profile(port, class), Bytes::ZERO);
            let group = self.group(port, class).map(|it| (it.limit, it.headroom));
            for (profile, headroom) in group.into_iter().chain([queue]) {
                if let Some(parts) = profile.pool.map(|pool| &mut parts[pool.index()]) {
                    parts.reserved = parts.reserved + profile.reserved;
                    parts.headroom = parts.headroom + headroom;
                }
            }
        }
        for (parts, pool) in parts.iter_mut().zip(&self.qos.pools) {
            parts.headroom = pool.headroom.unwrap_or(parts.headroom);
            parts.shared = match pool.size {
                PoolSize::Whole(size) => size - parts.reserved - parts.headroom,
                PoolSize::Shared(size) => size,
            };
        }
        parts
    }

    /// The most that the queues of all egress pools can hold together.
    pub fn egress_total(&self) -> Bytes {
        let pools = self.qos.pools.iter().zip(self.pool_parts());
        let egress = pools.filter(|(pool, _)| pool.side == Side::Egress);
        egress.fold(Bytes::ZERO, |sum, (_, parts)| sum + parts.total())
    }

    /// `None` if nothing limits what the group's frames hold. Without pools, the groups are the
    /// lossless classes, and their limits are those of the port's queue profiles.
    pub fn group(&self, port: PortId, group: Class) -> Option<Group> {
        let lossless = self.has_pfc(port, group);
        let derived = || match lossless {
            true => self.pfc_headroom(port),
            false => Bytes::ZERO,
        };
        if !self.has_pools() {
            return lossless.then(|| Group {
                limit: self.profile(port, group),
                lossless,
                headroom: derived(),
                xon: Bytes::ZERO,
                xon_offset: self.pfc.xon_offset,
            });
        }
        let name = self.ports[port.index()].qos.groups[group.index()].as_ref()?;
        self.qos.group_profiles.get(name).map(|profile| Group {
            limit: profile.limit,
            lossless,
            headroom: profile.headroom.unwrap_or_else(derived),
            xon: profile.xon,
            xon_offset: profile.xon_offset.or(self.pfc.xon_offset),
        })
    }

    /// Whether the port sends and obeys pauses of this priority, which is also its group's number.
    pub fn has_pfc(&self, port: PortId, priority: Class) -> bool {
        match &self.ports[port.index()].qos.lossless {
            Some(own) => own.contains(&priority),
            None => self.classes[priority.index()].lossless,
        }
    }

    pub fn has_any_pfc(&self) -> bool {
        (self.queues()).any(|(port, priority)| self.has_pfc(port, priority))
    }

    /// The queue that a received pause of `priority` stops.
    pub fn paused_queue(&self, port: PortId, priority: Class) -> Option<Class> {
        let queue = || self.mapped(port, MapKind::PriorityToQueue, priority.id());
        self.has_pfc(port, priority).then(queue)
    }

    /// Whether a pause can stop this queue.
    pub fn is_lossless(&self, port: PortId, queue: Class) -> bool {
        Class::all().any(|priority| self.paused_queue(port, priority) == Some(queue))
    }

    /// `[pfc]`, with the watchdog that this queue has.
    pub fn pfc_of(&self, port: PortId, queue: Class) -> Pfc {
        let own = &self.ports[port.index()].qos;
        let stops = |&priority: &Class| self.paused_queue(port, priority) == Some(queue);
        let is_watched = own.watched.as_ref().is_none_or(|it| it.iter().any(stops));
        Pfc {
            watchdog: (own.watchdog.unwrap_or(self.pfc.watchdog)).filter(|_| is_watched),
            recovery: own.recovery.unwrap_or(self.pfc.recovery),
            ..self.pfc
        }
    }

    pub fn scheduling(&self, port: PortId, queue: Class) -> Scheduling {
        let own = self.ports[port.index()].qos.schedulers[queue.index()].as_ref();
        let class = &self.classes[queue.index()];
        let own = own.and_then(|name| self.qos.schedulers.get(name).copied());
        own.unwrap_or(Scheduling {
            weight: class.weight,
            strict: class.strict,
            rate: class.rate,
        })
    }

    pub fn map(&self, port: PortId, kind: MapKind) -> Option<&Map> {
        let name = self.ports[port.index()].qos.maps[kind as usize].as_ref()?;
        self.qos.maps[kind as usize].get(name)
    }

    /// The group or queue that `from` leads to: 0 if the port's map does not list it, and the same
    /// number, as far as there is one, if the port has no map.
    pub fn mapped(&self, port: PortId, kind: MapKind, from: u8) -> Class {
        let to = match self.map(port, kind) {
            Some(map) => map.get(&from).copied(),
            None => Some(from).filter(|from| *from < kind.counts().1),
        };
        Class::from_bits(to.unwrap_or(0))
    }

    /// The traffic class of an untagged packet that arrives on `port`, by its DSCP alone.
    pub fn traffic_class(&self, port: PortId, dscp: Dscp) -> u8 {
        let map = self.map(port, MapKind::DscpToClass);
        let mapped = map.and_then(|map| map.get(&dscp.value()).copied());
        let claims = |class: &Class| self.classes[class.index()].dscp.contains(&dscp);
        mapped.unwrap_or_else(|| Class::all().find(claims).unwrap_or_default().id())
    }

    /// The queue that such a packet takes on `egress`.
    pub fn queue_of(&self, port: PortId, dscp: Dscp, egress: PortId) -> Class {
        let class = self.traffic_class(port, dscp);
        self.mapped(egress, MapKind::ClassToQueue, class)
    }
}

/// Rising numbers as they are written in a key: `0-2,5`.
pub fn number_list(numbers: impl IntoIterator<Item = u8>) -> String {
    let numbers: Vec<_> = numbers.into_iter().collect();
    let runs = numbers.chunk_by(|one, next| one.checked_add(1) == Some(*next));
    let run = |run: &[u8]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    runs.map(run).collect::<Vec<_>>().join(",")
}

/// Reads such a list, of numbers below `count`.
pub(crate) fn parse_number_list(text: &str, count: u8) -> Option<Vec<u8>> {
    let mut numbers = Vec::new();
    for part in text.split(',') {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        let [first, last] = [first, last].map(|end| end.trim().parse::<u8>().ok());
        let (first, last) = first.zip(last)?;
        if first > last || last >= count || numbers.len() > usize::from(u8::MAX) {
            return None;
        }
        numbers.extend(first..=last);
    }
    Some(numbers)
}
