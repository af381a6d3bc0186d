//! The keys of each table of a scenario. Any other key is an error.

/// At the top, and the same for every run.
pub const FILE: &[&str] = &[
    "version",
    "title",
    "description",
    "seeds",
    "variants",
    "sweep",
];
/// At the top, where a variant may change them.
pub const RUN: &[&str] = &[
    "seed", "duration", "warmup", "samples", "watch", "switch", "fabric", "hosts", "traffic",
];
/// Of `[hosts.NAME]`: the hosts themselves.
pub const HOSTS: &[&str] = &["count", "delay", "jitter"];
/// Of `[hosts.NAME]`: passed on to their ports.
pub const PORT: &[&str] = &[
    "speed",
    "mtu",
    "link",
    "profiles",
    "vlan",
    "ibcs",
    "locator",
    "last_hop_dscp",
    "pfc_delay",
    "pfc_headroom",
];
pub const TRAFFIC: &[&str] = &[
    "from",
    "to",
    "pattern",
    "sender",
    "start",
    "stop",
    "fan_in",
    "spread",
    "size",
    "every",
    "load",
    "sizes",
    "dscp",
    "ack_dscp",
    "ecn",
    "frame",
    "min_rto",
    "rate",
    "burst",
    "dctcp",
    "dcqcn",
    "csig",
    "converge",
    "stagger",
    "reorder_window",
    "flows",
    "start_unit",
    "parallel",
];
pub const FABRIC: &[&str] = &[
    "topology",
    "leaf_spine",
    "fat_tree",
    "switches",
    "links",
    "speed",
    "uplink_speed",
    "delay",
    "jitter",
    "loss",
    "mtu",
    "failures",
    "convergence",
];
pub const LEAF_SPINE: &[&str] = &["leaves", "spines", "hosts_per_leaf", "bundle"];
pub const FAT_TREE: &[&str] = &["k", "hosts_per_leaf"];
/// Of `[hosts.NAME]`, in a fabric only.
pub const FABRIC_HOSTS: &[&str] = &["switch", "loss"];
/// Of `[fabric.switches.NAME]`.
pub const OWN_SWITCH: &[&str] = &["latency", "buffer", "profiles", "pfc", "balancing", "acls"];
/// Of `[[fabric.links]]`.
pub const LINK: &[&str] = &[
    "between",
    "number",
    "speed",
    "delay",
    "loss",
    "profiles",
    "locator",
    "pfc_delay",
    "pfc_headroom",
];
/// Of `[[fabric.failures]]`.
pub const FAILURE: &[&str] = &["between", "number", "at", "until"];
pub const DCTCP: &[&str] = &["initial_window", "max_window", "gain", "ack_every"];
pub const DCQCN: &[&str] = &[
    "gain",
    "cnp_interval",
    "timer",
    "byte_counter",
    "increase",
    "hyper_increase",
    "min_rate",
];
pub const CSIG: &[&str] = &["tag", "utilization", "increase"];
pub const CONVERGE: &[&str] = &["at", "goodput", "within"];

pub const ALL: &[&[&str]] = &[
    FILE,
    RUN,
    HOSTS,
    PORT,
    TRAFFIC,
    DCTCP,
    DCQCN,
    CSIG,
    CONVERGE,
    FABRIC,
    LEAF_SPINE,
    FAT_TREE,
    FABRIC_HOSTS,
    OWN_SWITCH,
    LINK,
    FAILURE,
];
