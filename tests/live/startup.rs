//! A switch starts with what it has, or says in one sentence what it lacks.

use crate::lab::{IDLE_MEMORY, Lab, PROGRAM, lab, port, veth_ports, wait_until};
use crate::tcp::transfer;

/// Starts a switch under `wrapper`, and checks that it fails with one line that has `words`.
#[track_caller]
fn refused(lab: &Lab, wrapper: &[&str], config: &str, status: i32, words: &str) {
    let mut program = lab.command("env");
    program.args(wrapper).arg(PROGRAM);
    let mut switch = lab.launch(config, program);
    let (ended, log) = (switch.wait(), switch.log());
    assert_eq!(ended.code(), Some(status), "{log}");
    assert!(log.contains(words) && log.lines().count() == 1, "{log}");
}

#[test]
fn a_missing_or_unfit_device_is_named_with_its_port() {
    let lab = lab!();
    let _h1 = lab.host(1);
    lab.sh("echo mine > notes; mkfifo pipe");
    for (device, status, words) in [
        ("af_packet:lo", 2, "lo is not an Ethernet interface"),
        ("tap:veth1", 1, "an interface veth1 exists already"),
        ("fffe:ff:1f.7", 1, "there is no PCI device fffe:ff:1f.7"),
        (
            "net_pcap0,rx_pcap=absent.pcap",
            1,
            "cannot read absent.pcap",
        ),
        (
            "net_pcap0,rx_iface=veth1,tx_iface=veth1",
            2,
            "write rx_iface_in=veth1",
        ),
        (
            "net_af_xdp0,iface=veth1,busy_budget=0",
            2,
            "stalls its worker",
        ),
        ("net_pcap0,tx_pcap=pipe", 2, "pipe is a pipe"),
        ("vhost:notes", 1, "it is not a socket"),
        ("net_unheard_of0", 1, "port a: cannot open net_unheard_of0"),
        ("net_null0,colour=red", 1, "port a: cannot open net_null0"),
    ] {
        refused(&lab, &[], &port("a", device), status, words);
    }
    refused(
        &lab,
        &[],
        "[[ports]]\nname = 'a'",
        2,
        "port a: it has no device",
    );
    let twice = port("a", "net_null0") + &port("b", "net_null0,size=100");
    refused(
        &lab,
        &[],
        &twice,
        2,
        "a and b both name the device net_null0",
    );
    let many: String = (0..256)
        .map(|n| port(&format!("p{n}"), &format!("net_null{n}")))
        .collect();
    refused(&lab, &[], &many, 2, "256 ports use DPDK's drivers");
    assert_eq!(lab.sh("cat notes"), "mine\n");
}

#[test]
fn a_missing_privilege_is_named() {
    let lab = lab!();
    let _h1 = lab.host(1);
    let powerless = [
        "setpriv",
        "--bounding-set=-net_raw,-net_admin",
        "--inh-caps=-all",
    ];
    refused(&lab, &powerless, &veth_ports(1), 1, "needs CAP_NET_RAW");
    refused(
        &lab,
        &powerless,
        &port("a", "tap:tap1"),
        1,
        "needs CAP_NET_ADMIN",
    );
}

#[test]
fn a_cpu_that_may_not_be_used_is_named_with_those_that_may() {
    let lab = lab!();
    let ours = core_affinity::get_core_ids().unwrap()[0].id;
    let config = format!(
        "dataplane.cores = [{}]\n{}",
        ours + 1,
        port("a", "net_null0")
    );
    let words = format!(
        "CPU {}, which this process may not use; choose from {ours}",
        ours + 1
    );
    refused(
        &lab,
        &["taskset", "-c", &ours.to_string()],
        &config,
        2,
        &words,
    );
}

#[test]
fn memory_that_the_machine_lacks_is_refused_at_once() {
    let lab = lab!();
    lab.sh(
        "printf 'MemAvailable: 50000 kB\\nHugePages_Free: 3\\nHugepagesize: 2048 kB\\n' > meminfo
            mount --bind meminfo /proc/meminfo",
    );
    let null = port("a", "net_null0");
    refused(&lab, &[], &null, 1, "set buffer.storage = \"cells\"");
    refused(
        &lab,
        &[],
        &format!("dataplane.hugepages = 'on'\n{null}"),
        1,
        "but 6 MiB are free",
    );
}

