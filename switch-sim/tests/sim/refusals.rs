//! A wrong scenario is refused before it runs, with the reason.

use crate::{RACK, rack};
use switch_sim::Scenario;

#[track_caller]
fn assert_refused(cases: &[(&str, &str)]) {
    for (changes, reason) in cases {
        let message = rack(changes).map(drop).expect_err(changes);
        assert!(message.contains(reason), "{changes}: {message}");
    }
}

fn refusal(text: &str) -> String {
    Scenario::parse("s.toml".as_ref(), text, &[])
        .unwrap_err()
        .to_string()
}

#[test]
fn a_misspelt_word_gets_a_suggestion() {
    assert_refused(&[
        ("duraton = 1ms", "did you mean `duration`?"),
        ("hosts.s.dealy = 1us", "did you mean `delay`?"),
        ("traffic.t.sender = dtcp", "did you mean `dctcp`?"),
        ("traffic.t.pattern = poison", "did you mean `poisson`?"),
        ("traffic.t.dctcp.gian = 0.1", "did you mean `gain`?"),
        ("traffic.t.to = R1", "did you mean `r1`?"),
        ("switch.buffer.sise = 1MB", "did you mean `size`?"),
        (
            "sweep.switch.profiles.default.alhpa = [1, 2]",
            "did you mean `alpha`? (in run `alhpa=1`)",
        ),
    ]);
}

#[test]
fn an_ambiguous_unit_is_refused() {
    assert_refused(&[
        ("duration = 10", "10ms"),
        ("traffic.t.pattern = incast; traffic.t.size = 1Mb", "1MB"),
        (
            "traffic.t.pattern = poisson; traffic.t.size = 1KB; traffic.t.load = 60",
            "\"25%\"",
        ),
    ]);
}

#[test]
fn settings_that_contradict_each_other_are_refused() {
    assert_refused(&[
        ("warmup = 10ms", "before the end at 10ms"),
        ("traffic.t.start = 11ms", "before the end at 10ms"),
        (
            "traffic.t.start = 2ms; traffic.t.stop = 1ms",
            "out of range",
        ),
        ("traffic.t.to = s1", "send to itself"),
        ("traffic.t.from = s3..s1", "write \"s1..s3\""),
        ("traffic.t.from = ['s', 's2']", "`s2` is named twice"),
        ("traffic.t.from = []", "the list is empty"),
        ("traffic.t.size = 1MB", "this applies to \"incast\""),
        ("traffic.t.pattern = incast", "`size` is missing"),
        ("traffic.t.rate = 1Gbps", "finds its own rate"),
        ("traffic.t.sender = csig", "add [switch.ibcs]"),
        ("traffic.t.frame = 9000", "write 67B to 1.514KB"),
        (
            "traffic.t.dscp = 48; switch.trimming = {}",
            "trimmed headers",
        ),
        ("hosts.x = {}", "`x` has no `speed`"),
        ("hosts.s1.speed = 1G", "two ports are named `s1`"),
        (
            "switch.lags = [{ name = 'l', members = ['r1', 'r2'] }]",
            "one untagged link",
        ),
        ("watch = r1/8", "a class from 0 to 7"),
        (
            "variants = [{ name = 'a' }, { name = 'a' }]",
            "two runs would be named `a`",
        ),
        ("variants = [{ seed = 2 }]", "a variant needs a name"),
        ("sweep.seed = []", "this makes 0 runs"),
        ("traffic = {}", "there is no traffic"),
        ("version = 2", "upgrade cellswitch"),
    ]);
}

#[test]
fn a_scenario_beyond_the_limits_is_refused() {
    let sweep = format!("sweep.seed = {:?}", (0..257).collect::<Vec<_>>());
    let long_sweep = format!(
        "sweep.seed = {:?}; duration = 1000s",
        (0..100).collect::<Vec<_>>()
    );
    assert_refused(&[
        ("hosts.s.count = 255", "257 hosts"),
        (&sweep, "257 runs"),
        (&long_sweep, "the limit for all runs together"),
        ("duration = 3600s", "5.85 billion packets"),
        (
            "traffic.t.to = r; traffic.t.fan_in = 1000000",
            "2000000 flows",
        ),
        (
            "traffic.t.pattern = incast; traffic.t.size = 1MB; traffic.t.every = 1ns",
            "flows would be under way",
        ),
        (
            "traffic.t.pattern = poisson; traffic.t.load = 1; traffic.t.sizes = /dev/zero",
            "over the limit",
        ),
    ]);
}

#[test]
fn an_error_names_the_line_that_caused_it_wherever_that_is() {
    let base =
        format!("duration = '1ms'{RACK}[traffic.t]\nfrom = 's'\nto = 'r'\nsender = 'dctcp'\n");
    for (added, start) in [
        ("ecn = 3", "s.toml:15: traffic.t.ecn: "),
        ("[switch.buffer]\ncell = '1B'", "s.toml:16: buffer.cell: "),
        (
            "[hosts.x]\nspeed = '1G'\nmtu = 1",
            "s.toml:17: ports.x.mtu: ",
        ),
        (
            "[[variants]]\nname = 'v'\nhosts.r.count = 0",
            "s.toml:17: hosts.r.count: ",
        ),
        ("[sweep]\nsamples = [\n20,\n1]", "s.toml:18: samples: "),
    ] {
        let message = refusal(&format!("{base}{added}"));
        assert!(message.starts_with(start), "{message}");
    }
}

#[test]
fn another_kind_of_file_is_named_for_what_it_is() {
    assert!(refusal("[[ports]]\nname = 'a'").contains("this is a switch's configuration"));
    assert!(refusal("duration = '1ms'\n[[hosts]]\ncount = 2").contains("[hosts.NAME]"));
    assert!(refusal("").contains("`duration` is missing"));
}
