//! A bounded one-way channel of messages that may carry bytes. Neither end waits or allocates.

use rtrb::{Consumer, Producer, RingBuffer};

pub struct Sender<M> {
    messages: Producer<(M, usize)>,
    bytes: Producer<u8>,
}

pub struct Receiver<M> {
    messages: Consumer<(M, usize)>,
    bytes: Consumer<u8>,
}

/// A channel with room for `messages` that carry `bytes` in all.
pub fn ring<M: Copy>(messages: usize, bytes: usize) -> (Sender<M>, Receiver<M>) {
    let (messages, messages_out) = RingBuffer::new(messages);
    let (bytes, bytes_out) = RingBuffer::new(bytes);
    let receiver = Receiver {
        messages: messages_out,
        bytes: bytes_out,
    };
    (Sender { messages, bytes }, receiver)
}

impl<M: Copy> Sender<M> {
    pub fn has_room(&self, bytes: usize) -> bool {
        !self.messages.is_full() && self.bytes.slots() >= bytes
    }

    /// Sends all or nothing.
    pub fn send(&mut self, message: M, bytes: &[u8]) -> bool {
        !self.messages.is_full()
            && self.bytes.push_entire_slice(bytes).is_ok()
            && self.messages.push((message, bytes.len())).is_ok()
    }
}

impl<M: Copy> Receiver<M> {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.messages.is_empty()
    }

    /// Takes the next message, and puts its bytes in place of those of `bytes`.
    pub fn receive(&mut self, bytes: &mut Vec<u8>) -> Option<M> {
        let (message, len) = self.messages.pop().ok()?;
        bytes.resize(len, 0);
        self.bytes.pop_entire_slice(bytes).ok()?;
        Some(message)
    }
}
