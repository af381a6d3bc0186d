//! What the drivers of NICs do that they do not report.

use std::ffi::CStr;

/// What becomes of the switch's own priority pause frames, and of the peer's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PauseFrames {
    /// The NIC has no MAC control layer, and carries them like any other frame.
    Carried,
    /// It keeps those that arrive, unless it is asked to pass them on.
    PassedOnRequest,
    /// As above, and its driver also installs a filter that drops ours.
    NeverSent,
    Unknown,
}

#[derive(Clone, Copy, Debug)]
pub struct Quirks {
    /// The most receive queues that it is sure to start, whatever it reports.
    pub most_queues: u16,
    pub queues_are_a_power_of_two: bool,
    pub speed_is_made_up: bool,
    pub pause_frames: PauseFrames,
    /// Whether it can report that promiscuous mode is on when its host has refused that.
    pub may_misreport_promiscuous: bool,
    /// Whether it notices a dead device only if DPDK's timers are run.
    pub has_timers: bool,
    /// Its counters of damaged frames, if its `ierrors` includes frames that were delivered.
    pub error_counters: &'static [&'static CStr],
}

/// All of ixgbe's `ierrors` but FCoE's, and frames whose only fault is an IP, TCP or UDP checksum.
const IXGBE_ERRORS: &[&CStr] = &[
    c"rx_crc_errors",
    c"rx_error_bytes",
    c"rx_fragment_errors",
    c"rx_illegal_byte_errors",
    c"rx_length_errors",
    c"rx_mac_short_packet_dropped",
    c"rx_oversize_errors",
    c"rx_undersize_errors",
];

/// Whether the NIC with this PCI vendor and device must be given mbufs that hold a whole frame.
/// vmxnet3's driver sets no limit on the length of a chain, which QEMU reads as a limit of one.
pub fn cannot_chain(id: [u32; 2]) -> bool {
    id == [0x15ad, 0x07b0]
}

impl Quirks {
    /// `driver` is the name that the driver gives itself.
    pub fn of(driver: &str) -> Self {
        Self {
            // More need a "large VF", which most physical functions do not offer.
            most_queues: if driver == "net_iavf" { 16 } else { u16::MAX },
            queues_are_a_power_of_two: matches!(driver, "net_ixgbe_vf" | "net_vmxnet3"),
            speed_is_made_up: driver == "net_vmxnet3",
            pause_frames: match driver {
                "net_virtio" | "net_virtio_user" | "net_vmxnet3" => PauseFrames::Carried,
                "net_e1000_em" | "net_e1000_igb" | "net_ixgbe" => PauseFrames::PassedOnRequest,
                "net_i40e" => PauseFrames::NeverSent,
                _ => PauseFrames::Unknown,
            },
            may_misreport_promiscuous: driver == "net_iavf",
            has_timers: driver == "net_ena",
            error_counters: if driver == "net_ixgbe" {
                IXGBE_ERRORS
            } else {
                &[]
            },
        }
    }
}
