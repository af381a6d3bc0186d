//! The hand-over from probes to the collector.

use super::*;
use switch_config::{Bytes, Class, MacAddr, Nanos, PortId};
use switch_core::{Event, EventKind, HeapFrame, Step};

const PORT: PortId = PortId(200);

fn frames(tags: std::ops::Range<u8>, len: usize) -> Vec<HeapFrame> {
    tags.map(|tag| HeapFrame::new(vec![tag; len])).collect()
}

fn capturing(point: Point) -> (Collector, Probe) {
    let (mut collector, mut wanted) = (Collector::default(), Wanted::default());
    wanted.capture(&[PORT], &[point], MAX_SNAP_LEN);
    collector.want(&wanted);
    let probe = collector.probe();
    (collector, probe)
}

fn captured(collector: &mut Collector) -> Vec<Vec<u8>> {
    let mut bytes = Vec::new();
    std::iter::from_fn(|| collector.next_frame(&mut bytes).map(|_| bytes.clone())).collect()
}

#[test]
fn nothing_is_handed_over_but_what_is_wanted_and_while_it_is() {
    let (mut collector, mut probe) = capturing(Point::Received);
    probe.received(PortId(0), &frames(0..1, 60), Nanos::ZERO);
    probe.transmit(PORT, &mut frames(1..2, 60), Nanos::ZERO, Vec::clear);
    probe.received(PORT, &frames(2..3, 60), Nanos::ZERO);
    collector.want(&Wanted::default());
    probe.received(PORT, &frames(3..4, 60), Nanos::ZERO);

    assert_eq!(captured(&mut collector), [[2; 60]]);
    assert!(!probe.watches_drops());
    assert_eq!(
        probe.start_trace(PORT, &frames(0..1, 60)[0], Nanos::ZERO),
        None
    );
}

#[test]
fn a_frame_that_is_offered_twice_is_captured_once() {
    let (mut collector, mut probe) = capturing(Point::Sent);
    let mut offer = frames(0..3, 60);
    for taken in [1, 0, 2] {
        probe.transmit(PORT, &mut offer, Nanos::ZERO, |offer| {
            drop(offer.drain(..taken))
        });
    }
    assert_eq!(captured(&mut collector), [[0; 60], [1; 60], [2; 60]]);
}

#[test]
fn every_frame_is_handed_over_whole_or_counted_as_missed() {
    // Small frames fill the ring of records, and large ones the ring of bytes, which then wraps.
    for (len, bursts) in [(60, 200), (9001, 5)] {
        let (mut collector, mut probe) = capturing(Point::Received);
        let mut kept = 0;
        for round in 1..=2 {
            (0..bursts).for_each(|_| probe.received(PORT, &frames(0..250, len), Nanos::ZERO));
            for (bytes, tag) in captured(&mut collector).into_iter().zip((0..250).cycle()) {
                assert!(bytes == vec![tag; len]);
                kept += 1;
            }
            let missed = collector.missed_frames(Point::Received, PORT);
            assert!(missed > 0);
            assert_eq!(kept + missed, round * bursts * 250);
        }
    }
}

#[test]
fn events_that_find_no_room_are_counted() {
    let (mut collector, mut probe) = capturing(Point::Sent);
    let event = Event {
        time: Nanos::ZERO,
        port: PORT,
        class: Class::default(),
        depth: Bytes::ZERO,
        kind: EventKind::PfcWatchdog,
    };
    (0..10_000).for_each(|_| probe.event(event));
    let kept = std::iter::from_fn(|| collector.next_event()).count() as u64;
    assert!(kept < 10_000);
    assert_eq!(kept + collector.missed_events(), 10_000);
}

