//! One client's stream: what it wants of what the workers hand over, and what it has missed.

use super::reply::Reply;
use super::request::{CapturePoint, TraceFilter};
use crate::failure::BadInput;
use crate::sockets::Connection;
use crate::watch::{
    self, Captured, Collector, EventLine, Filter, FrameLine, HeaderFilter, History, MAX_SNAP_LEN,
    MAX_TRACE, Note, Point, Selection, TraceLine, Wanted,
};
use serde::Serialize;
use switch_config::{Class, Config, PortId};

/// How far a client may fall behind before things are left out.
const MAX_BACKLOG: usize = 4 * 1024 * 1024;

/// The same for a trace, of which the longest may come within a millisecond.
const MAX_TRACE_BACKLOG: usize = 16 * 1024 * 1024;

pub(super) struct Feed {
    topic: Topic,
    /// What has been left out, here or by workers, since the client was last told.
    untold: u64,
    /// The workers' count of what they left out, when it was last read.
    missed_by_workers: u64,
    /// The count of untraced packets, when the client was last told of it.
    untraced: u64,
    /// Once the client has asked for the end: the dispatcher's last round for this stream.
    pub last_round: Option<u64>,
}

pub(super) enum Topic {
    Events,
    Capture {
        ports: Vec<PortId>,
        points: Vec<Point>,
        snap_len: usize,
    },
    Trace(Selection),
}

impl Feed {
    pub fn new(topic: Topic, collector: &Collector, untraced: u64) -> Self {
        Self {
            missed_by_workers: topic.missed_by_workers(collector),
            topic,
            untraced,
            untold: 0,
            last_round: None,
        }
    }

    /// Adds what this stream needs from the workers.
    pub fn want(&self, wanted: &mut Wanted) {
        match &self.topic {
            _ if self.last_round.is_some() => {}
            Topic::Events => {}
            Topic::Capture {
                ports,
                points,
                snap_len,
            } => wanted.capture(ports, points, *snap_len),
            Topic::Trace(selection) => selection.want(wanted),
        }
    }

    pub fn event(&mut self, event: &EventLine, client: &mut Connection) {
        if let Topic::Events = self.topic {
            self.send(client, || event);
        }
    }

    pub fn frame(
        &mut self,
        frame: &Captured,
        bytes: &[u8],
        config: &Config,
        client: &mut Connection,
    ) {
        if let Topic::Capture {
            ports,
            points,
            snap_len,
        } = &self.topic
            && ports.contains(&frame.port)
            && points.contains(&frame.point)
        {
            let bytes = &bytes[..bytes.len().min(*snap_len)];
            self.send(client, || FrameLine::new(frame, bytes, config));
        }
    }

    pub fn note(
        &mut self,
        note: &Note,
        history: Option<&History>,
        config: &Config,
        client: &mut Connection,
    ) {
        if let Topic::Trace(selection) = &mut self.topic
            && let Some((number, notes)) = selection.select(note, history)
        {
            for note in &notes {
                self.send(client, || TraceLine::new(number, note, config));
            }
        }
    }

    /// Tells a trace that is still looking how many packets got past it. `total` is since the start.
    pub fn report_untraced(&mut self, total: u64, client: &mut Connection) {
        if let Topic::Trace(selection) = &self.topic
            && selection.filter.needs_steps()
            && !selection.is_complete()
            && total > self.untraced
            && (self.has_room(client) || self.last_round.is_some())
        {
            Reply::untraced(total - std::mem::replace(&mut self.untraced, total)).send(client);
        }
    }

    /// Tells the client what it has missed, if it has room or the stream is ending.
    pub fn report_missed(&mut self, collector: &Collector, client: &mut Connection) {
        let total = self.topic.missed_by_workers(collector);
        self.untold += total - std::mem::replace(&mut self.missed_by_workers, total);
        if self.has_room(client) || self.last_round.is_some() {
            self.tell(client);
        }
    }

    fn send<T: Serialize>(&mut self, client: &mut Connection, item: impl FnOnce() -> T) {
        if self.has_room(client) {
            // A client that stops at an item knows of every gap before it.
            self.tell(client);
            Reply::item(item()).send(client);
        } else {
            self.untold += 1;
        }
    }

    fn has_room(&self, client: &Connection) -> bool {
        match self.topic {
            Topic::Trace(_) => client.backlog() < MAX_TRACE_BACKLOG,
            _ => client.backlog() < MAX_BACKLOG,
        }
    }

    fn tell(&mut self, client: &mut Connection) {
        if self.untold > 0 {
            Reply::missed(std::mem::take(&mut self.untold)).send(client);
        }
    }
}

impl Topic {
    pub fn capture(
        ports: Vec<PortId>,
        at: &[CapturePoint],
        snap_len: Option<usize>,
    ) -> Result<Self, BadInput> {
        let names = [
            (CapturePoint::Rx, Point::Received),
            (CapturePoint::Tx, Point::Sent),
            (CapturePoint::Drop, Point::Dropped),
        ];
        let named = names.into_iter().filter(|(name, _)| at.contains(name));
        let points: Vec<_> = named.map(|(_, point)| point).collect();
        if points.is_empty() {
            return Err(BadInput(r#"`at` must list "rx", "tx" or "drop""#.into()));
        }
        match snap_len.unwrap_or(MAX_SNAP_LEN) {
            snap_len @ 1..=MAX_SNAP_LEN => Ok(Self::Capture {
                ports,
                points,
                snap_len,
            }),
            _ => Err(BadInput(format!(
                "the snap length must be from 1 to {MAX_SNAP_LEN} bytes"
            ))),
        }
    }

    pub fn trace(ports: Vec<PortId>, count: u32, asked: &TraceFilter) -> Result<Self, BadInput> {
        if !(1..=MAX_TRACE).contains(&count) {
            let message = format!("a trace must be of 1 to {MAX_TRACE} packets");
            return Err(BadInput(message));
        }
        let class = |id| {
            let class = Class::all().find(|class| class.id() == id);
            class.ok_or_else(|| BadInput(format!("there is no class {id}; give one from 0 to 7")))
        };
        let address = asked.address.as_deref().map(watch::address);
        let filter = Filter {
            ports,
            headers: HeaderFilter {
                address: address.transpose().map_err(BadInput)?,
                protocol: asked.protocol,
                l4_port: asked.l4_port,
            },
            class: asked.class.map(class).transpose()?,
            drops: asked.drops,
        };
        Ok(Self::Trace(Selection::new(filter, count)))
    }

    pub fn ports(&self) -> &[PortId] {
        match self {
            Self::Events => &[],
            Self::Capture { ports, .. } => ports,
            Self::Trace(selection) => &selection.filter.ports,
        }
    }

    fn missed_by_workers(&self, collector: &Collector) -> u64 {
        match self {
            Self::Events => collector.missed_events(),
            Self::Trace(_) => collector.missed_notes(),
            Self::Capture { ports, points, .. } => {
                let at = |point| {
                    ports
                        .iter()
                        .map(move |&port| collector.missed_frames(point, port))
                };
                points.iter().copied().flat_map(at).sum()
            }
        }
    }
}
