//! A port's receiving sockets: how they are opened, and how they reach a worker.

use super::fanout::{self, Tpids};
use super::ring::Ring;
use super::socket::Socket;
use crate::device::longest_frame;
use anyhow::Context;
use crossbeam::queue::ArrayQueue;
use std::sync::Arc;

/// The receive buffer holds the frames that are too long for the ring. Below the second size,
/// one TCP flow's window can overflow it.
pub const RECEIVE_BUFFER_WANTED: u32 = 16 << 20;
pub const RECEIVE_BUFFER_NEEDED: u32 = 4 << 20;

/// One receiving socket. Without a ring, each frame is read with a system call.
pub struct Queue {
    pub socket: Arc<Socket>,
    pub ring: Option<Ring>,
}

/// What the sockets for an interface are to be like.
pub struct Settings {
    pub index: u32,
    pub mtu: u16,
    pub queues: usize,
    pub ring_bytes: Option<usize>,
    pub tpids: Tpids,
}

/// Passes queues between the monitor and one worker. Closing a socket waits on the kernel, so the
/// worker hands back the one that it is done with.
pub struct Mailbox {
    /// `None` says that the interface has gone.
    next: ArrayQueue<Option<Queue>>,
    retired: ArrayQueue<Queue>,
}

impl Settings {
    /// Opens the sockets, which receive nothing until [`Socket::unmute`]. Also returns the size of
    /// their receive buffers.
    pub fn open(&self) -> anyhow::Result<(Vec<Queue>, u32)> {
        let (mut queues, mut granted) = (Vec::new(), 0);
        for _ in 0..self.queues {
            let socket = Socket::new()?;
            socket.mute()?;
            socket
                .set_up_receiving()
                .context("Linux 4.20 or later is needed")?;
            granted = socket.grow_receive_buffer(RECEIVE_BUFFER_WANTED)?;
            // Small slots are many, and a jumbo frame can wait in the buffer if that is large.
            let mtu = if granted < RECEIVE_BUFFER_NEEDED {
                self.mtu
            } else {
                self.mtu.min(1500)
            };
            let ring = self
                .ring_bytes
                .map(|bytes| socket.map_ring(longest_frame(mtu), bytes));
            let ring = ring
                .transpose()
                .context("the kernel refused a packet ring")?;
            socket.listen_to(self.index)?;
            let socket = Arc::new(socket);
            queues.push(Queue { socket, ring });
        }
        if let [first, others @ ..] = &queues[..] {
            first.socket.set_promiscuous(self.index)?;
            if !others.is_empty() {
                let others = others.iter().map(|queue| &*queue.socket);
                fanout::join(&first.socket, others, self.tpids)
                    .context("the kernel refused to spread frames over the queues")?;
            }
        }
        Ok((queues, granted))
    }
}

impl Mailbox {
    pub fn new() -> Self {
        Self {
            next: ArrayQueue::new(1),
            // The monitor empties it before each delivery, so two is the most that it ever holds.
            retired: ArrayQueue::new(2),
        }
    }

    /// The monitor's side: replaces the worker's queue.
    pub fn deliver(&self, queue: Option<Queue>) {
        self.close_retired();
        self.next.force_push(queue);
    }

    pub fn close_retired(&self) {
        while self.retired.pop().is_some() {}
    }

    /// The worker's side: exchanges `present` for a queue that has been delivered, if one has.
    #[inline]
    pub fn collect(&self, present: &mut Option<Queue>) -> bool {
        if self.next.is_empty() {
            return false;
        }
        if let Some(next) = self.next.pop()
            && let Some(old) = std::mem::replace(present, next)
        {
            self.retired.force_push(old);
        }
        true
    }
}
