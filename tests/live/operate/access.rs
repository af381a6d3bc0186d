//! Who may use the control socket.

use super::{Pair, refusal};
use crate::lab::{Lab, PROGRAM, Switch, is_root, lab, skip};
use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::process::Command;

const GROUP: u32 = 54_321;

/// `show ports` as a user of no importance, in the groups that these options of `setpriv` give.
fn as_another_user(lab: &Lab, switch: &Switch, groups: &str) -> Command {
    // The build's own folder may be private.
    let program = lab.path("cellswitch");
    if !program.exists() {
        fs::hard_link(PROGRAM, &program)
            .or_else(|_| fs::copy(PROGRAM, &program).map(drop))
            .unwrap();
        fs::set_permissions(lab.path(""), Permissions::from_mode(0o755)).unwrap();
    }
    let mut command = Command::new("setpriv");
    command
        .arg("--reuid=54320")
        .args(groups.split(' '))
        .arg(program);
    command
        .args(["show", "ports", "--socket"])
        .arg(&switch.socket);
    command
}

#[test]
fn another_user_is_refused_by_the_mode_and_again_by_the_switch() {
    if !is_root() {
        return skip("only root can act as another user");
    }
    let lab = lab!();
    let switch = Pair::start(&lab, "").switch;
    let stranger = || as_another_user(&lab, &switch, "--regid=54320 --clear-groups");
    assert_eq!(fs::metadata(&switch.socket).unwrap().mode() & 0o777, 0o600);
    assert!(refusal(stranger(), 1).contains("permission denied on"));

    fs::set_permissions(&switch.socket, Permissions::from_mode(0o666)).unwrap();
    assert!(refusal(stranger(), 1).contains("user 54320 is not the switch's owner"));
}

#[test]
fn members_of_the_configured_group_are_let_in_and_nobody_else() {
    if !is_root() {
        return skip("only root can act as another user");
    }
    let lab = lab!();
    let switch = Pair::start(&lab, &format!("control.group = '{GROUP}'")).switch;
    let file = fs::metadata(&switch.socket).unwrap();
    assert_eq!((file.mode() & 0o777, file.gid()), (0o660, GROUP));

    for groups in [
        format!("--regid={GROUP} --clear-groups"),
        format!("--regid=54320 --groups=7,{GROUP}"),
    ] {
        let output = as_another_user(&lab, &switch, &groups).output().unwrap();
        assert!(
            String::from_utf8_lossy(&output.stdout).contains("h2"),
            "{output:?}"
        );
    }
    fs::set_permissions(&switch.socket, Permissions::from_mode(0o666)).unwrap();
    let outsider = as_another_user(&lab, &switch, "--regid=54320 --groups=7");
    assert!(refusal(outsider, 1).contains("permission denied"));
}

#[test]
fn a_group_that_does_not_exist_is_bad_input() {
    let lab = lab!();
    let config = super::config("control.group = 'no-such-group'");
    let mut switch = lab.launch(&config, lab.command(PROGRAM));
    assert_eq!(switch.wait().code(), Some(2));
    assert!(switch.log().contains("no group \"no-such-group\""));
}
