//! How a device is configured, as a function of its driver and of what it reports.

use super::devargs::Driver;
use super::quirks::Quirks;
use crate::device::{USUAL_ROOM, longest_frame};
use crate::dpdk::{Capabilities, Setup};
use switch_wire::ethernet::{HEADER, VLAN_TAG};

pub const RX_DESCRIPTORS: u16 = 1024;
/// The same for a NIC that receives in jumbo mbufs.
pub const JUMBO_RX_DESCRIPTORS: u16 = 512;
/// Whatever lies in the TX ring has left the scheduler and the buffer, so the ring is kept short.
const TX_DESCRIPTORS: u16 = 256;
/// The tap driver holds an mbuf for each descriptor and, without scatter, uses only the first.
pub const TAP_DESCRIPTORS: u16 = 8;
/// The largest MTU of a NIC whose frames fit one mbuf. Drivers add two tags, and the FCS or
/// virtio's header.
const LARGEST_UNCHAINED_MTU: u16 = (USUAL_ROOM - HEADER - 12 - 2 * VLAN_TAG) as u16;

/// What a port asks of its device.
#[derive(Clone, Copy)]
pub struct Wanted {
    pub driver: Driver,
    pub mtu: u16,
    pub rx_queues: u16,
    /// Whether every mbuf that will be sent is a plain one from one pool.
    pub one_pool: bool,
    /// Whether it is hardware that has to carry the pause frames of a lossless class.
    pub pause_frames: bool,
    pub receives_in_jumbo: bool,
}

impl Wanted {
    /// The most receive queues, of those wanted, that the device can start and spread frames over.
    pub fn usable_rx_queues(self, capabilities: Capabilities) -> u16 {
        let quirks = Quirks::of(capabilities.driver);
        let most = match capabilities.rss || self.driver != Driver::Pci {
            true => capabilities.max_rx_queues.min(quirks.most_queues),
            false => 1,
        };
        let usable = self.rx_queues.min(most).max(1);
        match quirks.queues_are_a_power_of_two {
            true => 1 << usable.ilog2(),
            false => usable,
        }
    }

    /// Gives the device its MTU with `set`, and returns its capabilities as that has shown them.
    ///
    /// A NIC may refuse an MTU within the range that it reports: an 82599's virtual function takes
    /// nothing above 1,500 unless its physical function does, and receives nothing once refused.
    pub fn agree_on_mtu<E>(
        self,
        capabilities: Capabilities,
        mut set: impl FnMut(u16) -> Result<(), E>,
    ) -> Result<Capabilities, E> {
        let roomy = self.setup(capabilities).mtu;
        if roomy == 0 || set(roomy).is_ok() || !self.driver.is_hardware() {
            return Ok(capabilities);
        }
        let max_mtu = self.mtu.min(roomy);
        set(max_mtu)?;
        Ok(Capabilities {
            max_mtu,
            ..capabilities
        })
    }

    pub fn setup(self, capabilities: Capabilities) -> Setup {
        let Self {
            driver, rx_queues, ..
        } = self;
        let is_tap = driver == Driver::Tap;
        let mtu = match driver {
            // A NIC counts tags that it does not know as payload.
            _ if driver.is_hardware() => (longest_frame(self.mtu) - HEADER) as u16,
            Driver::Tap => self.mtu,
            // The others either have no MTU, or share that of an interface that is not ours.
            _ => 0,
        };
        let mtu = mtu.min(self.largest_mtu(capabilities).unwrap_or(u16::MAX));
        let paired = matches!(
            driver,
            Driver::Tap | Driver::AfPacket | Driver::AfXdp | Driver::Memif
        );
        Setup {
            rx_queues,
            tx_queues: if paired { rx_queues } else { 1 },
            rx_descriptors: if is_tap {
                TAP_DESCRIPTORS
            } else if driver.is_hardware() && self.receives_in_jumbo {
                JUMBO_RX_DESCRIPTORS
            } else {
                RX_DESCRIPTORS
            },
            tx_descriptors: TX_DESCRIPTORS,
            mtu,
            rss: driver.is_hardware() && capabilities.rss && rx_queues > 1,
            rx_interrupts: is_tap,
            one_pool: self.one_pool,
            scatter: driver.is_hardware() && mtu > LARGEST_UNCHAINED_MTU,
        }
    }

