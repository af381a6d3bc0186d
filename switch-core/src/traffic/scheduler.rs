//! Chooses the class that sends next: the control class, then trimmed headers within their share,
//! then strict classes from the highest, then the others by deficit round robin.

use super::classes::Classes;
use switch_config::{CLASSES, Class, Config, PortId};

/// The header class's credit counts wire bytes in units of 2^-16.
const CREDIT_SHIFT: u32 = 16;

/// A port's scheduling settings.
#[derive(Clone, Copy)]
pub struct Discipline {
    /// The trimming class, if there is one.
    headers: Classes,
    strict: Classes,
    /// The highest strict class, if it goes before the headers.
    control: Classes,
    /// The classes that have a `rate`.
    pub capped: Classes,
    /// What the header class earns by each wire byte of data.
    header_earning: i64,
    /// The bytes that a class may send in its turn.
    pub quanta: [i32; CLASSES],
}

impl Discipline {
    pub fn new(config: &Config, port: PortId, largest_frame: u16) -> Self {
        let of = |class| config.scheduling(port, class);
        let (mut headers, mut control) = <(Classes, Classes)>::default();
        let mut header_earning = 0.0;
        if let Some(trimming) = &config.trimming {
            headers.set(trimming.class, true);
            (trimming.control_class.iter()).for_each(|&class| control.set(class, true));
            header_earning = (trimming.share / (1.0 - trimming.share)).min(1e6);
        }
        Self {
            headers,
            control,
            strict: Classes::matching(|class| of(class).strict),
            capped: Classes::matching(|class| of(class).rate.is_some()),
            header_earning: (header_earning * f64::from(1 << CREDIT_SHIFT)) as i64,
            quanta: std::array::from_fn(|class| {
                of(Class::from_bits(class as u8)).weight as i32 * i32::from(largest_frame)
            }),
        }
    }

    /// Those of `classes` that take turns.
    #[inline]
    pub fn in_round_robin(&self, classes: Classes) -> Classes {
        classes.without(self.strict).without(self.headers)
    }
}

/// An amount of traffic.
#[derive(Clone, Copy, Default)]
pub struct Volume {
    pub bytes: u64,
    /// With padding, FCS, preamble and gap.
    pub wire: u64,
}

impl Volume {
    pub const ANY: Self = Self {
        bytes: u64::MAX,
        wire: u64::MAX,
    };

    /// Whether another frame may start when `spent` has been sent of this allowance.
    #[inline]
    pub fn allows_more_after(&self, spent: &Self) -> bool {
        spent.bytes <= self.bytes && spent.wire <= self.wire
    }
}

/// Permission for one class to send at least one frame.
pub struct Grant {
    pub class: Class,
    pub allowance: Volume,
    /// Whether others of its rank were waiting, so that the class pays for what it sends.
    contested: bool,
}

pub struct Scheduler {
    pub discipline: Discipline,
    turn: Class,
    /// A class sends while this is positive. Its last frame may overdraw it, which spares looking
    /// at the next frame's length; the debt is carried into its next turn.
    deficits: [i32; CLASSES],
    header_credit: i64,
}

impl Scheduler {
    pub fn new(discipline: Discipline) -> Self {
        Self {
            discipline,
            turn: Class::default(),
            deficits: [0; CLASSES],
            header_credit: 0,
        }
    }

    #[inline(always)]
    pub fn pick(&mut self, ready: Classes) -> Option<Grant> {
        let discipline = &self.discipline;
        let data = ready.without(discipline.headers);
        let mut allowance = Volume::ANY;
        if let Some(class) = ready.and(discipline.headers).highest()
            && ready.and(discipline.control).is_empty()
        {
            if data.is_empty() {
                return Some(Grant {
                    class,
                    allowance,
                    contested: false,
                });
            }
            if self.header_credit >= 0 {
                allowance.wire = (self.header_credit >> CREDIT_SHIFT) as u64;
                return Some(Grant {
                    class,
                    allowance,
                    contested: true,
                });
            }
            // One data frame, and then the headers are asked again.
            allowance.wire = 0;
        }
        let class = data.and(discipline.strict).highest();
        if class.is_some() || !data.has_several() {
            return Some(Grant {
                class: class.or(data.highest())?,
                allowance,
                contested: false,
            });
        }
        while !data.contains(self.turn) || self.deficits[self.turn.index()] <= 0 {
            self.turn = data.after(self.turn);
            let deficit = &mut self.deficits[self.turn.index()];
            *deficit = (*deficit).min(0) + discipline.quanta[self.turn.index()];
        }
        allowance.bytes = self.deficits[self.turn.index()] as u64 - 1;
        Some(Grant {
            class: self.turn,
            allowance,
            contested: true,
        })
    }

    #[inline(always)]
    pub fn charge(&mut self, grant: &Grant, sent: Volume) {
        let discipline = &self.discipline;
        if discipline.headers.contains(grant.class) {
            self.header_credit -= i64::from(grant.contested) * ((sent.wire as i64) << CREDIT_SHIFT);
            return;
        }
        // Credit that the headers did not use is not saved up.
        self.header_credit =
            self.header_credit.min(0) + sent.wire as i64 * discipline.header_earning;
        self.deficits[grant.class.index()] -= i32::from(grant.contested) * sent.bytes as i32;
    }

    /// A queue that runs empty loses what is left of its turn.
    #[inline]
    pub fn emptied(&mut self, class: Class) {
        let deficit = &mut self.deficits[class.index()];
        *deficit = (*deficit).min(0);
    }
}
