//! Sends a burst with one system call, which never blocks.
//!
//! On a veth, that call also runs the receiver's whole network stack for each frame. Handing Linux
//! a flow's segments as one frame, as GRO would behind a NIC, runs it once for all of them.

use super::offload::{self, HEADER_LEN};
use super::socket::Socket;
use crate::device::Sender;
use crate::device::transmit::{TxState, refuse};
use crate::dpdk::Mbuf;
use crate::os::Messages;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use switch_core::{Frame, Refused};
use switch_wire::ethernet::MIN_FRAME;
use switch_wire::merge::{LONGEST_HEADERS, Merged};

/// The most frames in one system call.
const BATCH: usize = 256;
/// A port is busy once it has sent so many frames within this time: 480 Mb/s of full ones.
const BUSY_FRAMES: usize = 400;
const BUSY_WINDOW: Duration = Duration::from_millis(10);

/// The offload header of a finished frame, which asks for nothing, and the padding of a short one.
static ZEROS: [u8; MIN_FRAME] = [0; MIN_FRAME];

/// When TCP segments are merged.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Merging {
    Never,
    WhenBusy,
    Always,
}

/// What the sender shares with the monitor.
pub struct TxSocket {
    pub socket: Socket,
    pub state: TxState,
    /// The largest packet that may be merged, or 0. The kernel checks no MTU for a merged frame.
    merge_up_to: AtomicUsize,
    merges_when_idle: AtomicBool,
    /// Why the kernel last refused a frame for anything but its length.
    errno: AtomicI32,
}

pub struct PacketSender {
    shared: Arc<TxSocket>,
    messages: Messages,
    /// The offload header and the frame's headers of each merged message.
    headers: Box<[[u8; HEADER_LEN + LONGEST_HEADERS]]>,
    /// How many frames each message holds.
    counts: Vec<usize>,
    load: Load,
}

/// The frames sent in the present window, and whether the one before made the port busy.
struct Load {
    start: Instant,
    frames: usize,
    was_busy: bool,
}

impl TxSocket {
    pub fn new(socket: Socket) -> io::Result<Self> {
        socket.set_up_sending()?;
        Ok(Self {
            socket,
            state: TxState::default(),
            merge_up_to: 0.into(),
            merges_when_idle: false.into(),
            errno: 0.into(),
        })
    }

    pub fn set_merging(&self, merging: Merging, mtu: usize) {
        self.merges_when_idle
            .store(merging == Merging::Always, Relaxed);
        self.merge_up_to
            .store(if merging == Merging::Never { 0 } else { mtu }, Relaxed);
    }

    pub fn last_error(&self) -> Option<io::Error> {
        let errno = Some(self.errno.load(Relaxed)).filter(|&errno| errno != 0);
        errno.map(io::Error::from_raw_os_error)
    }
}

impl Load {
    #[inline]
    fn is_busy(&mut self, frames: usize) -> bool {
        let now = Instant::now();
        let age = now - self.start;
        if age >= BUSY_WINDOW {
            self.was_busy = self.frames >= BUSY_FRAMES && age < 2 * BUSY_WINDOW;
            (self.start, self.frames) = (now, 0);
        }
        let is_busy = self.was_busy || self.frames >= BUSY_FRAMES;
        self.frames += frames;
        is_busy
    }
}

impl PacketSender {
    pub fn new(shared: Arc<TxSocket>) -> Self {
        Self {
            shared,
            messages: Messages::with_capacity(BATCH, 3 * BATCH),
            headers: vec![[0; HEADER_LEN + LONGEST_HEADERS]; BATCH / 2].into(),
            counts: Vec::with_capacity(BATCH),
            load: Load {
                start: Instant::now(),
                frames: 0,
                was_busy: false,
            },
        }
    }

    /// The largest packet that may be merged just now, or 0.
    fn merge_limit(&mut self, frames: usize) -> usize {
        let limit = self.shared.merge_up_to.load(Relaxed);
        let wanted =
            limit != 0 && (self.shared.merges_when_idle.load(Relaxed) || self.load.is_busy(frames));
        if wanted { limit } else { 0 }
    }

    /// Returns how many of `frames` were sent, or why the first message was not.
    fn send_some(&mut self, frames: &[Mbuf], merge_limit: usize) -> io::Result<usize> {
        let mut rest = &frames[..frames.len().min(BATCH)];
        let (mut batch, mut headers) = (self.messages.begin(), self.headers.iter_mut());
        let least = if self.shared.state.pads() {
            MIN_FRAME
        } else {
            0
        };
        self.counts.clear();
        while let Some(first) = rest.first().map(Frame::bytes) {
            let may_merge = rest.len() > 1 && merge_limit != 0;
            let merged = may_merge.then(|| Merged::of(rest.iter().map(Frame::bytes), merge_limit));
            let count = if let Some(merged) = merged.flatten()
                && let Some(headers) = headers.next()
            {
                let headers = &mut headers[..HEADER_LEN + merged.headers_len];
                headers[..HEADER_LEN].copy_from_slice(&offload::header_of(&merged));
                merged.write_headers(first, &mut headers[HEADER_LEN..]);
                let segments = rest[..merged.segments].iter();
                let payloads = segments.map(|frame| &frame.bytes()[merged.headers_len..]);
                batch.push(std::iter::once(&*headers).chain(payloads));
                merged.segments
            } else {
                let padding = ZEROS.get(first.len()..least);
                batch.push([&ZEROS[..HEADER_LEN], first].into_iter().chain(padding));
                1
            };
            self.counts.push(count);
            rest = &rest[count..];
        }
        let sent = batch.send(&self.shared.socket)?;
        Ok(self.counts[..sent].iter().sum())
    }
}

impl Sender for PacketSender {
    fn send(&mut self, frames: &mut Vec<Mbuf>) -> Refused {
        let (mut done, mut refused) = (0, Refused::default());
        let mut merge_limit = self.merge_limit(frames.len());
        while let Some(first) = frames.get(done) {
            match self.send_some(&frames[done..], merge_limit) {
                Ok(sent) => done += sent,
                // The interface has not yet sent what it has: back-pressure.
                Err(error) if error.raw_os_error() == Some(libc::EAGAIN) => break,
                // The segments may yet go one by one, and are then counted one by one.
                Err(_) if self.counts[0] > 1 => merge_limit = 0,
                Err(error) => {
                    match error.raw_os_error().unwrap_or(0) {
                        libc::EMSGSIZE => self.shared.state.note_too_long(first.wire_len()),
                        errno => self.shared.errno.store(errno, Relaxed),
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
