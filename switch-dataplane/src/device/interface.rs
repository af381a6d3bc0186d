//! What the kernel says about one of its network interfaces.

use super::Link;
use super::netlink::{self, Reply};
use std::io;
use std::os::fd::AsRawFd;
use switch_config::BadInput;

/// The length of a `struct ifinfomsg`, and the places of its fields.
const LINK_HEADER: usize = 16;
const TYPE_AT: usize = 2;
const INDEX_AT: usize = 4;
const FLAGS_AT: usize = 8;
/// The attributes of `RTM_GETNSID`.
const NETNSA_NSID: u16 = 1;
const NETNSA_FD: u16 = 3;

pub const GONE: Link = Link::Down("the interface was deleted, renamed or moved");

/// An interface as it was when it was looked up.
pub struct Interface(Reply);

impl Interface {
    /// The interface with this name in our network namespace, if there is one.
    pub fn find(name: &str) -> io::Result<Option<Self>> {
        let name = [name.as_bytes(), &[0]].concat();
        match Self::ask(0, (libc::IFLA_IFNAME, &name)) {
            Err(error) if matches!(error.raw_os_error(), Some(libc::ENODEV | libc::ERANGE)) => {
                Ok(None)
            }
            found => found.map(Some),
        }
    }

    /// As [`Interface::find`], for an interface that a port is to be attached to.
    pub fn require(name: &str) -> anyhow::Result<Self> {
        let Some(interface) = Self::find(name)? else {
            anyhow::bail!(
                "there is no interface {name} in this network namespace; \
                 create it, or name one that `ip link` lists"
            );
        };
        if interface.0.header()[TYPE_AT..INDEX_AT] != libc::ARPHRD_ETHER.to_ne_bytes() {
            let fix = "name a veth or a network card";
            anyhow::bail!(BadInput(format!(
                "{name} is not an Ethernet interface; {fix}"
            )));
        }
        Ok(interface)
    }

    fn ask(index: u32, attribute: (u16, &[u8])) -> io::Result<Self> {
        let mut header = [0; LINK_HEADER];
        header[INDEX_AT..FLAGS_AT].copy_from_slice(&index.to_ne_bytes());
        let brief = (libc::RTEXT_FILTER_SKIP_STATS as u32).to_ne_bytes();
        let attributes = [attribute, (libc::IFLA_EXT_MASK, &brief)];
        netlink::ask(libc::RTM_GETLINK, &header, &attributes).map(Self)
    }

    pub fn index(&self) -> u32 {
        netlink::word(&self.0.header()[INDEX_AT..]).unwrap_or(0)
    }

    pub fn mtu(&self) -> u32 {
        self.0.number(libc::IFLA_MTU).unwrap_or(0)
    }

    fn name(&self) -> Option<String> {
        let name = std::ffi::CStr::from_bytes_until_nul(self.0.attribute(libc::IFLA_IFNAME)?);
        Some(name.ok()?.to_string_lossy().into_owned())
    }

    pub fn link(&self) -> Link {
        let flags = netlink::word(&self.0.header()[FLAGS_AT..]).unwrap_or(0);
        let has = |flag: libc::c_int| flags & flag.cast_unsigned() != 0;
        if !has(libc::IFF_UP) {
            Link::Down("the interface is down")
        } else if has(libc::IFF_LOWER_UP) && has(libc::IFF_RUNNING) {
            // The first flag is the quicker to fall, and the second says that the kernel will send.
            Link::Up(None)
        } else {
            Link::Down("the interface has no carrier")
        }
    }

    /// Says how to stop the kernel from handing this interface frames with unfinished offloads.
    pub fn offload_fix(&self) -> String {
        let off = |peer: &str| format!("ethtool -K {} tx off tso off gso off", quoted(peer));
        let name = self.name().unwrap_or_default();
        if !self.is_veth() {
            return format!("run `ethtool -K {} gro off lro off`", quoted(&name));
        }
        let namespace = self.0.number(libc::IFLA_LINK_NETNSID);
        match (self.peer(namespace), namespace.map(namespace_name)) {
            (Some(peer), None) => format!("run `{}`", off(&peer)),
            (Some(peer), Some(Some(namespace))) => {
                format!("run `ip netns exec {} {}`", quoted(&namespace), off(&peer))
            }
            (peer, _) => format!(
                "run `{}` in the namespace or container that holds the other end of {name}",
                off(peer.as_deref().unwrap_or("PEER"))
            ),
        }
    }

    fn is_veth(&self) -> bool {
        // The first attribute nested in this one is the kind.
        let kind = self.0.attribute(libc::IFLA_LINKINFO);
        kind.and_then(|nested| nested.get(4..))
            .is_some_and(|kind| kind.starts_with(b"veth\0"))
    }

    /// The name of a veth's other end, which lies in the namespace with this id or in ours.
    fn peer(&self, namespace: Option<u32>) -> Option<String> {
        let kind = namespace.map_or(libc::IFLA_UNSPEC, |_| libc::IFLA_TARGET_NETNSID);
        let id = namespace.unwrap_or(0).to_ne_bytes();
        Self::ask(self.0.number(libc::IFLA_LINK)?, (kind, &id))
            .ok()?
            .name()
    }
}

/// What `ip netns` calls the namespace with this id.
fn namespace_name(id: u32) -> Option<String> {
    std::fs::read_dir("/run/netns").ok()?.find_map(|entry| {
        let entry = entry.ok()?;
        let namespace = std::fs::File::open(entry.path()).ok()?;
        let fd = namespace.as_raw_fd().to_ne_bytes();
        let reply = netlink::ask(libc::RTM_GETNSID, &[0; 4], &[(NETNSA_FD, &fd)]).ok()?;
        (reply.number(NETNSA_NSID)? == id).then(|| entry.file_name().to_string_lossy().into_owned())
    })
}

/// `word` as it must be typed to a shell.
pub fn quoted(word: &str) -> std::borrow::Cow<'_, str> {
    shlex::try_quote(word).unwrap_or_default()
}
