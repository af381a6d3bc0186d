//! A pause frame that has reached the owner of the port that it arrived on.

use crate::context::Context;
use crate::host::Host;
use crate::manager::TrafficManager;
use crate::packet::{Descriptor, Frame, QueueId};
use switch_wire::pause::Pause;

/// Stops or restarts the lossless queues that it names. The port's timers do the rest.
#[cold]
pub fn obey<H: Host>(
    packet: Descriptor<H::Frame>,
    tm: &mut TrafficManager<H::Frame>,
    cx: &mut Context<H>,
) {
    let Pause(times) = Pause::parse(packet.frame.bytes()).unwrap_or_default();
    let port = &mut tm.ports[packet.meta.ingress.index()];
    for (id, quanta) in QueueId::all_of(packet.meta.ingress).zip(times) {
        if let Some(quanta) = quanta.filter(|_| tm.queues[id.index()].admission.lossless) {
            (cx.queue_counters(id).pauses_received).add((quanta != 0).into());
            (port.pause_receiver).receive(id.class(), quanta, port.shaper.rate(), cx.now);
        }
    }
    port.pause_receiver.has_news = true;
    cx.consume(&packet.meta);
    tm.deadlines.wake(packet.meta.ingress, cx.now);
}
