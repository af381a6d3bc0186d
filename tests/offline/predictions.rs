//! What `check` prints, against what `replay` and `sim` then do.

use crate::support::captures::{PCAP, Record, at};
use crate::support::frames::{datagram, ipv4};
use crate::support::{Desk, Ran};
use fastrand::Rng;
use serde_json::Value;

const POLICIES: [&str; 4] = ["dt", "static", "preemptive", "abm"];
/// Every frame is this long, which is a whole number of cells.
const FRAME: u64 = 1024;

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

/// A buffer, and a profile `p` for class 0.
fn random_settings(rng: &mut Rng, policy: &str) -> String {
    let mut text = format!(
        "buffer = {{ size = {}, policy = '{policy}' }}\n[profiles.p]\nalpha = {:?}\nreserved = {}\n",
        rng.u64(250_000..500_000),
        pick(rng, &[0.25, 0.5, 1.0, 2.0, 8.0]),
        pick(rng, &[0, 0, 6000])
    );
    if rng.u8(..3) == 0 {
        text += &format!("max = {}\n", rng.u64(30_000..200_000));
    }
    if rng.u8(..4) == 0 {
        text += &format!("wred.min = {}\n", rng.u64(10_000..150_000));
    }
    if rng.u8(..8) != 0 {
        let (offset, floor) = (rng.u64(8000..80_000), rng.u64(3000..20_000));
        let ceiling = pick(rng, &[40_000, 90_000, 900_000]);
        text += &format!(
            "dynamic_ecn = {{ offset = {offset}, floor = {floor}, ceiling = {ceiling}, per_queue = {} }}\n",
            rng.bool()
        );
    }
    text
}

/// Host `n` is behind port `pn`.
fn ports(count: u8, speed: impl Fn(u8) -> &'static str) -> String {
    let port = |n| {
        format!(
            "[[ports]]\nname = 'p{n}'\nspeed = '{}'\nmacs = '02:00:00:00:00:{n:02x}'\n",
            speed(n)
        )
    };
    (0..count).map(port).collect()
}

/// The report's entry for profile `p` on port `p0`.
fn predicted(desk: &Desk) -> Value {
    let report: Value = serde_json::from_str(&desk.check(&["--json"]).succeeded().stdout).unwrap();
    let mut groups = report["profiles"].as_array().unwrap().iter();
    groups
        .find(|it| it["name"] == "p" && it["ports"][0] == "p0")
        .unwrap()
        .clone()
}

fn numbered(from: u8, to: u8, number: u64) -> Vec<u8> {
    let mut payload = number.to_be_bytes().to_vec();
    payload.resize(FRAME as usize - 42, 0);
    datagram(from, to, &[], ipv4(from, to, &[]), &payload)
}

/// The depth that the first marked frame made. Frame 0 left at once, and no other until all had come.
fn first_mark(sent: &[Record]) -> Option<u64> {
    let marked = sent.iter().find(|frame| frame.bytes[15] & 3 == 3)?;
    Some(FRAME * u64::from_be_bytes(marked.bytes[42..50].try_into().unwrap()))
}

/// Compares a figure with the engine's, which moves in steps of a frame.
#[track_caller]
fn assert_agrees(row: &Value, field: &str, found: Option<u64>, frames: u64, config: &str) {
    let agrees = match (row[field].as_u64(), found) {
        (Some(printed), Some(found)) => printed.abs_diff(found) <= frames * FRAME,
        (printed, found) => printed == found,
    };
    assert!(
        agrees,
        "{field} was {found:?} in replay, against {row} for\n{config}"
    );
}

