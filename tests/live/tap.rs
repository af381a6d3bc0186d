//! `tap:` ports, whose kernel ends are the hosts' own interfaces.

use crate::lab::{lab, port, veth_ports};
use crate::tcp::transfer;

#[test]
fn tcp_crosses_taps_that_have_moved_to_other_namespaces() {
    let lab = lab!();
    let switch = lab.switch(&(port("h1", "tap:tap1") + &port("h2", "tap:tap2")));
    let kept = switch.mbufs_at_rest();
    let (h1, h2) = (lab.host_on("tap1", 1), lab.host_on("tap2", 2));

    transfer(&h1, &h2, &h2.v4, 4 << 20);
    transfer(&h2, &h1, &h1.v6, 4 << 20);

    switch.wait_for_log("port h1: the tap was renamed or moved");
    switch.wait_until_nothing_is_leaked(kept);
}

#[test]
fn a_moved_taps_link_is_followed_and_a_deleted_tap_is_made_again() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    let switch = lab.switch(&(veth_ports(2) + &port("h3", "tap:tap3")));
    let kept = switch.mbufs_at_rest();
    let h3 = lab.host_on("tap3", 3);
    h1.reach(&h3.v4);
    let flood = h1.flood(&h3.v4);

    h3.sh("ip link set eth0 down");
    switch.wait_for_state("h3", "no_link");
    h1.reach(&h2.v4);
    h3.sh("ip link set eth0 up");
    h1.reach(&h3.v4);

    h3.sh("ip link delete eth0");
    switch.wait_for_log("port h3: link down: the tap was deleted");
    h1.reach(&h2.v4);
    switch.wait_for_log("port h3: opened the device again");
    let h4 = lab.host_on("tap3", 4);
    h1.reach(&h4.v4);

    drop(flood);
    switch.wait_until_nothing_is_leaked(kept);
}

#[test]
fn a_frame_too_long_for_the_tap_is_dropped_by_name_and_blocks_nothing() {
    let lab = lab!();
    let h1 = lab.host(1);
    lab.sh("ip link set veth1 mtu 1600");
    h1.sh("ip link set eth0 mtu 1600");
    let switch = lab.switch(&(veth_ports(1) + &port("h2", "tap:tap2")));
    let h2 = lab.host_on("tap2", 2);
    h1.reach(&h2.v4);
    let tags = [0x81, 0x00, 0x00, 0x01].repeat(3);
    let frame = [
        &[2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1],
        &tags[..],
        &[0x88, 0xb7],
        &[0; 1500],
    ]
    .concat();

    h1.send_frames("eth0", &[frame]);

    assert_eq!(switch.wait_for_count("h2", "/drops/tx_refused", 1), 1);
    switch.wait_for_log("port h2: a frame of 1526 bytes");
    h1.reach(&h2.v4);
}

#[test]
fn a_tap_has_the_ports_mtu_or_start_up_says_why_not() {
    let lab = lab!();
    let mut switch = lab.switch(&(port("h1", "tap:tap1") + "mtu = 9000"));

    let has_mtu = lab.sh("ip link show tap1").contains("mtu 9000");
    assert_ne!(has_mtu, switch.log().contains("below the port's 9000"));

    assert!(switch.stop().success());
    assert!(!lab.sh("ip link").contains("tap1"));
}
