//! Each refusal names its line, its key and the reason.

use crate::PORTS;
use switch_config::Config;

/// Each case is a first line, the key at fault, and words of the message.
fn all_refused(cases: &[(&str, &str, &str)]) {
    for (line, key, words) in cases {
        let ports = if line.starts_with("ports") { "" } else { PORTS };
        let routed = match line.starts_with("routes") || line.starts_with("neighbors") {
            true => "[[interfaces]]\nport = 'a'\naddresses = ['198.18.0.1/24', '2001:db8::1/64']",
            false => "",
        };
        let text = format!("# A comment.\n{line}\n{ports}{routed}");
        let Err(error) = Config::decode("x.toml", text.as_bytes()) else {
            panic!("accepted: {line}")
        };
        let error = error.to_string();
        assert!(
            error.starts_with(&format!("x.toml:2: {key}: ")) && error.contains(words),
            "{line}\n{error}"
        );
    }
}

#[test]
#[rustfmt::skip]
fn a_misspelling_gets_a_suggestion() {
    all_refused(&[
        ("[bufer]", "bufer", "did you mean `buffer`"),
        ("profiles.p.ageing.base = '1s'", "profiles.p.ageing", "did you mean `aging`"),
        ("profiles.p.dynamic-ecn = {}", "profiles.p.dynamic-ecn", "did you mean `dynamic_ecn`"),
        ("ports = [{ name = 'a', sped = '1G' }]", "ports.a.sped", "did you mean `speed`"),
        ("buffer.alpha = 1", "buffer.alpha", "move it to [profiles.NAME]"),
        ("buffer.policy = 'preemtive'", "buffer.policy", "did you mean `preemptive`"),
        ("classes = [{ id = 1, profile = 'defualt' }]", "classes.1.profile", "did you mean `default`"),
        ("ports = [{ name = 'a', device = 'afpacket:x' }]", "ports.a.device", "did you mean `af_packet`"),
        ("ports = [{ name = 'a', device = 'eth0' }]", "ports.a.device", "af_packet:eth0"),
        ("mirror.port = 'c'", "mirror.port", "choose from a, b"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_wrong_value_gets_the_right_form() {
    all_refused(&[
        ("buffer.size = 12MB", "buffer.size", "= \"12MB\""),
        ("seed =\u{a0}1", "seed", "no-break"),
        ("bridge.learning = True", "bridge.learning", "lower case"),
        ("bridge.aging = 300", "bridge.aging", "\"300s\" for seconds"),
        ("bridge.learning = 'yes'", "bridge.learning", "true or false"),
        ("profiles.p.alpha = 0", "profiles.p.alpha", "out of range"),
        ("profiles.p.alpha = nan", "profiles.p.alpha", "finite"),
        ("profiles.p.wred = { min = 1, probability = 10 }", "profiles.p.wred.probability", "0 to 1"),
        ("profiles.p.dynamic_ecn.offset = 1", "profiles.p.dynamic_ecn", "`floor` is missing"),
        ("classes = [{ id = 8 }]", "classes.8.id", "0 to 7"),
        ("classes = [{ id = 1, dscp = [64] }]", "classes.1.dscp", "0 to 63"),
        ("ports = [{ name = 'a', mtu = 70000 }]", "ports.a.mtu", "68 to 9600"),
        ("ports = [{ name = 'a', speed = '0Gbps' }]", "ports.a.speed", "1Kbps to 10Tbps"),
        ("ports = [{ name = 'a', macs = ['01:00:5e:00:00:01'] }]", "ports.a.macs", "unicast"),
        ("ports = [{ name = \"a\\u001b\" }]", "ports.a\\u{1b}.name", "control characters"),
        ("ports = [{ name = 'a', link.delay = 5 }]", "ports.a.link.delay", "5ms"),
        ("ports = [{ name = 'a', link.loss = 5 }]", "ports.a.link.loss", "0 to 1"),
        ("ports = [{ name = 'a', link.latency = '5ms' }]", "ports.a.link.latency", "delay"),
        ("ports = [{ name = 'a', speed = '100G', link.delay = '1s' }]", "ports.a.link", "need 12.5GB"),
        ("ports = [{ name = 'a', link.jitter = '9000h' }]", "ports.a.link", "has no speed"),
        ("ibcs.options = [{ metric = 'delay_ns' }]", "ibcs.options.#1", "ipv4_type = 0x9e"),
        ("ibcs.options = [{ metric = 'delay_ns', ipv4_type = 7 }]", "ibcs.options.#1.ipv4_type", "standard option"),
        ("ibcs.options = [{ metric = 'delay_ns', ipv6_type = 0x1e }]", "ibcs.options.#1.ipv6_type", "such as 0x3e"),
        ("ibcs.options = [{ metric = 'delay_ns', ipv4_type = 30, offset = 35 }]", "ibcs.options.#1.offset", "34 or less"),
        ("ibcs.options = [{ metric = 'delay_ns', ipv4_type = 30 }, { metric = 'drain_ns', ipv4_type = 30 }]", "ibcs.options.#2.ipv4_type", "its own type"),
        ("ibcs.csig.fraction_base = 1000000", "ibcs.csig.fraction_base", "0 to 999999"),
        ("profiles.p = { trim = true, max = 9000, retransmit_max = 8000 }", "profiles.p.retransmit_max", "a lower `max`"),
        ("profiles.p = { trim = true, max = 8000, retransmit_max = 9000 }", "profiles.p.retransmit_max", "trimming.retransmit_dscp"),
        ("trimming.retransmit_dscp = 1", "trimming.retransmit_dscp", "`retransmit_max`"),
        ("trimming.trimmable_dscp = [10, 48]", "trimming.trimmable_dscp", "marks a header"),
        ("trimming.trimmable_dscp = []", "trimming.trimmable_dscp", "list a code point"),
        ("trimming.control_class = 7", "trimming.control_class", "strict = true"),
        ("ibcs.csig.wide_tpid = 0x8100", "ibcs.csig.wide_tpid", "802.1Q"),
        ("ibcs.csig.buckets.delay = [0, '2us', '1us']", "ibcs.csig.buckets.delay", "rise"),
        ("ibcs.udp = [{ port = 1, metric = 'delay_ns', width = 3 }]", "ibcs.udp.1.width", "1, 2 or 4"),
        ("ibcs.udp = [{ port = 1, metric = 'delay_ns', width = 1, uninitialized = 256 }]", "ibcs.udp.1.uninitialized", "0 to 255"),
        ("version = 2\nnew_key = 1", "version", "upgrade"),
    ]);
}

#[test]
#[rustfmt::skip]
fn contradictions_in_the_traffic_manager_are_refused() {
    all_refused(&[
        ("buffer = { size = 100, cell = 256 }", "buffer.size", "one cell"),
        ("profiles.default.dynamic_ecn = { offset = 0, floor = 1499 }", "profiles.default.dynamic_ecn.floor", "MTU"),
        ("profiles.p.wred = { min = 2, max = 1 }", "profiles.p.wred.max", "below `min`"),
        ("profiles.p.dynamic_ecn = { offset = 0, floor = '9KB', ceiling = '8KB' }", "profiles.p.dynamic_ecn.ceiling", "raise it"),
        ("profiles.p.dynamic_ecn = { offset = 0, floor = '9KB', per_queue = 1 }", "profiles.p.dynamic_ecn.per_queue", "true or false"),
        ("profiles.p.dynamic_ecn = { offset = 0, floor = '9KB', half_life = 5 }", "profiles.p.dynamic_ecn.half_life", "5ms"),
        ("profiles.p.mark_at = 'deque'", "profiles.p.mark_at", "dequeue"),
        ("profiles.p.wred = { min = 1, weight = 0.5, exponent = 1 }", "profiles.p.wred.weight", "twice"),
        ("profiles.p.wred = { min = 1, weight = 9 }", "profiles.p.wred.weight", "exponent = 9"),
        ("classes = [{ id = 1, ecn = 'ce' }, { id = 2, ecn = 'ce' }]", "classes.2.ecn", "class 1"),
        ("dualq.l4s = 0", "dualq.l4s", "another class"),
        ("dualq = { l4s = 1, target = 'auto' }", "dualq.target", "dynamic"),
        ("dualq = { l4s = 1, target = 'dynamic' }\nprofiles.default = {}", "dualq.target", "add `dynamic_ecn`"),
        ("dualq.l4s = 1\nclasses = [{ id = 1, lossless = true }]", "dualq.l4s", "lossless"),
        ("profiles.p.wred = { min = 1, half_life = '1s', rise_time = '1s' }", "profiles.p.wred.rise_time", "twice"),
        ("profiles.p = { reserved = 2, max = 1 }", "profiles.p.max", "below `reserved`"),
        ("profiles.p.aging = { base = '1ms', reduced = '2ms' }", "profiles.p.aging.reduced", "longer than `base`"),
        ("profiles.p.aging = { base = '1s', congestion = '9%' }", "profiles.p.aging.congestion", "add `reduced`"),
        ("profiles.p.aging = { base = '1s', reduced = '1s', congestion = 1, restoration = 2 }", "profiles.p.aging.restoration", "above"),
        ("profiles.default.reserved = 750001", "profiles.default.reserved", "16 queues"),
        ("profiles.default.trim = true", "profiles.default.trim", "itself trim"),
        ("trimming.class = 3\nclasses = [{ id = 3, lossless = true }]", "trimming.class", "lossless"),
        ("trimming.share = '0%'", "trimming.share", "above 0"),
        ("trimming = { notify_above = 1, notify_dscp = 48 }", "trimming.notify_dscp", "could not tell"),
        ("classes = [{ id = 3, lossless = true }]\npfc.delay = '10ms'", "classes.3.lossless", "headroom"),
        ("classes = [{ id = 1, dscp = 4 }, { id = 2, dscp = 4 }]", "classes.2.dscp", "class 1"),
        ("classes = [{ id = 1 }, { id = 1 }]", "classes.1.id", "twice"),
        ("ibcs.csig.compact_tpid = 0x88b6", "ibcs.csig.compact_tpid", "the same"),
    ]);
}

#[test]
#[rustfmt::skip]
fn contradictions_in_forwarding_are_refused() {
    all_refused(&[
        ("ports = []", "ports", "no ports"),
        ("ports = [{ name = 'a' }, { name = 'a' }]", "ports.a.name", "two ports"),
        ("ports = [{ name = 'a', device = 'tap:x' }, { name = 'b', device = 'af_packet:x' }]", "ports.b.device", "already uses"),
        ("ports = [{ name = 'a', device = 'tap:x', worker = 1 }]", "ports.a.worker", "dataplane.cores"),
        ("ports = [{ name = 'a', vlan = 5, trunk = ['4-6'] }]", "ports.a.trunk", "tagged and untagged"),
        ("ports = [{ name = 'a', macs = '2:0:0:0:0:1' }, { name = 'b', macs = '2:0:0:0:0:1' }]", "ports.b.macs", "already static"),
        ("lags = [{ name = 'a', members = 'b' }]", "lags.a.name", "already named"),
        ("lags = [{ name = 'x', members = 'a' }, { name = 'y', members = 'a' }]", "lags.y.members", "already in a LAG"),
        ("interfaces = [{ port = 'a' }]\nlags = [{ name = 'x', members = 'a' }]", "interfaces.a.port", "port = \"x\""),
        ("interfaces = [{ port = 'a', vlan = 1 }]", "interfaces.a.vlan", "one of the two"),
        ("interfaces = [{ port = 'a', addresses = '198.18.0.1' }]", "interfaces.a.addresses", "prefix length"),
        ("interfaces = [{ port = 'a', addresses = '198.18.0.1/24' }, { port = 'b', addresses = '198.18.0.2/24' }]", "interfaces.b.addresses", "another interface"),
        ("routes = [{ prefix = '198.19.0.1/16', via = '198.18.0.2' }]", "routes.198.19.0.1/16.prefix", "198.19.0.0/16"),
        ("routes = [{ prefix = '198.18.0.0/24', via = '198.18.0.2' }]", "routes.198.18.0.0/24.prefix", "own subnet"),
        ("routes = [{ prefix = '0.0.0.0/0', via = '198.18.1.2' }]", "routes.0.0.0.0/0.via", "no interface's subnet"),
        ("routes = [{ prefix = '0.0.0.0/0', via = '198.18.0.1' }]", "routes.0.0.0.0/0.via", "own address"),
        ("routes = [{ prefix = '::/0', via = '198.18.0.2' }]", "routes.::/0.via", "IP versions"),
        ("routes = [{ prefix = '::/0', via = 'fe80::1' }]", "routes.::/0.via", "link-local"),
        ("routes = [{ prefix = '0.0.0.0', via = '198.18.0.2' }]", "routes.0.0.0.0.prefix", "\"0.0.0.0/0\" for every address"),
        ("routes = [{ prefix = '::/0', via = [] }]", "routes.::/0.via", "blackhole = true"),
        ("routes = [{ prefix = '::/0', via = '2001:db8::2', blackhole = true }]", "routes.::/0.via", "no next hop"),
        ("routes = [{ prefix = '::/0', blackhole = true }, { prefix = '::/0', blackhole = true }]", "routes.::/0.prefix", "already"),
        ("neighbors = [{ address = '198.19.0.2', mac = '2:0:0:0:0:1' }]", "neighbors.198.19.0.2.address", "subnet"),
        ("acls = [{ name = 'r', protocol = 'icmp', dst_ports = 1 }]", "acls.r.dst_ports", "have ports"),
        ("acls = [{ name = 'r', action = 'deny', set_class = 1 }]", "acls.r.set_class", "dropped"),
        ("acls = [{ name = 'r', src = '::/0', dst = '0.0.0.0/0' }]", "acls.r.dst", "IP versions"),
        ("acls = [{ name = 'r', src = [] }]", "acls.r.src", "empty"),
    ]);
}

#[test]
fn what_is_beyond_a_limit_is_refused_with_the_limit() {
    let ports = |count| {
        (0..count)
            .map(|it| format!("{{ name = 'p{it}' }},"))
            .collect::<String>()
    };
    assert!(Config::parse(&format!("ports = [{}]", ports(256))).is_ok());
    all_refused(&[
        (
            &format!("ports = [{}]", ports(257)),
            "ports.p256",
            "limit of 256",
        ),
        ("buffer.size = '1000GB'", "buffer.size", "16GiB"),
        (
            "ports = [{ name = 'a', trunk = '1-3', macs = '2:0:0:0:0:1' }]\nbridge.capacity = 2",
            "ports.a.macs",
            "2 entries",
        ),
    ]);
}

#[test]
fn deep_nesting_is_refused_without_overflowing_the_stack() {
    for text in [
        format!("a = {}", "[".repeat(100_000)),
        format!("a{} = 1", ".a".repeat(100_000)),
    ] {
        assert!(Config::parse(&text).unwrap_err().to_string().len() < 2000);
    }
}
