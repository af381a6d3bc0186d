//! Every way in which a frame can be lost. A reason's name is its counter and its trace line.

macro_rules! reasons {
    ($($variant:ident $name:literal $meaning:literal,)*) => {
        /// Why a frame was dropped. Mirrored frames carry the number, so add new ones at the end.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u8)]
        pub enum DropReason {
            $(#[doc = $meaning] $variant,)*
        }

        impl DropReason {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// One sentence for people.
            pub const fn meaning(self) -> &'static str {
                match self {
                    $(Self::$variant => $meaning,)*
                }
            }
        }
    };
}

reasons! {
    BufferLimit "buffer_limit" "The queue was at its limit, or the buffer had no cells left.",
    Wred "wred" "WRED hit a packet that it could not mark.",
    AgedBase "aged_base" "The frame waited for the base lifetime.",
    AgedReduced "aged_reduced" "The frame waited for the reduced lifetime of a congested queue.",
    Preempted "preempted" "The frame was evicted from a queue that was over its limit.",
    TrimOverflow "trim_overflow" "The packet was to be trimmed, but the trimming class was full.",
    PfcHeadroom "pfc_headroom" "A lossless frame arrived after its port's headroom was used up.",
    PfcWatchdog "pfc_watchdog" "The queue stayed paused for too long and was emptied.",
    LinkDown "link_down" "The port was down.",
    NoMemory "no_memory" "There was no packet buffer to hold the frame or a copy of it.",
    Runt "runt" "The frame was shorter than its Ethernet header and tags.",
    Oversize "oversize" "The frame's payload was larger than the port's MTU.",
    Truncated "truncated" "The frame was cut short: it held less than its driver or IP header said.",
    TooManyTags "too_many_tags" "The frame had more than eight VLAN tags.",
    BadSource "bad_source" "The source MAC address was zero or a group address.",
    LinkLocal "link_local" "The frame was for a link-local control address, which bridges do not forward.",
    VlanFiltered "vlan_filtered" "The frame's VLAN is not one of the port's.",
    SamePort "same_port" "The destination lies on the port that the frame came from.",
    NoEgress "no_egress" "No other port of the frame's VLAN was up.",
    HandoffFull "handoff_full" "The ring to the worker that owns the egress port was full.",
    RxMissed "rx_missed" "The device's receive ring was full.",
    BadOffload "bad_offload" "The kernel left an offload unfinished that the switch cannot finish.",
    TxRefused "tx_refused" "The device refused the frame for good.",
    TxStalled "tx_stalled" "The device took nothing for too long.",
    AclDeny "acl_deny" "An access rule denied the packet.",
    RxError "rx_error" "The device received the frame damaged, or too long for its own MTU.",
    NotForUs "not_for_us" "A routed port got a frame for another station, or a group frame that it has no use for.",
    NotRoutable "not_routable" "A frame for an interface's MAC address was neither IP nor ARP, or had inner VLAN tags.",
    BadIpHeader "bad_ip_header" "The IP header of a packet to be routed had a wrong checksum or length.",
    Martian "martian" "The source or destination address is one that routers do not forward.",
    LinkLocalSource "link_local_source" "A packet from a link-local address was for another link.",
    TtlExpired "ttl_expired" "The packet's TTL or hop limit ran out.",
    NoRoute "no_route" "No route matches the destination.",
    Blackhole "blackhole" "A blackhole route matches the destination.",
    NextHopDown "next_hop_down" "Every matching route's links were down, or its gateways did not answer.",
    TooBig "too_big" "The packet was larger than the next link's MTU and could not be fragmented.",
    Unresolved "unresolved" "The neighbour did not answer ARP or neighbour discovery in time.",
    NeighborQueueFull "neighbor_queue_full" "Too many packets were waiting for neighbours' addresses.",
    SlowPathLimit "slow_path_limit" "The port had used up its budget of ARP, neighbour discovery or ICMP work.",
    BadDiscovery "bad_discovery" "An ARP or neighbour discovery message was not valid.",
    LocalFragment "local_fragment" "A fragment was for the switch itself, which does not reassemble.",
    CsigNotLast "csig_not_last" "A CSIG tag was followed by another tag.",
    InnerVlan "inner_vlan" "Sent untagged, the frame would have joined the VLAN that its inner tag names.",
    DualQ "dualq" "DualQ hit a packet that it could not mark, or was overloaded.",
    LinkLoss "link_loss" "The port's link lost the frame, as its `loss` asks.",
    IngressLimit "ingress_limit" "The frame's lossy priority group was at its limit, or its pool had no cells left.",
}
