//! `trace` with a filter.

use super::{Pair, SMALL_QUEUE, Script, frame, refusal, watch, write_pcap};
use crate::lab::{Process, lab, port};
use etherparse::{PacketBuilder, VlanId};
use nix::sys::signal::Signal;
use serde_json::Value;
use std::net::Ipv6Addr;

const H1: [u8; 6] = [2, 0, 0, 0, 0, 1];
const H2: [u8; 6] = [2, 0, 0, 0, 0, 2];

/// The steps of each packet that a finished `trace --json` printed, in the order of their numbers.
fn journeys(trace: &mut Process) -> Vec<Vec<Value>> {
    assert!(trace.wait().success());
    let log = trace.log();
    let lines = log.lines().filter(|line| line.starts_with('['));
    let mut journeys: Vec<Vec<Value>> = lines
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    journeys.sort_by_key(|steps| steps[0]["packet"].as_u64());
    journeys
}

/// Frames of 101 to 105 bytes, by which a trace tells them apart.
fn assorted_frames() -> Vec<Vec<u8>> {
    let v6 = |last| Ipv6Addr::new(0x2001, 0xdb8, last, 0, 0, 0, 0, 1).octets();
    let ethernet = |source| PacketBuilder::ethernet2(source, H2);
    let mut frames = vec![Vec::new(); 4];
    let v4 = |source| ethernet(source).ipv4([198, 18, 0, 1], [198, 19, 5, 5], 64);
    v4(H1)
        .tcp(443, 50000, 1, 1000)
        .write(&mut frames[0], &[])
        .unwrap();
    let tagged = ethernet(H1).single_vlan(VlanId::try_new(7).unwrap());
    let tagged = tagged.ipv6(v6(1), v6(2), 64).udp(50000, 443);
    tagged.write(&mut frames[1], &[]).unwrap();
    let ping = v4([2, 0, 0, 0, 0, 7]).icmpv4_echo_request(443, 443);
    ping.write(&mut frames[2], &[]).unwrap();
    let behind_csig = ethernet(H1).ipv6(v6(3), v6(4), 64).tcp(22, 50000, 1, 1000);
    behind_csig.write(&mut frames[3], &[]).unwrap();
    frames[3].splice(12..12, [0x99, 0x00, 0, 0]);
    // A later fragment, whose data looks like the ports of the first frame.
    frames.push(frames[0].clone());
    frames[4][20..22].copy_from_slice(&[0, 100]);
    for (frame, len) in frames.iter_mut().zip(101..) {
        frame.resize(len, 0);
    }
    frames
}

#[test]
fn traces_side_by_side_each_get_just_the_packets_that_their_filters_take() {
    let lab = lab!();
    let pair = Pair::start(&lab, "ibcs.csig.compact_tpid = 0x9900");
    let cases: [(&str, &[u64]); 10] = [
        ("--protocol TCP", &[101, 104, 105]),
        ("--protocol 1", &[103]),
        ("--l4-port 443", &[101, 102]),
        ("--l4-port 443 --protocol udp", &[102]),
        ("--address 198.19.0.0/16", &[101, 103, 105]),
        ("--address 2001:db8:3::1", &[104]),
        ("--address 02:00:00:00:00:07", &[103]),
        ("--class 0 --address 2001:db8::/32", &[102, 104]),
        ("--class 3 --port h2", &[]),
        ("--drops", &[]),
    ];
    let traces = cases.map(|(filter, _)| {
        let words = ["trace", "--json"].into_iter().chain(filter.split(' '));
        watch(&lab, &pair.switch, &words.collect::<Vec<_>>())
    });

    pair.send(300);
    pair.h1.send_frames("eth0", &assorted_frames());
    pair.switch.wait_for_count("h2", "/tx_packets", 305);

    for (mut trace, (filter, expected)) in traces.into_iter().zip(cases) {
        trace.signal(Signal::SIGINT);
        let journeys = journeys(&mut trace);
        let lengths = journeys.iter().filter_map(|steps| steps[0]["len"].as_u64());
        assert_eq!(lengths.collect::<Vec<_>>(), expected, "{filter}");
        assert!(
            journeys
                .iter()
                .all(|steps| steps.last().unwrap()["stage"] == "send")
        );
    }
}

