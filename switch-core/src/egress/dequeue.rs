//! Takes a run of frames out of one queue, a block of descriptors at a time: measures how many may
//! go, updates their signals, records their delays, and puts them in the port's outbox.

use super::Egress;
use super::schedule::Volume;
use crate::buffer::{CellSize, Cells, Descriptor};
use crate::context::Context;
use crate::packet::{Flags, QueueId};
use crate::signal::{self, Tally, Updater};
use crate::stats::histogram::Summary;
use crate::{BURST, Frame, Host, Step};
use switch_config::PortId;
use switch_wire::ethernet::wire_bytes;

/// What has left a queue.
#[derive(Clone, Copy, Default)]
pub struct Departed {
    pub sent: Volume,
    pub cells: Cells,
}

/// The frames of one block that go.
struct Batch {
    count: usize,
    /// With those before it in the run.
    departed: Departed,
    flags: Flags,
    arrived_together: bool,
}

impl Batch {
    #[inline(always)]
    fn measure<F>(
        block: &[Descriptor<F>],
        mut departed: Departed,
        allowance: Volume,
        cell: CellSize,
    ) -> Self {
        let (mut count, mut flags, mut spread) = (0, Flags::empty(), 0);
        for Descriptor { meta, arrived, .. } in block {
            count += 1;
            departed.sent.bytes += u64::from(meta.len);
            departed.sent.wire += wire_bytes(meta.len);
            departed.cells += cell.cells(meta.len);
            flags |= meta.flags;
            spread |= arrived.0 ^ block[0].arrived.0;
            if !allowance.allows_more_after(&departed.sent) {
                break;
            }
        }
        Self {
            count,
            departed,
            flags,
            arrived_together: spread == 0,
        }
    }
}

impl<F: Frame> Egress<F> {
    /// Sends at least one frame, and more within `allowance`, unless the head is in cell memory
    /// and there is no frame to copy it into.
    #[inline(always)]
    pub(super) fn dequeue<H: Host<Frame = F>>(
        &mut self,
        id: QueueId,
        allowance: Volume,
        cx: &mut Context<H>,
    ) -> Option<Departed> {
        let (queue, port) = (
            &mut self.queues[id.index()],
            &mut self.ports[id.port().index()],
        );
        let (plan, histogram) = (cx.plan.queue(id), &cx.shared.counters.delays[id.index()]);
        queue.advance(plan, cx.now);
        // A lossless frame goes alone, since it is given back to the port that it came from.
        let mut room = if plan.lossless {
            1
        } else {
            BURST - port.outbox.frames.len()
        };
        let (mut departed, mut delays) = (Departed::default(), Summary::default());
        let (mut updater, mut tally) = (None, Tally::default());
        let mut ingress = PortId::default();
        while room != 0 && !queue.fifo.is_empty() && allowance.allows_more_after(&departed.sent) {
            let mut batch = Batch::measure(
                self.store.front(&queue.fifo, room),
                departed,
                allowance,
                cx.plan.cell,
            );
            if self.store.in_cells() {
                let restored = self.store.restore(&queue.fifo, batch.count, cx.host);
                if restored < batch.count {
                    batch = Batch::measure(
                        self.store.front(&queue.fifo, restored),
                        departed,
                        allowance,
                        cx.plan.cell,
                    );
                }
            }
            self.store.warm(&queue.fifo, batch.count);
            let block = self.store.front(&queue.fifo, batch.count);
            let Some(first) = block.first() else { break };
            ingress = first.meta.ingress;
            let traced = batch.flags.contains(Flags::TRACED);
            let mut rest = &mut *block;
            while let Some(&Descriptor { arrived, meta, .. }) = rest.first() {
                // Frames that arrived together have one delay and the same local values.
                let count = match (traced, batch.arrived_together) {
                    (true, _) => 1,
                    (false, true) => rest.len(),
                    (false, false) => rest
                        .iter()
                        .take_while(|next| next.arrived == arrived)
                        .count(),
                };
                let (burst, waited) = (
                    rest.split_off_mut(..count).unwrap_or_default(),
                    cx.now - arrived,
                );
                delays.record(histogram, waited, count as u64);
                let before = tally.replaced;
                if batch.flags.intersects(Flags::SIGNAL) {
                    if updater.is_none() {
                        updater = Updater::new(cx.plan, id.port(), &port.meter, &queue.meter);
                    }
                    if let Some(updater) = &mut updater {
                        tally += signal::update(burst, batch.flags, waited, updater);
                    }
                }
                cx.trace(&meta, || Step::Sent {
                    port: id.port(),
                    waited,
                    signalled: tally.replaced != before,
                });
            }
            let take = |head: &mut Descriptor<F>| {
                head.frame
                    .take()
                    .expect("a queued frame is at hand or restored")
            };
            port.outbox.frames.extend(block.iter_mut().map(take));
            self.store.remove(&mut queue.fifo, batch.count);
            (departed, room) = (batch.departed, room - batch.count);
        }
        if updater.is_some() {
            cx.port_counters(id.port())
                .updated
                .add(tally.replaced.into());
            cx.port_counters(id.port())
                .unknown
                .add(tally.unknown.into());
        }
        port.outbox.bytes += departed.sent.bytes;
        queue.meter.add_departures(delays.count, delays.total);
        let counters = cx.queue_counters(id);
        counters.tx_packets.add(delays.count);
        counters.tx_bytes.add(departed.sent.bytes);
        counters.delay_max.raise(delays.max.0);
        counters.delay_sum.set(
            (f64::from_bits(counters.delay_sum.get()) + delays.total.0 as i64 as f64).to_bits(),
        );
        if plan.lossless {
            self.release_lossless(
                QueueId::new(ingress, id.class()),
                cx.plan.cell.bytes(departed.cells),
                cx,
            );
        }
        (delays.count != 0).then_some(departed)
    }
}
