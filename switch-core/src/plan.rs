//! A configuration and the ports' states, compiled into each stage's tables and settings.
//! A plan never changes: a new one is built off the packet path and swapped in between batches.

use crate::stages::filter::Filter;
use crate::stats::PortState;
use crate::stats::counters::Counters;
use crate::tables::adjacency::Snapshot;
use crate::tables::classes::Classifier;
use crate::tables::fdb::Fdb;
use crate::tables::links::Links;
use crate::tables::maps::Maps;
use crate::traffic::Clock;
use crate::traffic::abm::Factors;
use crate::traffic::settings::Settings;
use crossbeam::queue::ArrayQueue;
use std::sync::Arc;
use switch_config::Config;

pub struct Plan {
    pub config: Arc<Config>,
    /// Counts the requests to clear the counters.
    pub clears: u64,
    pub classes: Classifier,
    pub maps: Option<Maps>,
    pub filter: Option<Arc<Filter>>,
    pub links: Arc<Links>,
    /// The snapshot that goes with these links. Later ones come from the slow path.
    pub routes: Arc<Snapshot>,
    pub traffic: Arc<Settings>,
}

impl Plan {
    pub fn new(
        config: Arc<Config>,
        (states, clock): (&[PortState], Clock),
        filter: Option<Arc<Filter>>,
        links: Arc<Links>,
        routes: Arc<Snapshot>,
    ) -> Self {
        let mut routed = vec![false; states.len()];
        (routes.fib.interfaces.iter().flat_map(|it| &it.ports))
            .for_each(|port| routed[port.index()] = true);
        let traffic = Arc::new(Settings::new(&config, (states, &routed), clock));
        let classes = Classifier::new(&config, &traffic.trimmed_dscps);
        Self {
            maps: Maps::new(&config, &classes),
            classes,
            clears: 0,
            config,
            filter,
            links,
            routes,
            traffic,
        }
    }

    /// Rises with each plan of a switch.
    pub fn generation(&self) -> u64 {
        self.routes.version.plan
    }
}

/// What outlasts every plan, and all of a switch's threads can see.
pub struct Shared {
    pub counters: Arc<Counters>,
    pub fdb: Fdb,
    pub abm: Arc<Factors>,
    /// For each worker, the newest plan that it has not yet adopted.
    pub mailboxes: Box<[ArrayQueue<Arc<Plan>>]>,
}

impl Shared {
    pub fn new(config: &Config, workers: usize) -> Self {
        Self {
            counters: Arc::new(Counters::new(workers, config.ports.len())),
            fdb: Fdb::new(config.bridge.capacity),
            abm: Arc::new(Factors::new(config.ports.len())),
            mailboxes: (0..workers).map(|_| ArrayQueue::new(1)).collect(),
        }
    }
}
