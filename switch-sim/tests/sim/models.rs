//! The links and senders, against arithmetic and the theory of each protocol.

use crate::{TCP_AT_10G, assert_near, run_rack};

const STEP_AT_60KB: &str = "switch.profiles.default.wred = { min = '60KB', max = '60KB' }";
const INCAST: &str = "traffic.t.from = s; traffic.t.pattern = incast; traffic.t.size = 100KB";

#[test]
fn a_lone_packet_takes_two_serialisations_and_two_delays() {
    let run = run_rack("traffic.t.pattern = incast; traffic.t.size = 1448");
    let completion = run.traffic[0].completion.unwrap();
    assert_near(completion.time_ns.max, 2.0 * 1230.4 + 10_000.0, 0.001);
    assert_near(completion.slowdown.max, 1.0, 0.002);
}

#[test]
fn a_ports_link_lengthens_the_path_and_is_no_part_of_the_time_in_the_switch() {
    let run =
        run_rack("traffic.t.pattern = incast; traffic.t.size = 1448; hosts.r.link.delay = 2ms");
    let completion = run.traffic[0].completion.unwrap();
    assert_near(completion.time_ns.max, 2.0 * 1230.4 + 2_010_000.0, 0.001);
    assert_near(completion.slowdown.max, 1.0, 0.002);
    assert!(run.traffic[0].delay_ns.max < 2.0);
}

#[test]
fn a_ports_link_loses_its_share_of_the_packets() {
    let run = run_rack("traffic.t.sender = constant; hosts.r.link.loss = 20%");
    let traffic = &run.traffic[0];
    assert_near(traffic.dropped as f64, 0.2 * traffic.sent as f64, 0.1);
    assert_eq!(run.stats.totals.dropped, traffic.dropped);
}

#[test]
fn a_flow_at_line_rate_has_no_slowdown_whichever_link_is_slower() {
    for link in ["hosts.s.speed = 40Gbps", "hosts.r.speed = 40Gbps"] {
        let flow =
            "traffic.t.sender = constant; traffic.t.pattern = incast; traffic.t.size = 30001";
        let run = run_rack(&format!("{link}; {flow}"));
        assert_near(run.traffic[0].completion.unwrap().slowdown.max, 1.0, 0.002);
    }
}

#[test]
fn a_constant_sender_keeps_its_rate_on_the_wire_at_any_frame_size() {
    for frame in [60.0, 1514.0] {
        let sender = "traffic.t.sender = constant; traffic.t.rate = 3Gbps; duration = 2ms";
        let run = run_rack(&format!("{sender}; traffic.t.frame = {frame}"));
        assert_near(
            run.traffic[0].sent as f64,
            3e9 * 0.002 / ((frame + 24.0) * 8.0),
            0.003,
        );
    }
}

#[test]
fn bursts_leave_at_line_rate_and_keep_the_mean_rate() {
    let run = run_rack(
        "traffic.t.sender = constant; traffic.t.rate = 1Gbps; traffic.t.burst = 147200
         hosts.r.speed = 2Gbps; duration = 123ms",
    );
    assert_eq!(run.traffic[0].sent, 100 * 100);
    // A fifth of each burst of 100 frames, of six cells each, has left when the last arrives.
    assert_near(run.queues[0].peak_bytes as f64, 80.0 * 1536.0, 0.02);
    assert_near(run.traffic[0].delay_ns.max, 99.0 * (6152.0 - 1230.4), 0.002);
}

#[test]
fn a_capped_window_delivers_one_window_in_each_round_trip() {
    let run = run_rack(
        "traffic.t.dctcp = { max_window = 14480, ack_every = 1 }
         hosts.s.delay = 245us; duration = 100ms",
    );
    let round_trip = 500e-6 + 2.0 * (1230.4e-9 + 72e-9);
    assert_near(
        run.traffic[0].goodput_bps as f64,
        14480.0 * 8.0 / round_trip,
        0.01,
    );
}

