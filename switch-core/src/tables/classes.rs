//! The class of a frame: by DSCP, else by ECN code point, else by 802.1p, else class 0.

use switch_config::{Class, Config, Dscp, EcnCodePoint};
use switch_wire::ip::Tos;

const TOS_VALUES: usize = 256;
const PRIORITIES: usize = 8;

/// By DSCP and ECN and then by priority, each with one more entry for frames that have none.
pub struct Classifier([[Class; PRIORITIES + 1]; TOS_VALUES + 1]);

impl Classifier {
    /// Headers, which carry one of the `trimmed` code points, go to the trimming class unless a
    /// class claims them. DualQ's L4S class takes the ECT(1) and CE packets of its Classic class.
    pub fn new(config: &Config, trimmed: &[Dscp]) -> Self {
        let classes = || Class::all().zip(&config.classes);
        let mut by_priority = [Class::default(); PRIORITIES + 1];
        for (class, settings) in classes() {
            (settings.pcp.iter()).for_each(|pcp| by_priority[usize::from(pcp & 7)] = class);
        }
        let mut table = [by_priority; TOS_VALUES + 1];
        let (by_dscp, _) = table.as_chunks_mut::<4>();
        for (class, settings) in classes() {
            for &point in &settings.ecn {
                (by_dscp.iter_mut()).for_each(|by_ecn| by_ecn[point as usize].fill(class));
            }
        }
        let trimming = config.trimming.map(|trimming| (trimming.class, trimmed));
        let claimed = classes().map(|(class, settings)| (class, &settings.dscp[..]));
        for (class, dscps) in trimming.into_iter().chain(claimed) {
            (dscps.iter()).for_each(|dscp| {
                by_dscp[usize::from(dscp.value())]
                    .as_flattened_mut()
                    .fill(class)
            });
        }
        if let Some(dualq) = config.dualq {
            for point in [EcnCodePoint::Ect1, EcnCodePoint::Ce] {
                let classes = by_dscp
                    .iter_mut()
                    .flat_map(|by_ecn| &mut by_ecn[point as usize]);
                (classes.filter(|class| **class == dualq.classic))
                    .for_each(|class| *class = dualq.l4s);
            }
        }
        Self(table)
    }

    /// `tag` is the control field of the outermost VLAN tag.
    #[inline(always)]
    pub fn class(&self, tos: Option<Tos>, tag: Option<u16>) -> Class {
        let row = tos.map_or(TOS_VALUES, |tos| tos.0.into());
        self.0[row][tag.map_or(PRIORITIES, |control| usize::from(control >> 13))]
    }
}
