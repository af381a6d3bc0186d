//! What `tc` has put between an interface's senders and its link.

use super::{Interface, netlink};

/// The length of a `struct tcmsg`, and the places of its fields.
const TC_HEADER: usize = 20;
const INDEX_AT: usize = 4;
const HANDLE_AT: usize = 8;
const PARENT_AT: usize = 12;
const PARENT_ROOT: u32 = 0xffff_ffff;
const PARENT_INGRESS: u32 = 0xffff_fff1;
const PARENT_CLSACT_EGRESS: u32 = 0xffff_fff3;
/// These never hold a frame.
const EMPTY_KINDS: [&str; 2] = ["noqueue", "noop"];

pub struct Qdisc {
    pub kind: String,
    /// Whether the kernel chose it. Such a qdisc can be replaced, but not deleted.
    pub is_default: bool,
}

/// The qdiscs that the frames sent on `interface` pass, the root first.
pub fn qdiscs(interface: &Interface) -> Vec<Qdisc> {
    let holds_frames = |kind: &String| !EMPTY_KINDS.contains(&kind.as_str());
    if interface.root_qdisc().filter(holds_frames).is_none() {
        return Vec::new();
    }
    let mut all = netlink::dump(libc::RTM_GETQDISC, &[0; TC_HEADER]).unwrap_or_default();
    all.retain(|it| {
        it.field(INDEX_AT) == interface.index() && it.field(PARENT_AT) != PARENT_INGRESS
    });
    all.sort_by_key(|qdisc| qdisc.field(PARENT_AT) != PARENT_ROOT);
    let read = |qdisc: &netlink::Reply| {
        Some(Qdisc {
            kind: qdisc
                .attributes()
                .text(libc::TCA_KIND)
                .filter(holds_frames)?,
            is_default: qdisc.field(HANDLE_AT) == 0,
        })
    };
    all.iter().filter_map(read).collect()
}

/// Whether a `clsact` qdisc filters what is sent. Filters on ingress come after a packet socket.
pub fn has_egress_filters(interface: &Interface) -> bool {
    let mut header = [0; TC_HEADER];
    header[INDEX_AT..][..4].copy_from_slice(&interface.index().to_ne_bytes());
    header[PARENT_AT..][..4].copy_from_slice(&PARENT_CLSACT_EGRESS.to_ne_bytes());
    let filters = netlink::dump(libc::RTM_GETTFILTER, &header).unwrap_or_default();
    // An `ingress` qdisc answers for this parent too, with its own filters.
    !filters.is_empty() && has_clsact(interface)
}

fn has_clsact(interface: &Interface) -> bool {
    let all = netlink::dump(libc::RTM_GETQDISC, &[0; TC_HEADER]).unwrap_or_default();
    let mut own = all
        .iter()
        .filter(|it| it.field(INDEX_AT) == interface.index());
    own.any(|qdisc| qdisc.attributes().text(libc::TCA_KIND).as_deref() == Some("clsact"))
}
