//! A pause frame that has reached the owner of the port that it arrived on.

use crate::context::Context;
use crate::host::Host;
use crate::manager::TrafficManager;
use crate::packet::{Descriptor, Frame, QueueId};
use switch_config::Class;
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
    let queues = tm.settings.port(packet.meta.ingress).paused_queues;
    for ((priority, queue), quanta) in Class::all().zip(queues).zip(times) {
        if let Some((queue, quanta)) = queue.zip(quanta) {
            let counters = cx.queue_counters(QueueId::new(packet.meta.ingress, queue));
            counters.pauses_received.add((quanta != 0).into());
            (port.pause_receiver).receive((priority, queue), quanta, port.shaper.rate(), cx.now);
        }
    }
    port.pause_receiver.has_news = true;
    cx.consume(&packet.meta);
    tm.deadlines.wake(packet.meta.ingress, cx.now);
}
