//! Linux's own DCTCP, in user-mode-linux guests, through the switch.

use crate::lab::{lab, number, port, skip};
use serde_json::Value;

const BOOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/lab/boot.sh");

const TAPS: &str = "command -v linux.uml
                    for tap in tap1 tap2; do ip tuntap add $tap mode tap; ip link set $tap up; done";

#[test]
fn dualq_gives_real_dctcp_a_short_queue_and_cubic_its_share_beside_it() {
    let lab = lab!();
    if !lab.try_sh(TAPS).status.success() {
        return skip("user-mode-linux or /dev/net/tun is missing");
    }
    // Linux's DCTCP sends ECT(0), and its CUBIC is not asking for ECN here.
    let switch = lab.switch(&format!(
        "[profiles.default]\n[dualq]\nl4s = 1\n[[classes]]\nid = 1\nweight = 9\necn = ['ect0']\n\
         {}link.delay = '10ms'\n{}speed = '40Mbps'",
        port("sender", "af_packet:tap1"),
        port("receiver", "af_packet:tap2"),
    ));
    let boot = |settings: &str| lab.start(settings, lab.command(BOOT).args(settings.split(' ')));
    let receiver = boot("tap2 address=198.18.0.2 beside=cubic");
    receiver.wait_for_log("Server listening");
    let mut sender = boot(
        "tap1 address=198.18.0.1 peer=198.18.0.2 beside=cubic segments=1 flows=1 warmup=0 seconds=10",
    );
    sender.wait_for_log("sending");
    sender.wait();

    let queues = switch.port("receiver")["queues"].take();
    let both = |field| [0, 1].map(|class| number(&queues[class], field));
    let ([cubic, dctcp], [classic, l4s]) = (both("/tx_bytes"), both("/delay_ns/p50"));
    println!(
        "CUBIC sent {cubic} B and waited {classic} ns; DCTCP sent {dctcp} B and waited {l4s} ns"
    );
    // With no coupling, the weights alone would leave CUBIC a tenth. A guest that waits for a
    // core sends in bursts, which cost DCTCP marks.
    assert!(dctcp < 5 * cubic && cubic < 20 * dctcp, "{queues}");
    assert!(l4s < classic, "{queues}");
    assert!(
        both("/marked/dualq")[1] > 0 && both("/drops/dualq")[0] > 0,
        "{queues}"
    );
}

#[test]
fn dynamic_ecn_holds_real_dctcp_between_its_threshold_and_its_limit() {
    let lab = lab!();
    if !lab.try_sh(TAPS).status.success() {
        return skip("user-mode-linux or /dev/net/tun is missing");
    }
    let switch = lab.switch(&format!(
        "[profiles.default]\nmax = '1MB'\ndynamic_ecn = {{ offset = '940KB', floor = '20KB' }}\n\
         {}{}speed = '20Mbps'",
        port("sender", "af_packet:tap1"),
        port("receiver", "af_packet:tap2"),
    ));
    let boot = |settings: &str| lab.start(settings, lab.command(BOOT).args(settings.split(' ')));
    let receiver = boot("tap2 address=198.18.0.2");
    receiver.wait_for_log("Server listening");
    let mut sender = boot("tap1 address=198.18.0.1 peer=198.18.0.2 flows=2 warmup=0 seconds=3");
    sender.wait_for_log("sending");
    let folder = lab.path("recording");
    switch.ask(&["record", "--for=2s", "--out", folder.to_str().unwrap()]);
    sender.wait();

    let log = sender.log();
    let report = &log[log.find('{').unwrap()..=log.rfind('}').unwrap()];
    let report = &serde_json::from_str::<Value>(report).unwrap()["end"];
    assert_eq!(report["sender_tcp_congestion"], "dctcp");
    // Each 1448 bytes of payload take 1538 on the wire. A loaded machine can only make it slower.
    let goodput = report["sum_received"]["bits_per_second"].as_f64().unwrap();
    assert!(
        (2e6..=20e6 * 1448.0 / 1538.0 * 1.03).contains(&goodput),
        "{goodput}"
    );
    // Senders that ignored the marks would fill the megabyte within a second.
    let queue = switch.port("receiver")["queues"][0].take();
    assert!(
        (60_000..500_000).contains(&number(&queue, "/peak_bytes")),
        "{queue}"
    );
    assert!(number(&queue, "/marked/dynamic") > 0, "{queue}");
    assert_eq!(number(&queue, "/drops/buffer_limit"), 0);
    let recording = std::fs::read(folder.join("results.json")).unwrap();
    let recording: Value = serde_json::from_slice(&recording).unwrap();
    let plotted = &recording["runs"][0]["timeline"]["queues"][0];
    assert_eq!(number(plotted, "/ecn_threshold_bytes/0"), 60_000);
}
