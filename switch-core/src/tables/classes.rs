//! The class of a frame: by DSCP, else by 802.1p, else class 0.

use switch_config::{Class, Config, Dscp};

const DSCPS: usize = 64;
const PRIORITIES: usize = 8;

/// By DSCP and then by priority, each with one more entry for frames that have none.
pub struct Classifier([[Class; PRIORITIES + 1]; DSCPS + 1]);

impl Classifier {
    /// Headers, which carry one of the `trimmed` code points, go to the trimming class unless a
    /// class claims them.
    pub fn new(config: &Config, trimmed: &[Dscp]) -> Self {
        let classes = || Class::all().zip(&config.classes);
        let mut by_priority = [Class::default(); PRIORITIES + 1];
        for (class, settings) in classes() {
            (settings.pcp.iter()).for_each(|pcp| by_priority[usize::from(pcp & 7)] = class);
        }
        let trimming = config.trimming.map(|trimming| (trimming.class, trimmed));
        let claimed = classes().map(|(class, settings)| (class, &settings.dscp[..]));
        let mut table = [by_priority; DSCPS + 1];
        for (class, dscps) in trimming.into_iter().chain(claimed) {
            (dscps.iter()).for_each(|dscp| table[usize::from(dscp.value())].fill(class));
        }
        Self(table)
    }

    /// `tag` is the control field of the outermost VLAN tag.
    #[inline(always)]
    pub fn class(&self, dscp: Option<Dscp>, tag: Option<u16>) -> Class {
        let row = dscp.map_or(DSCPS, |dscp| dscp.value().into());
        self.0[row][tag.map_or(PRIORITIES, |control| usize::from(control >> 13))]
    }
}
