//! The cable that a port sends on: it loses some frames, and holds the others for its delay.
//!
//! A frame in flight is kept as plain bytes. So memory follows the bandwidth-delay product and not
//! the size of a packet buffer, and a running switch can be given more of it.

use crate::packet::{BURST, Frame, MAX_L2_OVERHEAD};
use crate::random::Random;
use crossbeam::queue::ArrayQueue;
use std::collections::VecDeque;
use std::io::Read;
use std::sync::Arc;
use switch_config::{Bytes, Nanos, Rate, limits};
use switch_wire::ethernet::wire_bytes;

/// What is stored before each frame's bytes. It is shorter than the gap and FCS on a wire, so the
/// memory never holds more than the port has sent.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Record {
    arrival: u64,
    wire_len: u32,
    stored: u32,
}

const RECORD: usize = size_of::<Record>();
/// The most that one burst from the queues can take.
const BURST_BYTES: usize = (BURST + 1) * (RECORD + *limits::MTU.end() as usize + MAX_L2_OVERHEAD);
const _: () = assert!(BURST_BYTES < switch_config::Cable::BURST_ROOM.0 as usize);

/// Frames in flight, oldest first, in at most `size` bytes.
#[derive(Default)]
struct Memory {
    bytes: VecDeque<u8>,
    size: usize,
}

impl Memory {
    #[inline]
    fn first(&self) -> Option<Record> {
        let byte = |index| self.bytes[index];
        (!self.bytes.is_empty()).then(|| bytemuck::cast(std::array::from_fn::<_, RECORD, _>(byte)))
    }
}

/// Brings memory to a cable and takes it away again, so that its worker neither allocates nor frees.
pub struct MemoryExchange {
    fresh: ArrayQueue<Memory>,
    /// Between two offers a cable can give up the two that it holds, and the one offered before.
    spent: ArrayQueue<Memory>,
}

impl MemoryExchange {
    /// Offers memory of a new size. Unless it is `reserved` now, it is taken as frames need it.
    pub fn offer(&self, size: Bytes, reserved: bool) {
        let (mut bytes, size) = (VecDeque::new(), size.0 as usize);
        if reserved {
            // Writing to it makes the kernel find the pages now.
            bytes = vec![1; size].into();
            bytes.clear();
        }
        self.free_spent();
        self.fresh.force_push(Memory { bytes, size });
    }

    pub fn free_spent(&self) {
        while self.spent.pop().is_some() {}
    }
}

pub struct Cable {
    settings: Option<switch_config::Cable>,
    speed: Option<Rate>,
    /// Apart, so that a change of jitter does not change which frames are lost.
    losses: Random,
    delays: Random,
    memory: Memory,
    /// The memory before the last change of size, until its frames have arrived.
    previous: Option<Memory>,
    pub exchange: Arc<MemoryExchange>,
    /// When the newest frame arrives, and its length on the wire.
    last: (Nanos, Bytes),
    /// The frames in flight, and their bytes.
    pub frames: u64,
    pub bytes: u64,
}

impl Cable {
    pub fn new(seed: u64) -> Self {
        Self {
            settings: None,
            speed: None,
            losses: Random::new(seed),
            delays: Random::new(!seed),
            memory: Memory::default(),
            previous: None,
            exchange: Arc::new(MemoryExchange {
                fresh: ArrayQueue::new(1),
                spent: ArrayQueue::new(3),
            }),
            last: Default::default(),
            frames: 0,
            bytes: 0,
        }
    }

    /// Frames in flight keep their times, and later ones do not pass them.
    pub fn configure(&mut self, settings: Option<switch_config::Cable>, speed: Option<Rate>) {
        (self.settings, self.speed) = (settings, speed);
    }

    /// Whether the port's frames must pass it: it is configured, or has yet to be cleared away.
    pub fn is_in_use(&self) -> bool {
        self.settings.is_some()
            || self.memory.size != 0
            || self.previous.is_some()
            || !self.exchange.fresh.is_empty()
    }

