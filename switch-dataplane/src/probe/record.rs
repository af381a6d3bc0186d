//! What workers hand over: small fixed records that the control thread puts into words.

use super::interest::Point;
use switch_config::{Nanos, PortId};
use switch_core::{Dropped, Frame, Step, TraceId};
use switch_wire::flow::Flow;
use switch_wire::tags::{CsigTpids, Tags};

/// The most of a frame that is captured.
pub const MAX_SNAP_LEN: usize = 16 * 1024;

/// How much of a traced frame is kept: more than enough for its tags.
const HEAD_LEN: usize = 128;

/// A captured frame, without its bytes.
#[derive(Clone, Copy, Debug)]
pub struct Captured {
    pub time: Nanos,
    pub point: Point,
    pub port: PortId,
    pub wire_len: usize,
    /// How many bytes were kept.
    pub stored: usize,
    pub drop: Option<Dropped>,
}

impl Captured {
    /// The record of `frame`, and the bytes that go with it.
    pub(super) fn of<F: Frame>(
        frame: &F,
        snap_len: usize,
        point: Point,
        port: PortId,
        time: Nanos,
    ) -> (Self, &[u8]) {
        let stored = frame.bytes().len().min(snap_len);
        let record = Self {
            time,
            point,
            port,
            wire_len: frame.wire_len(),
            stored,
            drop: None,
        };
        (record, &frame.bytes()[..stored])
    }
}

/// One thing that happened to a traced frame.
#[derive(Clone, Copy, Debug)]
pub struct Note {
    pub id: TraceId,
    pub time: Nanos,
    pub what: Noted,
}

#[derive(Clone, Copy, Debug)]
pub enum Noted {
    Arrival {
        port: PortId,
        wire_len: usize,
        head: [u8; HEAD_LEN],
        head_len: usize,
        flow: Option<Flow>,
    },
    Step(Step),
}

impl Note {
    pub fn arrival<F: Frame>(
        id: TraceId,
        time: Nanos,
        port: PortId,
        frame: &F,
        csig: Option<CsigTpids>,
    ) -> Self {
        let head_len = frame.bytes().len().min(HEAD_LEN);
        let mut head = [0; HEAD_LEN];
        head[..head_len].copy_from_slice(&frame.bytes()[..head_len]);
        let what = Noted::Arrival {
            port,
            wire_len: frame.wire_len(),
            head,
            head_len,
            flow: flow_of(frame.bytes(), csig),
        };
        Self { id, time, what }
    }

    pub fn step(id: TraceId, time: Nanos, step: Step) -> Self {
        let what = Noted::Step(step);
        Self { id, time, what }
    }
}

pub(super) fn flow_of(frame: &[u8], csig: Option<CsigTpids>) -> Option<Flow> {
    let (ethertype, packet) = Tags::new(frame, csig).payload()?;
    Flow::read(ethertype, packet)
}