    /// The largest MTU that the driver can carry, if it has a limit.
    pub fn largest_mtu(self, capabilities: Capabilities) -> Option<u16> {
        match self.driver {
            Driver::Memif | Driver::Vhost | Driver::Null | Driver::Ring | Driver::Pcap => None,
            Driver::Pci | Driver::Other if !capabilities.scatter => {
                Some(capabilities.max_mtu.min(LARGEST_UNCHAINED_MTU))
            }
            _ => Some(capabilities.max_mtu),
        }
    }

    /// The longest frame to offer, given the MTU of the kernel interface under the driver. Some
    /// drivers lose a longer one without a word.
    pub fn longest_sent(
        self,
        capabilities: Capabilities,
        interface_mtu: Option<u16>,
    ) -> Option<usize> {
        let (mtu, tags) = match self.driver {
            Driver::Tap => (self.setup(capabilities).mtu, 2),
            Driver::Pci | Driver::Other => (self.setup(capabilities).mtu, 1),
            Driver::AfPacket | Driver::AfXdp => (capabilities.max_mtu.min(interface_mtu?), 1),
            _ => return None,
        };
        Some(usize::from(mtu) + HEADER + tags * VLAN_TAG)
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;

    pub const NIC: Wanted = Wanted {
        driver: Driver::Pci,
        mtu: 1500,
        rx_queues: 1,
        one_pool: false,
        pause_frames: false,
        receives_in_jumbo: false,
    };

    /// What these drivers report in DPDK 22.11, or else what a large NIC might.
    pub fn reported(driver: &'static str) -> Capabilities {
        let (max_rx_queues, max_mtu) = match driver {
            "net_e1000_em" => (2, 9216),
            "net_iavf" => (256, 9702),
            "net_ixgbe_vf" => (4, 9710),
            "net_vmxnet3" => (16, 9000),
            _ => (128, 9702),
        };
        let rss = driver != "net_e1000_em";
        Capabilities {
            driver,
            max_rx_queues,
            max_mtu,
            rss,
            scatter: true,
        }
    }

    #[test]
    fn a_nic_chains_jumbo_frames_or_else_is_held_to_what_one_mbuf_takes() {
        let setup = |mtu, scatter| {
            let setup = Wanted { mtu, ..NIC }.setup(Capabilities {
                scatter,
                ..reported("net_ice")
            });
            (setup.mtu, setup.scatter)
        };
        assert_eq!(setup(1500, true), (1544, false));
        assert_eq!(setup(9000, true), (9044, true));
        assert_eq!(setup(9000, false), (2014, false));
    }

    #[test]
    fn a_nic_gets_as_many_queues_as_its_driver_can_start() {
        let queues = |driver| {
            [1, 3, 6, 24]
                .map(|rx_queues| Wanted { rx_queues, ..NIC }.usable_rx_queues(reported(driver)))
        };
        assert_eq!(queues("net_ice"), [1, 3, 6, 24]);
        assert_eq!(queues("net_iavf"), [1, 3, 6, 16]);
        assert_eq!(queues("net_vmxnet3"), [1, 2, 4, 16]);
        assert_eq!(queues("net_ixgbe_vf"), [1, 2, 4, 4]);
        assert_eq!(queues("net_e1000_em"), [1; 4]);
    }

    #[test]
    fn a_nic_that_refuses_room_for_tags_gets_the_ports_own_mtu_or_is_not_opened() {
        let agree = |mtu, host_allows| {
            let (wanted, mut accepted) = (Wanted { mtu, ..NIC }, None);
            let agreed = wanted.agree_on_mtu(reported("net_ixgbe_vf"), |mtu| {
                accepted = Some(mtu).filter(|&mtu| mtu <= host_allows);
                accepted.map(drop).ok_or(())
            });
            (
                accepted,
                agreed.ok().and_then(|it| wanted.longest_sent(it, None)),
            )
        };
        assert_eq!(agree(1500, 9000), (Some(1544), Some(1562)));
        assert_eq!(agree(1500, 1500), (Some(1500), Some(1518)));
        assert_eq!(agree(9000, 1500), (None, None));
    }
}
