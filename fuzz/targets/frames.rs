//! Any frames, with the whole engine behind the parser. Each frame is a valid one with the
//! fuzzer's changes, so that most get past the checksums.

#![no_main]

use fuzz::support::*;
use libfuzzer_sys::arbitrary::{Result, Unstructured};
use std::sync::{Arc, LazyLock};
use switch_config::{Config, PortId};
use switch_core::VirtualSwitch;

const PORTS: [&str; 7] = [
    "speed = '1Gbps';mtu = 9000;macs = []",
    "speed = '10Mbps';mtu = 1280;macs = [];ibcs = 'external'",
    "speed = '100Mbps';vlan = 5;trunk = [6];ibcs = 'transit'",
    "speed = '10Mbps';trunk = [5, 6];macs = [];link = { delay = '1ms', jitter = '1ms', loss = 0.1 }",
    "macs = []",
    "macs = []",
    "vlan = 6;macs = [];forward_link_local = true",
];

/// Every mechanism at once, under each policy and storage.
static CONFIGS: LazyLock<[Arc<Config>; 4]> = LazyLock::new(|| {
    [("dt", "mbuf"), ("preemptive", "cells"), ("abm", "mbuf"), ("static", "cells")].map(|(policy, storage)| {
        let routing = interfaces(2) + &interface("vlan = 5", 2) + &neighbors([0, 1]) + &far_routes([1, 2]);
        let settings = format!(
            "[buffer];size = '300KB';policy = '{policy}';storage = '{storage}';[bridge];capacity = 64;aging = '1s';\
             [profiles.default];alpha = 8;max = '12KB';trim = true;dynamic_ecn = {{ offset = '2KB', floor = '9KB' }};\
             wred = {{ min = '8KB', max = '90KB' }};aging = {{ base = '50ms', reduced = '2ms' }};[profiles.plain];max = '1KB';\
             [[classes]];id = 6;profile = 'plain';[[classes]];id = 3;dscp = [26];lossless = true;profile = 'plain';\
             [pfc];delay = '1us';watchdog = '5ms';[trimming];size = 64;overflow = 'return';notify_above = '4KB';\
             [mirror];port = 'p6';[ibcs];[[ibcs.udp]];port = 5000;offset = 3;metric = 'delay_ns';\
             [[ibcs.options]];ipv4_type = 0x9e;ipv6_type = 0x3e;offset = 1;width = 2;metric = 'queue_ppm';\
             [[acls]];src = ['198.18.0.2/31', '2001:db8::102/127'];src_ports = ['4001-4100'];action = 'deny';\
             [[lags]];name = 'lag';members = ['p4', 'p5'];\
             [[acls]];ports = ['p2'];protocol = 'udp';dst_ports = [53];set_dscp = 26{routing}"
        );
        config(&settings, &PORTS)
    })
});

fn frame(input: &mut Unstructured, port: u8) -> Result<Vec<u8>> {
    let (v6, other): (bool, u8) = (input.arbitrary()?, input.int_in_range(0..=6)?);
    let to = *input.choose(&[host(other, v6), far(other.into(), v6), address(port, 1, v6)])?;
    let mut datagram = if input.arbitrary()? {
        routed(port, to)
    } else {
        udp(port, other).v6(v6)
    };
    for _ in 0..input.int_in_range(0..=2)? {
        let tags = [
            vec![0x81, 0, 0, 5],
            vec![0x88, 0xa8, 0, 6],
            compact_tag(1, 31, 0, false),
            wide_tag(2, 0, 0, false),
        ];
        datagram = datagram.tag(input.choose(&tags)?);
    }
    let words = input.int_in_range(0..=5)?;
    datagram.options = (
        *input.choose(&[17, 17, 0, 1, 6, 43, 44, 51, 58, 60])?,
        input.bytes(8 * words)?.to_vec(),
    );
    (datagram.fragment, datagram.ttl) = (
        *input.choose(&[0, 0x4000, 0x2000, 0x1fff])?,
        *input.choose(&[64, 1, 255])?,
    );
    datagram = datagram
        .dscp(*input.choose(&[0, 26, 48])?)
        .sized(input.int_in_range(0..=9100)?);
    let mut bytes = match input.int_in_range(0..=5)? {
        0 => discovery(port, host(other, v6), input.arbitrary()?),
        1 => pause_frame(3, input.arbitrary()?),
        2 => {
            let len = input.int_in_range(4..=40)?;
            icmp(
                &routed(port, to).ttl(datagram.ttl),
                input.arbitrary()?,
                0,
                input.bytes(len)?,
            )
        }
        _ => datagram.build(),
    };
    for _ in 0..input.int_in_range(0..=4)? {
        let at = input.choose_index(bytes.len().min(128))?;
        bytes[at] = input.arbitrary()?;
    }
    if input.arbitrary()? {
        bytes.resize(input.int_in_range(0..=160)?, 0);
    }
    Ok(bytes)
}

fn step(input: &mut Unstructured, bench: &mut Bench) -> Result<()> {
    let port = input.int_in_range(0..=6)?;
    match input.int_in_range(0..=9)? {
        0 => bench.wait(1 << input.int_in_range(8..=32)?),
        1 => bench.hold(port),
        2 => {
            let up = input.arbitrary()?;
            bench.control(|switch| switch.set_link(PortId(port), up));
        }
        _ => {
            let bytes = frame(input, port)?;
            // A snapped frame is longer on the wire than its bytes.
            let snapped = bytes
                .len()
                .min(*input.choose(&[usize::MAX, usize::MAX, 34, 54, 64])?);
            for _ in 0..*input.choose(&[1, 2, 20])? {
                let frame = bench
                    .devices
                    .snapped(bytes[..snapped].to_vec(), bytes.len());
                bench
                    .switch
                    .receive(PortId(port), frame, bench.switch.now(), &mut bench.devices);
            }
        }
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut input = Unstructured::new(bytes);
    let config = CONFIGS[bytes.len() % CONFIGS.len()].clone();
    let mut bench = Bench {
        switch: VirtualSwitch::new(config),
        devices: Devices::new(PORTS.len()),
    };
    let idle = bench.stats().buffer.free_bytes;
    while !input.is_empty() && step(&mut input, &mut bench).is_ok() {}
    bench.drain();
    assert_eq!(bench.stats().buffer.free_bytes, idle, "cells have leaked");
});
