//! A bounded ring between two threads. Each side publishes its position once a burst.

#![allow(unsafe_code)]

use crate::cache;
use crate::sync::{Arc, AtomicUsize, UnsafeCell};
use crossbeam::utils::CachePadded;
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// Positions count up without end. The slots from `head` up to `tail` hold items and belong to
/// the consumer; all others are empty and belong to the producer.
struct Ring<T> {
    slots: Box<[UnsafeCell<MaybeUninit<T>>]>,
    head: CachePadded<AtomicUsize>,
    tail: CachePadded<AtomicUsize>,
}

// SAFETY: a slot is touched only by the side that it belongs to, and changes sides through a
// release store and an acquire load. Items move between threads, so they must be `Send`.
unsafe impl<T: Send> Sync for Ring<T> {}

impl<T> Ring<T> {
    #[inline]
    fn slot(&self, position: usize) -> &UnsafeCell<MaybeUninit<T>> {
        &self.slots[position & (self.slots.len() - 1)]
    }
}

impl<T> Drop for Ring<T> {
    fn drop(&mut self) {
        let head = self.head.load(Relaxed);
        for index in 0..self.tail.load(Relaxed).wrapping_sub(head) {
            // SAFETY: both sides are gone, and the slots from `head` to `tail` hold items.
            let drop_item = |slot: *mut MaybeUninit<T>| unsafe { (*slot).assume_init_drop() };
            self.slot(head.wrapping_add(index)).with_mut(drop_item);
        }
    }
}

pub struct Producer<T> {
    ring: Arc<Ring<T>>,
    tail: usize,
    /// The consumer's position when it was last read.
    head: usize,
}

pub struct Consumer<T> {
    ring: Arc<Ring<T>>,
    head: usize,
}

/// A ring for `capacity` items, rounded up to a power of two.
pub fn ring<T>(capacity: usize) -> (Producer<T>, Consumer<T>) {
    let slots = (0..capacity.next_power_of_two()).map(|_| UnsafeCell::new(MaybeUninit::uninit()));
    let ring = Arc::new(Ring {
        slots: slots.collect(),
        head: CachePadded::new(AtomicUsize::new(0)),
        tail: CachePadded::new(AtomicUsize::new(0)),
    });
    let producer = Producer {
        ring: ring.clone(),
        tail: 0,
        head: 0,
    };
    (producer, Consumer { ring, head: 0 })
}

impl<T> Producer<T> {
    /// Moves as many items as there is room for from the front of `items`, and returns how many.
    #[inline]
    pub fn push(&mut self, items: &mut Vec<T>) -> usize {
        let ring = &*self.ring;
        let room = |head: usize| ring.slots.len() - self.tail.wrapping_sub(head);
        if room(self.head) < items.len() {
            self.head = ring.head.load(Acquire);
        }
        let count = items.len().min(room(self.head));
        // The consumer has these lines. Stores would wait for them one after the other.
        for index in (0..count).step_by((cache::LINE / size_of::<T>()).max(1)) {
            cache::prefetch_line(ring.slot(self.tail.wrapping_add(index)));
        }
        for (index, item) in items.drain(..count).enumerate() {
            // SAFETY: there is room, so the slot is empty and the consumer is done with it.
            let fill = |slot: *mut MaybeUninit<T>| unsafe { slot.write(MaybeUninit::new(item)) };
            ring.slot(self.tail.wrapping_add(index)).with_mut(fill);
        }
        self.tail = self.tail.wrapping_add(count);
        ring.tail.store(self.tail, Release);
        count
    }
}

impl<T> Consumer<T> {
    /// Moves up to `most` items to the end of `items`, and returns how many.
    #[inline]
    pub fn pop(&mut self, items: &mut Vec<T>, most: usize) -> usize {
        let ring = &*self.ring;
        let head = self.head;
        let count = most.min(ring.tail.load(Acquire).wrapping_sub(head));
        if count == 0 {
            return 0;
        }
        // SAFETY: the slot lies before `tail`, so it holds an item. `extend` reserves before it
        // reads, so it cannot unwind midway, and `head` then passes the slot: it is read once.
        let take = |slot: *mut MaybeUninit<T>| unsafe { (*slot).assume_init_read() };
        items.extend((0..count).map(|index| ring.slot(head.wrapping_add(index)).with_mut(take)));
        self.head = head.wrapping_add(count);
        ring.head.store(self.head, Release);
        count
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.ring.tail.load(Relaxed) == self.head
    }
}

#[cfg(all(test, loom))]
mod loom_tests {
    use super::*;

    #[test]
    fn every_item_crosses_once_and_in_order_or_stays_with_the_producer() {
        loom::model(|| {
            let (mut producer, mut consumer) = ring(2);
            let sender = loom::thread::spawn(move || {
                let mut items: Vec<_> = (0..5).map(Box::new).collect();
                for _ in 0..3 {
                    producer.push(&mut items);
                }
                items
            });
            let mut seen = Vec::new();
            consumer.pop(&mut seen, 1);
            consumer.pop(&mut seen, 2);
            let refused = sender.join().unwrap();
            consumer.pop(&mut seen, 2);
            seen.extend(refused);
            assert_eq!(seen, (0..5).map(Box::new).collect::<Vec<_>>());
        });
    }

    #[test]
    fn items_left_in_a_ring_are_freed_with_it() {
        loom::model(|| {
            let item = Arc::new(());
            let (mut producer, mut consumer) = ring(2);
            let mut items = vec![item.clone(), item.clone()];
            let sender = loom::thread::spawn(move || producer.push(&mut items));
            consumer.pop(&mut Vec::new(), 1);
            drop(consumer);
            assert_eq!(sender.join().unwrap(), 2);
            assert_eq!(Arc::strong_count(&item), 1);
        });
    }
}
