//! The switch fits its limits or says what it needs, and nothing outside it can make it hang.

use crate::interfaces::{host_with_mtu, reach_with};
use crate::lab::{Lab, PROGRAM, Switch, lab, port, veth_ports, wait_until};
use nix::sys::signal::Signal;
use socket2::{Domain, SockAddr, Socket, Type};
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::{UnixDatagram, UnixStream};
use std::time::{Duration, Instant};

/// Starts a switch by way of the shell's `line`, in which `"$@"` is its own command.
fn launch_under(lab: &Lab, line: &str, config: &str) -> Switch {
    let mut program = lab.command("sh");
    program.args(["-c", line, "sh", PROGRAM]);
    lab.launch(config, program)
}

/// The number in the refusal "the switch needs N ...".
#[track_caller]
fn needed(switch: &mut Switch) -> u64 {
    assert_eq!(switch.wait().code(), Some(1));
    let log = switch.log();
    let figure = log
        .split("the switch needs ")
        .nth(1)
        .and_then(|rest| rest.split(' ').next());
    figure.unwrap_or_else(|| panic!("{log}")).parse().unwrap()
}

/// Gives a switch's log 3,000 lines, and checks that it answers every request that makes one.
fn make_lines(switch: &Switch) {
    wait_until("the socket", || UnixStream::connect(&switch.socket).is_ok());
    let client = UnixStream::connect(&switch.socket).unwrap();
    client
        .set_read_timeout(Some(Duration::from_secs(30)))
        .unwrap();
    let mut answers = BufReader::new(&client).lines();
    for _ in 0..3000 {
        let request =
            b"{\"version\":1,\"command\":\"port\",\"name\":\"h1\",\"action\":\"release\"}\n";
        (&client).write_all(request).unwrap();
        assert!(answers.next().unwrap().unwrap().contains("result"));
    }
}

#[test]
fn a_log_that_nobody_reads_stops_nothing_and_its_lost_lines_are_counted() {
    let lab = lab!();
    let h1 = lab.host(1);
    lab.sh("mkfifo log");
    let open = std::fs::File::options()
        .read(true)
        .write(true)
        .open(lab.path("log"));
    let pipe = open.unwrap();
    let config = format!("dataplane.idle = 'poll'\n{}", veth_ports(2));
    let mut switch = launch_under(&lab, "exec \"$@\" 2>log", &config);

    make_lines(&switch);
    // The supervisor logs this interface as it attaches to it.
    let h2 = lab.host(2);
    h1.reach(&h2.v4);

    let (mut written, mut lines) = (0, BufReader::new(&pipe).lines().map(Result::unwrap));
    let notice = lines.find(|line| {
        written += u64::from(line.contains("released"));
        line.contains("lines of this log were dropped")
    });
    let dropped: u64 = notice
        .unwrap()
        .split_whitespace()
        .nth(2)
        .unwrap()
        .parse()
        .unwrap();
    assert!(
        (3000..3010).contains(&(written + dropped)),
        "{written} and {dropped}"
    );

    make_lines(&switch);
    let start = Instant::now();
    assert!(switch.stop().success());
    assert!(start.elapsed() < Duration::from_secs(5));
}

#[test]
fn a_service_manager_that_has_stopped_reading_stops_nothing() {
    let lab = lab!();
    let _manager = UnixDatagram::bind(lab.path("notify")).unwrap();
    // The kernel also limits what one socket may have in flight, so each notice has its own.
    let send = || {
        let sender = UnixDatagram::unbound().unwrap();
        sender.set_nonblocking(true).unwrap();
        sender.send_to(b"STATUS=", lab.path("notify"))
    };
    while send().is_ok() {}

    let mut switch = launch_under(
        &lab,
        "NOTIFY_SOCKET=$PWD/notify exec \"$@\"",
        &veth_ports(1),
    );

    switch.wait_for_log("cannot notify the service manager");
    assert_eq!(switch.port("h1")["state"], "no_link");
    assert!(switch.stop().success());
}

#[test]
fn sigterm_ends_a_switch_that_is_still_waiting_for_its_configuration() {
    let lab = lab!();
    lab.sh("mkfifo never.toml");
    let mut switch = lab.spawn(&format!("{PROGRAM} run never.toml"));
    // This returns once the switch has opened the other end.
    let _writer = std::fs::File::create(lab.path("never.toml")).unwrap();

    switch.signal(Signal::SIGTERM);

    assert_eq!(switch.wait().code(), Some(1));
    assert!(switch.log().contains("has not stopped within"));
}

#[test]
fn sigterm_ends_a_switch_whose_driver_is_stuck_in_its_probe() {
    let lab = lab!();
    lab.sh("mkfifo never.pcap");
    let stuck = "dataplane.eal_args = ['--vdev=net_pcap9,rx_pcap=never.pcap']\n";
    let mut switch = lab.launch(
        &(stuck.to_owned() + &port("a", "net_ring0")),
        lab.command(PROGRAM),
    );
    // This returns once the driver has opened the other end.
    let _writer = std::fs::File::create(lab.path("never.pcap")).unwrap();

    switch.signal(Signal::SIGTERM);

    assert_eq!(switch.wait().code(), Some(1));
}