#[test]
fn workers_share_a_traces_budget_and_their_notes_keep_their_order() {
    let (mut collector, mut wanted) = (Collector::default(), Wanted::default());
    let [mut first, mut second] = [collector.probe(), collector.probe()];
    wanted.trace(&[PORT], 2);
    collector.want(&wanted);
    let frame = &frames(0..1, 60)[0];

    // Each worker reads the clock once a burst, so a later step can carry an earlier time.
    let one = second.start_trace(PORT, frame, Nanos(9)).unwrap();
    first.trace(one, Nanos(5), Step::Consumed);
    let two = first.start_trace(PORT, frame, Nanos(6)).unwrap();
    // The watcher has seen neither yet, and still asks for two.
    collector.want(&wanted);
    assert_eq!(second.start_trace(PORT, frame, Nanos(9)), None);

    let notes: Vec<_> = std::iter::from_fn(|| collector.next_note())
        .map(|note| (note.id, note.time.0))
        .collect();
    assert_ne!(one, two);
    assert_eq!(notes, [(one, 9), (one, 5), (two, 6)]);
}

fn searching(filter: HeaderFilter) -> (Collector, Probe, Wanted) {
    let (mut collector, mut wanted) = (Collector::default(), Wanted::default());
    wanted.search(&[PORT], 1, filter);
    collector.want(&wanted);
    let probe = collector.probe();
    (collector, probe, wanted)
}

fn notes(collector: &mut Collector) -> Vec<Note> {
    std::iter::from_fn(|| collector.next_note()).collect()
}

#[test]
fn a_search_hands_over_only_what_matches_however_much_else_passes() {
    let (mut collector, mut probe, _) = searching(HeaderFilter {
        address: Some(Address::Mac(MacAddr([7; 6]))),
        ..HeaderFilter::default()
    });
    for frame in frames(0..250, 60).iter().cycle().take(100_000) {
        let id = probe.start_trace(PORT, frame, Nanos::ZERO).unwrap();
        probe.trace(id, Nanos::ZERO, Step::Consumed);
    }
    assert_eq!(notes(&mut collector).len(), 2 * 400);
    assert_eq!(collector.untraced(), 0);
}

#[test]
fn each_frame_that_a_search_wants_is_traced_or_counted() {
    let (mut collector, mut probe, _) = searching(HeaderFilter::default());
    for frame in frames(0..1, 60).iter().cycle().take(100_000) {
        probe.start_trace(PORT, frame, Nanos::ZERO).unwrap();
    }
    let traced = notes(&mut collector).len() as u64;
    assert!(traced > 0 && collector.untraced() > 0);
    assert_eq!(traced + collector.untraced(), 100_000);
}

#[test]
fn an_id_is_not_given_out_again_while_a_copy_of_its_frame_waits() {
    let (mut collector, mut probe, wanted) = searching(HeaderFilter::default());
    let frame = &frames(0..1, 60)[0];
    let waiting = probe.start_trace(PORT, frame, Nanos::ZERO).unwrap();
    probe.trace(waiting, Nanos::ZERO, Step::Flooded { copies: 2 });
    probe.trace(waiting, Nanos::ZERO, Step::Consumed);
    for _ in 0..70 {
        for _ in 0..1000 {
            let id = probe.start_trace(PORT, frame, Nanos::ZERO).unwrap();
            assert_ne!(id, waiting);
            probe.trace(id, Nanos::ZERO, Step::Consumed);
        }
        notes(&mut collector);
        collector.want(&wanted);
    }
    assert!(collector.is_under_way(waiting) && collector.untraced() == 0);
    probe.trace(waiting, Nanos::ZERO, Step::Consumed);
    notes(&mut collector);
    assert!(!collector.is_under_way(waiting));
}

#[test]
fn the_id_of_a_frame_whose_end_was_missed_is_taken_back() {
    let (mut collector, mut probe, _) = searching(HeaderFilter::default());
    let frame = &frames(0..1, 60)[0];
    let id = probe.start_trace(PORT, frame, Nanos::ZERO).unwrap();
    while collector.missed_notes() == 0 {
        probe.trace(id, Nanos::ZERO, Step::Returned);
    }
    probe.trace(id, Nanos::ZERO, Step::Consumed);
    notes(&mut collector);
    assert!(!collector.is_under_way(id));
}