#[test]
fn dctcp_fills_the_link_and_holds_the_queue_at_the_threshold_without_loss() {
    let run = run_rack(&format!(
        "{STEP_AT_60KB}; traffic.t.from = s1..s4; duration = 60ms; warmup = 20ms"
    ));
    let flows = &run.traffic[0];
    assert_near(flows.goodput_bps as f64, TCP_AT_10G, 0.002);
    assert_eq!((flows.dropped, flows.resent), (0, 0));
    // Alizadeh and others, 2010: the queue peaks at the threshold and a packet for each flow.
    assert_near(run.queues[0].peak_bytes as f64, 60e3 + 4.0 * 1536.0, 0.15);
    assert_near(run.queues[0].mean_depth_bytes as f64, 60e3, 0.15);
    assert!(flows.fairness.unwrap() > 0.95);
}

#[test]
fn without_marks_each_loss_is_resent_once_and_needs_no_timeout() {
    let run = run_rack(
        "hosts.s.speed = 40Gbps; switch.profiles.default.max = 100KB; duration = 50ms; traffic.t.stop = 45ms",
    );
    let flow = &run.traffic[0];
    assert!(flow.dropped > 10);
    assert_eq!((flow.resent, flow.timeouts), (flow.dropped, 0));
    assert_near(flow.goodput_bps as f64, TCP_AT_10G, 0.01);
}

#[test]
fn a_long_flow_ends_with_no_timeout_whether_its_last_ack_is_due_or_delayed() {
    for stop in 1000..1004 {
        let run = run_rack(&format!("traffic.t.stop = {stop}us"));
        assert_eq!((run.traffic[0].timeouts, run.traffic[0].resent), (0, 0));
    }
}

#[test]
fn a_lost_tail_waits_for_the_timeout() {
    let run = run_rack(
        "hosts.s.speed = 100Gbps; switch.profiles.default.max = 6KB; traffic.t.min_rto = 3ms
         traffic.t.pattern = incast; traffic.t.size = 10000",
    );
    assert_eq!(run.traffic[0].timeouts, 1);
    assert_near(run.traffic[0].completion.unwrap().time_ns.max, 3.06e6, 0.02);
}

#[test]
fn every_reliable_sender_delivers_each_byte_once_through_any_kind_of_loss() {
    let losses = [
        "switch.profiles.default.max = 10KB",
        "switch.profiles.default.aging.base = 15us",
        "switch.buffer = { size = '30KB', policy = 'preemptive', storage = 'cells' }",
        "switch.profiles.default.wred = { min = '2KB', max = '30KB', probability = 0.5, ecn = false }",
        "switch.profiles.default.max = 10KB; switch.mirror.port = r2; hosts.s.vlan = 7; hosts.r.vlan = 7",
    ];
    for sender in ["dctcp", "trim", "dcqcn", "csig"] {
        for loss in losses {
            let run = run_rack(&format!(
                "{INCAST}; {loss}; traffic.t.sender = {sender}; traffic.t.min_rto = 100us
                 switch.ibcs.window = 20us; duration = 200ms"
            ));
            let flows = &run.traffic[0];
            let outcome = (flows.unfinished, flows.delivered_bytes, flows.dropped > 0);
            assert_eq!(outcome, (0, 800_000, true), "{sender}, {loss}");
            assert_eq!(
                flows.sent,
                flows.arrived + flows.dropped,
                "{sender}, {loss}"
            );
        }
    }
}

#[test]
fn a_trimmed_or_returned_header_is_resent_with_no_timeout() {
    let trims = "switch.profiles.default = { max = '20KB', trim = true }; traffic.t.sender = trim
                 switch.classes.6.profile = headers";
    for (headers, returns) in [
        (
            "switch.profiles.headers = {}; switch.trimming.size = 60",
            false,
        ),
        (
            "switch.profiles.headers = {}; hosts.r.last_hop_dscp = 50; switch.buffer.storage = cells",
            false,
        ),
        (
            "switch.profiles.headers.max = 512; switch.trimming.overflow = return",
            true,
        ),
    ] {
        let run = run_rack(&format!("{INCAST}; {trims}; {headers}"));
        let (flows, queue) = (&run.traffic[0], &run.stats.ports[8].queues[0]);
        assert_eq!(
            (flows.unfinished, flows.timeouts, flows.dropped),
            (0, 0, 0),
            "{headers}"
        );
        assert_eq!(
            (flows.resent, flows.trimmed),
            (run.summary.trimmed, run.summary.trimmed)
        );
        assert_eq!((queue.trimmed > 0, queue.returned > 0), (true, returns));
    }
}

