//! Many messages, each made of several parts, sent with one system call.

use super::checked;
use std::io;
use std::marker::PhantomData;
use std::os::fd::AsRawFd;

/// The memory in which a [`Batch`] is put together, kept from one to the next.
pub struct Messages {
    messages: Vec<libc::mmsghdr>,
    parts: Vec<libc::iovec>,
}

// SAFETY: the pointers are followed only by `Batch::send`, while what they point to is borrowed.
unsafe impl Send for Messages {}

/// Messages whose parts live for `'parts`.
pub struct Batch<'a, 'parts>(&'a mut Messages, PhantomData<&'parts mut &'parts [u8]>);

impl Messages {
    /// A batch of up to so many messages and parts allocates nothing.
    pub fn with_capacity(messages: usize, parts: usize) -> Self {
        Self {
            messages: Vec::with_capacity(messages),
            parts: Vec::with_capacity(parts),
        }
    }

    #[inline]
    pub fn begin<'parts>(&mut self) -> Batch<'_, 'parts> {
        self.messages.clear();
        self.parts.clear();
        Batch(self, PhantomData)
    }
}

impl<'parts> Batch<'_, 'parts> {
    #[inline]
    pub fn push(&mut self, message: impl Iterator<Item = &'parts [u8]>) {
        let Messages { messages, parts } = &mut *self.0;
        let before = parts.len();
        parts.extend(message.map(|part| libc::iovec {
            iov_base: part.as_ptr().cast_mut().cast(),
            iov_len: part.len(),
        }));
        // SAFETY: this is a plain C structure, in which zero means no address and no data.
        let mut message: libc::mmsghdr = unsafe { std::mem::zeroed() };
        message.msg_hdr.msg_iovlen = parts.len() - before;
        messages.push(message);
    }

    /// Returns how many messages were sent, or why the first one was not.
    #[inline]
    pub fn send(self, socket: &impl AsRawFd) -> io::Result<usize> {
        let Messages { messages, parts } = self.0;
        let mut next = parts.as_mut_ptr();
        for message in messages.iter_mut() {
            message.msg_hdr.msg_iov = next;
            next = next.wrapping_add(message.msg_hdr.msg_iovlen);
        }
        let (first, count) = (messages.as_mut_ptr(), messages.len() as u32);
        // SAFETY: each message points to its own parts, and those to slices that are still borrowed.
        Ok(checked(unsafe { libc::sendmmsg(socket.as_raw_fd(), first, count, 0) })? as usize)
    }
}
