//! One client: the lines that it has sent and the bytes that it has yet to read.

use nix::poll::PollFlags;
use socket2::Socket;
use std::collections::VecDeque;
use std::io::{ErrorKind, Read, Write};
use std::time::Instant;

const CHUNK: usize = 32 * 1024;

/// The most that is read from one client before the others get their turn.
const CHUNKS_A_TURN: usize = 32;

/// A non-blocking connection.
pub struct Connection {
    pub(super) socket: Socket,
    pub(super) opened: Instant,
    /// When it last completed a line.
    pub(super) asked: Instant,
    /// When a byte last moved, either way.
    pub(super) moved: Instant,
    input: Vec<u8>,
    /// The place of the first newline in `input`.
    newline: Option<usize>,
    output: VecDeque<u8>,
    /// The client will send no more.
    input_ended: bool,
    /// It stays open after its input has ended, and is read while output waits.
    streaming: bool,
    /// It closes once the output has left.
    closing: bool,
    /// The socket did not take all the output when it was last offered.
    blocked: bool,
    broken: bool,
}

impl Connection {
    pub(super) fn new(socket: Socket) -> Self {
        let now = Instant::now();
        Self {
            socket,
            opened: now,
            asked: now,
            moved: now,
            input: Vec::new(),
            newline: None,
            output: VecDeque::new(),
            input_ended: false,
            streaming: false,
            closing: false,
            blocked: false,
            broken: false,
        }
    }

    pub fn socket(&self) -> &Socket {
        &self.socket
    }

    /// The next line, without its newline. There is none until the last answer has left, so a
    /// client that does not read costs one answer.
    pub fn take_line(&mut self) -> Option<Vec<u8>> {
        if !self.has_line() {
            return None;
        }
        let end = self.newline.unwrap_or(self.input.len());
        let rest = self.input.split_off((end + 1).min(self.input.len()));
        let mut line = std::mem::replace(&mut self.input, rest);
        line.truncate(end);
        self.newline = find_newline(&self.input);
        self.asked = Instant::now();
        Some(line)
    }

    /// The start of a line whose end has not come yet.
    pub fn unfinished_line(&self) -> &[u8] {
        match self.newline {
            Some(_) => &[],
            None => &self.input,
        }
    }

    /// Where to write what the client is to read.
    pub fn output(&mut self) -> &mut impl Write {
        &mut self.output
    }

    /// How many bytes the client has yet to take.
    pub fn backlog(&self) -> usize {
        self.output.len()
    }

    /// From now on output comes unasked.
    pub fn start_streaming(&mut self) {
        self.streaming = true;
    }

    /// Reads no more, and closes once the output has left.
    pub fn close(&mut self) {
        self.closing = true;
        self.input = Vec::new();
        self.newline = None;
    }

    pub fn is_closing(&self) -> bool {
        self.closing
    }

    pub(super) fn has_line(&self) -> bool {
        let complete = self.newline.is_some() || (self.input_ended && !self.input.is_empty());
        complete && self.listens()
    }

    /// Whether it is a stream whose reader keeps up.
    pub(super) fn is_live_stream(&self) -> bool {
        self.streaming && !self.blocked
    }

    pub(super) fn is_finished(&self) -> bool {
        let spent = self.input_ended && self.input.is_empty() && !self.streaming;
        self.broken || (self.output.is_empty() && (self.closing || spent))
    }

    pub(super) fn memory(&self) -> usize {
        self.input.capacity() + self.output.capacity()
    }

    pub(super) fn interest(&self) -> PollFlags {
        let mut flags = PollFlags::empty();
        flags.set(PollFlags::POLLIN, self.wants_input());
        flags.set(PollFlags::POLLOUT, !self.output.is_empty());
        flags
    }

    /// Moves what the socket is `ready` for.
    pub(super) fn exchange(&mut self, ready: PollFlags) {
        let hung_up = ready.intersects(PollFlags::POLLHUP | PollFlags::POLLERR);
        if hung_up || ready.contains(PollFlags::POLLOUT) {
            self.flush();
        }
        if hung_up || ready.contains(PollFlags::POLLIN) {
            self.fill();
        }
        self.broken |= hung_up && self.streaming;
    }

    pub(super) fn flush(&mut self) {
        while !self.output.is_empty() && !self.broken {
            match self.socket.write(self.output.as_slices().0) {
                Ok(sent) => {
                    self.output.drain(..sent);
                    self.moved = Instant::now();
                }
                Err(error) => {
                    self.blocked = true;
                    return self.note_error(error.kind());
                }
            }
        }
        self.blocked = false;
        self.output.shrink_to(CHUNK);
    }

    fn fill(&mut self) {
        let mut chunk = [0; CHUNK];
        for _ in 0..CHUNKS_A_TURN {
            if !self.wants_input() {
                return;
            }
            match self.socket.read(&mut chunk) {
                Ok(0) => self.input_ended = true,
                Ok(len) => {
                    self.newline = find_newline(&chunk[..len]).map(|at| self.input.len() + at);
                    self.input.extend_from_slice(&chunk[..len]);
                    self.moved = Instant::now();
                }
                Err(error) => return self.note_error(error.kind()),
            }
        }
    }

    fn note_error(&mut self, kind: ErrorKind) {
        self.broken |= !matches!(kind, ErrorKind::WouldBlock | ErrorKind::Interrupted);
    }

    fn listens(&self) -> bool {
        !self.closing && !self.broken && (self.streaming || self.output.is_empty())
    }

    fn wants_input(&self) -> bool {
        self.listens() && self.newline.is_none() && !self.input_ended
    }
}

fn find_newline(bytes: &[u8]) -> Option<usize> {
    bytes.iter().position(|&byte| byte == b'\n')
}

#[cfg(test)]
mod tests {
    use super::*;
    use socket2::{Domain, Type};

    #[test]
    fn a_stream_is_behind_only_once_its_socket_has_refused_output() {
        let (ours, _reader) = Socket::pair(Domain::UNIX, Type::STREAM, None).unwrap();
        ours.set_nonblocking(true).unwrap();
        let mut stream = Connection::new(ours);
        stream.start_streaming();

        stream.output().write_all(&vec![0; 16 << 20]).unwrap();
        assert!(stream.is_live_stream());
        stream.flush();
        assert!(!stream.is_live_stream());
    }
}