#[test]
fn a_memif_server_that_accepts_nobody_holds_up_no_other_port() {
    let lab = lab!();
    let address = SockAddr::unix(lab.path("stuck.sock")).unwrap();
    let socket = || Socket::new(Domain::UNIX, Type::SEQPACKET, None).unwrap();
    let (server, first_client) = (socket(), socket());
    server
        .bind(&address)
        .and_then(|()| server.listen(0))
        .unwrap();
    first_client.connect(&address).unwrap();
    let client = format!(
        "net_memif0,socket={},socket-abstract=no",
        lab.path("stuck.sock").display()
    );
    let mut switch = lab.switch(&(veth_ports(2) + &port("peer", &client)));

    let (h1, h2) = (lab.host(1), lab.host(2));

    h1.reach(&h2.v4);
    assert!(switch.stop().success());
}

#[test]
fn the_switch_raises_its_limit_on_open_files_or_names_a_number_that_is_enough() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    let config = veth_ports(3) + &port("tap", "tap:tap4") + &port("memif", "memif:/run/m.sock");
    let under = |limit: &str| {
        launch_under(
            &lab,
            &format!("exec prlimit --nofile={limit} \"$@\""),
            &config,
        )
    };
    let needs = [5, 12, 19].map(|limit| needed(&mut under(&limit.to_string())));
    assert!(needs.iter().all(|&need| need == needs[0]));

    let mut switch = under(&format!("8:{}", needs[0]));
    switch.wait_until_ready();
    let clients: Vec<_> = (0..50)
        .map(|_| UnixStream::connect(&switch.socket).unwrap())
        .collect();
    let h3 = lab.host(3);
    h1.reach(&h3.v4);
    drop(clients);
    assert_eq!(switch.port("h2")["state"], "up");

    // With no descriptor to be had, a link is still seen to go and to come back.
    lab.sh(&format!(
        "prlimit --pid {} --nofile=3:3; ip link set veth3 down",
        switch.id()
    ));
    switch.wait_for_log("port h3: link down");
    lab.sh("ip link set veth3 up");
    h1.reach(&h3.v4);
    h1.reach(&h2.v4);
    assert!(!switch.log().contains("port h2: link down"));
}

/// Puts a file in the place of the lab's control groups.
fn limit_memory(lab: &Lab, file: &str, mebibytes: u64) {
    lab.sh(&format!(
        "mount -t tmpfs groups /sys/fs/cgroup; cd /sys/fs/cgroup; mkdir memory
         echo {} | tee {file} > memory/{file}",
        mebibytes << 20
    ));
}

#[test]
fn under_either_kind_of_memory_limit_the_switch_names_a_figure_that_it_then_keeps_to() {
    for (file, storage) in [("memory.max", "mbuf"), ("memory.limit_in_bytes", "cells")] {
        let lab = lab!();
        let [h1, h2] = [1, 2].map(|n| host_with_mtu(&lab, n, 9000));
        let config = format!(
            "buffer.storage = '{storage}'\nprofiles.default.alpha = 64\n{}",
            veth_ports(2)
        );
        limit_memory(&lab, file, 64);
        let mut refused = lab.launch(&config, lab.command(PROGRAM));
        let needed = needed(&mut refused);
        assert!(refused.log().contains("limit is 64 MiB"));

        limit_memory(&lab, file, needed);
        let switch = lab.switch(&config);
        h1.reach(&h2.v4);
        h1.sh("ip neighbour replace 198.18.0.2 lladdr 02:00:00:00:00:02 dev eth0");
        switch.ask(&["port", "h2", "hold"]);
        let socket = std::net::UdpSocket::from(h1.socket("AF_INET, SOCK_DGRAM"));
        wait_until("the buffer to fill", || {
            (0..200).for_each(|_| drop(socket.send_to(&[1; 8000], "198.18.0.2:9")));
            switch.stats()["buffer"]["used_bytes"].as_u64() > Some(11_000_000)
        });

        assert!(switch.memory("RssAnon") + switch.memory("RssShmem") < needed << 20);
    }
}

#[test]
fn a_late_jumbo_mtu_that_does_not_fit_the_memory_is_named_and_the_rest_is_forwarded() {
    let lab = lab!();
    let switch = lab.switch(&veth_ports(2));
    limit_memory(&lab, "memory.max", 10);

    let [h1, h2] = [1, 2].map(|n| host_with_mtu(&lab, n, 9500));

    assert!(
        switch
            .wait_for_warning("memory")
            .contains("not the 9500 of veth")
    );
    reach_with(&h1, &h2, 1500);
}
