//! From a destination address to a neighbour: the cache, the routes, and the choice among paths.

use super::cache::{Cache, Paths};
use super::fib::{Group, Target};
use super::header::Header;
use super::snapshot::{Adjacency, Direct, Exit};
use super::waiting::{BUCKETS, bucket};
use super::{Reach, Scope, Snapshot};
use crate::context::Context;
use crate::ingress::hash;
use crate::packet::Meta;
use crate::plan::Plan;
use crate::slowpath::{Lane, Line, Request};
use crate::{DropReason, Host};
use std::net::IpAddr;
use std::sync::Arc;
use switch_config::{Nanos, NextHop, PortId};
use switch_wire::ip::Version;

/// Keeps the choice of a gateway apart from that of a LAG member.
const ECMP_SALT: u64 = 2;
/// The slow path is told of one neighbour's use at most this often.
const REPORT_INTERVAL: Nanos = Nanos(100_000_000);

/// Why a packet cannot be sent now.
#[derive(Clone, Copy)]
pub enum Stop {
    Local,
    /// The neighbour's MAC address is not known yet.
    Unknown(NextHop),
    Drop(DropReason),
}

pub struct Resolver {
    snapshot: Arc<Snapshot>,
    v4: Cache<u32>,
    v6: Cache<u128>,
    /// The neighbours whose use has been reported, and until when that report stands.
    reported: Box<[Option<(NextHop, Nanos)>]>,
    pub line: Line,
}

impl Resolver {
    pub fn new(snapshot: Arc<Snapshot>, line: Line) -> Self {
        Self {
            snapshot,
            v4: Cache::new(),
            v6: Cache::new(),
            reported: vec![None; BUCKETS].into(),
            line,
        }
    }

    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    /// Links may have changed, and `first` starts an epoch that may be new.
    pub fn adopt(&mut self, first: &Arc<Snapshot>) {
        if first.epoch != self.snapshot.epoch {
            self.snapshot = first.clone();
            self.line.epoch = first.epoch;
            self.reported.fill(None);
        }
        self.refresh();
        self.forget_paths();
    }

    /// Returns whether there was a newer snapshot of this epoch.
    pub fn refresh(&mut self) -> bool {
        let newest = self.line.newest_snapshot();
        newest.is_some_and(|newest| {
            self.snapshot = newest;
            self.forget_paths();
            true
        })
    }

    fn forget_paths(&mut self) {
        self.v4.clear();
        self.v6.clear();
    }

    /// The way out for a frame's IP packet, which starts with `header`.
    #[inline(always)]
    pub fn exit<H: Host>(
        &mut self,
        header: &Header,
        frame: &[u8],
        meta: &Meta,
        cx: &mut Context<H>,
    ) -> Result<Exit, Stop> {
        let paths = match self.cached(header) {
            Some(&paths) => paths,
            None => self.search(header.destination_address(), meta, cx)?,
        };
        let adjacency = self.choose(&paths, frame, meta, cx.plan);
        match adjacency.status.reach {
            Reach::At(_) => Ok(adjacency.exit),
            Reach::Unknown => Err(Stop::Unknown(adjacency.hop)),
            Reach::Failed => Err(Stop::Drop(DropReason::NextHopDown)),
        }
    }

    /// The way out by `paths`, if the neighbour is there and its interface is a port.
    #[inline(always)]
    pub fn known_exit(
        &self,
        paths: &Paths,
        frame: &[u8],
        meta: &Meta,
        plan: &Plan,
    ) -> Option<Direct> {
        self.choose(paths, frame, meta, plan).direct(plan)
    }

    #[inline(always)]
    pub fn cached(&self, header: &Header) -> Option<&Paths> {
        match header.version {
            Version::V4 => self.v4.get(header.destination as u32),
            Version::V6 => self.v6.get(header.destination),
        }
    }

    #[inline(always)]
    fn choose(&self, paths: &Paths, frame: &[u8], meta: &Meta, plan: &Plan) -> &Adjacency {
        self.snapshot.adjacency(match *paths {
            Paths::One(place) | Paths::Direct(place, _) => place,
            Paths::Several { group, live } => {
                let members = self.snapshot.fib.members_of(group);
                let flow = hash::flow(plan.config.seed, frame, meta);
                let is_live = |member| live >> member & 1 != 0;
                members[hash::pick(flow, ECMP_SALT, members.len(), is_live).unwrap_or(0)]
            }
        })
    }

