//! The traffic manager: the queues of the ports that one worker owns.
//!
//! A frame meets `run` or `admit` (with `wred`, `pfc`, `abm`, `preempt` and `trim`), waits in a `queue`
//! under `aging`, and leaves through `transmit` (with `schedule`, `shaper`, `dequeue` and
//! `outbox`).

mod abm;
mod admit;
pub mod aging;
mod configure;
mod dequeue;
pub mod mirror;
mod outbox;
mod pfc;
mod preempt;
mod queue;
mod run;
pub mod schedule;
mod shaper;
mod tournament;
mod transmit;
mod trim;
mod wred;

use crate::buffer::{Account, Store};
use crate::context::Context;
use crate::packet::QueueId;
use crate::plan::{Clock, Plan};
use crate::signal::WireMeter;
use crate::stats::PortState;
use crate::{Frame, Host};
use queue::Queue;
use schedule::{Classes, Scheduler};
use switch_config::{Bytes, Nanos, Policy, PortId};
use tournament::Tournament;

/// How often, at most, queues that are not moving are compared with limits that are.
fn review_interval(clock: Clock) -> Nanos {
    match clock {
        Clock::Real => Nanos(100_000),
        Clock::Virtual => Nanos(10_000),
    }
}

/// The sending side of one port.
#[repr(C)] // What every burst touches comes first.
struct Port<F> {
    /// The classes whose queues hold frames.
    backlog: Classes,
    /// The frames that have come for it since it was last served.
    fresh: u32,
    scheduler: Scheduler,
    shaper: shaper::Shaper,
    /// No queue has anything to expire, change or resume before this.
    timer: Nanos,
    outbox: outbox::Outbox<F>,
    meter: WireMeter,
    pfc: pfc::PortPfc,
    abm: abm::DrainShares,
}

/// When each port next needs serving. Times are kept inverted, so that the earliest is the highest.
struct Agenda(Tournament);

impl Agenda {
    #[inline]
    fn wake(&mut self, port: PortId, time: Nanos) {
        self.0.raise(port.index(), !time.0);
    }

    #[inline]
    fn earliest(&self) -> Nanos {
        Nanos(!self.0.highest())
    }

    /// Takes off the agenda the first port from `start` on that is due.
    #[inline]
    fn take_due(&mut self, start: usize, now: Nanos) -> Option<PortId> {
        let place = self.0.find(start, (!now.0).max(1))?;
        self.0.set(place, 0);
        Some(PortId(place as u8))
    }
}

/// Ports and queues are indexed by their ids; those of other workers stay empty.
pub struct Egress<F> {
    owned: Box<[PortId]>,
    ports: Box<[Port<F>]>,
    queues: Box<[Queue]>,
    store: Store<F>,
    account: Account,
    /// The depth of all queues.
    used: Bytes,
    /// The most that `used` has been, and the lease, when the whole buffer was last measured.
    measured_at: (Bytes, Bytes),
    agenda: Agenda,
    /// Whether a whole burst has come for some port since the last poll.
    pub ripe: bool,
    /// When the queues were last compared with their limits, and the free count then.
    reviewed: (Nanos, Bytes),
    /// When that is next due.
    review_due: Nanos,
    review_interval: Nanos,
    victims: preempt::Victims,
    notifier: trim::Notifier,
    /// The signalling window that the meters use.
    window: Option<Nanos>,
}

impl<F: Frame> Egress<F> {
    #[inline]
    pub fn deadline(&self) -> Nanos {
        self.agenda.earliest().min(self.review_due)
    }

    /// Serves every port that is due, and returns whether any frame left.
    #[inline]
    pub fn poll<H: Host<Frame = F>>(&mut self, cx: &mut Context<H>) -> bool {
        if cx.shared.workers() > 1 {
            self.follow_other_workers(cx);
        }
        let (mut sent, mut start) = (false, 0);
        while let Some(port) = self.agenda.take_due(start, cx.now) {
            sent |= self.serve(port, cx);
            start = port.index() + 1;
        }
        if start != 0 {
            self.publish_use(cx);
        }
        self.ripe = false;
        if cx.now >= self.review_due {
            self.review(cx);
        }
        sent
    }

    /// Reacts to what other workers have taken from the buffer.
    fn follow_other_workers<H: Host<Frame = F>>(&mut self, cx: &mut Context<H>) {
        self.account.settle();
        if cx.plan.policy == Policy::Preemptive && self.preempt(cx) {
            self.publish_use(cx);
        }
        if cx.plan.pfc {
            for index in 0..self.owned.len() {
                self.control_flow(self.owned[index], cx);
            }
        }
    }

    /// Ends a pass that may have changed the buffer's use.
    #[inline]
    fn publish_use<H: Host<Frame = F>>(&mut self, cx: &Context<H>) {
        let totals = cx.totals();
        totals.used_bytes.set(self.used.0);
        totals.spent_bytes.set(self.account.spent().0);
        self.account.settle();
        // With several workers the free count can move at any time, unseen.
        let moved = self.account.free() != self.reviewed.1 || cx.shared.workers() > 1;
        let watched = cx.plan.aging_follows_limit || cx.plan.policy == Policy::Preemptive;
        let due = moved && watched && self.used != Bytes::ZERO;
        self.review_due = if due {
            cx.now.max(self.reviewed.0 + self.review_interval)
        } else {
            Nanos::MAX
        };
    }

    /// Lets ageing see that a limit has moved, in queues where no frame has come or gone.
    #[inline(never)]
    fn review<H: Host<Frame = F>>(&mut self, cx: &mut Context<H>) {
        self.reviewed = (cx.now, self.account.free());
        for index in 0..self.owned.len() {
            let port = self.owned[index];
            for class in self.ports[port.index()].backlog {
                self.observe_aging(QueueId::new(port, class), cx);
            }
        }
        self.publish_use(cx);
    }

    /// Keeps the buffer's watermark. The other workers' use is read only when this one has grown.
    #[inline]
    fn note_peak<H: Host<Frame = F>>(&mut self, cx: &Context<H>) {
        let (highest, leased) = self.measured_at;
        if self.used > highest || self.account.leased() != leased {
            self.measured_at = (self.used.max(highest), self.account.leased());
            cx.totals().used_bytes.set(self.used.0);
            let used = cx
                .shared
                .counters
                .workers
                .iter()
                .map(|worker| worker.used_bytes.get());
            cx.totals()
                .peak_bytes
                .raise(used.sum::<u64>().min(cx.plan.config.buffer.size.0));
        }
    }

    /// Has the port's timers run no later than `time`.
    #[inline]
    fn set_timer(&mut self, port: PortId, time: Nanos) {
        let timer = &mut self.ports[port.index()].timer;
        *timer = time.min(*timer);
        self.agenda.wake(port, time);
    }

    /// Whether time alone would take any frame out.
    pub fn is_draining(&self, plan: &Plan) -> bool {
        self.owned.iter().any(|&id| {
            let port = &self.ports[id.index()];
            let ages = |class| plan.queue(QueueId::new(id, class)).aging.is_on();
            let sends = plan.port(id).state == PortState::Up;
            port.pfc.has_news()
                || !port.outbox.is_empty()
                || (sends && !port.backlog.is_empty())
                || port.backlog.into_iter().any(ages)
        })
    }
}
