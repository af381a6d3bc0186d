//! Who may use the control socket: its owner, root, and the members of one group.

use crate::failure::BadInput;
use anyhow::Context;
use nix::sys::socket::{getsockopt, sockopt::PeerCredentials};
use nix::unistd::{Gid, Group, Uid};
use socket2::Socket;
use switch_dataplane::peer_groups;

#[derive(Clone, Copy)]
pub struct Access {
    pub group: Option<Gid>,
}

impl Access {
    /// `group` is a name or a number.
    pub fn new(group: Option<&str>) -> anyhow::Result<Self> {
        let group = group.map(find_group).transpose()?;
        Ok(Self { group })
    }

    /// Checks the kernel's record of who connected. The file's mode alone would not hold against
    /// a `chmod`, or against a process that may override permissions.
    pub fn admit(self, client: &Socket) -> anyhow::Result<()> {
        let peer = getsockopt(client, PeerCredentials).context("cannot tell who connected")?;
        let user = Uid::from_raw(peer.uid());
        if user.is_root() || user == Uid::effective() {
            return Ok(());
        }
        if let Some(group) = self.group.map(Gid::as_raw)
            && (peer.gid() == group || peer_groups(client)?.contains(&group))
        {
            return Ok(());
        }
        anyhow::bail!(
            "permission denied: user {user} is not the switch's owner, root, \
             or a member of its `control.group`"
        )
    }
}

fn find_group(name: &str) -> anyhow::Result<Gid> {
    // To `chown`, the largest number means "no change".
    if let Some(number) = name.parse().ok().filter(|&number| number != u32::MAX) {
        return Ok(Gid::from_raw(number));
    }
    let found = Group::from_name(name).with_context(|| format!("cannot look up group {name:?}"))?;
    let missing = || {
        BadInput(format!(
            "`control.group`: there is no group {name:?}; create it with `groupadd`, or give a number"
        ))
    };
    Ok(found.ok_or_else(missing)?.gid)
}