#[test]
fn lossy_queues_first_mark_and_drop_where_check_says_under_every_policy() {
    let mut rng = Rng::with_seed(1);
    for policy in POLICIES.repeat(6) {
        let count = rng.u8(2..7);
        let rate = pick(&mut rng, &["", "", "rate = '500Kbps'"]);
        let config = format!(
            "{}[[classes]]\nid = 0\nprofile = 'p'\n{rate}\n{}",
            random_settings(&mut rng, policy),
            ports(count, |_| "1Mbps")
        );
        let desk = Desk::new(&config);
        for row in predicted(&desk)["congested"].as_array().unwrap() {
            let congested = row["ports"].as_u64().unwrap() as u8;
            let rounds = row["limit_bytes"].as_u64().unwrap() / FRAME + 6;
            let mut inputs = Vec::new();
            for to in 0..congested {
                let from = (to + 1) % count;
                let frames: Vec<_> = (0..rounds)
                    .map(|number| at(number, numbered(from, to, number)))
                    .collect();
                desk.write(&format!("{to}.pcap"), PCAP.file(&frames));
                inputs.push(format!("p{from}={to}.pcap"));
            }
            desk.replay(&inputs.iter().map(String::as_str).collect::<Vec<_>>())
                .succeeded();
            let stats = desk.stats();
            let (mark, peak) = (
                first_mark(&desk.sent("p0")),
                stats["ports"][0]["queues"][0]["peak_bytes"].as_u64(),
            );
            assert!(
                stats["totals"]["dropped"].as_u64() > Some(0),
                "{row} for\n{config}"
            );
            assert_agrees(row, "limit_bytes", peak, 2, &config);
            assert_agrees(row, "marking_bytes", mark, 2, &config);
            assert_agrees(
                row,
                "headroom_bytes",
                mark.zip(peak).map(|(mark, peak)| peak - mark),
                2,
                &config,
            );
            assert_agrees(
                row,
                "buffer_used_bytes",
                stats["buffer"]["peak_bytes"].as_u64(),
                2 * u64::from(congested),
                &config,
            );
        }
    }
}

#[test]
fn lossless_queues_mark_pause_and_resume_where_check_says_under_every_policy() {
    let mut rng = Rng::with_seed(2);
    for policy in POLICIES.repeat(4) {
        let config = format!(
            "{}[[classes]]\nid = 0\nprofile = 'p'\nlossless = true\n[pfc]\nxon_offset = {}\n{}",
            random_settings(&mut rng, policy),
            pick(&mut rng, &[3072, 20_000]),
            ports(rng.u8(2..7), |port| if port == 0 {
                "1Mbps"
            } else {
                "1Gbps"
            })
        );
        let desk = Desk::new(&config);
        for row in predicted(&desk)["incast"].as_array().unwrap() {
            // The senders take turns, a frame in each microsecond, and ignore the pauses.
            let senders = row["senders"].as_u64().unwrap();
            let total = row["deepest_bytes"].as_u64().unwrap() / FRAME + 4 * senders;
            let mut inputs = Vec::new();
            for from in 1..=senders {
                let numbers = (from - 1..total).step_by(senders as usize);
                let frames: Vec<_> = numbers
                    .map(|number| at(number, numbered(from as u8, 0, number)))
                    .collect();
                desk.write(&format!("{from}.pcap"), PCAP.file(&frames));
                inputs.push(format!("p{from}={from}.pcap"));
            }
            desk.replay(&inputs.iter().map(String::as_str).collect::<Vec<_>>())
                .succeeded();
            let (sent, pauses) = (desk.sent("p0"), desk.sent("p1"));
            let pause = FRAME * ((pauses[0].time - sent[0].time) / 1000);
            let resumed = pauses
                .iter()
                .find(|frame| frame.bytes[18..20] == [0, 0])
                .unwrap()
                .time;
            let left = sent
                .iter()
                .filter(|frame| frame.time > resumed && frame.bytes[11] == 1)
                .count();
            let (mark, peak) = (
                first_mark(&sent),
                desk.stats()["ports"][0]["queues"][0]["peak_bytes"].as_u64(),
            );
            assert_agrees(row, "marking_bytes", mark, 2, &config);
            assert_agrees(row, "pause_bytes", Some(pause), 2 * senders, &config);
            assert_agrees(row, "xoff_bytes", Some(pause / senders), 2, &config);
            assert_agrees(row, "xon_bytes", Some(left as u64 * FRAME), 2, &config);
            assert_agrees(row, "deepest_bytes", peak, 2 * senders, &config);
            if mark.is_none_or(|mark| mark.abs_diff(pause) > 2 * senders * FRAME) {
                assert_eq!(
                    row["marks_before_pause"],
                    mark.is_some_and(|mark| mark < pause),
                    "{config}"
                );
            }
        }
    }
}

