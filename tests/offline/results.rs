//! What `replay` may and may not do to files.

use crate::support::captures::{PCAP, at};
use crate::support::frames::frame;
use crate::support::{Desk, IDLE, Ran};
use std::fs::{File, create_dir, hard_link};
use std::os::unix::fs::symlink;

fn one_frame() -> Vec<u8> {
    PCAP.file(&[at(0, frame(1, 2, 60))])
}

#[test]
fn an_input_is_never_overwritten_under_any_name() {
    let desk = Desk::new(IDLE);
    create_dir(desk.path("out")).unwrap();
    desk.write("out/b.pcap", one_frame());
    symlink("out/b.pcap", desk.path("soft.pcap")).unwrap();
    hard_link(desk.path("out/b.pcap"), desk.path("hard.pcap")).unwrap();
    for input in [
        "a=out/b.pcap",
        "a=./out/../out/b.pcap",
        "a=soft.pcap",
        "hard.pcap",
    ] {
        desk.replay(&[input]).refused("out/b.pcap is an input");
    }
    let redirected = File::open(desk.path("out/b.pcap")).unwrap();
    Ran::of(desk.replay_command(&["a=-"]).stdin(redirected)).refused("is an input");
    assert_eq!(
        (desk.list("out"), desk.read("out/b.pcap")),
        (vec!["b.pcap".into()], one_frame())
    );
}

#[test]
fn neither_a_ports_name_nor_a_link_leads_outside_the_folder() {
    let desk = Desk::new(
        "ports = [{ name = 'a' }, { name = '../x' }, { name = '..%2Fx' }, { name = '東京=1' }]",
    );
    create_dir(desk.path("out")).unwrap();
    desk.write("precious", "kept");
    symlink("../precious", desk.path("out/a.pcap")).unwrap();
    desk.write("k=v.pcap", one_frame());
    desk.replay(&["東京=1=k=v.pcap"]).succeeded();
    assert_eq!(
        desk.list("."),
        ["k=v.pcap", "out", "precious", "switch.toml"]
    );
    let expected = [
        "..%252Fx.pcap",
        "..%2Fx.pcap",
        "a.pcap",
        "events.jsonl",
        "stats.json",
        "東京=1.pcap",
    ];
    assert_eq!(desk.list("out"), expected);
    assert_eq!(
        (desk.read("precious"), desk.sent("a").len()),
        (b"kept".into(), 1)
    );
}

#[test]
fn a_failed_replay_leaves_earlier_results_as_they_were() {
    let desk = Desk::new(IDLE);
    desk.replay_bytes(&one_frame()).succeeded();
    let before = (desk.list("out"), desk.read("out/b.pcap"));
    let mut damaged = PCAP.file(&vec![at(0, frame(3, 4, 99)); 5]);
    damaged.resize(9 << 20, 0xee);
    desk.replay_bytes(&damaged)
        .refused("in.pcap: record 6: the file is damaged");
    assert_eq!((desk.list("out"), desk.read("out/b.pcap")), before);
}

#[test]
fn wrong_arguments_are_refused_before_anything_is_written() {
    let desk = Desk::new(
        "ports = [{ name = 'left' }, { name = 'right' }]\nlags = [{ name = 'lag', members = 'right' }]",
    );
    desk.write("in.pcap", one_frame());
    desk.replay(&["lefft=in.pcap"])
        .refused("did you mean `left`");
    desk.replay(&["lag=in.pcap"])
        .refused("one of its ports: right");
    desk.replay(&["left="]).refused("name a capture");
    desk.replay(&["left=absent.pcap"])
        .refused("absent.pcap: cannot read it");
    desk.replay(&["left=."]).refused("directory");
    desk.replay(&["left=-", "right=-"]).refused("only once");
    assert!(!desk.path("out").exists());
    desk.write("out", "a file");
    desk.replay(&["left=in.pcap"]).refused("not a directory");
}

#[test]
fn an_earlier_runs_captures_are_removed_unless_they_are_no_longer_its_own() {
    let earlier = ["a", "gone/1", "gone2", "edited", "read"]
        .map(|name| format!("[[ports]]\nname = '{name}'\n"));
    let desk = Desk::new(&earlier.concat());
    desk.replay_bytes(&one_frame()).succeeded();
    desk.write("out/edited.pcap", PCAP.file(&[at(0, frame(1, 2, 61))]));
    desk.write("out/mine.pcap", one_frame());
    desk.write("switch.toml", "ports = [{ name = 'a' }]");
    desk.replay(&["a=out/read.pcap"])
        .said("out/edited.pcap is not of this run")
        .said("out/read.pcap is not of this run");
    let kept = [
        "a.pcap",
        "edited.pcap",
        "events.jsonl",
        "mine.pcap",
        "read.pcap",
        "stats.json",
    ];
    assert_eq!(desk.list("out"), kept);
}

#[test]
fn an_earlier_runs_plots_are_replaced_or_warned_of() {
    let desk = Desk::new(
        "duration = '20us'\nhosts.h = { count = 3, speed = '1G' }
         traffic.t = { from = 'h1', to = 'h2', sender = 'constant' }",
    );
    let sim = |options: &[&str]| {
        let arguments = [&["sim", "switch.toml", "--out", "out"], options].concat();
        Ran::of(&mut desk.command(env!("CARGO_BIN_EXE_cellswitch"), &arguments)).succeeded()
    };
    let is_of_h2 = |name: &String| name.contains("h2");
    sim(&["--plots"]);
    assert!(desk.list("out/plots").iter().any(is_of_h2));
    desk.write("out/plots/00-mine.svg", "<svg/>");
    sim(&["--plots", "--set", "traffic.t.to=h3"]);
    let plots = desk.list("out/plots");
    assert!(
        plots[0] == "00-mine.svg" && !plots.iter().any(is_of_h2),
        "{plots:?}"
    );
    sim(&[]).said("out/plots holds the plots of an earlier run");
}
