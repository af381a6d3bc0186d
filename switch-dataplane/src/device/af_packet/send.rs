//! Sends a burst with one system call, which never blocks.

use super::Shared;
use super::offload::HEADER_LEN;
use crate::device::{Sender, refuse};
use crate::dpdk::Mbuf;
use crate::os::checked;
use std::io::{self, IoSlice};
use std::os::fd::AsRawFd;
use std::sync::Arc;
use switch_core::{BURST, Frame, Refused};

/// Our frames are finished, so each one's offload header asks for nothing.
static NO_OFFLOAD: [u8; HEADER_LEN] = [0; HEADER_LEN];

pub struct PacketSender(pub Arc<Shared>);

impl PacketSender {
    /// Returns how many of `frames` were sent, or why the first one was not.
    fn send_some(&self, frames: &[Mbuf]) -> io::Result<usize> {
        let mut parts = [[IoSlice::new(&NO_OFFLOAD); 2]; BURST];
        // SAFETY: these are plain C structures, in which zero means no address and no data.
        let mut messages: [libc::mmsghdr; BURST] = unsafe { std::mem::zeroed() };
        for ((frame, parts), message) in frames.iter().zip(&mut parts).zip(&mut messages) {
            parts[1] = IoSlice::new(frame.bytes());
            message.msg_hdr.msg_iov = parts.as_mut_ptr().cast();
            message.msg_hdr.msg_iovlen = parts.len();
        }
        let (socket, count) = (self.0.socket.as_raw_fd(), frames.len().min(BURST) as u32);
        // SAFETY: that many messages point to live slices, and an `IoSlice` is an `iovec`.
        let sent = checked(unsafe { libc::sendmmsg(socket, messages.as_mut_ptr(), count, 0) })?;
        Ok(sent as usize)
    }
}

impl Sender for PacketSender {
    fn send(&mut self, frames: &mut Vec<Mbuf>) -> Refused {
        let (mut done, mut refused) = (0, Refused::default());
        while let Some(first) = frames.get(done) {
            match self
                .send_some(&frames[done..])
                .map_err(|error| error.raw_os_error())
            {
                Ok(sent) => done += sent,
                // The interface has not yet sent what it has: back-pressure.
                Err(Some(libc::EAGAIN)) => break,
                Err(errno) => {
                    if errno == Some(libc::EMSGSIZE) {
                        self.0.overlong.note(first.wire_len());
                    }
                    refuse(&mut refused, first.wire_len());
                    done += 1;
                }
            }
        }
        frames.drain(..done);
        refused
    }
}
