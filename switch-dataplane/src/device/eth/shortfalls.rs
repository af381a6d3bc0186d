//! What a port's configuration asks for that its device cannot do.

use super::quirks::{PauseFrames, Quirks};
use super::setup::Wanted;
use crate::dpdk::Capabilities;
use crate::warning::Problem;

const WIDE_CSIG_TAG: u16 = 8;

/// What a device has granted when it was started.
#[derive(Clone, Copy, Default)]
pub struct Granted {
    /// With the largest MTU lowered, if the device refused the one that it was first asked for.
    pub capabilities: Capabilities,
    pub promiscuous: bool,
    /// Whether it has agreed to pass on the pause frames that arrive.
    pub pause_frames: bool,
}

/// `has_csig` says whether the switch is configured for CSIG tags.
pub fn of(wanted: Wanted, granted: Granted, has_csig: bool) -> Vec<Problem> {
    let quirks = Quirks::of(granted.capabilities.driver);
    let has_csig = has_csig && wanted.driver.is_hardware();
    let rss = (has_csig && wanted.rx_queues > 1).then(|| {
        "a CSIG tag hides the IP header from RSS, so one worker receives all of the port's tagged \
         frames; to carry more than that worker can, spread them over several ports"
            .to_owned()
    });
    let shortfalls = [
        ("device_mtu", mtu(wanted, granted.capabilities, has_csig)),
        ("address_filter", address_filter(quirks, granted)),
        ("pfc", pfc(quirks, granted).filter(|_| wanted.pause_frames)),
        ("rss", rss),
    ];
    let problem = |(cause, message): (_, Option<_>)| Some(Problem::new(cause, message?));
    shortfalls.into_iter().filter_map(problem).collect()
}

fn mtu(wanted: Wanted, capabilities: Capabilities, has_csig: bool) -> Option<String> {
    let (mtu, largest) = (wanted.mtu, wanted.largest_mtu(capabilities)?);
    if largest < mtu {
        let fix = match wanted.driver.is_hardware() {
            true => format!("set the port's mtu to {largest}"),
            false => "af_packet: on a veth carries jumbo frames".into(),
        };
        return Some(format!(
            "the device's MTU cannot exceed {largest}, below the port's {mtu}, \
             so longer frames cannot pass; {fix}"
        ));
    }
    (has_csig && largest < mtu + WIDE_CSIG_TAG).then(|| {
        format!(
            "the device's MTU cannot exceed {largest}, and it counts a CSIG tag as payload, so a \
             full frame with a tag may not pass; lower the port's mtu and the senders' to {}",
            largest.saturating_sub(WIDE_CSIG_TAG)
        )
    })
}

fn address_filter(quirks: Quirks, granted: Granted) -> Option<String> {
    let message = if !granted.promiscuous {
        "the device has no promiscuous mode, so it may receive only frames for its own address; \
         make it a routed port with that address as its mac"
    } else if quirks.may_misreport_promiscuous {
        "unless this virtual function is trusted, it receives only frames for its own address, and \
         its driver cannot tell; on the host, run `ip link set PF vf N trust on spoofchk off`"
    } else {
        return None;
    };
    Some(message.into())
}

fn pfc(quirks: Quirks, granted: Granted) -> Option<String> {
    let driver = granted.capabilities.driver;
    let cause = match quirks.pause_frames {
        PauseFrames::Carried => return None,
        PauseFrames::PassedOnRequest if granted.pause_frames => return None,
        PauseFrames::PassedOnRequest => "refused to pass on the pause frames that arrive",
        PauseFrames::NeverSent => "has the NIC drop the pause frames that the switch sends",
        PauseFrames::Unknown => "may keep pause frames from the switch, or from the wire",
    };
    Some(format!(
        "the driver {driver} {cause}, so a lossless class can lose frames on this port; compare \
         `cellswitch show pfc` with the peer's counters, or use a NIC that carries pause frames"
    ))
}

#[cfg(test)]
mod tests {
    use super::super::setup::tests::{NIC, reported};
    use super::*;

    fn causes(wanted: Wanted, granted: Granted, has_csig: bool) -> Vec<&'static str> {
        let problems = of(wanted, granted, has_csig);
        problems.iter().map(|problem| problem.cause).collect()
    }

    fn willing(driver: &'static str) -> Granted {
        Granted {
            capabilities: reported(driver),
            promiscuous: true,
            pause_frames: true,
        }
    }

    #[test]
    fn a_lossless_class_is_warned_of_unless_pause_frames_are_known_to_pass_both_ways() {
        let lossless = Wanted {
            pause_frames: true,
            ..NIC
        };
        for driver in ["net_i40e", "net_ice", "net_ixgbe_vf", "mlx5_pci", "net_ena"] {
            assert_eq!(causes(lossless, willing(driver), false), ["pfc"]);
            assert!(causes(NIC, willing(driver), false).is_empty());
        }
        assert!(causes(lossless, willing("net_ixgbe"), false).is_empty());
        let refused = |driver| Granted {
            pause_frames: false,
            ..willing(driver)
        };
        assert_eq!(causes(lossless, refused("net_ixgbe"), false), ["pfc"]);
        assert!(causes(lossless, refused("net_virtio"), false).is_empty());
    }

    #[test]
    fn promiscuous_mode_is_warned_of_where_it_fails_or_only_seems_to_succeed() {
        let ena = Granted {
            promiscuous: false,
            ..willing("net_ena")
        };
        assert_eq!(causes(NIC, ena, false), ["address_filter"]);
        assert_eq!(causes(NIC, willing("net_iavf"), false), ["address_filter"]);
    }

    #[test]
    fn a_nic_without_room_for_a_tag_matters_only_with_csig() {
        let vmxnet3 =
            |mtu, has_csig| causes(Wanted { mtu, ..NIC }, willing("net_vmxnet3"), has_csig);
        assert!(vmxnet3(9000, false).is_empty() && vmxnet3(8992, true).is_empty());
        assert_eq!(
            [vmxnet3(8993, true), vmxnet3(9001, false)],
            [["device_mtu"]; 2]
        );
    }
}
