//! The ports' own maps: from a frame's headers to its traffic class and priority group where it
//! arrives, and from that class to a queue where it leaves.

use super::classes::Classifier;
use crate::packet::Classification;
use switch_config::{Class, Config, MAX_PORTS, MapKind, PortId, TRAFFIC_CLASSES};
use switch_wire::ip::Tos;

const TOS_VALUES: usize = 256;
const PRIORITIES: usize = 8;

/// The maps of ports that classify arriving frames alike.
struct Ingress {
    /// By priority and then by DSCP and ECN, each with one more entry for frames that have none.
    by_headers: [[Classification; TOS_VALUES + 1]; PRIORITIES + 1],
    by_class: [Classification; TRAFFIC_CLASSES],
}

pub struct Maps {
    ingress: Vec<Ingress>,
    /// For each port, a place in `ingress`.
    places: [u8; MAX_PORTS],
    queues: Box<[[Class; TRAFFIC_CLASSES]; MAX_PORTS]>,
    /// Whether any class that a frame can have takes a queue of another number.
    pub changes_queues: bool,
}

impl Ingress {
    /// What a port's maps do not list has the class that `classes` gives it.
    fn new(config: &Config, port: PortId, classes: &Classifier) -> Self {
        let classification =
            |class| Classification::new(class, config.mapped(port, MapKind::ClassToGroup, class));
        let by_class: [_; TRAFFIC_CLASSES] =
            std::array::from_fn(|class| classification(class as u8));
        let [by_dscp, by_pcp] =
            [MapKind::DscpToClass, MapKind::PcpToClass].map(|it| config.map(port, it));
        let entry = |priority: usize, tos: usize| {
            let tos = u8::try_from(tos).ok().map(Tos);
            let priority = (priority < PRIORITIES).then_some(priority as u8);
            let mapped = tos.and_then(|it| by_dscp?.get(&it.dscp()));
            let mapped = mapped.or_else(|| by_pcp?.get(&priority?)).copied();
            let tag = priority.map(|it| u16::from(it) << 13);
            by_class[usize::from(mapped.unwrap_or(classes.class(tos, tag).id()))]
        };
        Self {
            by_headers: std::array::from_fn(|priority| {
                std::array::from_fn(|tos| entry(priority, tos))
            }),
            by_class,
        }
    }
}

impl Maps {
    /// `None` if no port has a map that a frame passes.
    pub fn new(config: &Config, classes: &Classifier) -> Option<Self> {
        let names = |port: PortId| &config.ports[port.index()].qos.maps;
        let mut all = config.port_ids().map(names);
        all.find(|it| {
            it[..=MapKind::ClassToQueue as usize]
                .iter()
                .any(Option::is_some)
        })?;
        let (mut firsts, mut places) = (Vec::new(), [0; MAX_PORTS]);
        let mut queues = Box::new([[Class::default(); TRAFFIC_CLASSES]; MAX_PORTS]);
        for port in config.port_ids() {
            let on_arrival = |port| &names(port)[..=MapKind::ClassToGroup as usize];
            let alike = firsts
                .iter()
                .position(|&it| on_arrival(it) == on_arrival(port));
            places[port.index()] = alike.unwrap_or(firsts.len()) as u8;
            firsts.extend(alike.is_none().then_some(port));
            queues[port.index()] = std::array::from_fn(|class| {
                config.mapped(port, MapKind::ClassToQueue, class as u8)
            });
        }
        let mapped = config.qos.maps[..=MapKind::PcpToClass as usize]
            .iter()
            .flat_map(|it| it.values());
        let mut in_use = mapped
            .flat_map(|map| map.values().copied())
            .chain(Class::all().map(Class::id));
        let moves = |class: u8| {
            let mut ports = queues[..config.ports.len()].iter();
            ports.any(|it| it[usize::from(class)] != Class::from_bits(class))
        };
        Some(Self {
            changes_queues: in_use.any(moves),
            ingress: firsts
                .into_iter()
                .map(|port| Ingress::new(config, port, classes))
                .collect(),
            places,
            queues,
        })
    }

    #[inline(always)]
    fn of(&self, port: PortId) -> &Ingress {
        &self.ingress[usize::from(self.places[port.index()])]
    }

    /// `tag` is the control field of the outermost VLAN tag.
    #[inline(always)]
    pub fn by_headers(&self, port: PortId, tos: Option<Tos>, tag: Option<u16>) -> Classification {
        let priority = tag.map_or(PRIORITIES, |control| usize::from(control >> 13));
        self.of(port).by_headers[priority][tos.map_or(TOS_VALUES, |tos| tos.0.into())]
    }

    #[inline]
    pub fn by_class(&self, port: PortId, class: Class) -> Classification {
        self.of(port).by_class[class.index()]
    }

    #[inline(always)]
    pub fn queue(&self, port: PortId, class: usize) -> Class {
        self.queues[port.index()][class]
    }
}
