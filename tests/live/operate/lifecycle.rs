//! Where the control socket is, and how it comes and goes with its switch.

use super::{Pair, Script, config, refusal};
use crate::lab::{PROGRAM, lab, port, wait_until};
use nix::sys::signal::Signal;
use std::os::unix::net::UnixDatagram;
use std::process::Command;
use std::time::Duration;

#[test]
fn a_switch_starts_over_the_socket_of_one_that_was_killed() {
    let lab = lab!();
    let Pair { mut switch, h1, h2 } = Pair::start(&lab, "");
    switch.signal(Signal::SIGKILL);
    switch.wait();
    assert!(switch.socket.exists());
    assert!(refusal(switch.command(&["show", "ports"]), 1).contains("no switch is running"));

    let mut program = lab.command(PROGRAM);
    program.arg("--socket").arg(&switch.socket);
    let mut next = lab.launch(&config(""), program);
    next.wait_until_ready();

    h1.reach(&h2.v4);
    assert!(switch.wait_for_count("h2", "/tx_packets", 1) > 0);
    assert!(next.stop().success());
    assert!(!switch.socket.exists());
}

#[test]
fn a_second_switch_on_a_live_socket_is_refused_before_it_looks_at_a_device() {
    let lab = lab!();
    let Pair { switch, h1, h2 } = Pair::start(&lab, "");

    let mut program = lab.command(PROGRAM);
    program.arg("--socket").arg(&switch.socket);
    let mut second = lab.launch(&port("gone", "af_packet:gone"), program);

    assert_eq!(second.wait().code(), Some(1));
    assert!(second.log().contains("another switch is already running"));
    h1.reach(&h2.v4);
    assert_eq!(switch.port("h1")["state"], "up");
}

#[test]
fn two_switches_with_their_own_sockets_run_side_by_side() {
    let lab = lab!();
    let first = Pair::start(&lab, "");
    let (h3, h4) = (lab.host(3), lab.host(4));
    let second = lab.switch(&(port("h3", "af_packet:veth3") + &port("h4", "af_packet:veth4")));

    first.switch.ask(&["port", "h2", "down"]);
    h3.reach(&h4.v4);
    assert!(!first.h1.pings(&first.h2.v4));
    first.switch.ask(&["port", "h2", "up"]);
    first.h1.reach(&first.h2.v4);
    assert_eq!(second.port("h4")["state"], "up");
}

#[test]
fn the_option_beats_the_configuration_which_beats_the_variable_which_beats_the_default() {
    let lab = lab!();
    lab.host(1);
    let plain = port("h1", "af_packet:veth1");
    std::fs::write(lab.path("plain.toml"), &plain).unwrap();
    std::fs::write(
        lab.path("named.toml"),
        format!("control.socket = 'file.sock'\n{plain}"),
    )
    .unwrap();
    let variable = "env CELLSWITCH_SOCKET=variable.sock";
    let cases = [
        (
            format!("{variable} {PROGRAM} run named.toml --socket option.sock"),
            "option.sock",
        ),
        (format!("{variable} {PROGRAM} run named.toml"), "file.sock"),
        (
            format!("{variable} {PROGRAM} run plain.toml"),
            "variable.sock",
        ),
        // The lab has a /run of its own.
        (
            format!("env -u CELLSWITCH_SOCKET {PROGRAM} run plain.toml"),
            "/run/cellswitch/control.sock",
        ),
    ];
    for (line, socket) in cases {
        let mut switch = lab.spawn(&line);
        switch.wait_for_log("forwarding");
        lab.sh(&format!(
            "CELLSWITCH_SOCKET=elsewhere {PROGRAM} --socket {socket} show ports
             CELLSWITCH_SOCKET=elsewhere {PROGRAM} show ports --socket {socket}
             CELLSWITCH_SOCKET={socket} {PROGRAM} show ports"
        ));
        let by_default = lab.try_sh(&format!("env -u CELLSWITCH_SOCKET {PROGRAM} show ports"));
        assert_eq!(by_default.status.success(), socket.starts_with("/run"));
        assert!(switch.stop().success());
    }
}

#[test]
fn a_path_that_cannot_be_a_socket_is_bad_input() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("switch.toml");
    std::fs::write(&file, port("gone", "af_packet:gone")).unwrap();
    let run = |socket| {
        let mut command = Command::new(PROGRAM);
        command.arg("run").arg(&file).arg("--socket").arg(socket);
        refusal(command, 2)
    };
    assert!(run(folder.path().join("s".repeat(200))).contains("too long"));
    assert!(run(file.clone()).contains("not a socket"));
    assert!(file.is_file());
}

#[test]
fn the_first_answer_comes_from_a_switch_that_forwards() {
    let lab = lab!();
    let _hosts = (lab.host(1), lab.host(2));
    let switch = lab.launch(&config(""), lab.command(PROGRAM));
    wait_until("the socket", || {
        std::os::unix::net::UnixStream::connect(&switch.socket).is_ok()
    });

    let answer =
        Script::connect(&switch.socket).ask(r#"{"version":1,"command":"show","what":"all"}"#);

    assert!(switch.log().contains("forwarding"));
    assert_eq!(answer["result"]["ports"][1]["name"], "h2");
}

#[test]
fn systemd_hears_of_readiness_reloads_and_stopping() {
    let lab = lab!();
    let _hosts = (lab.host(1), lab.host(2));
    let systemd = UnixDatagram::bind(lab.path("notify")).unwrap();
    systemd
        .set_read_timeout(Some(Duration::from_secs(30)))
        .unwrap();
    let next_notice = || {
        let mut notice = [0; 256];
        let len = systemd.recv(&mut notice).unwrap();
        String::from_utf8_lossy(&notice[..len])
            .trim_end()
            .to_owned()
    };
    let mut program = lab.command(PROGRAM);
    program.env("NOTIFY_SOCKET", lab.path("notify"));
    let mut switch = lab.launch(&config(""), program);
    assert_eq!(next_notice(), "READY=1");

    // A reload that is refused must end too, or systemd would wait for it.
    std::fs::write(&switch.config, "not a configuration").unwrap();
    switch.signal(Signal::SIGHUP);
    assert!(next_notice().starts_with("RELOADING=1\nMONOTONIC_USEC="));
    assert_eq!(next_notice(), "READY=1");

    assert!(switch.stop().success());
    assert_eq!(next_notice(), "STOPPING=1");
}
