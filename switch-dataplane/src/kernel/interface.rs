//! One network interface.

use super::netlink::{self, Reply};
use std::io;
use std::os::fd::AsRawFd;

/// The length of a `struct ifinfomsg`, and the places of its fields.
const LINK_HEADER: usize = 16;
const TYPE_AT: usize = 2;
const INDEX_AT: usize = 4;
const FLAGS_AT: usize = 8;
/// The attributes of `RTM_GETNSID`.
const NETNSA_NSID: u16 = 1;
const NETNSA_FD: u16 = 3;
const IFLA_MACVLAN_MODE: u16 = 1;
const MACVLAN_MODE_PASSTHRU: u32 = 8;

/// An interface as it was when it was looked up.
pub struct Interface(Reply);

/// The other end of a veth.
pub struct Peer {
    /// `None` if we may not look into its namespace.
    pub interface: Option<Interface>,
    /// The id of its namespace, if that is not ours.
    namespace: Option<u32>,
}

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

    /// Every interface of our network namespace.
    pub fn all() -> io::Result<Vec<Self>> {
        let replies = netlink::dump(libc::RTM_GETLINK, &[0; LINK_HEADER])?;
        Ok(replies.into_iter().map(Self).collect())
    }

    fn ask(index: u32, attribute: (u16, &[u8])) -> io::Result<Self> {
        let mut header = [0; LINK_HEADER];
        header[INDEX_AT..FLAGS_AT].copy_from_slice(&index.to_ne_bytes());
        let brief = (libc::RTEXT_FILTER_SKIP_STATS as u32).to_ne_bytes();
        let attributes = [attribute, (libc::IFLA_EXT_MASK, &brief)];
        netlink::ask(libc::RTM_GETLINK, &header, &attributes).map(Self)
    }

    pub fn index(&self) -> u32 {
        self.0.field(INDEX_AT)
    }

    pub fn name(&self) -> String {
        self.0
            .attributes()
            .text(libc::IFLA_IFNAME)
            .unwrap_or_default()
    }

    pub fn mtu(&self) -> u32 {
        self.0.attributes().number(libc::IFLA_MTU).unwrap_or(0)
    }

    pub fn is_ethernet(&self) -> bool {
        self.0.header()[TYPE_AT..INDEX_AT] == libc::ARPHRD_ETHER.to_ne_bytes()
    }

    pub fn is_up(&self) -> bool {
        self.has_flag(libc::IFF_UP)
    }

    pub fn has_carrier(&self) -> bool {
        // The first flag is the quicker to fall, and the second says that the kernel will send.
        self.has_flag(libc::IFF_LOWER_UP) && self.has_flag(libc::IFF_RUNNING)
    }

    fn has_flag(&self, flag: libc::c_int) -> bool {
        self.0.field(FLAGS_AT) & flag.cast_unsigned() != 0
    }

    /// What `ip link add` calls this type of interface. A network card has no such name.
    pub fn kind(&self) -> Option<String> {
        let info = self.0.attributes().nested(libc::IFLA_LINKINFO);
        info.text(libc::IFLA_INFO_KIND)
    }

    pub fn is(&self, kind: &str) -> bool {
        self.kind().is_some_and(|own| own == kind)
    }

    /// Of a macvlan, whether it is given every frame of its lower interface.
    pub fn is_passthru(&self) -> bool {
        let info = self.0.attributes().nested(libc::IFLA_LINKINFO);
        info.nested(libc::IFLA_INFO_DATA).number(IFLA_MACVLAN_MODE) == Some(MACVLAN_MODE_PASSTHRU)
    }

    /// The kind of the root qdisc.
    pub(super) fn root_qdisc(&self) -> Option<String> {
        self.0.attributes().text(libc::IFLA_QDISC)
    }

    /// `None` unless this is a veth.
    pub fn peer(&self) -> Option<Peer> {
        let attributes = self.0.attributes();
        let index = attributes
            .number(libc::IFLA_LINK)
            .filter(|_| self.is("veth"))?;
        let namespace = attributes.number(libc::IFLA_LINK_NETNSID);
        let kind = namespace.map_or(libc::IFLA_UNSPEC, |_| libc::IFLA_TARGET_NETNSID);
        let interface = Self::ask(index, (kind, &namespace.unwrap_or(0).to_ne_bytes())).ok();
        Some(Peer {
            interface,
            namespace,
        })
    }
}

impl Peer {
    pub fn is_in_our_namespace(&self) -> bool {
        self.namespace.is_none()
    }

    /// What `ip netns` calls its namespace.
    pub fn namespace_name(&self) -> Option<String> {
        let id = self.namespace?;
        std::fs::read_dir("/run/netns").ok()?.find_map(|entry| {
            let entry = entry.ok()?;
            let namespace = std::fs::File::open(entry.path()).ok()?;
            let fd = namespace.as_raw_fd().to_ne_bytes();
            let reply = netlink::ask(libc::RTM_GETNSID, &[0; 4], &[(NETNSA_FD, &fd)]).ok()?;
            let is_it = reply.attributes().number(NETNSA_NSID)? == id;
            is_it.then(|| entry.file_name().to_string_lossy().into_owned())
        })
    }
}
