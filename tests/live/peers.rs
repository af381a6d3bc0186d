//! Ports whose other end is a DPDK program, and af_xdp.

use crate::interfaces::{host_with_mtu, reach_with};
use crate::lab::{Host, IDLE_MEMORY, Lab, Process, Switch, is_root, lab, port, skip, veth_ports};
use crate::tcp::transfer;
use std::process::Stdio;

/// testpmd, joining the device `near` to host 3's veth. It ends when its input closes.
fn testpmd(lab: &Lab, near: &str) -> Process {
    let core = core_affinity::get_core_ids().unwrap()[0].id;
    let mut command = lab.command("dpdk-testpmd");
    command.args([
        "--no-huge",
        "-m",
        "128",
        "--no-pci",
        "--no-shconf",
        "--no-telemetry",
    ]);
    command.args([&format!("--lcores=0@{core},1@{core}"), "--vdev", near]);
    command.args([
        "--vdev=net_af_packet0,iface=veth3",
        "--",
        "--total-num-mbufs=4096",
        "--no-mlockall",
    ]);
    lab.start("testpmd", command.stdin(Stdio::piped()))
}

/// Host 3 lies behind testpmd, which is stopped and then killed under load.
fn survives_a_peer_that_restarts(device: &str, peer: &str) {
    let lab = lab!();
    let (h1, h2, h3) = (lab.host(1), lab.host(2), lab.host(3));
    h3.sh("ethtool -K eth0 tx off");
    let switch = lab.switch(&(veth_ports(2) + &port("peer", device)));
    assert_eq!(switch.port("peer")["state"], "no_link");

    for is_killed in [false, true, false] {
        let mut testpmd = testpmd(&lab, peer);
        switch.wait_for_state("peer", "up");
        transfer(&h1, &h3, &h3.v4, 256 << 10);
        let _floods = (h1.flood(&h3.v4), h3.flood(&h1.v4));
        let received = switch.wait_for_count("peer", "/rx_packets", 0);
        switch.wait_for_count("peer", "/rx_packets", received + 100);

        if !is_killed {
            testpmd.stop();
        }
        drop(testpmd);
        switch.wait_for_state("peer", "no_link");
        h1.reach(&h2.v4);
        // The peer's own socket, if it was the server and was killed.
        lab.sh("rm -f /run/theirs.sock");
    }
    switch.wait_for_log("port peer: link down: no peer is connected");
    switch.wait_until_nothing_is_leaked(0);
}

#[test]
fn a_memif_port_survives_a_client_that_restarts() {
    survives_a_peer_that_restarts(
        "memif:/run/a/ours.sock",
        "net_memif0,socket=/run/a/ours.sock,socket-abstract=no",
    );
}

#[test]
fn a_memif_client_waits_for_its_server_and_survives_its_restart() {
    let client = "net_memif0,socket=/run/theirs.sock,socket-abstract=no";
    survives_a_peer_that_restarts(client, &format!("{client},role=server"));
}

#[test]
fn a_vhost_port_survives_a_guest_that_restarts() {
    survives_a_peer_that_restarts(
        "vhost:/run/ours.sock",
        "net_virtio_user0,path=/run/ours.sock",
    );
}

#[test]
fn a_peers_socket_is_taken_over_from_a_dead_switch_but_not_from_a_live_one() {
    let lab = lab!();
    for device in ["memif:/run/memif.sock", "vhost:/run/vhost.sock"] {
        let config = port("peer", device);
        let first = lab.switch(&config);
        let mut second = lab.launch(&config, lab.command(crate::lab::PROGRAM));
        assert_eq!(second.wait().code(), Some(1));
        assert!(second.log().contains("another program is listening there"));

        drop(first);
        assert!(lab.switch(&config).stop().success());
        assert!(!lab.sh("ls /run").contains(".sock"));
    }
}

#[test]
fn af_xdp_carries_tcp_and_leaves_no_program_behind() {
    if !is_root() {
        return skip("af_xdp needs root");
    }
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    h2.sh("ethtool -K eth0 tx off");
    let mut switch = lab.switch(&(veth_ports(1) + &port("h2", "net_af_xdp0,iface=veth2")));

    transfer(&h1, &h2, &h2.v4, 4 << 20);
    transfer(&h2, &h1, &h1.v6, 4 << 20);

    assert!(lab.sh("ip link show veth2").contains("xdp"));
    assert!(switch.stop().success());
    assert!(!lab.sh("ip link show veth2").contains("xdp"));
}

/// Hosts 1 and 2 with this MTU, each on a switch, and the switches joined by these two devices.
fn joined(lab: &Lab, mtu: u32, devices: [&str; 2]) -> ([Host; 2], [Switch; 2]) {
    let hosts = [1, 2].map(|n| host_with_mtu(lab, n, mtu));
    let switches = [1, 2].map(|n| {
        let own = port("host", &format!("af_packet:veth{n}"));
        lab.switch(&format!("{own}{}mtu = {mtu}", port("link", devices[n - 1])))
    });
    (hosts, switches)
}

const VHOST_AND_VIRTIO: [&str; 2] = [
    "vhost:/run/link.sock",
    "net_virtio_user0,path=/run/link.sock",
];

#[test]
fn jumbo_frames_cross_drivers_that_chain_mbufs_and_drivers_that_cannot() {
    let memif = [
        "memif:/run/link.sock",
        "net_memif0,socket=/run/link.sock,socket-abstract=no,bsize=10240",
    ];
    for devices in [VHOST_AND_VIRTIO, memif] {
        let lab = lab!();
        let ([h1, h2], switches) = joined(&lab, 9600, devices);
        assert!(switches[0].memory("VmHWM") <= IDLE_MEMORY);

        reach_with(&h1, &h2, 9600);
        transfer(&h1, &h2, &h2.v4, 2 << 20);
        transfer(&h2, &h1, &h1.v6, 2 << 20);

        switches[0].wait_until_nothing_is_leaked(0);
    }
}

#[test]
fn a_short_frame_that_goes_to_a_nic_is_padded_with_zeros() {
    let lab = lab!();
    let ([h1, h2], _switches) = joined(&lab, 1500, VHOST_AND_VIRTIO);
    // Leaves other bytes than zeros in the mbufs.
    h2.reach(&format!("-p ff -s 1000 {}", h1.v4));
    let frame = |len| {
        [
            &[2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 0xaa, 0x88, 0xb7],
            &[7; 50][..],
        ]
        .concat()[..len]
            .to_vec()
    };
    let mut frames = [15, 42, 59, 61].map(frame);
    let mut capture = h1.capture("eth0", frames.len(), "ether src 02:00:00:00:00:aa");

    h2.send_frames("eth0", &frames);

    frames
        .iter_mut()
        .for_each(|frame| frame.resize(frame.len().max(60), 0));
    assert_eq!(capture.frames(), frames);
}
