//! The Debian package, and the container lab that installs it.

use crate::lab::{PROGRAM, is_root, lab, skip, veth_ports, wait_until};
use crate::tcp::transfer;
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::process::Command;

const PROJECT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

fn succeeds(program: &str, argument: &str) -> bool {
    let output = Command::new(program).arg(argument).output();
    output.is_ok_and(|output| output.status.success())
}

/// Runs one of the project's scripts, which must succeed, and returns its output.
#[track_caller]
fn script(name: &str, arguments: &[&Path]) -> String {
    let mut command = Command::new(Path::new(PROJECT).join(name));
    let output = command.args(arguments).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    assert!(output.status.success(), "{name} failed:\n{out}{err}");
    out
}

/// Packages the program under test in `folder`, and returns the file's path.
fn package(folder: &Path) -> String {
    let path = script("packaging/deb.sh", &[Path::new(PROGRAM), folder]);
    path.trim_end().to_owned()
}

#[test]
fn the_package_forwards_outside_the_checkout_and_its_unit_sees_readiness_and_reloads() {
    if !succeeds("dpkg-shlibdeps", "--version") {
        return skip("dpkg-dev is missing");
    }
    let lab = lab!();
    let deb = package(&lab.path(""));
    lab.sh(&format!("dpkg-deb --raw-extract {deb} root"));
    assert_eq!(
        lab.sh("cat root/DEBIAN/conffiles"),
        "/etc/cellswitch/cellswitch.toml\n"
    );
    lab.sh(
        "root/usr/bin/cellswitch check root/etc/cellswitch/cellswitch.toml
            grep -q docs/tutorial.md root/usr/share/doc/cellswitch/README.md
            zgrep -q '^.SS replay' root/usr/share/man/man1/cellswitch.1.gz
            cmp root/usr/share/cellswitch/mininet/cellswitch.py root/usr/share/doc/*/contrib/mininet/cellswitch.py
            bash root/usr/share/bash-completion/completions/cellswitch",
    );

    // The unit's own command lines, on the unpacked files and the lab's /run.
    let command = |key: &str| {
        let unit = "root/lib/systemd/system/cellswitch.service";
        lab.sh(&format!(
            "sed -En 's,/(usr|etc)/,root&,g; s/^{key}=//p' {unit}"
        ))
    };
    let configure = |text: &str| {
        std::fs::write(lab.path("root/etc/cellswitch/cellswitch.toml"), text).unwrap();
    };
    let (h1, h2) = (lab.host(1), lab.host(2));
    configure(&veth_ports(2));
    let manager = UnixDatagram::bind(lab.path("notify")).unwrap();
    manager.set_nonblocking(true).unwrap();
    let notify = lab.path("notify").display().to_string();
    let mut switch = lab.spawn(&format!(
        "env NOTIFY_SOCKET={notify} {}",
        command("ExecStart")
    ));
    wait_until("READY=1", || {
        let mut notice = [0; 64];
        manager.recv(&mut notice).is_ok() && notice.starts_with(b"READY=1")
    });
    transfer(&h1, &h2, &h2.v4, 1 << 20);

    configure(&(veth_ports(2) + "speed = '123Mbps'"));
    lab.sh(&command("ExecReload"));
    assert!(
        lab.sh("root/usr/bin/cellswitch show config")
            .contains("123Mbps")
    );
    configure("[[ports]]\nnmae = 'h1'");
    assert!(!lab.try_sh(&command("ExecReload")).status.success());
    assert!(switch.stop().success());
}

#[test]
fn an_incast_over_the_compose_lab_is_marked_and_delivered() {
    if !succeeds("docker", "info") {
        return skip("Docker is not available");
    }
    let folder = tempfile::tempdir().unwrap();
    let report = script("docker/lab/run.sh", &[Path::new(&package(folder.path()))]);
    assert!(report.contains("The lab passed"), "{report}");
}

#[test]
fn the_image_starts_without_links_takes_up_jumbo_veths_and_respects_dockers_limits() {
    if !(succeeds("docker", "info") && is_root()) {
        return skip("Docker is not available, or moving a veth into a container is not allowed");
    }
    let folder = tempfile::tempdir().unwrap();
    let report = script(
        "docker/late-links.sh",
        &[Path::new(&package(folder.path()))],
    );
    assert!(report.contains("The image passed"), "{report}");
}