/// The lines of `check`'s advice that are meant to be pasted.
fn advice(desk: &Desk, options: &[&str]) -> String {
    let printed = desk.check(options).succeeded().stdout;
    let lines = printed.split_once("Recommended").unwrap().1.lines();
    lines
        .filter(|line| line.contains(['=', '[']))
        .map(|line| format!("{line}\n"))
        .collect()
}

/// Runs `traffic` from all other hosts to `p0`, through the desk's switch, and returns the run.
fn simulate(desk: &Desk, hosts: u8, delay: &str, times: &str, traffic: &str) -> Value {
    let host = |n| format!("[hosts.p{n}]\ndelay = '{delay}'\njitter = '100ns'\n");
    let text = format!(
        "switch = 'switch.toml'\n{times}\n{}[traffic.t]\nfrom = 'p1..p{}'\nto = 'p0'\n{traffic}",
        (0..hosts).map(host).collect::<String>(),
        hosts - 1
    );
    desk.write("scenario.toml", text);
    let ran = Ran::of(&mut desk.command(
        env!("CARGO_BIN_EXE_cellswitch"),
        &["sim", "scenario.toml", "--out", "out"],
    ))
    .succeeded();
    assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
    serde_json::from_slice::<Value>(&desk.read("out/results.json")).unwrap()["runs"][0].take()
}

fn plain_ports(count: u8, speed: &str) -> String {
    format!(
        "[[ports]]\nname = 'p{{n}}'\nrange = '0-{}'\nspeed = '{speed}'\n",
        count - 1
    )
}

#[test]
fn the_advice_for_a_round_trip_keeps_the_link_full_without_loss() {
    let ports = plain_ports(3, "10G");
    let desk = Desk::new(&ports);
    let advice = advice(&desk, &["--rtt", "100us"]);
    desk.write(
        "switch.toml",
        format!("{ports}[profiles.default]\n{advice}"),
    );
    for sender in ["dctcp", "reno"] {
        let run = simulate(
            &desk,
            3,
            "25us",
            "duration = '20ms'\nwarmup = '4ms'",
            &format!("sender = '{sender}'"),
        );
        assert_eq!(run["summary"]["dropped"], 0);
        assert!(
            run["summary"]["goodput_bps"].as_f64() > Some(0.99 * 10e9 * 1448.0 / 1538.0),
            "{}",
            run["summary"]
        );
    }
}

#[test]
fn the_advice_for_roce_loses_nothing_and_pauses_only_while_an_incast_starts() {
    let ports = format!("buffer.size = '4MB'\n{}", plain_ports(9, "25G"));
    let desk = Desk::new(&ports);
    let advice = advice(&desk, &["--roce", "--cable", "100m"]);
    desk.write("switch.toml", format!("{ports}{advice}"));
    let run =
        |times| simulate(&desk, 9, "500ns", times, "sender = 'dcqcn'\ndscp = 26")["summary"].take();
    let (start, later) = (
        run("duration = '3ms'"),
        run("duration = '10ms'\nwarmup = '3ms'"),
    );
    assert!(start["dropped"] == 0 && start["marked"] != 0, "{start}");
    assert!(later["dropped"] == 0 && later["pauses"] == 0, "{later}");
}
