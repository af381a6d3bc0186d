//! A listening socket's clients. When there are too many, or they hold too much, those that do
//! the least are closed: refusing newcomers instead would let idle clients lock everyone out.

use super::Connection;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use socket2::Socket;
use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

/// How long a new client is safe from being closed for a newer one.
const GRACE: Duration = Duration::from_millis(250);

/// After this long, a turn ends, so that signals and the other socket get theirs.
const TURN: Duration = Duration::from_millis(20);

/// A client that holds less than this is never closed to free memory.
const SMALL: usize = 128 * 1024;

#[derive(Clone, Copy)]
pub struct Limits {
    pub clients: usize,
    /// The bytes that all clients may hold together, beyond those of the one being served.
    pub memory: usize,
}

impl Limits {
    /// These limits, with no more clients than fit so many open files.
    pub fn within(self, files: usize) -> Self {
        // A newcomer is accepted before another is closed for it.
        let clients = self.clients.min(files.saturating_sub(1).max(1));
        Self { clients, ..self }
    }
}

/// Clients, each with a state `T`.
pub struct Pool<T> {
    listener: Socket,
    limits: Limits,
    /// In the order of their next turns.
    clients: VecDeque<(Connection, T)>,
    /// `accept` failed, for want of descriptors or memory, and is not tried before this.
    resume: Instant,
}

impl<T> Pool<T> {
    pub fn new(listener: Socket, limits: Limits) -> io::Result<Self> {
        listener.set_nonblocking(true)?;
        Ok(Self {
            listener,
            limits,
            clients: VecDeque::new(),
            resume: Instant::now(),
        })
    }

    pub fn clients(&mut self) -> impl Iterator<Item = &mut (Connection, T)> {
        self.clients.iter_mut()
    }

    /// What to wait for before the next turn.
    pub fn interests(&self) -> impl Iterator<Item = PollFd<'_>> {
        let listener = PollFd::new(self.listener.as_fd(), PollFlags::POLLIN);
        let accepting = self.can_accept().then_some(listener);
        self.client_interests().chain(accepting)
    }

    /// Whether a client has a line that waits for its turn.
    pub fn has_work(&self) -> bool {
        self.clients.iter().any(|(client, _)| client.has_line())
    }

    /// Takes in new clients, each with the state that `greet` gives it. They are served first.
    pub fn accept(&mut self, mut greet: impl FnMut(&mut Connection) -> T) {
        for _ in 0..self.limits.clients {
            if !self.can_accept() {
                return;
            }
            let accepted = self.listener.accept();
            match accepted.and_then(|(socket, _)| socket.set_nonblocking(true).map(|()| socket)) {
                Ok(socket) => {
                    self.make_room();
                    let mut client = Connection::new(socket);
                    let state = greet(&mut client);
                    self.clients.push_front((client, state));
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => return,
                Err(_) => {
                    self.close_idlest();
                    self.resume = Instant::now() + TURN;
                }
            }
        }
    }

    /// Moves every client's bytes, and lets `serve` see as many clients as one turn has time for.
    pub fn turn(&mut self, mut serve: impl FnMut(&mut Connection, &mut T)) {
        let end = Instant::now() + TURN;
        let ready = self.readiness();
        let mut served = Vec::new();
        let mut unserved = VecDeque::new();
        let mut held = self.memory();
        for ((mut client, mut state), ready) in self.clients.drain(..).zip(ready) {
            let before = client.memory();
            // Past the limit, nobody takes more until some have been closed.
            let in_time = served.is_empty() || (Instant::now() < end && held <= self.limits.memory);
            if in_time {
                client.exchange(ready);
                serve(&mut client, &mut state);
                client.flush();
                held = held - before + client.memory();
                served.push((client, state));
            } else {
                client.exchange(ready & PollFlags::POLLOUT);
                unserved.push_back((client, state));
            }
        }
        unserved.extend(served);
        unserved.retain(|(client, _)| !client.is_finished());
        self.clients = unserved;
        while self.memory() > self.limits.memory && self.close_idle_large_client() {}
    }

    fn client_interests(&self) -> impl Iterator<Item = PollFd<'_>> {
        let clients = self.clients.iter();
        clients.map(|(client, _)| PollFd::new(client.socket.as_fd(), client.interest()))
    }

    fn readiness(&self) -> Vec<PollFlags> {
        let mut fds: Vec<_> = self.client_interests().collect();
        // A call that fails reports nothing as ready, and the next turn asks again.
        let _ = poll(&mut fds, PollTimeout::ZERO);
        let ready = |fd: &PollFd| fd.revents().unwrap_or(PollFlags::empty());
        fds.iter().map(ready).collect()
    }

    fn memory(&self) -> usize {
        self.clients.iter().map(|(client, _)| client.memory()).sum()
    }

    fn can_accept(&self) -> bool {
        let has_room = self.clients.len() < self.limits.clients || self.idlest().is_some();
        has_room && Instant::now() >= self.resume
    }

    fn make_room(&mut self) {
        if self.clients.len() >= self.limits.clients {
            self.close_idlest();
        }
    }

    fn close_idlest(&mut self) {
        if let Some(place) = self.idlest() {
            self.clients.remove(place);
        }
    }

    /// The client that has gone longest without asking. Streams that are being read go only when
    /// they fill more than half of the places.
    fn idlest(&self) -> Option<usize> {
        let clients = || self.clients.iter().map(|(client, _)| client).enumerate();
        let streams = clients().filter(|(_, client)| client.is_live_stream());
        let spare_streams = streams.count() <= self.clients.len() / 2;
        let now = Instant::now();
        clients()
            .filter(|(_, client)| now >= client.opened + GRACE)
            .filter(|(_, client)| !(spare_streams && client.is_live_stream()))
            .min_by_key(|(_, client)| client.asked)
            .map(|(place, _)| place)
    }

    /// Closes the longest idle of the clients that hold much, unless it is the only one.
    fn close_idle_large_client(&mut self) -> bool {
        let clients = self.clients.iter().map(|(client, _)| client).enumerate();
        let large = clients.filter(|(_, client)| client.memory() > SMALL);
        match large.clone().min_by_key(|(_, client)| client.moved) {
            Some((place, _)) if large.count() > 1 => self.clients.remove(place).is_some(),
            _ => false,
        }
    }
}