#[test]
fn a_trace_of_drops_skips_what_is_queued_and_gives_every_step_of_the_rest() {
    let lab = lab!();
    let pair = Pair::start(&lab, SMALL_QUEUE);
    pair.switch.ask(&["port", "h2", "hold"]);
    let mut trace = watch(
        &lab,
        &pair.switch,
        &["trace", "2", "--drops", "--class", "3", "--json"],
    );

    pair.send(110);

    let journeys = journeys(&mut trace);
    assert_eq!(journeys.len(), 2);
    for (steps, number) in journeys.iter().zip(1..) {
        let stages: Vec<_> = steps.iter().map(|step| &step["stage"]).collect();
        assert_eq!(stages, ["receive", "classify", "forward", "admit", "drop"]);
        assert_eq!(steps[0]["packet"], number);
        assert_eq!(steps[3]["depth_bytes"], 102_400);
        assert_eq!(steps[4]["reason"], "buffer_limit");
    }
}

#[test]
fn on_a_port_that_never_rests_a_rare_packet_is_found_and_a_search_for_drops_counts_what_it_missed()
{
    let lab = lab!();
    let mut frames: Vec<_> = (1..=5000).map(frame).collect();
    frames.push(assorted_frames().swap_remove(0));
    write_pcap(&lab.path("loop.pcap"), &frames);
    let source = port("a", "net_pcap0,rx_pcap=loop.pcap,infinite_rx=1");
    let switch = lab.switch(&(source + &port("b", "net_null0,no-rx=1")));

    let rare = switch.ask(&["trace", "3", "--protocol", "tcp"]);
    assert_eq!(rare.matches("TCP 198.18.0.1:443").count(), 3, "{rare}");
    assert_eq!(rare.matches("send     on b").count(), 3, "{rare}");

    let mut script = Script::connect(&switch.socket);
    script.ask(r#"{"version":1,"command":"trace","count":1,"filter":{"drops":true}}"#);
    // While the control thread builds new tables, it follows no packet.
    let routes: String = (0..20_000)
        .map(|n| format!("[[routes]]\nprefix = '2001:db8:{n:x}::/48'\nblackhole = true\n"))
        .collect();
    let config = std::fs::read_to_string(&switch.config).unwrap();
    std::fs::write(&switch.config, config + &routes).unwrap();
    switch.ask(&["reload"]);
    assert!(script.read().unwrap()["untraced"].as_u64() > Some(0));
}

#[test]
fn a_filter_that_makes_no_sense_is_refused_with_what_to_write() {
    let lab = lab!();
    let switch = Pair::start(&lab, "").switch;
    for (option, value, advice) in [
        ("--address", "198.18.0.0/33", "write such as 198.18.0.1"),
        ("--protocol", "tpc", "one of icmp, tcp"),
        ("--class", "8", "--class"),
        ("--l4-port", "65536", "--l4-port"),
    ] {
        let message = refusal(switch.command(&["trace", option, value]), 2);
        assert!(message.contains(advice), "{message}");
    }
    let mut script = Script::connect(&switch.socket);
    for (filter, advice) in [
        (r#"{"class":8}"#, "from 0 to 7"),
        (r#"{"address":"h1"}"#, "is not an address"),
        (r#"{"vlan":1}"#, "`vlan`"),
    ] {
        let request = format!(r#"{{"version":1,"command":"trace","count":1,"filter":{filter}}}"#);
        let error = script.ask(request)["error"].take();
        assert_eq!(error["kind"], "bad_input");
        assert!(
            error["message"].as_str().unwrap().contains(advice),
            "{error}"
        );
    }
}
