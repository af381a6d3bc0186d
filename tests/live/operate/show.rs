//! `show`, and the help that is made from the command line.

use super::{Pair, SMALL_QUEUE, config};
use crate::lab::{PROGRAM, lab};
use serde_json::{Value, json};
use std::process::Command;

const SUBJECTS: [&str; 13] = [
    "all",
    "ports",
    "queues",
    "buffer",
    "drops",
    "acls",
    "pfc",
    "fdb",
    "routes",
    "neighbors",
    "workers",
    "warnings",
    "config",
];

pub fn has_row(table: &str, cells: &[&str]) -> bool {
    table.lines().any(|line| {
        line.split_whitespace()
            .take(cells.len())
            .eq(cells.iter().copied())
    })
}

fn output(script: &str) -> String {
    let output = Command::new("bash")
        .args(["-eo", "pipefail", "-c", script])
        .env("PROGRAM", PROGRAM)
        .output();
    let output = output.unwrap();
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{output:?}"
    );
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn tables_fit_80_columns_and_say_what_the_json_says() {
    let lab = lab!();
    let pair = Pair::start(&lab, SMALL_QUEUE);
    pair.switch.ask(&["port", "h2", "hold"]);
    pair.send(130);
    pair.expect("drops/buffer_limit", 30);
    let table = |subject| pair.switch.ask(&["show", subject]);
    let json =
        |subject| serde_json::from_str::<Value>(&pair.switch.ask(&["show", subject, "--json"]));

    for subject in SUBJECTS {
        assert_eq!(json(subject).unwrap()["version"], 1, "{subject}");
        let text = table(subject);
        assert!(
            subject == "config" || text.lines().all(|line| line.len() <= 80),
            "{text}"
        );
    }
    assert!(has_row(&table("ports"), &["h1", "up", "-", "130", "130KB"]));
    assert!(has_row(
        &table("queues"),
        &["h2", "3", "102KB", "102KB", "102KB", "81.9KB", "A"]
    ));
    assert!(has_row(
        &table("fdb"),
        &["02:00:00:00:00:02", "-", "h2", "static"]
    ));
    assert!(has_row(&table("drops"), &["h2", "3", "buffer_limit", "30"]));
    assert!(table("drops").contains("buffer_limit: The queue was at its limit"));
    let drop = json!({ "port": "h2", "class": 3, "reason": "buffer_limit", "packets": 30 });
    assert_eq!(json("drops").unwrap()["drops"], json!([drop]));
}

#[test]
fn show_pfc_has_the_pauses_and_losses_of_each_lossless_class() {
    let lab = lab!();
    let settings = "pfc.watchdog = 'off'\n[profiles.default]\nmax = 10240\n";
    let config = config(settings)
        .replace("dscp = [26]", "dscp = [26]\nlossless = true")
        .replace("device =", "pfc_headroom = 5120\ndevice =");
    let pair = Pair::start_with(&lab, &config);
    pair.switch.ask(&["port", "h2", "hold"]);
    // Ten frames reach XOFF, five fill the headroom, and the sender ignores the pause.
    pair.send(22);
    pair.expect("drops/pfc_headroom", 7);

    let table = pair.switch.ask(&["show", "pfc"]);
    assert!(table.lines().all(|line| line.len() <= 80), "{table}");
    assert!(has_row(&table, &["h1", "3", "15.4KB", "100.0%"]), "{table}");
    assert!(
        has_row(&table, &["h2", "3", "5.12KB", "15.4KB", "7", "0"]),
        "{table}"
    );
    let json: Value = serde_json::from_str(&pair.switch.ask(&["show", "pfc", "--json"])).unwrap();
    let [h1, h2] = &json["pfc"].as_array().unwrap()[..] else {
        panic!("{json}");
    };
    assert_eq!([&h1["port"], &h1["class"]], [&json!("h1"), &json!(3)]);
    assert_eq!(
        [&h1["ingress_bytes"], &h1["headroom_used_bytes"]],
        [15360, 5120]
    );
    assert!(h1["pauses_sent"].as_u64() > Some(0));
    assert_eq!([&h2["pauses_sent"], &h2["headroom_drops"]], [0, 7]);
}

#[test]
fn bash_completes_commands_and_their_values() {
    let complete = |words: &str, last: &str, before: &str| {
        output(&format!(
            r#"source <("$PROGRAM" completions bash); COMP_WORDS=(cellswitch {words})
               COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); _cellswitch cellswitch {last} {before}
               echo "${{COMPREPLY[@]}}""#
        ))
    };
    assert_eq!(complete("cap", "cap", "cellswitch"), "capture\n");
    assert_eq!(complete("show qu", "qu", "show"), "queues\n");
}

#[test]
fn the_manual_page_renders_without_warnings_and_has_every_command() {
    let page = output(r#""$PROGRAM" manual | groff -man -ww -Tascii -P-cbou | tr -s ' '"#);
    let help = output(r#""$PROGRAM" -h"#);
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands: Vec<_> = listed
        .map_while(|line| line.split_whitespace().next())
        .collect();
    assert!(commands.contains(&"show"));
    for command in commands.into_iter().filter(|&command| command != "help") {
        assert!(page.contains(&format!("cellswitch {command}")), "{command}");
    }
    assert!(page.contains("--snap-len") && page.contains("EXIT STATUS"));
}
