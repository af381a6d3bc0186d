//! The client's side of a stream of events, frames or trace steps.

use super::client::{Client, Next};
use super::reply::Opened;
use super::request::Request;
use serde::de::DeserializeOwned;
use signal_hook::consts::{SIGINT, SIGTERM};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// How soon a signal or the end of the duration is noticed.
const PAUSE: Duration = Duration::from_millis(50);

/// A stream that ends at SIGINT, at SIGTERM or after a duration, with nothing left out.
pub struct Stream {
    client: Client,
    pub opened: Opened,
    /// The packets that a trace has not been able to test against its filter.
    pub untraced: u64,
    interrupted: Arc<AtomicBool>,
    deadline: Option<Instant>,
    ending: bool,
    /// Whether the last update was [`Update::Idle`].
    idle: bool,
}

pub enum Update<T> {
    Item(T),
    /// This many were left out.
    Missed(u64),
    /// Nothing more is at hand, so this is the time to flush.
    Idle,
}

impl Stream {
    pub fn open(path: &Path, request: &Request, limit: Option<Duration>) -> anyhow::Result<Self> {
        let (client, opened) = Client::open(path, request, PAUSE)?;
        let interrupted = Arc::<AtomicBool>::default();
        for signal in [SIGINT, SIGTERM] {
            // A second signal ends the process, should the switch or the output be stuck.
            signal_hook::flag::register_conditional_default(signal, Arc::clone(&interrupted))?;
            signal_hook::flag::register(signal, Arc::clone(&interrupted))?;
        }
        Ok(Self {
            client,
            opened,
            untraced: 0,
            interrupted,
            deadline: limit.and_then(|limit| Instant::now().checked_add(limit)),
            ending: false,
            idle: false,
        })
    }

    /// Ends the stream after the updates that are already on their way.
    pub fn end(&mut self) {
        if !std::mem::replace(&mut self.ending, true) {
            self.client.end();
        }
    }

    /// Waits for the next update. It is an error if the switch ends the stream unasked.
    pub fn next<T: DeserializeOwned>(&mut self) -> anyhow::Result<Option<Update<T>>> {
        self.idle = !self.idle && !self.client.has_more();
        if self.idle {
            return Ok(Some(Update::Idle));
        }
        let over = self.deadline.is_some_and(|end| Instant::now() >= end);
        if over || self.interrupted.load(Relaxed) {
            self.end();
        }
        Ok(match self.client.next()? {
            Next::Line(reply) => {
                self.untraced += reply.untraced.unwrap_or(0);
                let missed = reply.missed.map_or(Update::Idle, Update::Missed);
                Some(reply.item.map_or(missed, Update::Item))
            }
            Next::Quiet => Some(Update::Idle),
            Next::Closed if self.ending => None,
            Next::Closed => anyhow::bail!("the switch has stopped, or has closed the connection"),
        })
    }
}
