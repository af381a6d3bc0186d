//! Merges captures into one time line.

use super::Input;
use super::InputError;
use super::capture::{Capture, Content, Record};
use super::hosts::Hosts;
use super::{Oversize, SamePort};
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use switch_config::{Config, Nanos, PortId};
use switch_core::{Frame, HeapFrame};

pub struct Arrival {
    /// Since the first arrival.
    pub time: Nanos,
    pub port: PortId,
    pub frame: HeapFrame,
}

#[derive(Clone, Copy, Default)]
pub struct Options {
    /// Every capture's first frame arrives together with the earliest of them.
    pub align: bool,
    /// TCP and UDP frames beyond their port's MTU arrive as the frames that a NIC would have sent.
    pub segment: bool,
}

/// An input that is being read.
pub struct Feed {
    pub capture: Capture,
    pub port: Option<PortId>,
    /// The timestamp in this capture that is the engine's time zero.
    pub zero: Nanos,
}

/// The frames of all inputs by time, then by port, then in the order of their file.
pub struct Arrivals {
    /// The ports that do not transmit until the last frame has arrived.
    pub held: Vec<PortId>,
    feeds: Vec<Feed>,
    hosts: Hosts,
    /// Each feed's next frame.
    heads: Vec<Option<HeapFrame>>,
    /// The time, the port and the feed's place of each of those.
    order: BinaryHeap<Reverse<(Nanos, PortId, usize)>>,
    /// The rest of a frame that has been cut.
    segments: VecDeque<Arrival>,
    origin: Nanos,
    oversize: Oversize,
    same_port: SamePort,
}

impl Arrivals {
    pub fn open(inputs: &[Input], config: &Config, options: Options) -> Result<Self, InputError> {
        let mut opened = Vec::new();
        for input in inputs {
            let mut capture = Capture::open(&input.source)?;
            opened.push((capture.read()?, capture, input.port));
        }
        let starts = opened
            .iter()
            .filter_map(|(first, ..)| first.as_ref().map(|first| first.time));
        let origin = starts.min().unwrap_or_default();
        let mut arrivals = Self {
            held: Vec::new(),
            feeds: Vec::new(),
            hosts: Hosts::new(config),
            heads: inputs.iter().map(|_| None).collect(),
            order: BinaryHeap::new(),
            segments: VecDeque::new(),
            origin,
            oversize: Oversize::new(config, options.segment),
            same_port: SamePort::new(config, inputs.iter().any(|input| input.port.is_some())),
        };
        for (place, (first, capture, port)) in opened.into_iter().enumerate() {
            let zero = first
                .as_ref()
                .filter(|_| options.align)
                .map_or(origin, |first| first.time);
            arrivals.feeds.push(Feed {
                capture,
                port,
                zero,
            });
            arrivals.line_up(place, first);
        }
        Ok(arrivals)
    }

    /// The timestamp of the first arrival.
    pub fn origin(&self) -> Nanos {
        self.origin
    }

    pub fn feeds(&self) -> &[Feed] {
        &self.feeds
    }

    pub fn oversize(&self) -> &Oversize {
        &self.oversize
    }

    pub fn same_port(&self) -> &SamePort {
        &self.same_port
    }

    /// How many hosts have been given a port, static ones included, and on how many ports.
    pub fn hosts_and_ports(&self) -> (usize, usize) {
        (self.hosts.count(), self.hosts.host_ports().len())
    }

    /// How much of the inputs has been read, from 0 to 1; `None` if one of them is a pipe.
    pub fn share_read(&self) -> Option<f64> {
        let add = |(read, size): (u64, u64), feed: &Feed| {
            let (its_read, its_size) = feed.capture.progress();
            Some((read + its_read, size + its_size?))
        };
        let (read, size) = self.feeds.iter().try_fold((0, 0), add)?;
        Some((read as f64 / size as f64).min(1.0))
    }

    pub fn pop(&mut self) -> Result<Option<Arrival>, InputError> {
        if let Some(segment) = self.segments.pop_front() {
            return Ok(Some(segment));
        }
        let Some(Reverse((time, port, place))) = self.order.pop() else {
            return Ok(None);
        };
        let frame = self.heads[place].take().expect("it has been lined up");
        let next = self.feeds[place].capture.read()?;
        self.line_up(place, next);
        let arrival = |frame| Arrival { time, port, frame };
        let Some(segments) = self.oversize.cut(port, &frame) else {
            return Ok(Some(arrival(frame)));
        };
        self.segments.extend(segments.into_iter().map(arrival));
        Ok(self.segments.pop_front())
    }

    fn line_up(&mut self, place: usize, record: Option<Record>) {
        let Some(record) = record else { return };
        let feed = &self.feeds[place];
        let time = record.time - feed.zero;
        let has_header = record.content == Content::Ethernet;
        let (port, frame) = self.hosts.admit(record, feed.port);
        self.same_port.note(port, has_header.then(|| frame.bytes()));
        self.heads[place] = Some(frame);
        self.order.push(Reverse((time, port, place)));
    }
}
