//! Chooses a frame's class: by DSCP, else by 802.1p, else class 0.

use super::parse::OuterTag;
use crate::packet::{Flags, Meta};
use switch_config::{Class, Config, Dscp};

pub struct Classifier {
    by_dscp: [Option<Class>; 64],
    by_pcp: [Class; 8],
}

impl Classifier {
    /// Headers, which carry one of the `trimmed` code points, go to the trimming class unless a
    /// class claims them.
    pub fn new(config: &Config, trimmed: &[Dscp]) -> Self {
        let mut tables = Self {
            by_dscp: [None; 64],
            by_pcp: [Class::default(); 8],
        };
        for dscp in trimmed {
            tables.by_dscp[usize::from(dscp.value())] =
                config.trimming.map(|trimming| trimming.class);
        }
        for (class, settings) in Class::all().zip(&config.classes) {
            for dscp in &settings.dscp {
                tables.by_dscp[usize::from(dscp.value())] = Some(class);
            }
            for pcp in &settings.pcp {
                tables.by_pcp[usize::from(pcp & 7)] = class;
            }
        }
        tables
    }

    #[inline(always)]
    pub fn class(&self, meta: &Meta, outer_tag: OuterTag) -> Class {
        let by_dscp = self.by_dscp[usize::from(meta.tos.dscp())];
        let by_pcp = || outer_tag.map(|control| self.by_pcp[usize::from(control >> 13)]);
        by_dscp
            .filter(|_| meta.flags.intersects(Flags::IP))
            .or_else(by_pcp)
            .unwrap_or_default()
    }
}