#[test]
fn an_early_notification_slows_the_sender_and_resends_nothing() {
    let run = run_rack(
        "switch.profiles.default.trim = true; switch.trimming.notify_above = 50KB
         switch.profiles.headers = {}; switch.classes.6.profile = headers
         traffic.t.sender = trim; traffic.t.from = s1..s2",
    );
    assert_eq!((run.traffic[0].resent, run.traffic[0].trimmed), (0, 0));
    assert!(run.queues[0].peak_bytes < 100_000, "{:?}", run.queues[0]);
}

#[test]
fn pfc_loses_nothing_unless_the_cable_is_longer_than_its_headroom() {
    let dropped = |pause_delay| {
        let run = run_rack(&format!(
            "traffic.t.from = s1..s4; traffic.t.sender = constant; switch.buffer.size = 1MB
             switch.classes.0.lossless = true; switch.pfc.delay = {pause_delay}"
        ));
        assert!(run.summary.pauses > 0);
        assert_near(
            run.traffic[0].goodput_bps as f64,
            10e9 * 1472.0 / 1538.0,
            0.01,
        );
        run.summary.dropped
    };
    assert_eq!(dropped("10us"), 0);
    assert!(dropped("1us") > 0);
}

#[test]
fn dcqcn_shares_a_link_evenly_on_marks_alone() {
    let run = run_rack(
        "switch.profiles.default.wred = { min = '5KB', max = '200KB', probability = 0.01 }
         traffic.t.from = s1..s2; traffic.t.sender = dcqcn; duration = 100ms; warmup = 40ms",
    );
    assert_eq!(run.summary.dropped, 0);
    assert_near(
        run.traffic[0].goodput_bps as f64,
        10e9 * 1456.0 / 1538.0,
        0.05,
    );
    assert!(run.traffic[0].fairness.unwrap() > 0.95);
}

#[test]
fn the_csig_sender_finds_a_slower_link_from_either_tag_and_leaves_no_queue() {
    for (tag, tolerance) in [("wide", 0.02), ("compact", 0.1)] {
        let run = run_rack(&format!(
            "traffic.t.sender = csig; traffic.t.csig = {{ tag = '{tag}', utilization = 0.8, increase = 0.0001 }}
             switch.ibcs.window = 50us; hosts.s.speed = 100Gbps; warmup = 5ms"
        ));
        assert_near(
            run.queues[0].throughput_bps as f64,
            8e9 * 1522.0 / 1546.0,
            tolerance,
        );
        assert!(run.queues[0].mean_depth_bytes < 2000, "{:?}", run.queues[0]);
    }
}

#[test]
fn reno_halves_its_window_at_a_mark_and_so_needs_a_deeper_queue_than_dctcp() {
    // The bandwidth-delay product is 125 KB. After a cut to (125 + 30) / 2 KB the link is part idle.
    let [dctcp, reno] = ["dctcp", "reno"].map(|sender| {
        let run = crate::run_rack(&format!(
            "hosts.s.delay = 25us; hosts.r.delay = 25us; hosts.s.speed = 40Gbps; duration = 40ms; warmup = 15ms
             switch.profiles.default.wred.min = 30KB; traffic.t.sender = {sender}"
        ));
        assert_eq!((run.summary.dropped, &*run.traffic[0].sender), (0, sender));
        run.traffic[0].goodput_bps as f64
    });
    assert_near(dctcp, TCP_AT_10G, 0.02);
    assert_near(reno, 0.88 * TCP_AT_10G, 0.05);
}