#[test]
fn an_interface_that_devices_lists_is_a_port_once_its_commands_have_been_run() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    lab.sh("ip link set veth2 down name 'a;b$c'");
    let interface = || {
        let text = lab.sh(&format!("{PROGRAM} devices --json"));
        let listed: serde_json::Value = serde_json::from_str(&text).unwrap();
        let mut rows = listed["interfaces"].as_array().unwrap().iter();
        rows.find(|row| row["name"] == "a;b$c").unwrap().clone()
    };
    let before = interface();
    assert_eq!(before["driver"], "veth");
    let command = before["missing"][0]["command"].as_str().unwrap();
    assert!(lab.sh(&format!("{PROGRAM} devices")).contains(command));

    lab.sh(command);

    assert_eq!(interface()["missing"], serde_json::json!([]));
    let _switch = lab.switch(&(veth_ports(1) + &port("h2", before["device"].as_str().unwrap())));
    transfer(&h1, &h2, &h2.v4, 1 << 20);
}

#[test]
fn a_switch_runs_without_root_in_a_user_namespace() {
    let lab = lab!(Lab::new(false));
    let h1 = lab.host(1);
    let _switch = lab.switch(&(veth_ports(1) + &port("h2", "tap:tap2")));
    let h2 = lab.host_on("tap2", 2);
    transfer(&h1, &h2, &h2.v4, 4 << 20);
}

#[test]
fn a_two_port_switch_is_small_quiet_and_asleep_when_idle() {
    let lab = lab!();
    let _hosts = (lab.host(1), lab.host(2));
    let mut switch = lab.switch(&veth_ports(2));

    assert!(switch.memory("VmHWM") <= IDLE_MEMORY);
    let worker = format!(
        "cat /proc/{}/task/*/stat | grep -F '(worker0)'",
        switch.id()
    );
    wait_until("the worker to sleep", || {
        lab.sh(&worker).contains("(worker0) S")
    });

    assert!(switch.stop().success());
    assert!(!switch.log().contains("DPDK"), "{}", switch.log());
    assert_eq!(lab.sh("find /run -name 'cellswitch-*'"), "");
}

/// The ports `in`, which loops a capture of so many 64-byte frames, and `out`.
fn looping_ports(lab: &Lab, frames: usize) -> String {
    let file = std::fs::File::create(lab.path("loop.pcap")).unwrap();
    let mut file = pcap_file::pcap::PcapWriter::new(file).unwrap();
    let frame = [
        &[2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1, 0x88, 0xb7][..],
        &[0; 50],
    ]
    .concat();
    let packet = pcap_file::pcap::PcapPacket::new(std::time::Duration::ZERO, 64, &frame).unwrap();
    for _ in 0..frames {
        file.write_packet(&packet).unwrap();
    }
    port("in", "net_pcap0,rx_pcap=loop.pcap,infinite_rx=1") + &port("out", "net_null0,no-rx=1")
}

#[test]
fn a_looped_capture_gets_an_mbuf_for_each_of_its_frames() {
    let lab = lab!();
    let ports = looping_ports(&lab, 20_000);

    let switch = lab.switch(&format!("buffer.storage = 'cells'\n{ports}"));

    switch.wait_for_count("out", "/tx_packets", 50_000);
}

#[test]
fn a_64_mb_buffer_of_cells_that_is_full_of_small_frames_takes_under_300_mb() {
    let lab = lab!();
    let switch = lab.switch(&format!(
        "buffer = {{ size = '64MB', cell = 64, storage = 'cells', policy = 'static' }}\n\
         profiles.default.max = '64MB'\n{}",
        looping_ports(&lab, 100)
    ));

    switch.ask(&["port", "out", "hold"]);

    switch.wait_for_count("out", "/queues/0/depth_bytes", 64_000_000);
    let peak = switch.memory("VmHWM");
    println!("{peak} bytes at most");
    assert!(peak < 300_000_000);
}
