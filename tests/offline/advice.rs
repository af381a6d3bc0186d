//! Each fix that `replay` and `check` print is tried, and must work.

use crate::support::captures::{PCAP, at};
use crate::support::frames::frame;
use crate::support::{Desk, IDLE, Ran};

const NO_PORT: &str = "with no port";
const NO_LEARNING: &str = "bridge.learning = false";
const NOTHING_LOST: &str = "No frame has been dropped";

fn flowing(ran: &Ran) -> String {
    let words: Vec<_> = ran
        .stdout
        .split_whitespace()
        .chain(ran.stderr.split_whitespace())
        .collect();
    words.join(" ")
}

/// The number that follows `words` in the output.
fn number_after(words: &str, ran: &Ran) -> u64 {
    let text = flowing(ran);
    let (_, rest) = text
        .split_once(words)
        .unwrap_or_else(|| panic!("no `{words}` in: {text}"));
    let digits = rest.split(|letter: char| !letter.is_ascii_digit()).next();
    digits.unwrap().parse().unwrap()
}

#[test]
fn a_fix_for_same_port_is_printed_exactly_when_it_works() {
    let two = "ports = [{ name = 'a' }, { name = 'b' }]\n";
    let one_static = "ports = [{ name = 'a', macs = '02:00:00:00:00:01' }, { name = 'b' }]\n";
    let both_static = "ports = [{ name = 'a' }, { name = 'b' }, { name = 'c' }]
        lags = [{ name = 'l', members = 'a..b', macs = ['02:00:00:00:00:01', '02:00:00:00:00:02'] }]\n";
    let pair = &[(1, 2), (2, 1), (1, 2)][..];
    let triangle = &[(1, 2), (2, 3), (3, 1), (1, 3), (3, 2), (2, 1)][..];
    for (config, talks, input, cause) in [
        (two, pair, "a=in.pcap", "both directions"),
        (two, triangle, "a=in.pcap", "both directions"),
        (IDLE, triangle, "b=in.pcap", "both directions"),
        (two, triangle, "in.pcap", "more hosts than ports (3 for 2)"),
        (
            one_static,
            pair,
            "a=in.pcap",
            "02:00:00:00:00:01 arrived on a, which has that address in its `macs`",
        ),
        (both_static, pair, "b=in.pcap", "in its `macs`"),
        (both_static, pair, "in.pcap", "in its `macs`"),
    ] {
        let desk = Desk::new(config);
        let records: Vec<_> = (0..)
            .zip(talks)
            .map(|(time, &(from, to))| at(time, frame(from, to, 60)))
            .collect();
        desk.write("in.pcap", PCAP.file(&records));
        let summary = flowing(&desk.replay(&[input]).said(cause));
        let works = |input| flowing(&desk.replay(&[input])).contains(NOTHING_LOST);
        assert_eq!(summary.contains(NO_PORT), works("in.pcap"), "{summary}");
        desk.write("switch.toml", format!("{config}{NO_LEARNING}"));
        assert_eq!(summary.contains(NO_LEARNING), works(input), "{summary}");
    }
}

#[test]
fn the_mtu_that_is_advised_lets_every_frame_through() {
    // Frames that are not IP cannot be segmented.
    let not_ip = |length| {
        let mut bytes = frame(1, 2, length);
        bytes[12..14].copy_from_slice(&[0x88, 0xf7]);
        PCAP.file(&[at(0, bytes)])
    };
    let ports = |mtu| {
        format!(
            "ports = [{{ range = '1-2', name = 'p{{n}}', mtu = {mtu} }}, {{ name = 'a', mtu = 4000 }}]"
        )
    };
    let desk = Desk::new(&ports(1500));
    let ran = desk.replay_bytes(&not_ip(3014));
    assert!(!ran.stdout.contains("--segment"));
    desk.write("switch.toml", ports(number_after("Set mtu = ", &ran)));
    desk.replay_bytes(&not_ip(3014)).said(NOTHING_LOST);
    let ran = desk
        .replay_bytes(&not_ip(20_014))
        .said("needs an MTU of 20000");
    assert!(!flowing(&ran).contains("Set mtu"));
}

#[test]
fn no_lone_frame_is_marked_at_the_floor_that_is_advised() {
    for (cell, mtu) in [(256, 1500), (208, 9000), (1518, 1500), (8192, 576)] {
        let config = |floor: u64| {
            format!(
                "buffer.cell = {cell}
                 profiles.default = {{ max = '99KB', dynamic_ecn = {{ offset = '98KB', floor = {floor} }} }}
                 ports = [{{ name = 'small', mtu = 100 }}, {{ name = 'a', mtu = {mtu} }}, {{ name = 'b', mtu = {mtu} }}]"
            )
        };
        let mut tagged = frame(1, 2, mtu as usize + 14);
        tagged.splice(12..12, [0x88, 0xa8, 0, 5, 0x81, 0, 0, 6]);
        let desk = Desk::new(&config(99));
        let marks = |floor| {
            desk.write("switch.toml", config(floor));
            let ran = desk
                .replay_bytes(&PCAP.file(&[at(0, tagged.clone())]))
                .succeeded();
            (
                desk.stats()["ports"][2]["queues"][0]["marked"]["dynamic"]
                    .as_u64()
                    .unwrap(),
                ran,
            )
        };
        let in_error = number_after("at least ", &desk.check(&[]));
        let (marked, warned) = marks(mtu);
        assert_eq!((marked, number_after("at least ", &warned)), (1, in_error));
        let (marked, quiet) = marks(in_error);
        assert_eq!((marked, quiet.stderr.as_str()), (0, ""));
        let report = desk.check(&["--json", "--rtt", "1us"]).stdout;
        let report: serde_json::Value = serde_json::from_str(&report).unwrap();
        assert_eq!(
            marks(
                report["recommendations"][1]["floor_bytes"]
                    .as_u64()
                    .unwrap()
            )
            .0,
            0
        );
    }
}
