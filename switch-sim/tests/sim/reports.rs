//! The page, and the recordings of switches whose traffic is not modelled.

use crate::{assert_near, rack, results};
use std::sync::Arc;
use switch_config::{Config, Nanos, PortId};
use switch_core::{HeapFrame, Host, Refused, VirtualSwitch};
use switch_sim::report;
use switch_sim::results::{LiveRecording, ReplayRecording, Results};

const MARKUP: &str = "</text></svg><script>alert(1)</script>";

#[test]
fn names_stay_text_in_the_page_and_in_the_names_of_plots() {
    let scenario = rack(&format!(
        "title = {MARKUP}; description = {MARKUP}; variants = [{{ name = '../{MARKUP}' }}]; duration = 1ms
         hosts.'{MARKUP}'.speed = 1G; sweep.seed = [1]
         traffic = {{ '{MARKUP}' = {{ from = 's', to = \"'{MARKUP}'\", sender = 'dctcp' }} }}"
    ));
    let results = results(&scenario.unwrap());
    let page = report::html(&results);
    assert!(page.contains("&lt;script&gt;") && !page.contains("<script"));
    for (name, svg) in report::plots(&results) {
        assert!(!name.contains('/') && !svg.contains("<script"), "{name}");
    }
}

#[test]
fn the_page_holds_every_kind_of_plot_and_refers_to_nothing_outside() {
    let scenario =
        rack("traffic.t.pattern = incast; traffic.t.size = 50KB; sweep.traffic.t.fan_in = [1, 2]");
    let page = report::html(&results(&scenario.unwrap()));
    for plot in [
        "Queue r1/0: fan_in=2",
        "Buffer: ",
        "Completion of t: 99th",
        "Goodput: ",
        "Drops and marks: ",
        "Loss of t, by fan_in",
    ] {
        assert!(page.contains(&format!("aria-label=\"{plot}")), "{plot}");
    }
    for reference in ["src=", "href=", "url(", "@import", "NaN"] {
        assert!(!page.contains(reference), "{reference}");
    }
}

#[test]
fn results_read_back_from_json_and_draw_the_same_page() {
    let results = results(&rack("duration = 1ms").unwrap());
    let read: Results = serde_json::from_str(&serde_json::to_string(&results).unwrap()).unwrap();
    assert!(report::html(&read) == report::html(&results));
}

/// Takes every frame, and keeps the time of each.
#[derive(Default)]
struct Sink(Vec<Nanos>);

impl Host for Sink {
    type Frame = HeapFrame;

    fn alloc(&mut self, stored: usize, wire_len: usize) -> Option<HeapFrame> {
        Some(HeapFrame::snapped(vec![0; stored], wire_len))
    }

    fn transmit(&mut self, _: PortId, frames: &mut Vec<HeapFrame>, now: Nanos) -> Refused {
        self.0.extend(frames.drain(..).map(|_| now));
        Refused::default()
    }
}

/// Two ports. On `out`, each of the frames of [`frame`] takes 1 ms and 1024 bytes of the buffer.
fn two_ports() -> Arc<Config> {
    let text =
        "[profiles.default]\n[[ports]]\nname = 'in'\n[[ports]]\nname = 'out'\nspeed = '8Mbps'";
    Arc::new(Config::parse(text).unwrap().config)
}

fn frame() -> HeapFrame {
    HeapFrame::snapped([[0xff; 6], [2; 6], [0x90; 6]].concat(), 976)
}

#[test]
fn a_replay_with_a_year_of_silence_keeps_its_bursts_and_its_timing() {
    const YEAR: u64 = 31_536_000_000_000_000;
    let arrivals = [[Nanos(50 * YEAR); 11], [Nanos(51 * YEAR); 11]].concat();
    let (mut plain, mut expected) = (VirtualSwitch::new(two_ports()), Sink::default());
    let (mut switch, mut sink) = (VirtualSwitch::new(two_ports()), Sink::default());
    let mut recording = ReplayRecording::new(&two_ports());
    for now in arrivals {
        plain.receive(PortId(0), frame(), now, &mut expected);
        recording.advance(&mut switch, now, &mut sink);
        switch.receive(PortId(0), frame(), now, &mut sink);
    }
    plain.drain(&mut expected);
    recording.drain(&mut switch, &mut sink);
    assert_eq!(sink.0, expected.0);

    let run = recording.finish("replay", &two_ports(), switch.stats());
    assert_eq!(run.duration_ns, YEAR + 10_000_000);
    assert!((256..=512).contains(&run.timeline.time_ns.len()));
    let [queue] = &run.timeline.queues[..] else {
        panic!("only one queue was ever used");
    };
    let ends = [queue.peak_bytes.first(), queue.peak_bytes.last()];
    assert_eq!((queue.port.as_str(), ends), ("out", [Some(&10_240); 2]));
}

#[test]
fn a_replay_of_nothing_still_has_a_page() {
    let (mut switch, mut recording) = (
        VirtualSwitch::new(two_ports()),
        ReplayRecording::new(&two_ports()),
    );
    recording.drain(&mut switch, &mut Sink::default());
    let run = recording.finish("empty", &two_ports(), switch.stats());
    assert!(report::html(&Results::new("", "", vec![run])).contains("Buffer: empty"));
}

#[test]
fn a_live_recording_counts_only_what_happened_while_it_ran() {
    let (mut switch, mut sink) = (VirtualSwitch::new(two_ports()), Sink::default());
    (0..301).for_each(|_| switch.receive(PortId(0), frame(), Nanos::ZERO, &mut sink));
    switch.advance(Nanos(100_000_000), &mut sink);
    let mut recording = LiveRecording::new(two_ports(), switch.stats(), Nanos(7_000_000));
    for millisecond in 1..=100 {
        switch.advance(Nanos((100 + millisecond) * 1_000_000), &mut sink);
        recording.add(Nanos(millisecond * 1_000_000), &switch.stats());
    }
    let run = recording.finish("live", Nanos(100_000_000), switch.stats());
    assert_eq!(
        (run.summary.packets, run.queues[0].throughput_bps),
        (0, 976 * 8 * 1000)
    );
    assert_near(run.queues[0].mean_depth_bytes as f64, 149.5 * 1024.0, 0.001);
}

#[test]
fn a_lossless_queue_is_plotted_without_a_limit() {
    let has_limit = |lossless| {
        let changed =
            format!("duration = 100us; switch.classes = [{{ id = 0, lossless = {lossless} }}]");
        let plots = switch_sim::report::plots(&crate::results(&crate::rack(&changed).unwrap()));
        plots
            .iter()
            .any(|(name, svg)| name.contains("queue") && svg.contains("limit"))
    };
    assert!(has_limit(false) && !has_limit(true));
}
