//! Chooses each frame's class.

use crate::context::Context;
use crate::host::{Host, Step};
use crate::packet::{Batch, Frame, QueueId};
use crate::tables::classes::Classifier;

#[inline]
pub fn run<F: Frame>(batch: &mut Batch<F>, classes: &Classifier) {
    for packet in batch.packets.iter_mut().filter(|it| !it.is_dropped()) {
        let meta = &mut packet.meta;
        let dscp = meta.ip().map(|_| meta.dscp());
        meta.queue = QueueId::new(
            meta.ingress,
            classes.class(dscp, meta.outer_tag(&packet.frame)),
        );
    }
}

/// Reports the classes, once the access rules have had their say.
#[cold]
pub fn trace<H: Host>(batch: &Batch<H::Frame>, cx: &mut Context<H>) {
    for packet in batch.packets.iter().filter(|it| !it.is_dropped()) {
        let class = packet.meta.queue.class();
        cx.trace(&packet.meta, || Step::Classified { class });
    }
}
