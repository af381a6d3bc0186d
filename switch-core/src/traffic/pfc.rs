//! Priority-based flow control (IEEE 802.1Qbb): the pauses that a port sends for its lossless
//! [groups](super::groups), and those that it obeys.

use super::cells::CellSize;
use super::classes::Classes;
use switch_config::{CLASSES, Class, Config, Nanos, Pfc, Rate};
use switch_wire::pause::{BITS_PER_QUANTUM, Pause};

/// What received pauses are timed at on a port that has no speed: slow, so that none ends early.
/// Those that it sends are repeated in time for the faster speed that its headroom is sized for.
const SLOW_SPEED: Rate = Rate(1_000_000_000);

/// The most lossless frames that one worker keeps in each place where frames wait outside the queues.
pub fn most_waiting(config: &Config) -> usize {
    let cells = CellSize::count(&config.buffer).0 as usize;
    cells.min(1 << 16) * usize::from(config.has_any_pfc())
}

fn duration(quanta: u16, speed: Rate) -> Nanos {
    Nanos((u64::from(quanta) * BITS_PER_QUANTUM * 1_000_000_000).div_ceil(speed.0))
}

/// The pauses that one port asks of its peer.
#[derive(Default)]
pub struct PauseSender {
    /// The classes that the peer is asked to pause.
    pub paused: Classes,
    /// The classes that the peer has yet to be told about.
    unsent: Classes,
    /// When to repeat the pauses, well before they run out.
    repeat_at: Nanos,
}

impl PauseSender {
    #[inline]
    pub fn has_frame(&self) -> bool {
        !self.unsent.is_empty()
    }

    /// Returns whether that is a change.
    pub fn set(&mut self, class: Class, pause: bool) -> bool {
        let changes = pause != self.paused.contains(class);
        if changes {
            self.paused.set(class, pause);
            self.unsent.set(class, true);
        }
        changes
    }

    /// The frame to send now on a port of this `speed`.
    pub fn take_frame(&mut self, now: Nanos, speed: Option<Rate>) -> Pause {
        self.repeat_at = now + duration(u16::MAX / 4, speed.unwrap_or(Rate::ASSUMED));
        let mut pause = Pause::default();
        for class in std::mem::take(&mut self.unsent).or(self.paused) {
            pause.0[class.index()] = Some(u16::MAX * u16::from(self.paused.contains(class)));
        }
        pause
    }

    /// Repeats the pauses if that is due, and otherwise returns when it will be.
    pub fn repeat(&mut self, now: Nanos) -> Option<Nanos> {
        if now >= self.repeat_at {
            self.unsent = self.unsent.or(self.paused);
        }
        (now < self.repeat_at && !self.paused.is_empty()).then_some(self.repeat_at)
    }
}

/// The pauses that one port's peer has asked for, and their watchdog.
#[derive(Default)]
pub struct PauseReceiver {
    pub paused: Classes,
    /// Whether a pause frame has come since the last checks.
    pub has_news: bool,
    timers: [Timers; CLASSES],
    /// By priority: the queue that it last paused, and until when.
    asked: [(Class, Nanos); CLASSES],
}

#[derive(Clone, Copy, Default)]
struct Timers {
    since: Nanos,
    until: Nanos,
    /// After the watchdog has fired, pauses are ignored until then.
    recovered: Nanos,
}

pub enum Paused {
    Until(Nanos),
    NoLonger,
    /// The watchdog has ended the pause, and the queue must be emptied.
    TooLong,
}

impl PauseReceiver {
    /// A queue that several priorities lead to stays paused for as long as any of them is.
    pub fn receive(
        &mut self,
        (priority, class): (Class, Class),
        quanta: u16,
        speed: Option<Rate>,
        now: Nanos,
    ) {
        let timers = &mut self.timers[class.index()];
        if now >= timers.recovered {
            if now > timers.until || !self.paused.contains(class) {
                timers.since = now;
            }
            self.asked[priority.index()] =
                (class, now + duration(quanta, speed.unwrap_or(SLOW_SPEED)));
            let asked = self.asked.iter().filter(|it| it.0 == class);
            timers.until = asked.fold(now, |latest, it| latest.max(it.1));
            self.paused.set(class, true);
        }
    }

    /// Ends every pause at the next [`PauseReceiver::check`].
    pub fn cancel(&mut self) {
        (self.timers.iter_mut()).for_each(|timers| timers.until = Nanos::ZERO);
        self.asked = Default::default();
    }

    /// Looks at a paused class, whose queue's head arrived at `head` if it has one.
    pub fn check(&mut self, class: Class, head: Option<Nanos>, pfc: &Pfc, now: Nanos) -> Paused {
        let timers = &mut self.timers[class.index()];
        let fires = (head.zip(pfc.watchdog)).map_or(Nanos::MAX, |(head, watchdog)| {
            head.max(timers.since) + watchdog
        });
        if now < timers.until.min(fires) {
            return Paused::Until(timers.until.min(fires));
        }
        self.paused.set(class, false);
        if fires >= timers.until {
            return Paused::NoLonger;
        }
        timers.recovered = now + pfc.recovery;
        (self.asked.iter_mut().filter(|it| it.0 == class)).for_each(|it| it.1 = Nanos::ZERO);
        Paused::TooLong
    }
}