    /// Gives up memory that has emptied, and takes any that is offered. After a cut in the delay,
    /// the larger memory stays for as long as frames are held up behind those of the old delay.
    #[inline]
    pub fn exchange_memory(&mut self, now: Nanos) {
        let longest = self.settings.unwrap_or_default().longest();
        loop {
            if let Some(spent) = self.previous.take_if(|it| it.bytes.is_empty()) {
                self.exchange.spent.force_push(spent);
            }
            let is_held_up = self.last.0 > now + longest;
            if self.exchange.fresh.is_empty() || self.previous.is_some() || is_held_up {
                return;
            }
            let fresh = self.exchange.fresh.pop();
            self.previous = fresh.map(|it| std::mem::replace(&mut self.memory, it));
        }
    }

    /// Whether another burst fits. At the port's speed it always does.
    #[inline]
    pub fn has_room(&self) -> bool {
        self.memory.bytes.len() + BURST_BYTES <= self.memory.size
    }

    /// Takes a copy of a frame whose transmission starts `now`, or returns false if it is lost.
    #[inline]
    pub fn carry(&mut self, frame: &impl Frame, now: Nanos) -> bool {
        let settings = self.settings.unwrap_or_default();
        if settings.loss > 0.0 && self.losses.unit() < settings.loss {
            return false;
        }
        let mut arrival = now + settings.delay;
        if settings.jitter != Nanos::ZERO {
            let late = Nanos((self.delays.unit() * (settings.jitter.0 + 1) as f64) as u64);
            // Frames that catch up with each other still arrive no faster than the port sends.
            let gap = self
                .speed
                .map_or(Nanos::ZERO, |it| it.time_for(self.last.1));
            let earliest = (arrival + late).max(self.last.0 + gap);
            arrival = earliest.min(now + settings.longest());
        }
        let (bytes, wire_len) = (frame.bytes(), frame.wire_len());
        self.last = (arrival.max(self.last.0), Bytes(wire_bytes(wire_len as u16)));
        let record = Record {
            arrival: self.last.0.0,
            wire_len: wire_len as u32,
            stored: bytes.len() as u32,
        };
        self.memory.bytes.extend(bytemuck::bytes_of(&record));
        self.memory.bytes.extend(bytes);
        (self.frames, self.bytes) = (self.frames + 1, self.bytes + wire_len as u64);
        true
    }

    /// When the oldest frame arrives; `Nanos::MAX` if there is none.
    #[inline]
    pub fn next_arrival(&self) -> Nanos {
        let first = (self.previous.as_ref().and_then(Memory::first)).or(self.memory.first());
        first.map_or(Nanos::MAX, |record| Nanos(record.arrival))
    }

    /// When to serve a port whose next transmission could `start` then.
    pub fn next_service(&self, start: Nanos) -> Nanos {
        match self.has_room() {
            true => start.min(self.next_arrival()),
            false => self.next_arrival(),
        }
    }

    /// Takes the oldest frame, if it has arrived and `alloc` has a frame to copy it into.
    #[inline]
    pub fn take<F: Frame>(
        &mut self,
        now: Nanos,
        alloc: impl FnOnce(usize, usize) -> Option<F>,
    ) -> Option<F> {
        let previous = self.previous.as_mut().filter(|it| !it.bytes.is_empty());
        let memory = previous.unwrap_or(&mut self.memory);
        let record = memory.first().filter(|record| record.arrival <= now.0)?;
        let mut frame = alloc(record.stored as usize, record.wire_len as usize)?;
        memory.bytes.drain(..RECORD);
        let read = memory.bytes.read_exact(frame.bytes_mut());
        read.expect("a frame's bytes follow its record");
        self.frames -= 1;
        self.bytes -= u64::from(record.wire_len);
        Some(frame)
    }

    /// Loses every frame in flight, and returns how many there were.
    pub fn cut(&mut self) -> u64 {
        (self.previous.iter_mut().chain([&mut self.memory])).for_each(|it| it.bytes.clear());
        (self.last, self.bytes) = Default::default();
        std::mem::take(&mut self.frames)
    }
}