    /// Finds the longest prefix that has a live path. The slow path learns which neighbours are
    /// in use from here, so the result is cached only once it has been told all that it wants.
    #[inline(never)]
    fn search<H: Host>(
        &mut self,
        destination: IpAddr,
        meta: &Meta,
        cx: &mut Context<H>,
    ) -> Result<Paths, Stop> {
        let Self {
            snapshot,
            reported,
            line,
            ..
        } = self;
        let (fib, plan) = (&*snapshot.fib, cx.plan);
        if Scope::of(destination) != Scope::Global {
            let origin = plan.routing.origin(meta);
            let ours = origin.is_some_and(|it| fib.interface(it.interface).owns(destination));
            return Err(if ours {
                Stop::Local
            } else {
                Stop::Drop(DropReason::Martian)
            });
        }
        let mut told = true;
        let mut visit = |adjacency: &Adjacency| {
            let Adjacency { status, hop, .. } = *adjacency;
            if status.report_use && plan.routing.is_up(hop.interface) {
                told &= report(reported, line, Lane::Refresh, hop, meta.ingress, cx);
            }
            plan.is_live(adjacency)
        };
        let mut reason = DropReason::NoRoute;
        let mut targets = fib.matches(destination);
        let mut paths = loop {
            match targets.next().ok_or(Stop::Drop(reason))? {
                Target::Local(_) => return Err(Stop::Local),
                Target::Broadcast => return Err(Stop::Drop(DropReason::Martian)),
                Target::Blackhole => return Err(Stop::Drop(DropReason::Blackhole)),
                Target::Connected(interface) if plan.routing.is_up(interface) => {
                    let hop = NextHop {
                        address: destination,
                        interface,
                    };
                    let place = snapshot.find(hop).ok_or(Stop::Unknown(hop))?;
                    visit(snapshot.adjacency(place));
                    break Paths::One(place);
                }
                Target::Connected(_) => {}
                Target::Via(group) => {
                    if let Some(paths) = live_paths(snapshot, group, &mut visit) {
                        break paths;
                    }
                }
            }
            reason = DropReason::NextHopDown;
        };
        if let Paths::One(place) = paths
            && let Some(direct) = snapshot.adjacency(place).direct(plan)
        {
            paths = Paths::Direct(place, direct);
        }
        match destination {
            IpAddr::V4(address) if told => self.v4.insert(address.to_bits(), paths),
            IpAddr::V6(address) if told => self.v6.insert(address.to_bits(), paths),
            _ => {}
        }
        Ok(paths)
    }

    /// Has the slow path look for a neighbour. False if it has too much to do.
    pub fn look_for<H: Host>(&mut self, hop: NextHop, port: PortId, cx: &mut Context<H>) -> bool {
        let gateway = self.snapshot.fib.is_gateway(hop);
        let lane = if gateway {
            Lane::Refresh
        } else {
            Lane::Resolve
        };
        report(&mut self.reported, &mut self.line, lane, hop, port, cx)
    }
}

fn live_paths(
    snapshot: &Snapshot,
    group: Group,
    mut is_live: impl FnMut(&Adjacency) -> bool,
) -> Option<Paths> {
    let members = snapshot.fib.members_of(group);
    let bits = members.iter().enumerate();
    let live: u64 = bits
        .map(|(bit, &it)| u64::from(is_live(snapshot.adjacency(it))) << bit)
        .sum();
    match live.count_ones() {
        0 => None,
        1 => Some(Paths::One(members[live.trailing_zeros() as usize])),
        _ => Some(Paths::Several { group, live }),
    }
}

/// Tells the slow path that traffic needs `hop`, unless it has just been told.
fn report<H: Host>(
    reported: &mut [Option<(NextHop, Nanos)>],
    line: &mut Line,
    lane: Lane,
    hop: NextHop,
    port: PortId,
    cx: &mut Context<H>,
) -> bool {
    let last = &mut reported[bucket(hop)];
    if last.is_some_and(|(last, until)| last == hop && cx.now < until) {
        return true;
    }
    let told = line.ask(lane, port, Request::Use(hop), &[], cx).is_ok();
    if told {
        *last = Some((hop, cx.now + REPORT_INTERVAL));
    }
    told
}
