//! Finding out which access rule dropped a packet.

use super::show::has_row;
use super::{Pair, frame, watch, write_pcap};
use crate::lab::{PROGRAM, lab};
use serde_json::{Value, json};

/// [`frame`] is UDP to port 9, with DSCP 26.
const RULES: &str = "acls = [
    { name = 'telnet', action = 'deny', protocol = 'tcp', dst_ports = [23] },
    { name = 'voice', dscp = [46], set_class = 5, no_trim = true },
    { name = 'discard', action = 'deny', ports = ['h1'], dst_ports = [9, '7000-7009'], src = [
        '198.18.0.0/24', '198.18.1.0/24', '198.18.2.0/24', '2001:db8:1::/48', '2001:db8:2::/48'] },
    { name = 'rest' },
]\n";

#[test]
fn show_and_trace_name_the_rule_that_denied_a_packet() {
    let lab = lab!();
    let pair = Pair::start(&lab, RULES);
    let mut trace = watch(&lab, &pair.switch, &["trace", "1", "--drops"]);
    let mut voice = frame(1);
    voice[15] = 46 << 2;
    pair.h1.send_frames("eth0", &[voice]);
    pair.switch.wait_for_count("h2", "/tx_packets", 1);
    pair.send(3);
    pair.switch.wait_for_count("h1", "/drops/acl_deny", 3);
    let table = |subject| pair.switch.ask(&["show", subject]);
    let json = |subject| -> Value {
        serde_json::from_str(&pair.switch.ask(&["show", subject, "--json"])).unwrap()
    };

    assert!(trace.wait().success());
    assert!(
        trace
            .log()
            .contains("drop     acl_deny at h1, by rule discard")
    );
    let drops = table("drops");
    assert!(has_row(&drops, &["discard", "3"]), "{drops}");
    assert!(!drops.contains("telnet") && !drops.contains("voice"));
    assert_eq!(
        json("drops")["denied"],
        json!([{ "rule": "discard", "packets": 3 }])
    );

    let rules = table("acls");
    assert!(rules.lines().all(|line| line.len() <= 80), "{rules}");
    for row in [
        &["telnet", "deny", "0", "0B", "protocol", "tcp"][..],
        &["voice", "permit", "1", "1KB", "dscp", "46"],
        &["set_class", "5"],
        &["discard", "deny", "3", "3KB", "ports", "h1"],
        &["dst_ports", "9,", "7000-7009"],
        &["rest", "permit", "0", "0B", "any"],
    ] {
        assert!(has_row(&rules, row), "no {row:?} in\n{rules}");
    }
    assert!(rules.contains("2001:db8:2::/48"));
    let discard = &json("acls")["acls"][2];
    assert_eq!([&discard["name"], &discard["action"]], ["discard", "deny"]);
    assert_eq!([&discard["packets"], &discard["bytes"]], [3, 3000]);
    assert_eq!(discard["dst_ports"], json!([[9, 9], [7000, 7009]]));
}

#[test]
fn replay_names_the_rule_in_its_summary_and_its_traces() {
    let folder = tempfile::tempdir().unwrap();
    let config = format!("{RULES}ports = [{{ name = 'h1' }}, {{ name = 'h2' }}]");
    std::fs::write(folder.path().join("switch.toml"), config).unwrap();
    write_pcap(&folder.path().join("in.pcap"), &[1, 2].map(frame));
    let mut replay = std::process::Command::new(PROGRAM);
    replay.args("replay switch.toml --in h1=in.pcap --out out --trace 1".split(' '));

    let text = String::from_utf8(replay.current_dir(&folder).output().unwrap().stdout).unwrap();

    assert!(text.contains("acl_deny at h1, by rule discard"), "{text}");
    assert!(has_row(&text, &["discard", "2"]), "{text}");
}
