//! Linux's own DCTCP, in user-mode-linux guests, through the switch.

use crate::lab::{lab, number, port, skip};
use serde_json::Value;

const BOOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/lab/boot.sh");

#[test]
fn dynamic_ecn_holds_real_dctcp_between_its_threshold_and_its_limit() {
    let lab = lab!();
    let taps = "command -v linux.uml
                for tap in tap1 tap2; do ip tuntap add $tap mode tap; ip link set $tap up; done";
    if !lab.try_sh(taps).status.success() {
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
