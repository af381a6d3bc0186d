//! Applies the ports' own maps, if any port has one: on arrival, and once the egress port is chosen.

use crate::packet::{Batch, Frame};
use crate::tables::maps::Maps;

#[inline(never)]
pub fn on_arrival(batch: &mut Batch<impl Frame>, maps: &Maps) {
    for packet in batch.packets.iter_mut().filter(|it| !it.is_dropped()) {
        let meta = &mut packet.meta;
        let (tos, tag) = (meta.ip().map(|_| meta.tos), meta.outer_tag(&packet.frame));
        meta.classify(maps.by_headers(meta.ingress, tos, tag));
    }
}

/// The switch's own frames have their queues already.
#[inline(never)]
pub fn to_queues<F>(batch: &mut Batch<F>, maps: &Maps) {
    for packet in batch
        .packets
        .iter_mut()
        .filter(|it| it.meta.is_as_received())
    {
        let meta = &mut packet.meta;
        meta.move_to_queue(maps.queue(meta.queue.port(), meta.traffic_class()));
    }
}
