//! In-band signals over the two switches in a row of `examples/udp-signal`.

use crate::lab::{Host, Lab, Switch, lab, wait_for, wait_until};
use std::net::UdpSocket;

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/udp-signal");

/// The second link's speed in kb/s, and then the tighter link's speed and locator. The first link
/// stays at 8,000 kb/s.
const CASES: [(u32, u32, u16); 2] = [(2_000, 2_000, 2), (20_000, 8_000, 1)];

struct Row {
    sender: Host,
    receiver: Host,
    far: Switch,
    _near: Switch,
}

impl Row {
    fn new(lab: &Lab) -> Self {
        lab.sh("ip link add to-far up type veth peer to-near; ip link set to-near up");
        let row = Self {
            sender: lab.host(1),
            receiver: lab.host(2),
            far: lab.switch(include_str!("../../examples/udp-signal/far.toml")),
            _near: lab.switch(include_str!("../../examples/udp-signal/near.toml")),
        };
        row.sender.reach(&row.receiver.v4);
        row.sender.reach(&row.receiver.v6);
        row
    }

    fn set_second_link(&self, kbps: u32) {
        let speed = format!("{kbps}Kbps");
        self.far.ask(&["set", "ports.receiver.speed", &speed]);
    }
}

#[test]
fn linux_accepts_the_rewritten_field_and_reads_the_tighter_links_bandwidth() {
    let lab = lab!();
    let row = Row::new(&lab);
    for (family, address) in [
        ("AF_INET", &row.receiver.v4),
        ("AF_INET6", &row.receiver.v6),
    ] {
        let kind = format!("{family}, SOCK_DGRAM");
        let address = std::net::SocketAddr::new(address.parse().unwrap(), 7777);
        let listener = row.receiver.socket(&kind);
        listener.bind(&address.into()).unwrap();
        let [to, from] = [listener, row.sender.socket(&kind)].map(UdpSocket::from);

        for (second, tighter, _) in CASES {
            row.set_second_link(second);
            // A sender's own value is not trusted, and the probes take a little of the link.
            wait_until(&format!("the field to read {tighter} kb/s"), || {
                from.send_to(b"\0\0\0\x07odd", address).unwrap();
                let mut payload = [0; 7];
                to.recv(&mut payload).unwrap();
                assert_eq!(&payload[4..], b"odd");
                let field = u32::from_be_bytes(*payload.first_chunk().unwrap());
                (tighter - 100..=tighter).contains(&field)
            });
        }
    }
    // Linux verified the checksums, as no frame from the switch claims that they were.
    let errors = row.receiver.sh("nstat -asz UdpInErrors Udp6InErrors");
    let counts = errors
        .lines()
        .filter_map(|line| line.split_whitespace().nth(1));
    assert_eq!(counts.collect::<Vec<_>>(), ["0", "0"], "{errors}");
}

#[test]
fn a_csig_tag_names_the_tighter_link() {
    let lab = lab!();
    let row = Row::new(&lab);
    let addresses = [2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1];
    // A wide tag that asks for the available bandwidth, and an experimental EtherType.
    let tag = [0x88, 0xb6, 0, 0, 0x0f, 0xff, 0xff, 0, 0x88, 0xb7];
    let probe = [[&addresses[..], &tag, &[0; 46]].concat()];

    for (second, tighter, locator) in CASES {
        row.set_second_link(second);
        let found = wait_for(&format!("the tag to read {tighter} kb/s"), || {
            let mut capture = row.receiver.capture("eth0", 1, "ether proto 0x88b6");
            row.sender.send_frames("eth0", &probe);
            let tag = u64::from_be_bytes(*capture.frames()[0][12..].first_chunk().unwrap());
            let kbps = (tag >> 8 & 0xf_ffff) as u32 * 100;
            (kbps == tighter).then_some((tag >> 32) as u16 >> 1)
        });
        assert_eq!(found, locator);
    }
}

/// The median of the last ten rates in the sender's log, in kb/s.
fn recent_rate(log: &str) -> Option<u32> {
    let rate = |line: &str| line.split_whitespace().nth(1)?.parse().ok();
    let mut rates: Vec<u32> = log.lines().rev().filter_map(rate).take(10).collect();
    rates.sort_unstable();
    (rates.len() == 10).then(|| rates[5])
}

#[test]
fn the_example_sender_follows_the_tighter_link_up_and_down() {
    let lab = lab!();
    let row = Row::new(&lab);
    let script = |host: &Host, name: &str, arguments: &[&str]| {
        let mut command = host.command("python3");
        host.start(
            name,
            command.arg(format!("{EXAMPLE}/{name}")).args(arguments),
        )
    };
    let receiver = script(&row.receiver, "receiver.py", &[]);
    receiver.wait_for_log("listening");

    for address in [&row.receiver.v4, &row.receiver.v6] {
        let sender = script(&row.sender, "sender.py", &[address, "--seconds=100"]);
        for kbps in [4_000, 2_000] {
            row.set_second_link(kbps);
            // It aims at 90%.
            wait_until(&format!("the sender to settle under {kbps} kb/s"), || {
                recent_rate(&sender.log()).is_some_and(|rate| (kbps * 3 / 4..kbps).contains(&rate))
            });
        }
    }
    assert_eq!(row.far.stats()["totals"]["dropped"], 0);
}
